"""From a piece of the file to a Poisson observation, and from a scene back to the file's units."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.camera.clipping import restore_tail
from poissonrec.imaging.camera.cold_pixels import without_cold_pixels
from poissonrec.imaging.camera.depth import local_depth
from poissonrec.imaging.camera.grid import Grid
from poissonrec.imaging.camera.hot_pixels import (
    find_hot_pixels,
    neighbour_share,
)
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.padding import filled_with, partly_filled, widened
from poissonrec.imaging.data.arrays import MOST_PHOTONS, TINY, Floats, Shape, Volume, as_volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.recent import Recent
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.motion.movie.window import Movie
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.reading.destriping import destriped
from poissonrec.imaging.settings import Group

# Without a PSF to tell by, a hot pixel's neighbours rise by less than this share of it.
HOT_SHARE = 0.15
# A stack counts as whole from this share of its usual depth.
FULL_DEPTH = 0.7


def _filled(camera: Camera, values: NDArray[Any]) -> NDArray[np.bool_]:
    filled = np.zeros(values.shape, bool)
    for fill in camera.fills:
        filled |= filled_with(values, fill)
    return filled


def _cold_pixels(camera: Camera, counts: Volume) -> NDArray[np.bool_]:
    if not camera.cold_pixels:
        return np.zeros(counts.shape, bool)
    return np.asarray(without_cold_pixels(counts, camera.surplus) != counts)


def _depth(camera: Camera, counts: Volume, values: NDArray[Any]) -> Volume:
    spectrum = camera.spectrum
    if not camera.uneven:
        return np.ones_like(counts)
    grid = Grid.of(values, spectrum.grain, spectrum.repeated)
    unclipped = np.where(camera.is_clipped(values), np.float32(np.nan), counts)
    return grid.enlarge(local_depth(grid.reduce(unclipped), camera.surplus, spectrum.on_own_grid))


class Part(NamedTuple):
    """Values whose fit to a scene is judged together, and the frames that they are from."""

    observation: Observation
    scene: Volume
    kept: Region
    times: tuple[int, ...] = ()
    # The 3 x 4 matrix from the values to the kept part of the frame, unless they lie over it.
    to_core: Floats | None = None


class Reading:
    """A window of one array. Unless an operator is given, the values lie over the scene."""

    def __init__(
        self,
        source: Source,
        group: Group,
        frame: Shape,
        region: Region,
        operator: Operator | None = None,
    ) -> None:
        self._group, self._place, self._deep = group, (frame, region), source.layout.size("Z") > 1
        self._cameras = tuple(camera.of_mean(source.combined) for camera in group.cameras)
        self._source, self._stack = source, source.stacks.get(frame)
        channels, self._stacked = self._read()
        self.values = np.concatenate(channels)
        counts = np.concatenate(
            [self._counts(source, at, each) for at, each in enumerate(channels)]
        )
        self.blank = ~np.isfinite(counts)
        counts[self.blank] = 0
        if counts.max() > MOST_PHOTONS:
            raise InputError(
                f"a pixel would hold over {MOST_PHOTONS:g} photons; check --gain and --offset."
            )
        filled = self._by_channel(_filled, self.values)
        # Interpolation may have mixed a fill into its rim, so that is only compared with the scene.
        self._rim = widened(filled, 1) & ~filled if filled.any() else filled
        zeros = self._by_channel(lambda c, values: (values == 0) & c.zero_is_padding, self.values)
        self.padding = filled | zeros
        self.hot, self.cold = self._hot_pixels(counts), self._by_channel(_cold_pixels, counts)
        if self._stacked is not None:
            # Where few frames have been, their noise would pass for such pixels.
            self.hot &= self._stacked > FULL_DEPTH
            self.cold &= self._stacked > FULL_DEPTH
        self.masked = (
            np.zeros_like(self.blank) if source.mask is None else self._map(source.mask) != 0
        )
        # Only then can the scene carry the pedestal, which no exposure scales.
        self._evenly_exposed = source.exposure is None and operator is None
        operator = operator or group.operator(counts.shape, region, source.layout.volume)
        self.observation = self._measure(source, counts, operator)
        # The observation's scene holds the light of this many frames.
        self.frames = 1.0
        if source.neighbours is not None:
            self.observation, self.frames = self._with_neighbours(source, source.neighbours)

    def _read(self) -> tuple[Sequence[NDArray[Any]], Volume | None]:
        """Each channel's values, and the depth of a stack over its usual one."""
        (frame, region), source, channels = self._place, self._source, self._group.channels
        if self._stack is None:
            return [source.read(frame, channel, region) for channel in channels], None
        values, depths = zip(*(self._stack.read(c, region) for c in channels), strict=True)
        return values, np.concatenate(depths) / np.float32(source.combined)

    def _with_neighbours(self, source: Source, recent: Recent) -> tuple[Observation, float]:
        (frame, region), layout = self._place, source.layout
        scene, alone = layout.scene_of(frame), replace(source, neighbours=None)

        def measure(time: int) -> Observation:
            return Reading(alone, self._group, layout.at_time(scene, time), region).observation

        model = self._group
        key = (scene, repr(region), model.channels, self._cameras, neighbour_share(model.kernel))
        return Movie(measure, layout.size("T"), recent, key).fused(
            frame[layout.time], self.observation
        )

    def _by_channel(self, work: Callable[..., Volume], *volumes: Volume) -> Volume:
        """Call `work` with each channel's camera and its planes of the volumes."""
        planes = (np.split(volume, len(self._cameras)) for volume in volumes)
        return np.concatenate(list(map(work, self._cameras, *planes)))

    def _map(self, given: Map) -> Volume:
        frame, region = self._place
        parts = [
            self._source.read_map(given, frame, channel, region) for channel in self._group.channels
        ]
        return np.ascontiguousarray(np.concatenate(parts), np.float32)

    def _by_plane(self, figures: Any) -> Volume:
        return np.array(figures, np.float32)[:, None, None]

    def _counts(self, source: Source, at: int, values: NDArray[np.generic]) -> Volume:
        camera = self._cameras[at]
        counts = camera.to_counts(values)
        # With blur, the likelihood itself treats white pixels as "at least this much".
        white = camera.white if self._group.kernel is None else None
        for limit, direction in ((camera.black, -1), (white, 1)):
            if limit is not None and not camera.curve:
                count = float(camera.to_counts(np.array([limit]))[0])
                counts = restore_tail(counts, count, direction, self._deep)
        if any(camera.stripes):
            frame, region = self._place
            even = destriped(source, camera, frame, self._group.channels[at], region, values)
            counts += camera.to_counts(even) - camera.to_counts(values)
        np.maximum(counts, 0, out=counts)
        return counts

    def _hot_pixels(self, counts: Volume) -> NDArray[np.bool_]:
        """Under a wide PSF no real source looks like one, so there they are always left out."""
        share = neighbour_share(self._group.kernel) / 3
        if self._group.remove_hot_pixels:
            share = share or HOT_SHARE
        elif share < HOT_SHARE or self._cameras[0].noiseless:
            return np.zeros(counts.shape, bool)
        return find_hot_pixels(counts, share)

    def _background(self, source: Source, shape: Shape) -> Volume | None:
        cameras = self._cameras
        pedestal = self._by_plane([0 if self._evenly_exposed else c.pedestal for c in cameras])
        if source.background == 0 and not pedestal.any():
            return None
        given = source.background
        rate = self._map(given) if isinstance(given, Map) else np.full(shape, given, np.float32)
        if (rate < 0).any():
            raise InputError(
                "the background has negative values; it is a rate, without the offset."
            )
        return rate / self._by_plane([camera.gain for camera in cameras]) + pedestal

    def _depth(self, source: Source, counts: Volume, left_out: Volume) -> Volume | None:
        """How many of the camera's exposures each pixel is the mean of."""
        if source.coverage is not None:
            coverage = self._map(source.coverage)
            if (coverage < 0).any():
                raise InputError("the coverage has negative values; give zero where there is none.")
            stacked = 1 if self._stacked is None else self._stacked
            return coverage * stacked / np.float32(self._group.usual_coverage)
        if not any(camera.uneven for camera in self._cameras):
            return self._stacked
        return self._by_channel(_depth, np.where(left_out, np.float32(np.nan), counts), self.values)

    def _measure(self, source: Source, counts: Volume, operator: Operator) -> Observation:
        group, cameras = self._group, self._cameras
        left_out = self.blank | self.hot | self.cold | self.masked | self.padding | self._rim
        background, exposure = self._background(source, counts.shape), None
        if source.exposure is not None:
            exposure = self._map(source.exposure) / np.float32(group.mean_exposure)
            if (exposure < 0).any():
                raise InputError(
                    "the exposure has negative values; give zero where nothing is seen."
                )
            left_out |= ~(np.isfinite(exposure) & (exposure > 0))
        if background is not None:
            left_out |= ~np.isfinite(background)
        if self._stacked is not None:
            left_out |= self._stacked == 0
        if (depth := self._depth(source, counts, left_out)) is not None:
            left_out |= ~(np.isfinite(depth) & (depth > 0))
            counts *= depth
            background = None if background is None else background * depth
            exposure = depth if exposure is None else exposure * depth
        if left_out.any():
            exposure = np.ones_like(counts) if exposure is None else exposure
            for part in (counts, exposure, background):
                if part is not None:
                    part[left_out] = 0
        self._counted = left_out, depth
        saturated = None
        if group.kernel is not None and any(camera.white is not None for camera in cameras):
            whites = [np.inf if camera.white is None else camera.white for camera in cameras]
            saturated = (self.values >= self._by_plane(whites)) & ~left_out
        pedestal, spectrum = min(camera.pedestal for camera in cameras), cameras[0].spectrum
        bounded = group.offset_is_known and group.kernel is not None and self._evenly_exposed
        return Observation(
            counts,
            operator,
            background,
            exposure,
            None if saturated is None else saturated.astype(np.float32),
            pedestal=pedestal,
            read_variance=min(camera.read_variance for camera in cameras),
            floor=max(TINY, pedestal * bounded),
            spectrum=spectrum,
            splits_exactly=all(camera.is_plain for camera in cameras),
            grid=Grid.of(self.values, spectrum.grain, spectrum.repeated)
            if spectrum.is_enlarged
            else None,
            deep=self._deep,
            plane_weight=source.plane_weight,
            level=group.level,
            darkest=group.darkest,
        )

    @property
    def gains(self) -> list[float]:
        """File units for each of the scene's, in each channel."""
        return [camera.gain / self.frames for camera in self._cameras]

    @property
    def scene_pedestal(self) -> float:
        """What each pixel of the scene holds where there is no light."""
        return self.observation.pedestal if self._evenly_exposed else 0.0

    @property
    def below_zero(self) -> Volume | float:
        """What the counts lost by being kept from falling below zero."""
        counts = np.minimum(self._by_channel(Camera.to_counts, self.values), 0)
        return np.where(self.observation.weights > 0, counts, np.float32(0))

    def values_within(self, kept: Region) -> Region:
        """The observation's values that belong to a part of the frame."""
        return kept

    def parts(self, observation: Observation, scene: Volume, kept: Region) -> Iterator[Part]:
        yield Part(observation, scene, self.values_within(kept))

    @property
    def depth(self) -> Volume:
        """What each pixel's photons were multiplied by."""
        left_out, depth = self._counted
        return as_volume(np.where(left_out, 0, 1 if depth is None else depth))

    @property
    def flaws(self) -> dict[str, Volume]:
        kinds = {name: getattr(self, name) for name in ("hot", "cold", "blank", "masked")}
        return kinds | {"padding": self.padding & ~self.masked}

    def tally(self, kept: Region) -> dict[str, int]:
        """How many pixels of each kind were left out."""
        return {name: int(np.count_nonzero(each[kept])) for name, each in self.flaws.items()}

    def as_scene(self, image: Volume) -> Volume:
        """The scene behind a picture in the file's units."""
        observation = self.observation
        counts = self._by_channel(
            lambda c, values: c.to_counts(values) - c.pedestal * (not self._evenly_exposed), image
        )
        counts = np.where(np.isfinite(counts), counts, observation.operator.crop(observation.pilot))
        return as_volume(observation.operator.extend(np.maximum(counts, 0)))

    def errors_in_file_units(self, scene: Volume, errors: Volume) -> Volume:
        """Half of what the file's values span over one standard error each way."""

        def span(camera: Camera, at: Volume, by: Volume) -> Volume:
            if not camera.curve:
                return np.asarray(camera.gain * by)
            return np.asarray((camera.to_values(at + by) - camera.to_values(at - by)) / 2)

        frame = self.observation.operator.crop(scene)
        spans = self._by_channel(span, frame / self.frames, errors / self.frames)
        return np.where(self.blank, np.float32(np.nan), spans)

    def in_file_units(self, scene: Volume) -> Volume:
        """The scene as the camera would show it. Blank pixels stay blank."""
        frame = self.observation.operator.crop(scene)
        frame = frame * (frame > 100 * TINY)
        frame /= self.frames
        cameras = self._cameras
        planes = (np.split(each, len(cameras)) for each in (frame, self.values, self._rim))
        for camera, counts, values, rim in zip(cameras, *planes, strict=True):
            counts[:] = camera.to_values(
                counts if self._evenly_exposed else counts + camera.pedestal
            )
            if camera.white is not None and self._group.kernel is None and self._evenly_exposed:
                # Without blur, nothing says how much brighter than white a pixel was.
                np.minimum(counts, camera.white, out=counts)
            if camera.black is not None:
                np.maximum(counts, camera.black, out=counts)
            for fill in camera.fills:
                mixed = partly_filled(values, counts, np.sqrt(camera.variance(counts)), fill)
                np.copyto(counts, values, where=rim & mixed, casting="unsafe")
        np.copyto(frame, np.nan, where=self.blank)
        np.copyto(frame, self.values, where=self.padding & ~self.masked, casting="unsafe")
        if not self._group.remove_hot_pixels:
            np.copyto(frame, self.values, where=self.hot, casting="unsafe")
        return frame
