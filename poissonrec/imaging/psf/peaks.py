"""The one peak finder: local maxima of a map of how much stands out at each pixel."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume


def local_maxima(
    heights: Volume, high: NDArray[np.bool_], reach: Sequence[int]
) -> NDArray[np.intp]:
    """The `high` places that none within reach exceeds, highest first, and one of any equal two."""
    places = np.argwhere(high)
    own, last = heights[high], np.array(heights.shape) - 1
    steps = sorted(
        itertools.product(*(range(-by, by + 1) for by in reach)), key=lambda at: sum(map(abs, at))
    )
    for step in steps[1:]:
        beside = (places + step).clip(0, last)
        other, earlier = heights[tuple(beside.T)], step < steps[0]
        kept = (own > other) | ((own == other) & ((beside != places + step).any(1) | (not earlier)))
        places, own = places[kept], own[kept]
    return np.asarray(places[np.argsort(-own, kind="stable")])
