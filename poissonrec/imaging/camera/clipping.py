"""What clipping does to Gaussian noise, and how to undo its bias."""

import math

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.operators.smoothing import smooth

# Clipped pixels are counted over this width. Past the largest share, nothing more can be told.
WIDTH, LEAST_CLIPPED, MOST_CLIPPED = 2.0, 1e-3, 0.9
# The far end of the tail is left out, since one such draw would pass for a source.
LEAST_DRAW = 0.01


def clipped_normal(height: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The mean and variance of `max(0, N(height, 1))`."""
    above = np.array([math.erfc(-h / math.sqrt(2)) / 2 for h in height])
    density = np.exp(-(height**2) / 2) / math.sqrt(2 * math.pi)
    mean = height * above + density
    return mean, (height**2 + 1) * above + height * density - mean**2


def restore_tail(counts: Volume, limit: float, direction: int, deep: bool) -> Volume:
    """Replace counts clipped at `limit` by draws from the tail that was cut off.

    `direction` is 1 for white and -1 for black. The share of clipped neighbours tells how far the
    true level lies from the limit, up to the two deviations past which all of them are clipped.
    """
    clipped = direction * (counts - limit) >= -1e-6 * abs(limit)
    if not clipped.any():
        return counts
    from scipy.special import ndtri

    share = smooth(clipped.astype(np.float32), WIDTH, deep)[clipped].clip(
        LEAST_CLIPPED, MOST_CLIPPED
    )
    draws = np.random.default_rng(0).uniform(LEAST_DRAW, 1, share.shape)
    restored = counts.copy()
    restored[clipped] += (
        direction * math.sqrt(max(limit, 0)) * (ndtri(share) - ndtri(draws * share))
    )
    return restored
