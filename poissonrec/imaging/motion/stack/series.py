"""The frames of one scene, as photons where the detector saw them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.padding import filled_with
from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.motion.stack.fractions import RADIUS, between_pixels
from poissonrec.imaging.motion.stack.pose import Pose, box_around, fetch

# Frames are gone through in blocks of about this many pixels, and at most this many planes.
BLOCK_PIXELS, BLOCK_PLANES = 1 << 18, 4


def blocks(volume: Shape, step: int = 1) -> Iterator[Region]:
    """Regions that cover a volume. Rows and columns are cut at multiples of `step`."""
    depth = min(volume[0], BLOCK_PLANES)
    side = max(int((BLOCK_PIXELS / depth) ** 0.5) // step, 1) * step
    spans = (
        [slice(at, min(at + length, size)) for at in range(0, size, length)]
        for size, length in zip(volume, (depth, side, side), strict=True)
    )
    return itertools.product(*spans)


@dataclass(frozen=True)
class Series:
    """`source.original` holds the frames, and `scene` picks one along any other axes."""

    source: Source
    scene: Shape
    cameras: Sequence[Camera]
    # Each channel's mean exposure.
    usual: Sequence[float]
    # Where frames are known to lie, roughly, before they are lined up.
    starts: Mapping[int, Pose] = field(default_factory=dict)

    @property
    def length(self) -> int:
        return self.source.original.layout.size("T")

    @property
    def volume(self) -> Shape:
        return self.source.layout.volume

    def recorded(self, time: int, channel: int, region: Region) -> NDArray[Any]:
        return self.source.original.read(
            self.source.original.layout.at_time(self.scene, time), channel, region
        )

    def measured(self, time: int, channel: int, region: Region) -> NDArray[np.float64]:
        """In the file's units, with NaN for whatever was not measured."""
        source, place = self.source, (self.scene, channel, region)
        values = self.recorded(time, channel, region).astype(float)
        values[np.isinf(values)] = np.nan
        camera = self.cameras[channel]
        for fill in camera.fills:
            values[filled_with(values, fill)] = np.nan
        if camera.zero_is_padding:
            values[values == 0] = np.nan
        if source.mask is not None:
            values[source.mask.read(*place) != 0] = np.nan
        for given in filter(None, (source.exposure, source.coverage)):
            values[~(given.read(*place) > 0)] = np.nan
        return values

    def light(self, time: int, channel: int, region: Region) -> Volume:
        """Photons, less the known background and at the usual exposure."""
        source, camera, place = self.source, self.cameras[channel], (self.scene, channel, region)
        known = source.background
        dark = camera.offset + (known.read(*place) if isinstance(known, Map) else known)
        light = (self.measured(time, channel, region) - dark) / camera.gain
        return np.asarray(light / self.exposure(channel, region), np.float32)

    def exposure(self, channel: int, region: Region) -> Volume | float:
        """Over the usual one."""
        if self.source.exposure is None:
            return 1.0
        exposure = self.source.exposure.read(self.scene, channel, region) / self.usual[channel]
        return np.where(exposure > 0, exposure, np.nan)

    def started(self, time: int, channel: int, region: Region) -> Volume:
        """The light as it lies once the frame's start is undone. It is only for lining up."""
        if (start := self.starts.get(time)) is None:
            return self.light(time, channel, region)
        places, whole = start.places(self.volume, region), self.placed(time, channel, region, start)
        if (box := box_around(places, self.volume, RADIUS)) is None:
            return whole
        places = [along - span.start for along, span in zip(places, box, strict=True)]
        return np.asarray(whole + between_pixels(self.light(time, channel, box), places))

    def placed(self, time: int, channel: int, region: Region, pose: Pose) -> Volume:
        """The light over a region of the scene."""
        places = pose.places(self.volume, region)
        return fetch(lambda box: self.light(time, channel, box), self.volume, places)
