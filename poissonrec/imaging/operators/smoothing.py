"""Gaussian smoothing for pilots and local statistics."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume, empty
from poissonrec.imaging.native.stencil import Stencil


def bell(sigma: float) -> NDArray[np.float64]:
    radius = int(3 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 0.1)) ** 2)
    return np.asarray(weights / weights.sum())


@lru_cache(64)
def _stencil(sigma: float, across_planes: bool) -> Stencil:
    """Kept, since on a small image it takes longer to set up than to apply."""
    weights = bell(sigma)
    radius = len(weights) // 2
    if across_planes:
        return Stencil([(weights[:, None], np.ones(1))], (radius, 0, 0))
    return Stencil([(weights[None], weights)], (0, radius, radius))


@lru_cache(64)
def _inside(sigma: float, size: int) -> NDArray[np.float32]:
    """The share of the bell that falls on an axis, at each of its pixels."""
    weights = bell(sigma)
    radius = len(weights) // 2
    return np.convolve(np.ones(size), weights)[radius : radius + size].astype(np.float32)


def smooth_sum(volume: Volume, sigma: float, deep: bool) -> Volume:
    """Gaussian filtering with zeros outside, across planes too if they are `deep`."""
    volume = np.ascontiguousarray(volume, np.float32)
    if deep and len(volume) > 1:
        volume = _stencil(sigma, True).apply(volume, empty(volume.shape))
    return _stencil(sigma, False).apply(volume, empty(volume.shape))


def smooth(volume: Volume, sigma: float, deep: bool) -> Volume:
    """The Gaussian-weighted mean of the pixels that exist around each pixel."""
    total = smooth_sum(volume, sigma, deep)
    for axis in range(0 if deep and len(volume) > 1 else 1, 3):
        total /= _inside(sigma, volume.shape[axis]).reshape(-1, *[1] * (2 - axis))
    return total


def weighted_smooth(total: Volume, weight: Volume, sigma: float, deep: bool) -> Volume:
    """The local mean of `total / weight`; holes in the weight are filled from further away."""
    reach = smooth_sum(weight, sigma, deep)
    mean = smooth_sum(total, sigma, deep)
    least = np.float32(1e-4 * reach.max() + 1e-30)
    holes = reach < least
    mean /= np.maximum(reach, least)
    if holes.any() and not holes.all():
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(holes, return_distances=False, return_indices=True)
        mean = mean[tuple(nearest)]
    return mean
