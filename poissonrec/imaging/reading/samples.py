"""Planes from all over an image, on which its camera and its levels are measured."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.camera.sampled import Sample
from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.sampling import spread_windows
from poissonrec.imaging.data.source import Map, Source

# The camera is measured on about this many pixels of a channel, in windows of at most this many.
CAMERA_PIXELS, WINDOW_PIXELS = 1 << 20, 1 << 18


def _plane_of(given: Map, frame: Shape, channel: int, region: Region) -> NDArray[Any]:
    # A map for combined frames has no T axis.
    own = frame[len(frame) - len(given.layout.frames[0]) :]
    return np.asarray(given.read(own, channel, region)[0])


def sample_planes(image: Map, channel: int, source: Source | None = None) -> list[Sample]:
    """Planes from all over one channel, with the source's maps over them."""
    layout, maps = (
        image.layout,
        (source.mask, source.exposure, source.coverage) if source else [None] * 3,
    )
    plane = math.prod(layout.volume[1:])
    size = plane if plane <= WINDOW_PIXELS else WINDOW_PIXELS // 8
    usual = usual_value(source, "coverage", channel) if source else 1.0
    planes = []
    for frame, region in spread_windows(layout, size, 1, min(64, CAMERA_PIXELS // size)):
        values = image.read(frame, channel, region)[0]
        mask, exposure, coverage = (
            None if m is None else _plane_of(m, frame, channel, region) for m in maps
        )
        sample = Sample(
            values.astype(np.uint8) if values.dtype == bool else values,
            exposure,
            None if coverage is None else coverage / usual,
        )
        planes.append(sample if mask is None else sample.without(mask != 0))
    return planes


def usual_value(source: Source, name: str, channel: int) -> float:
    """The mean exposure, or the median coverage."""
    if (given := getattr(source, name)) is None:
        return 1.0
    values = np.concatenate([s.values.ravel() for s in sample_planes(given, channel)]).astype(float)
    values = values[np.isfinite(values) & (values > 0)]
    if not values.size:
        raise InputError(f"the {name} has no positive value, so nothing was seen.")
    return float(values.mean() if name == "exposure" else np.median(values))
