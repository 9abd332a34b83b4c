"""Pixels that were never measured: the constant that stitching, rotating or deskewing leaves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume

Mask = NDArray[np.bool_]
# Noise never leaves a square of this side constant; a fill covers at least this share with them.
SQUARE, LEAST_FILLED, MOST_FILLS = 5, 0.002, 4
# A fill ends sharply. Among few photons, the pixels around an empty square are often empty too.
RIM, MOST_RAGGED = 2, 0.12
# A rim pixel is partly fill if it lies towards the fill by this many standard deviations.
PARTIAL = 3.5
# The tip of a rotated frame's corner is a line of this length.
LINE = 11
# A scene fades into a value if it is this much nearer to it close by than further out.
FADING = 0.6
# Towards a step, the image changes by less than this share of its height. Padding has at
# most this share of its pixels cut off from the frame's edge.
STEP, MOST_INSIDE = 0.03, 0.1


def widened(mask: Mask, pixels: int) -> Mask:
    from scipy import ndimage

    return np.asarray(ndimage.maximum_filter(mask, 2 * pixels + 1, axes=(-2, -1)))


def filled_with(values: NDArray[Any], fill: float) -> Mask:
    """Squares and lines of that value, and the equal pixels near them."""
    from scipy import ndimage

    equal = values == fill
    shapes = ((SQUARE, SQUARE), (1, LINE), (LINE, 1))
    cores = [ndimage.minimum_filter(equal, s, axes=(-2, -1), mode="nearest") for s in shapes]
    return np.asarray(equal & widened(np.any(cores, axis=0), LINE))


def _ring(plane: NDArray[Any], fill: float, distance: int) -> Mask:
    near = widened(filled_with(plane, fill), distance)
    return np.asarray(widened(near, RIM) & ~near)


def _rings(planes: Sequence[NDArray[Any]], fill: float) -> list[NDArray[np.float64]]:
    """The values close beside a fill, and those a little further out."""
    return [
        np.concatenate([plane[_ring(plane, fill, at)] for plane in planes]).astype(float)
        for at in (1, 1 + 2 * RIM)
    ]


def _constant_squares(plane: NDArray[Any]) -> NDArray[Any]:
    """The value of each constant square of a grid."""
    rows, columns = (size // SQUARE for size in plane.shape)
    cells = plane[: rows * SQUARE, : columns * SQUARE].reshape(rows, SQUARE, columns, SQUARE)
    corners = cells[:, 0, :, 0]
    return np.asarray(corners[(cells == corners[:, None, :, None]).all((1, 3))])


def _ends_in_noise(planes: Sequence[NDArray[Any]], fill: float) -> bool:
    beyond, differing = [], []
    for plane in planes:
        ring, corner = _ring(plane, fill, RIM)[:-1, :-1], plane[:-1, :-1]
        beyond.append(corner[ring] == fill)
        differing.append(((corner != plane[1:, :-1]) & (corner != plane[:-1, 1:]))[ring])
    if not sum(map(len, beyond)):
        return False
    return bool(
        np.concatenate(beyond).mean() < MOST_RAGGED and np.concatenate(differing).mean() > 0.5
    )


def _fades_out(planes: Sequence[NDArray[Any]], fill: float) -> bool:
    """Whether the scene itself dies away to this value, as a computed PSF does to zero."""
    inner, outer = (np.abs(each[np.isfinite(each)] - fill) for each in _rings(planes, fill))
    return not (inner.size and outer.size) or bool(np.median(inner) < FADING * np.median(outer))


def _has_specks(plane: NDArray[Any], fill: float) -> bool:
    """Noise that was clipped to a constant still shows through here and there."""
    from scipy import ndimage

    equal = plane == fill
    specks = ~equal & (ndimage.correlate(equal.astype(np.uint8), np.ones((3, 3))) == 8)
    return int(specks.sum()) > 1


def find_fills(planes: Sequence[NDArray[Any]]) -> tuple[float, ...]:
    """The values that fill whole regions of an otherwise noisy image."""
    values, squares = np.unique(
        np.concatenate(list(map(_constant_squares, planes))), return_counts=True
    )
    common = squares * SQUARE**2 >= LEAST_FILLED * sum(plane.size for plane in planes)
    if common.sum() > MOST_FILLS:
        return ()
    return tuple(
        float(fill)
        for fill in values[common]
        if _ends_in_noise(planes, fill)
        and not _fades_out(planes, fill)
        and not any(_has_specks(p, fill) for p in planes)
    )


def is_a_step(planes: Sequence[NDArray[Any]], fill: float) -> bool:
    """Whether this fill lies at the frame's edge and begins at once, unlike a saturated region."""
    from scipy import ndimage

    filled = [plane == fill for plane in planes]
    inside = sum(int((each & ndimage.binary_fill_holes(~each)).sum()) for each in filled)
    if inside > MOST_INSIDE * sum(int(each.sum()) for each in filled):
        return False
    inner, outer = map(np.nanmedian, _rings(planes, fill))
    return bool(abs(inner - outer) < STEP * abs(fill - outer))


def partly_filled(values: NDArray[Any], scene: Volume, deviation: Volume, fill: float) -> Mask:
    """Which pixels of a rim lie so far from the scene that interpolation mixed the fill in."""
    return np.asarray(np.sign(fill - scene) * (values - scene) > PARTIAL * deviation)
