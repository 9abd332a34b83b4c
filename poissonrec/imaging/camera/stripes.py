"""Stripes: an offset for each row or column, as from a sensor's amplifiers, or a factor on each
line's light, as from the shadows in a light sheet.

They are told from the scene by running the whole way across, and by having no smooth course from
one line to the next. Every function here takes stripes along rows; columns are transposed first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Floats, as_volume
from poissonrec.imaging.operators.smoothing import smooth

SEGMENTS, LEAST_SEGMENT, LEAST_LINES = 4, 8, 32
# Every two segments must agree by this rank correlation, and by this many standard errors.
LEAST_AGREEMENT, SIGNIFICANT = 0.25, 3.0
# Stripes that change from line to line, not scene: their second differences alternate this much.
MOST_PERSISTENCE = -0.2
# A step between lines of more standard deviations than this is an edge of the scene.
EDGE = 4.5
# The profile's power is averaged over this many frequencies to see where the scene rules.
BANDWIDTH = 9
# So many values from zero to this quantile are tried as that of no light.
ZEROS_TRIED, LOWEST = 6, 0.001
# No pixel is trusted more than one with this share of the usual variance.
LEAST_VARIANCE = 0.1
# Below this ratio of median to mean power, the profile's spectrum is lines and not a floor.
LEAST_FLOOR = 0.1
# The scene's own slope is the median over this many lines.
TREND = 9
# A chi-square's mean over its median, and how far above the floor chance takes the mean power.
MEAN_OVER_MEDIAN, CHANCE = 2.2, 1.7


@dataclass(frozen=True)
class Stripes:
    # In file units, or as a share of the light above `zero` where that is given.
    deviation: float
    zero: float | None = None

    def pattern(self, plane: NDArray[Any]) -> Floats | float:
        """What a stripe of size 1 adds to each pixel."""
        if self.zero is None:
            return 1.0
        light = np.where(np.isfinite(plane), plane - self.zero, 0)
        return np.asarray(smooth(as_volume(light), 2.0, deep=False)[0].clip(0), float)


def _mean_steps(plane: NDArray[Any], pattern: Floats | float) -> Floats:
    """The step from each row to the next, weighted towards where the scene is quiet."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(plane.astype(float), axis=0)
    seen = np.isfinite(steps) & (steps != 0).any(1, keepdims=True)
    steps, size = np.where(seen, steps, 0), np.broadcast_to(pattern, plane.shape)[1:]
    unit = np.abs(steps).mean() + 1e-300
    power = smooth(as_volume(np.square(steps / unit).clip(0, 1e12)), 3.0, deep=False)[0]
    weights = seen * size / (power + LEAST_VARIANCE * np.median(power) + 1e-6)
    return np.asarray((weights * steps).sum(1) / np.maximum((weights * size).sum(1), 1e-300))


def _spread(values: Floats) -> float:
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def _ranks(values: Floats) -> Floats:
    ranks = np.argsort(np.argsort(values)) - (len(values) - 1) / 2
    return np.asarray(ranks / ranks.std())


def _bends(planes: Sequence[NDArray[Any]]) -> Floats:
    """Second differences from row to row, as a mean over each segment of the rows."""
    found = []
    for plane in planes:
        with np.errstate(invalid="ignore"):
            bends = np.diff(plane.astype(float), 2, axis=0)
        bends = np.where(np.isfinite(bends), bends, 0)
        bound = 4 * np.abs(bends).mean()
        parts = np.array_split(bends.clip(-bound, bound), SEGMENTS, axis=1)
        found.append([part.mean(1) for part in parts])
    return np.concatenate(found, axis=1)


def _agreement(bends: Floats) -> float:
    ranks = [_ranks(segment) for segment in bends]
    return float(min(np.mean(first * second) for first, second in combinations(ranks, 2)))


def _unexplained(planes: Sequence[NDArray[Any]], stripes: Stripes) -> float:
    """What is left of the steps between rows, once stripes of this kind are fitted to them."""
    total = 0.0
    for plane in planes:
        pattern = np.broadcast_to(stripes.pattern(plane), plane.shape)
        fitted = _mean_steps(plane, pattern)[:, None] * pattern[1:]
        with np.errstate(invalid="ignore"):
            total += np.nansum(np.abs(np.diff(plane.astype(float), axis=0) - fitted))
    return total


def find_stripes(planes: Sequence[NDArray[Any]], zero: float | None) -> Stripes | None:
    """`zero` is the value of no light, if it is known."""
    planes = [p for p in planes if len(p) >= LEAST_LINES and p.shape[1] >= SEGMENTS * LEAST_SEGMENT]
    if not planes:
        return None
    bends = _bends(planes)
    bends = bends[:, (bends != 0).all(0)]
    lines = bends.shape[1]
    # Neighbouring second differences are alike, so they count as half as many.
    if lines < LEAST_LINES / 2 or _agreement(bends) < max(
        LEAST_AGREEMENT, SIGNIFICANT * (2 / lines) ** 0.5
    ):
        return None
    profile = _ranks(bends.mean(0))
    if np.mean(profile[1:] * profile[:-1]) > MOST_PERSISTENCE:
        return None
    lowest = min(float(np.nanquantile(plane, LOWEST)) for plane in planes)
    zeros = np.linspace(min(lowest, 0), lowest, ZEROS_TRIED).tolist() if zero is None else [zero]
    kinds = (Stripes(1.0, each) for each in (None, *zeros))
    kind = min(kinds, key=lambda each: _unexplained(planes[:ZEROS_TRIED], each))
    steps = np.concatenate([np.diff(_mean_steps(plane, kind.pattern(plane))) for plane in planes])
    # A spectrum with lines and no floor is a grating in the scene.
    power = np.abs(np.fft.rfft(steps * np.hanning(len(steps)))[len(steps) // 8 :]) ** 2
    if np.median(power) < LEAST_FLOOR * power.mean():
        return None
    return Stripes(_spread(steps) / 6**0.5, kind.zero)


def stripe_sizes(plane: NDArray[Any], stripes: Stripes) -> Floats:
    """Each row's stripe, by Wiener's filter. Slow changes from row to row are left to the scene."""
    from scipy import fft, ndimage

    if len(plane) < 4:
        return np.zeros(len(plane))
    steps = _mean_steps(plane, stripes.pattern(plane))
    trend = ndimage.median_filter(steps, TREND, mode="reflect")
    steps = np.where(np.abs(steps - trend) > EDGE * 2**0.5 * _spread(steps - trend), trend, steps)
    cosines = fft.dct(np.cumsum(np.append(0, steps)), norm="ortho")
    cosines[0] = 0
    power = ndimage.uniform_filter1d(cosines**2, BANDWIDTH, mode="reflect")
    # The floor of this plane's own spectrum.
    floor = min(
        MEAN_OVER_MEDIAN * float(np.median(cosines[len(cosines) // 3 :] ** 2)),
        4 * stripes.deviation**2,
    )
    share = np.minimum(CHANCE * floor / (power + 1e-300), 1)
    return np.asarray(fft.idct(share * cosines, norm="ortho"))
