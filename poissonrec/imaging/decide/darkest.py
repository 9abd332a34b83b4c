"""The level of a stack's darkest part: stray light, glowing medium, and the rest of the offset."""

import math
from collections.abc import Iterable

import numpy as np

from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.sampled import Sample

# Squares hold about this many photons, within these bounds on their side.
PHOTONS, LEAST_SIDE, MOST_SIDE = 1000, 8, 24


def darkest_level(planes: Iterable[Sample], camera: Camera, level: float) -> float:
    """The least mean count in any square of the planes, or zero if they hold no whole square."""
    side = min(max(round(math.sqrt(PHOTONS / level)), LEAST_SIDE), MOST_SIDE)
    means = [np.zeros(0)]
    for plane in planes:
        counts = np.where(np.isin(plane.values, camera.unmeasured), np.nan, plane.values)
        rows, columns = (size // side for size in counts.shape)
        squares = counts[: rows * side, : columns * side].reshape(rows, side, columns, side)
        means.append(squares.mean((1, 3), np.float64).ravel())
    found = np.concatenate(means)
    found = found[np.isfinite(found)]
    return max(float(camera.to_counts(found.min(keepdims=True))[0]), 0.0) if found.size else 0.0
