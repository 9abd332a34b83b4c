"""Whether an image is a raw colour mosaic, with a filter of its own over each pixel of a cell."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.data.layout import Layout
from poissonrec.imaging.data.sampling import spread_windows
from poissonrec.io import Picture

BAYER_PERIOD = 2
BLOCK, WINDOW_PIXELS, WINDOWS = 16, 128 * 128, 12
# How far a block's peak stands above the frequencies around it, on average. This much is a pattern
# of a seventh of the noise: a weaker one does less harm than restoring a quarter of the pixels.
STANDS_OUT, MOST_COUNTED = 4.0, 30.0
# Blocks of the most contrast, and the least share of its power that filters put into the pattern.
BUSIEST, COLOURED = 9, 0.1
# Rounding a smooth scene leaves patterns too. They are below this share of its range.
FAINTEST = 0.01
# Four peaks, each with three frequencies beside it, and two coarse ones. Only these are computed.
TOP, BESIDE = BLOCK // 2, (0, 2, 3, 4)
READ = [
    *((row, TOP - by) for row in (TOP, 0) for by in BESIDE),
    *((TOP - by, column) for column in (TOP, 0) for by in BESIDE),
    (2, 2),
    (2, -2),
]


def _waves() -> NDArray[np.float32]:
    """The tapered cosines and then the sines of the frequencies that are READ."""
    taper, (rows, columns) = np.sin(np.pi * (np.arange(BLOCK) + 0.5) / BLOCK) ** 2, np.array(READ).T
    down, along = np.indices((BLOCK, BLOCK)).reshape(2, -1, 1) * (2 * np.pi / BLOCK)
    phases, weights = down * rows + along * columns, np.outer(taper, taper).reshape(-1, 1)
    return np.asarray(np.hstack([np.cos(phases), np.sin(phases)]) * weights / weights.sum(), "f4")


_WAVES = _waves()


def _power(plane: NDArray[Any]) -> NDArray[np.float64]:
    """Each block's power at the frequencies that are READ."""
    rows, columns = (size // BLOCK for size in plane.shape)
    cut = plane[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK)
    blocks = cut.swapaxes(1, 2).reshape(-1, BLOCK * BLOCK).astype(np.result_type(plane, "f4"))
    low, high = blocks.min(1), blocks.max(1)
    used = np.isfinite(low) & np.isfinite(high) & (high > low)
    if not used.any():
        return np.zeros((0, len(READ)))
    blocks = blocks[used] / max(-low[used].min(), high[used].max())
    ordered = np.sort(blocks, None)
    faintest = FAINTEST * float(ordered[-1 - ordered.size // 100] - ordered[ordered.size // 100])
    parts = np.square((blocks - blocks[:, :1]) @ _WAVES, dtype=float).reshape(-1, 2, len(READ))
    return np.asarray(parts.sum(1) + faintest**2 / BLOCK + np.finfo(float).tiny)


def shows_bayer_pattern(planes: list[NDArray[Any]]) -> bool:
    """Green against the rest is a chequerboard, and red against blue alternates along both axes.

    Stripes fill a whole line of the spectrum, and odd and even rows alternate along one axis only.
    """
    power = np.concatenate(list(map(_power, planes)))
    if not len(power):
        return False
    lines = power[:, :-2].reshape(-1, 4, len(BESIDE))
    ratios = lines[..., 0] / lines[..., 1:].mean(2)
    chequered, alternating = ratios[:, 0::2].min(1), ratios[:, 1::2].min(1)
    evidence = np.minimum(np.maximum(chequered, alternating), MOST_COUNTED)
    if evidence.mean() > STANDS_OUT + 16 / math.sqrt(len(power)):
        return True
    # On a dark sky only the stars show it.
    contrast = power[:, -2:].sum(1)
    coloured = lines[:, :2, 0].max(1) > COLOURED * contrast
    busiest = (evidence * coloured)[np.argsort(contrast)[-BUSIEST:]]
    return bool(len(power) >= 4 * BUSIEST and np.median(busiest) > STANDS_OUT)


def _looks_like_one(data: Any, layout: Layout) -> bool:
    if min(layout.volume[1:]) < BLOCK:
        return False
    windows = spread_windows(layout, WINDOW_PIXELS, 1, WINDOWS)
    planes = [layout.read(data, frame, 0, region)[0] for frame, region in windows]
    # Black and white alone make greys by dithering.
    return any(len(np.unique(plane)) > 2 for plane in planes) and shows_bayer_pattern(planes)


def with_mosaic(picture: Picture, layout: Layout, given: bool | None) -> tuple[Layout, list[str]]:
    """Keep a mosaic's colours apart: as `given`, else as the file or the pixels tell."""
    period = math.isqrt(len(picture.carried.colour_filters)) or BAYER_PERIOD
    # A header outlives demosaicing, after which the image has colours of its own.
    possible = layout.channels == 1 and min(layout.volume[1:]) >= period
    if given and not possible:
        raise InputError(
            "--colour-mosaic needs a sensor's raw frames, which have rows, columns and one "
            f"channel; these axes are {layout.axes}."
        )
    if not possible or given is False:
        return layout, []
    if given:
        return replace(layout, period=period), []
    if picture.carried.colour_filters:
        cause = "The file says that it is"
    elif _looks_like_one(picture.data, layout):
        cause = "Its pixels show that this is"
    else:
        return layout, []
    note = (
        f"{cause} a raw colour mosaic, so the {period**2} sites of its {period} x {period} cell "
        "are kept apart as channels, and it stays a mosaic; --no-colour-mosaic changes that."
    )
    return replace(layout, period=period), [note]
