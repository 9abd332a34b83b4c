"""The photon transfer curve: noise variance against brightness, and the line through it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.camera.clipping import clipped_normal
from poissonrec.imaging.camera.patches import (
    HIGH,
    LEAST_PATCHES,
    LOW,
    MIDDLE,
    Patches,
    shows_single_photons,
)
from poissonrec.imaging.data.arrays import Floats

BINS, LEAST_IN_BIN = 12, 12
# Where the whole scene is textured, this share of each bin is taken all the same.
QUIETEST = 0.08
MOST_LEAK = 0.3
# A bin has few photons if this share of its patches are white, and their power scatters this much.
MOSTLY, FEW_PHOTON_SCATTER = 0.8, 0.35
# Noise alone seldom puts this many times its power in the low band, or in the upper quartile's.
QUIET, SPIKE = 1.5, 6
# Read noise rules if the variance spans less than this factor.
NARROW = 2.5
# The leak where too few patches show it, and the least share of a variance that is noise.
USUAL_LEAK, LEAST_NOISE = 0.05, 0.3
# No point is known better than this, nor one of single photons better than that.
LEAST_ERROR, LEAST_SPARSE_ERROR = 0.015, 0.1
# The fit's rounds, and the standard errors above the line at which a point's trust is halved.
FIT_ROUNDS, ABOVE = 12, 1.5
# In standard deviations above black: a point is unclipped, or too clipped to be of use.
UNCLIPPED, LEAST_HEIGHT = 5, 0.3


@dataclass(frozen=True)
class Transfer:
    """One point a brightness bin. `error` is relative, and grows where texture may leak in."""

    level: Floats
    variance: Floats
    error: Floats

    def __getitem__(self, chosen: NDArray[np.bool_]) -> "Transfer":
        return Transfer(self.level[chosen], self.variance[chosen], self.error[chosen])

    def joined(self, other: "Transfer") -> "Transfer":
        """Two opinions on the same pixels, so each counts half."""
        level, variance, error = (
            np.append(vars(self)[name], vars(other)[name])
            for name in ("level", "variance", "error")
        )
        order = np.argsort(level, kind="stable")
        return Transfer(level[order], variance[order], 2**0.5 * error[order])


@dataclass(frozen=True)
class Line:
    """`variance = gain * value + intercept`; `misfit` is in squared standard errors."""

    gain: float
    intercept: float
    misfit: float

    def variance(self, level: Floats | float) -> Floats:
        return np.asarray(self.gain * level + self.intercept)


def brightness_bins(mean: Floats) -> list[NDArray[np.intp]]:
    """Bins of equal count, split further so that a few bright patches get bins of their own."""
    order = np.argsort(mean, kind="stable")
    by_value = np.searchsorted(mean[order], np.linspace(mean.min(), mean.max(), BINS // 2 + 1))
    top = len(mean) - len(mean) // 2 ** np.arange(5, 9)
    edges = [0]
    for edge in sorted({*(len(mean) * np.arange(BINS) // BINS), *by_value, *top}):
        if min(edge - edges[-1], len(mean) - edge) >= LEAST_IN_BIN:
            edges.append(edge)
    return [order[start:stop] for start, stop in pairwise([*edges, len(mean)])]


def _quiet(members: NDArray[np.intp], low: Floats, noise: Floats) -> NDArray[np.intp]:
    """The patches of a bin that show no more structure than noise would, or else the quietest."""
    ranked = members[np.argsort(low[members], kind="stable")]
    least = max(LEAST_IN_BIN // 2, int(QUIETEST * len(members)))
    white = low[ranked] < 3 * noise[ranked]
    if white.mean() > MOSTLY and np.std(noise[ranked]) > FEW_PHOTON_SCATTER * np.mean(
        noise[ranked]
    ):
        # With few photons a patch is loud or quiet in all bands at once, so judge it by itself.
        chosen = ranked[white]
    else:
        typical = np.median(noise[ranked[:least]])
        chosen = ranked[: max(least, int((low[ranked] < QUIET * typical).sum()))]
    # A hot pixel or a cosmic ray is not noise.
    return np.asarray(chosen[noise[chosen] <= SPIKE * np.quantile(noise[chosen], 0.75)])


def _of_all(patches: Patches, noise: Floats, bins: list[NDArray[np.intp]]) -> Transfer:
    level, variance, spread, count = np.array(
        [(patches.mean[b].mean(), noise[b].mean(), noise[b].std(), len(b)) for b in bins]
    ).T
    return Transfer(
        level,
        variance,
        np.hypot(spread / variance * np.sqrt(patches.overlap / count), LEAST_SPARSE_ERROR),
    )


def measure_transfer(patches: Patches) -> Transfer:
    """For white noise, which the highest frequencies show best."""
    low, middle, high = (patches.band(band) for band in (LOW, MIDDLE, HIGH))
    if shows_single_photons(patches):
        # A quiet patch is then one that missed its photons, so none is chosen by its own pixels.
        return _of_all(patches, (middle + high) / 2, brightness_bins(patches.around))
    bins = brightness_bins(patches.mean)
    # Where read noise rules, sorting by a patch's own noisy mean would flatten the slope.
    variances = [high[members].mean() for members in bins]
    if max(variances) < NARROW * min(variances) and patches.mean.var() < 2 * high.mean():
        bins = brightness_bins(patches.around)
    quiet = [_quiet(members, low, (middle + high) / 2) for members in bins]
    floor = np.empty_like(high)
    for members, chosen in zip(bins, quiet, strict=True):
        floor[members] = high[chosen].mean()
    # The share of the scene's middle band that reaches the high one: none if optics blurred it.
    textured = (middle > 4 * floor) & (low > 3 * middle)
    shares = (high - floor)[textured] / (middle - floor)[textured]
    enough = len(shares) >= max(LEAST_IN_BIN, len(low) / 200)
    leak = float(np.clip(np.median(shares), 0, MOST_LEAK)) if enough else USUAL_LEAK
    points = []
    for chosen in quiet:
        # Interpolation can leave nothing at all in the high band.
        top = max(high[chosen].mean(), 1e-20 * low.mean(), 1e-300)
        excess = max(middle[chosen].mean() / top - 1, 0)
        variance = top * max(1 - excess * leak / (1 - leak), LEAST_NOISE)
        doubt = (leak + USUAL_LEAK) * (excess + max(low[chosen].mean() / top - 1, 0) ** 0.5 / 4)
        chance = max(np.var(high[chosen] / top), 2 / HIGH.sum()) * patches.overlap / len(chosen)
        points.append(
            (patches.mean[chosen].mean(), variance, np.sqrt(chance + LEAST_ERROR**2 + doubt**2))
        )
    return Transfer(*np.array(points).T)


def fit_line(transfer: Transfer, gain: float | None = None, zero: float | None = None) -> Line:
    """A robust fit, with the slope or the value at which variance vanishes held if given.

    Texture only ever adds variance, so points above the line are trusted less than those below.
    """
    level, variance = transfer.level, transfer.variance
    scale, trust = variance, np.ones_like(level)
    slope = intercept = 0.0
    for _ in range(FIT_ROUNDS):
        weights = trust / (transfer.error * scale / scale.max()) ** 2
        pivot = (np.average(level, weights=weights), np.average(variance, weights=weights))
        x, y = pivot if zero is None else (zero, 0.0)
        leverage = np.sum(weights * (level - x) ** 2)
        slope = gain or float(
            np.sum(weights * (level - x) * (variance - y)) / max(leverage, 1e-300)
        )
        intercept = float(y - slope * x)
        model = slope * level + intercept
        scale = np.maximum(model, variance / 2)
        deviations = (variance - model) / (transfer.error * scale)
        trust = 1 / (1 + (deviations / np.where(deviations > 0, ABOVE, 3)) ** 2)
    return Line(slope, intercept, float(np.sum(deviations**2 * np.sqrt(trust))))


def unclipped(transfer: Transfer, black: float) -> Transfer:
    """The points as they were before their Gaussian noise was cut off below `black`."""
    height = np.linspace(-1, 6, 200)
    mean, variance = clipped_normal(height)
    seen = (transfer.level - black) / np.sqrt(transfer.variance)
    height, kept = (np.interp(seen, mean / np.sqrt(variance), part) for part in (height, variance))
    whole = transfer.variance / kept
    level = np.where(seen < UNCLIPPED, black + height * np.sqrt(whole), transfer.level)
    return Transfer(level, whole, np.hypot(transfer.error, (1 - kept) / 3))[height > LEAST_HEIGHT]


def patch_transfer(patches: Patches) -> Transfer | None:
    """None if the patches are too few."""
    return measure_transfer(patches) if len(patches.mean) >= LEAST_PATCHES else None
