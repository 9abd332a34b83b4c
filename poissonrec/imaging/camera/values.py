"""What an image's values say by themselves: their step, their clipping, a lack of noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.camera.patches import HIGH, LOW, Patches
from poissonrec.imaging.data.arrays import Floats

SAMPLE = 30_000
# Values lie on a grid to within this share of its step, which allows for float32.
OFF_GRID = 0.01
# With fewer levels than this, a pile on the highest is no sign of clipping.
LEAST_LEVELS = 15
# More white patches than this share are noise; in a drawing, this share of neighbours are equal.
MOST_WHITE, LEAST_EQUAL = 0.3, 0.35
# Compression flattens small blocks of noise too. A drawing's areas are wider than this.
FAR, LEAST_FAR_EQUAL = 8, 0.05
# Compression leaves dim noise a few levels in small flat patches, so there it takes more.
DIM_LEVELS, LEAST_EQUAL_IF_DIM = 32, 0.85


@dataclass(frozen=True)
class Values:
    sample: Floats
    low: float
    high: float
    low_share: float
    # The spacing of the grid that all values lie on, if there is one.
    step: float | None
    # The highest value, if pixels pile up on it.
    white: float | None


def _step(distinct: Floats) -> float | None:
    if len(distinct) < 2:
        return None
    span = distinct[-1] - distinct[0]
    gaps = np.diff(distinct)
    # Summing whole gaps keeps float32 rounding from adding up along the grid.
    step = span / np.round(gaps / gaps.min()).sum()
    places = (distinct - distinct[0]) / step
    if np.abs(places - np.round(places)).max() > OFF_GRID:
        return None
    return float(np.float32(step))


def survey(planes: Sequence[NDArray[Any]]) -> Values:
    pixels = np.concatenate([plane.ravel() for plane in planes])
    if pixels.dtype.kind == "f" and not (finite := np.isfinite(pixels)).all():
        pixels = pixels[finite]
    if pixels.size == 0:
        raise InputError("the image has no usable pixel: all are blank or masked.")
    # An odd stride does not lock on to columns.
    sample = pixels[:: pixels.size // SAMPLE | 1].astype(np.float64)
    low, high = float(pixels.min()), float(pixels.max())
    distinct = np.unique(np.append(sample, [low, high]))
    # The highest value may be where the file's range cut the grid off.
    step = _step(distinct[:-1] if len(distinct) > 8 else distinct)
    at_top = np.count_nonzero(pixels == high)
    just_below = (
        np.count_nonzero(pixels >= high - max(3 * (step or 0), 0.01 * (high - low))) - at_top
    )
    full_scale = high >= 255 and np.log2(high + 1) % 1 == 0
    many_levels = high - low > LEAST_LEVELS * (step or 0)
    piled = many_levels and at_top > (max(1, just_below / 2) if full_scale else 3 * just_below + 8)
    return Values(sample, low, high, float(np.mean(sample == low)), step, high if piled else None)


def is_drawing(planes: Sequence[NDArray[Any]], varying: Patches, values: Values) -> bool:
    """Whether the picture is flat areas and edges. Sparse counts are flat too, but white."""
    white = varying.band(LOW) < 3 * varying.band(HIGH)
    if white.size and white.mean() > MOST_WHITE:
        return False
    dim = values.high - values.low < DIM_LEVELS * (values.step or 0)
    equal = far_equal = compared = 0
    for plane in planes:
        lit = plane > np.fmin.reduce(plane, axis=None)
        for image, marked in ((plane, lit), (plane.T, lit.T)):
            equal += int(np.count_nonzero((image[1:] == image[:-1]) & marked[1:]))
            far_equal += int(np.count_nonzero((image[FAR:] == image[:-FAR]) & marked[FAR:]))
            compared += int(np.count_nonzero(marked[1:]))
    if far_equal < LEAST_FAR_EQUAL * compared and min(planes[0].shape) > 4 * FAR:
        return False
    return equal >= (LEAST_EQUAL_IF_DIM if dim else LEAST_EQUAL) * compared
