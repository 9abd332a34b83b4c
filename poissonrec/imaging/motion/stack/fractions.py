"""The adjoint of a shift by a fraction of a pixel.

Such a shift is all but unitary: it neither blurs the scene nor colours the noise. So the frames'
normal equations are those of one image, the sum of their back-projections, and nothing is lost.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import empty
from poissonrec.imaging.motion.stack.pose import Places, nearest, remainders
from poissonrec.imaging.native.compiled import Raw, compiled, f32

# Taps to each side of the nearest pixel, and the steps into which a pixel is cut.
RADIUS, STEPS = 5, 128


def _taps() -> NDArray[np.float32]:
    """A row of windowed sinc weights for each fraction from -1/2 to 1/2."""
    away = np.arange(-RADIUS, RADIUS + 1) - np.linspace(-0.5, 0.5, STEPS + 1)[:, None]
    taps = np.sinc(away) * np.cos(np.pi * away / (2 * RADIUS + 1))
    return np.asarray(taps / taps.sum(1, keepdims=True), np.float32)


TAPS = _taps()


@compiled
def _within_plane(values: Raw, seen: Raw, corners: Raw, steps: Raw, taps: Raw, out: Raw) -> None:
    """The weighted differences of the pixels that were seen from the middle one."""
    for i in range(len(out)):
        top, left = corners[0, i], corners[1, i]
        middle, total = values[top + RADIUS, left + RADIUS], f32(0)
        down, along = taps[steps[0, i]], taps[steps[1, i]]
        for j in range(2 * RADIUS + 1):
            row, known, part = values[top + j, left:], seen[top + j, left:], f32(0)
            for k in range(2 * RADIUS + 1):
                part += along[k] * known[k] * (row[k] - middle)
            total += down[j] * part
        out[i] = total * seen[top + RADIUS, left + RADIUS]


def _across_planes(values: NDArray[Any], step: int) -> NDArray[Any]:
    padded = np.pad(values, [(RADIUS, RADIUS), (0, 0), (0, 0)], constant_values=np.nan)
    others = (np.nan_to_num(padded[k : k + len(values)] - values) for k in range(2 * RADIUS + 1))
    return np.asarray(
        values + sum(tap * each for tap, each in zip(TAPS[step], others, strict=True))
    )


def between_pixels(values: NDArray[Any], places: Places) -> NDArray[Any]:
    """What `values` have at the places, less what they have at the nearest pixels.

    A pixel that is blank or beyond the edge is taken to be like the nearest one.
    """
    (planes, *whole), fractions = nearest(places), remainders(places)
    depth, *lateral = (np.rint((each + 0.5) * STEPS).astype(np.int32) for each in fractions)
    within = [each.clip(0, size - 1) for each, size in zip(whole, values.shape[1:], strict=True)]
    corners, steps = (np.reshape(np.broadcast_arrays(*pair), (2, -1)) for pair in (within, lateral))
    across = int(depth.flat[0])
    shifted = values if across == STEPS // 2 else _across_planes(values, across)
    change = empty(np.broadcast_shapes(*(each.shape for each in places)))
    for plane, out in zip(planes.ravel().clip(0, len(values) - 1), change, strict=True):
        seen = np.pad(np.isfinite(shifted[plane]), RADIUS).astype(np.float32)
        known = np.pad(np.nan_to_num(shifted[plane]), RADIUS).astype(np.float32)
        _within_plane(known, seen, corners, steps, TAPS, out.reshape(-1))
        if shifted is not values:
            out += np.nan_to_num(shifted[plane] - values[plane])[tuple(corners)].reshape(out.shape)
    return change
