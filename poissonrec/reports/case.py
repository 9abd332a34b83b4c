"""One observation on which methods are compared, and how any estimate of it is scored."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Volume, as_volume
from poissonrec.imaging.data.sampling import Window
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.deciding import Decider
from poissonrec.imaging.decide.windows import telling_windows
from poissonrec.imaging.metrics import decibels, plane_similarity
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.model.overlay import over_scene
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.given_psfs import asks_for_estimate, load_psfs
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.reading.points import channel_points
from poissonrec.imaging.reading.reading import Reading
from poissonrec.imaging.reading.views import observe
from poissonrec.imaging.run.driver import truth_range
from poissonrec.imaging.run.verdict import fit_sums
from poissonrec.imaging.settings import Group, Settings
from poissonrec.imaging.simulation import simulate
from poissonrec.io import open_image

# Settings are searched, and held-out photons scored, on this many windows of a large image.
WINDOWS = 8


def as_scene(observation: Observation, frame: Volume) -> Volume:
    """A frame of photons continued past its edges, in the same way for every method."""
    return as_volume(observation.operator.extend(np.maximum(frame, 0)))


@dataclass(frozen=True)
class Case:
    """The settings give the cameras and the PSFs that all methods share."""

    name: str
    source: Source
    options: Options
    settings: Settings
    peak: float | None = None

    @property
    def title(self) -> str:
        return self.name if self.peak is None else f"{self.name} at {self.peak:g} photons"

    @property
    def is_blurred(self) -> bool:
        return any(group.kernel is not None for group in self.settings.groups)

    @cached_property
    def data_range(self) -> float:
        return truth_range(self.source, self.options)

    @cached_property
    def windows(self) -> list[list[Window]]:
        """For each group of channels."""
        return [telling_windows(self.source, group, WINDOWS) for group in self.settings.groups]

    def parts(self) -> Iterator[tuple[Group, Window]]:
        layout = self.source.layout
        for frame in layout.frames:
            for group in self.settings.groups:
                yield group, (frame, layout.whole)

    def observe(self, group: Group, window: Window) -> Reading:
        # Results are held against a frame's own photons.
        return observe(replace(self.source, neighbours=None), group, *window)

    def truth(self, group: Group, window: Window) -> Volume:
        assert self.source.truth is not None
        frame, region = window
        return np.concatenate([self.source.truth.read(frame, c, region) for c in group.channels])

    def piece(self, image: Any, group: Group, window: Window) -> Volume:
        frame, region = window
        return np.concatenate(
            [self.source.layout.read(image, frame, c, region) for c in group.channels]
        )

    def explained(
        self, image: Any, group: Group, window: Window, ours: bool
    ) -> tuple[Observation, Volume]:
        """The photons over a piece of an estimate, and those that it would give."""
        seen = self.observe(group, window)
        scene = seen.as_scene(self.piece(image, group, window))
        observation = over_scene(seen.observation, scene)
        frame = seen.observation.operator.crop(scene)
        if ours:
            # Points are drawn on pixels, and were fitted between them.
            found = channel_points(group, observation)
            frame, observation = frame - found.drawn[0], found.as_background(observation)
        return observation, observation.expected(as_volume(observation.operator.extend(frame)))

    def kl_loss(self, image: Any) -> float:
        total = 0.0
        for group, window in self.parts():
            seen = self.observe(group, window)
            scene = seen.as_scene(self.piece(image, group, window))
            total += fit_sums(seen.observation, scene, (slice(None),) * 3)[0]["kl"]
        return total

    def likeness(self, image: Any) -> tuple[float | None, float | None]:
        """PSNR and SSIM, if there is a truth."""
        source, layout = self.source, self.source.layout
        if source.truth is None:
            return None, None
        sums = np.zeros(3)
        for frame in layout.frames:
            for channel in range(layout.channels):
                place = (frame, channel, layout.whole)
                found, truth = layout.read(image, *place), source.truth.read(*place)
                errors = np.square(found.astype(np.float64) - truth)
                scored = np.count_nonzero(np.isfinite(errors))
                similarity = plane_similarity(found, truth, self.data_range)
                sums += scored, np.nansum(errors), scored * similarity
        error, similarity = (sums[1:] / sums[0]).tolist() if sums[0] else (math.nan, math.nan)
        return decibels(self.data_range, error), similarity


@dataclass(frozen=True)
class Request:
    """A file to compare on: an observation, or with `peak` a clean image to observe."""

    path: Path
    name: str
    options: Options
    series: int = 0
    peak: float | None = None
    seed: int = 0

    def check(self) -> None:
        """Find what can be found wrong without doing the work."""
        source = open_source(open_image(self.path, series=self.series), self.options)
        # An estimate cannot be refused, but a simulation needs its blur beforehand.
        if self.peak is not None or not asks_for_estimate(source, self.options.psf):
            load_psfs(source, self.options.psf)
        truth_range(source, self.options)

    def open(self) -> Case:
        picture, options = open_image(self.path, series=self.series), self.options
        if self.peak is not None:
            camera: dict[str, Any] = {
                name: default if getattr(options, name) is None else getattr(options, name)
                for name, default in (("gain", 1.0), ("offset", 0.0), ("read_noise", 0.0))
            }
            shared = {"background": options.background, "axes": options.axes, **camera}
            made = simulate(picture, self.peak, options.psf, seed=self.seed, **shared)
            picture = replace(picture, data=made.observed)
            options = replace(options, truth=made.truth, **camera)
        source = open_source(picture, options)
        # With the prior and its strength fixed, deciding only measures the camera.
        settings = Decider(source, replace(options, prior="tv", strength=1.0)).decide()
        if source.truth is None and all(camera.noiseless for camera in settings.cameras):
            raise InputError(
                f"{self.path} shows no noise, so there are no photons to hold out; give --peak to "
                "simulate an observation of it, or --gain if it is one."
            )
        if asks_for_estimate(source, options.psf):
            options = replace(options, psf=list(settings.psfs))
        return Case(self.name, source, options, settings, self.peak)


def short_names(paths: Sequence[Path]) -> list[str]:
    """File names, with their folders only where two would be alike."""
    names = [path.name for path in paths]
    return [path.name if names.count(path.name) == 1 else str(path) for path in paths]
