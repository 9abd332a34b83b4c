"""Raw frames as the observations of one scene, each through its own warp and blur."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from poissonrec.imaging.camera.spectrum import WHITE
from poissonrec.imaging.data.arrays import TINY, Floats, Shape, Volume, as_volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.model.observation import Observation, joined_observations
from poissonrec.imaging.motion.stack.members import Frame
from poissonrec.imaging.motion.stack.pose import Pose
from poissonrec.imaging.motion.stack.sum import FrameSum
from poissonrec.imaging.operators.base import Identity
from poissonrec.imaging.operators.warp import Warp, within
from poissonrec.imaging.psf.lattice import on_lattice
from poissonrec.imaging.reading.reading import Part, Reading
from poissonrec.imaging.settings import Group

# Frames are added first if they agree within these: in the result's pixels, beyond whole ones of
# their own; in exposure, as a share; and in sky, as a share of the noise's variance.
SAME_PLACE, SAME_EXPOSURE, SAME_SKY = 0.125, 0.05, 0.1


def _whole_shift(frame: Frame) -> Floats:
    pose = frame.pose
    return np.rint(pose.shift) * (not pose.angle and pose.stretch is None)


def alike_sets(frames: Sequence[Frame], upsample: int) -> list[list[Frame]]:
    """Poisson counts add, so nothing is lost by the sum of frames that have one model."""
    sets = defaultdict(list)
    for frame in frames:
        place = (frame.pose.shift - _whole_shift(frame)) * upsample / SAME_PLACE
        levels = [
            (math.log(r.scale) / SAME_EXPOSURE, r.sky / r.variance / SAME_SKY)
            for r in frame.responses
        ]
        rounded = np.rint([*place, *np.ravel(levels)]).tolist()
        blur = frame.kernel.shape, frame.kernel.tobytes()
        sets[blur, frame.pose.angle, frame.pose.stretch, *rounded].append(frame)
    return list(sets.values())


def _box(matrix: Floats, region: Region, volume: Shape) -> Region | None:
    """The part of a frame that the matrix takes into the region."""
    corners = np.array(list(itertools.product(*((s.start - 0.5, s.stop - 0.5) for s in region))))
    places = np.linalg.solve(matrix[:, :3], (corners - matrix[:, 3]).T)
    lows, highs = np.ceil(places.min(1) - 1e-6).clip(0), np.ceil(places.max(1) - 1e-6)
    box = tuple(map(slice, lows.astype(int), np.minimum(highs, volume).astype(int)))
    return box if all(span.start < span.stop for span in box) else None


@dataclass(frozen=True)
class _Seen:
    """Frames that were added, and where their pixels lie in the window."""

    frames: Sequence[Frame]
    observation: Observation
    warp: Warp
    # Their photons for each one of the first frame's.
    photons: float
    flaws: dict[str, Volume]


class FramesReading(Reading):
    """A pixel of the scene holds the photons that it sent to all the frames.

    It lacks as much of the first frame's sky as some other frame does, since no background is
    negative.
    """

    def __init__(self, source: Source, group: Group, frame: Shape, region: Region) -> None:
        self._source, self._group, self._place = source, group, (frame, region)
        self._cameras, self._sum = group.cameras, source.sums[frame]
        frames, fine = [each for each in group.frames if each.scene == frame], source.upsample
        self._lacking = -np.min([[r.sky / r.scale for r in f.responses] for f in frames], 0)
        sets = alike_sets(frames, fine)
        self._seen = [seen for each in sets if (seen := self._observed(each))]
        self.frames = (
            sum(
                float(np.mean([r.scale for r in f.responses]) * abs(np.linalg.det(f.pose.linear)))
                for f in frames
            )
            / fine**2
        )
        shares = [seen.photons / self.frames for seen in self._seen]
        observations = [seen.observation for seen in self._seen]
        if len(shares) == 1:
            only = observations[0]
            observations = [replace(only, exposure=only.weights * np.float32(shares[0]))]
        whole = joined_observations(observations, shares)
        self.observation = replace(
            whole,
            floor=TINY,
            grid=None,
            spectrum=whole.spectrum if fine == 1 else WHITE,
            level=group.level * self.frames / source.combined,
            plane_weight=source.plane_weight,
        )

    def _observed(self, frames: Sequence[Frame]) -> _Seen | None:
        (scene, region), group, first = self._place, self._group, frames[0]
        coarse, fine = self._sum.series.source, np.array([1, *[self._source.upsample] * 2])
        left = np.mean([f.pose.shift - _whole_shift(f) for f in frames], 0)
        matrix = replace(first.pose, shift=tuple(left)).to_scene(coarse.layout.volume, fine)
        if (box := _box(matrix, region, coarse.layout.volume)) is None:
            return None
        matrix[:, 3] += matrix[:, :3] @ [s.start for s in box] - [s.start for s in region]
        shape, window = (
            (len(group.channels) * (z.stop - z.start), y.stop - y.start, x.stop - x.start)
            for z, y, x in (box, region)
        )
        to_kernel = fine[:, None] * first.pose.linear / fine
        warp = Warp(on_lattice(first.kernel, group.period), to_kernel, matrix, shape, window)
        raw: FrameSum = self._sum.of({f.time: Pose(tuple(_whole_shift(f))) for f in frames})
        own = replace(coarse, stacks={scene: raw}, combined=len(frames))
        reading = Reading(own, replace(group, psf=first.psf), scene, box, warp)
        levels = np.mean([[(r.scale, r.sky) for r in f.responses] for f in frames], 0)
        scale, sky = levels.T
        seen, depth = reading.observation, reading.depth * warp.inside
        sky = self._by_plane(len(frames) * np.maximum(sky + scale * self._lacking, 0)) * depth
        seen = replace(
            seen,
            counts=seen.counts * warp.inside,
            exposure=seen.weights * warp.inside * self._by_plane(scale / scale.mean()),
            background=sky + (0 if seen.background is None else seen.background * warp.inside),
            saturated=None if seen.saturated is None else seen.saturated * warp.inside,
        )
        flaws = {name: each for name, each in reading.flaws.items() if each.any()}
        return _Seen(frames, seen, warp, len(frames) * float(scale.mean()), flaws)

    @cached_property
    def values(self) -> Volume:  # type: ignore[override]
        (frame, region), channels = self._place, self._group.channels
        return np.concatenate([self._source.read(frame, channel, region) for channel in channels])

    @cached_property
    def blank(self) -> Volume:
        return ~np.isfinite(self.values)

    def _kept(self, seen: _Seen, kept: Region) -> Volume:
        spans = zip(kept, seen.warp.frame_shape, strict=True)
        box = [slice(*span.indices(size)[:2]) for span, size in spans]
        return as_volume(within(seen.warp.matrix, seen.warp.data_shape, box))

    def parts(self, observation: Observation, scene: Volume, kept: Region) -> Iterator[Part]:
        ends = np.cumsum([seen.observation.counts.size for seen in self._seen])[:-1]
        light = observation.operator.project(scene) * observation.weights
        assert observation.background is not None
        pieces = (np.split(each.ravel(), ends) for each in (light, observation.background))
        for seen, own, background in zip(self._seen, *pieces, strict=True):
            whole, inside = seen.observation, self._kept(seen, kept)
            part = replace(
                whole,
                counts=whole.counts * inside,
                operator=Identity(inside.shape),
                exposure=whole.weights * inside,
                background=background.reshape(inside.shape) * inside,
            )
            image = own.reshape(inside.shape) / np.maximum(whole.weights, np.float32(TINY))
            times = tuple(frame.time for frame in seen.frames)
            to_core = seen.warp.matrix - np.outer([span.start or 0 for span in kept], (0, 0, 0, 1))
            yield Part(part, image, (slice(None),) * 3, times, to_core)

    def tally(self, kept: Region) -> dict[str, int]:
        counts = dict.fromkeys(("hot", "cold", "blank", "masked", "padding"), 0)
        for seen in self._seen:
            for name, flawed in seen.flaws.items():
                count = int(np.count_nonzero(flawed * self._kept(seen, kept)))
                counts[name] = max(counts[name], count)
        return counts

    def _zero(self) -> Volume:
        """The value of a dark pixel of the scene."""
        pairs = zip(self._cameras, self._lacking, strict=True)
        return self._by_plane([camera.offset + camera.gain * lacking for camera, lacking in pairs])

    def as_scene(self, image: Volume) -> Volume:
        light = np.nan_to_num((image - self._zero()) / self._by_plane(self.gains))
        return as_volume(self.observation.operator.extend(np.maximum(light, TINY)))

    def in_file_units(self, scene: Volume) -> Volume:
        frame = self.observation.operator.crop(scene) * self._by_plane(self.gains) + self._zero()
        return np.where(self.blank, np.float32(np.nan), frame)
