"""Single pixels far darker than their neighbours, as a subtracted dark frame's hot ones leave."""

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume

# Gaussian noise takes 13 pixels in a million this many standard deviations down. A sensor has cold
# pixels if there are ten times that share.
COLD_SIGMAS, LEAST_COLD, LEAST_COUNT = 4.2, 1.5e-4, 8
# Once that is known, a pixel this dark is more likely cold than not.
LIKELY = 3.0
# Surroundings with more than this many times the noise's variance are texture.
ROUGH = 1.7


def _around(values: Volume, side: int) -> Volume:
    from scipy.ndimage import uniform_filter

    total = side**2 * uniform_filter(values, (1, side, side), mode="mirror")
    return np.asarray((total - values) / (side**2 - 1))


def _darkness(counts: Volume, surplus: float) -> tuple[Volume, Volume, Volume]:
    """Standard deviations below the neighbours, their mean, and the noise's variance there."""
    mean = _around(counts, 3)
    variance = np.maximum(mean - surplus, 1)
    return (mean - counts) / np.sqrt(9 / 8 * variance), mean, variance


def _is_smooth(counts: Volume, variance: Volume, rough: float) -> NDArray[np.bool_]:
    return np.asarray(_around(counts**2, 5) - _around(counts, 5) ** 2 < rough * variance)


def has_cold_pixels(planes: list[Volume], surplus: float) -> bool:
    """`surplus` is how far the counts exceed their variance. NaN is left out."""
    cold = pixels = 0
    for counts in planes:
        if (seen := np.isfinite(counts)).any():
            filled = np.where(seen, counts, counts[seen].mean()).astype(float)
            darkness, _, variance = _darkness(filled, surplus)
            if (dark := seen & (darkness > COLD_SIGMAS)).any():
                cold += int(np.count_nonzero(dark & _is_smooth(filled, variance, ROUGH)))
            pixels += int(seen.sum())
    return cold >= max(LEAST_COUNT, LEAST_COLD * pixels)


def without_cold_pixels(counts: Volume, surplus: float) -> Volume:
    """Cold pixels, alone or in twos and threes, replaced by their neighbours' mean."""
    mended, cold = counts.astype(float), np.zeros(counts.shape, bool)
    # Later passes find those that a cold neighbour hid.
    for _ in range(3):
        darkness, mean, variance = _darkness(mended, surplus)
        cold |= darkness > LIKELY
        mended = np.where(cold, mean, mended)
    # Two others beside a pixel, and two more beyond, are a dark line of the scene.
    near, around = ((side**2 - 1) * _around(cold.astype(float), side) for side in (3, 5))
    cold &= _is_smooth(mended, variance, 2 * ROUGH) & ((near < 1.5) | (around < 3.5))
    return np.where(cold, mended, counts).astype(np.float32)
