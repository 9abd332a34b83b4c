"""Noise statistics of 8 x 8 patches.

Noise is read from a patch's high cosine frequencies, and patches are chosen by their low ones. For
white noise the two are independent, so choosing quiet patches does not bias the noise downward.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Floats, cosine_basis

Planes = Sequence[NDArray[Any]]
SIDE = 8
LEAST_PATCHES, MOST_PATCHES = 24, 6000
BASIS = cosine_basis(SIDE).astype(np.float64)
ORDER = np.add.outer(np.arange(SIDE), np.arange(SIDE)).ravel()
LOW, MIDDLE, HIGH = (ORDER >= 1) & (ORDER <= 4), (ORDER >= 5) & (ORDER <= 7), ORDER >= 8
# Patches this share of their side apart are as good as independent.
INDEPENDENT = 0.7
# Single photons put at most this much more power into the low band; lit is above this quantile.
WHITENESS, LIT = 1.3, 0.95
# One pixel holds this share of a spiked patch's power. Spikes in more patches are single photons.
SPIKE_SHARE, MOST_SPIKED = 0.4, 0.2


@dataclass(frozen=True)
class Patches:
    mean: Floats
    # The brightness beside the patch, which shares none of its noise.
    around: Floats
    darkest: Floats
    brightest: Floats
    # The squared cosine coefficients, 64 a patch.
    power: Floats
    # How many of them one independent patch is worth: they may overlap.
    overlap: float

    def __getitem__(self, chosen: NDArray[np.bool_ | np.intp]) -> "Patches":
        parts = (self.mean, self.around, self.darkest, self.brightest, self.power)
        mean, around, darkest, brightest, power = (part[chosen] for part in parts)
        return Patches(mean, around, darkest, brightest, power, self.overlap)

    def band(self, band: NDArray[np.bool_]) -> Floats:
        """The variance a pixel of white noise, were this band all noise."""
        return np.asarray(self.power[:, band].mean(1))


def _around(means: Floats, distance: int) -> Floats:
    """The mean of the four patches beside each, or its own where it has none."""
    padded = np.pad(means, distance, constant_values=np.nan)
    inner, before, after = (
        slice(distance, -distance),
        slice(-2 * distance),
        slice(2 * distance, None),
    )
    beside = np.array(
        [padded[before, inner], padded[after, inner], padded[inner, before], padded[inner, after]]
    )
    present = np.isfinite(beside)
    count, total = present.sum(0), beside.sum(0, where=present)
    return np.where(count, total / count.clip(1), means).ravel()


def cut_patches(planes: Planes) -> Patches:
    """Patches without blank pixels, spread evenly over the planes."""
    stride = max(2, int(np.sqrt(sum(plane.size for plane in planes) / MOST_PATCHES)))
    grids = [
        sliding_window_view(plane, (SIDE, SIDE))[::stride, ::stride].astype(np.float64)
        for plane in planes
        if min(plane.shape) >= SIDE
    ] or [np.empty((0, 0, SIDE, SIDE))]
    pixels = np.concatenate([grid.reshape(-1, SIDE * SIDE) for grid in grids])
    around = np.concatenate([_around(grid.mean((2, 3)), -(-SIDE // stride)) for grid in grids])
    complete = np.isfinite(pixels).all(1)
    pixels, mean = pixels[complete], pixels[complete].mean(1)
    power = np.square((pixels - mean[:, None]) @ np.kron(BASIS, BASIS).T)
    overlap = max(1, (INDEPENDENT * SIDE / stride) ** 2)
    return Patches(mean, around[complete], pixels.min(1), pixels.max(1), power, overlap)


def shows_single_photons(patches: Patches) -> bool:
    """Whether the picture is lone white spikes that crowd where the light is, unlike hot pixels."""
    high = patches.band(HIGH)
    if len(high) < 10 * LEAST_PATCHES or patches.band(LOW).mean() > WHITENESS * high.mean():
        return False
    lit = high[patches.around >= np.quantile(patches.around, LIT)]
    return bool(np.median(lit) > 3 * np.median(high))


def _without_spikes(patches: Patches) -> Patches:
    """Hot pixels and cosmic rays would make bright bins of their own, with far too much noise."""
    power = patches.power.sum(1)
    if not power.size or shows_single_photons(patches):
        return patches
    lone = np.square(patches.brightest - patches.mean) > SPIKE_SHARE * power
    spiked = lone & (power > 4 * np.median(power))
    return patches[~spiked] if spiked.mean() < MOST_SPIKED else patches


def usable_patches(planes: Planes, white: float | None) -> Patches:
    patches = cut_patches(planes)
    patches = _without_spikes(patches[patches.darkest < patches.brightest])
    if white is not None and (unclipped := patches.brightest < white).sum() >= LEAST_PATCHES:
        return patches[unclipped]
    return patches
