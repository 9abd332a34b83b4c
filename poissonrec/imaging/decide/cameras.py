"""Settle how each channel was imaged: its camera, its PSF and its light level."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.camera.colours import share_noise
from poissonrec.imaging.camera.estimate import photon_counter
from poissonrec.imaging.camera.known import Known, Stated, stated_camera
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.sampled import Sample, measure_camera
from poissonrec.imaging.data.arrays import as_volume
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.decide.darkest import darkest_level
from poissonrec.imaging.operators.focus import hazy_focus
from poissonrec.imaging.options import Options
from poissonrec.imaging.priors.table import NO_PRIOR
from poissonrec.imaging.psf import Psf
from poissonrec.imaging.reading.elements import known_camera
from poissonrec.imaging.reading.samples import sample_planes, usual_value
from poissonrec.imaging.settings import Group

OVERFULL = 1.15


def _finite_mean(planes: list[Sample], left_out: Sequence[float] = ()) -> float:
    values = np.concatenate([plane.values[::2, ::2].ravel() for plane in planes])
    values = values[np.isfinite(values) & ~np.isin(values, left_out)]
    return float(values.mean(dtype=np.float64)) if values.size else 0.0


def _camera(planes: list[Sample], known: Known, options: Options) -> Camera:
    """A set number of bare iterations on given counts has no use for the kind of their noise."""
    bare = options.prior == NO_PRIOR and options.iterations
    given = photon_counter([plane.values for plane in planes], known) if bare else None
    return given or measure_camera(planes, known)


def _with_stated(known: Known, stated: Stated, planes: list[Sample]) -> Known:
    """A header's saturation counts unless values far above it show that they were rescaled."""
    full = stated.saturation
    if (
        known.saturation is None
        and full
        and not any((p.values > OVERFULL * full).any() for p in planes)
    ):
        known = replace(known, saturation=full)
    return replace(known, stated=stated)


def _level(cameras: Sequence[Camera], means: Sequence[float], frames: int) -> float:
    pairs = zip(cameras, means, strict=True)
    return max(
        float(np.mean([c.of_mean(frames).to_counts(np.array([m]))[0] for c, m in pairs])), 1e-4
    )


class Cameras:
    """Each channel's camera for a single frame, and its mean value."""

    def __init__(self, source: Source, options: Options) -> None:
        self._source, self._options = source, options
        earlier = options.settings.groups if options.settings else ()
        stored = [camera for group in earlier for camera in group.cameras]
        count = len(source.views) or source.layout.channels
        if stored and len(stored) != count:
            raise InputError(
                f"this image has {count} channel(s) and the settings are for {len(stored)}; "
                "restore it with settings of its own."
            )
        known = [options.known(at, count) for at in range(count)]
        if not stored and source.sums:
            known = [known_camera(source, options, at) for at in range(count)]
        # Whether this is the image that the earlier settings were made for.
        self.is_repeat, self.means = bool(stored), [0.0] * count
        self.found = stored or [view.camera for view in source.views]
        self.offset_is_known = options.offset is not None or any(g.offset_is_known for g in earlier)
        if options.settings and not (earlier or source.views):
            # A summary does not say which figures were given. Those measured alike were not.
            self._measure([Known(saturation=each.saturation) for each in known], earlier)
            if list(map(Camera.told, self.found, known)) == self.found:
                self.offset_is_known = False
                return
        if not source.views:
            self._measure(known, earlier)
        self.found = list(map(Camera.told, self.found, known)) if stored else self.found

    def _measure(self, known: list[Known], earlier: Sequence[Group]) -> None:
        source, stated = self._source, stated_camera(self._source.picture)
        samples = [sample_planes(source.original, c, source) for c in range(len(known))]

        def means() -> list[float]:
            return [_finite_mean(s, c.unmeasured) for s, c in zip(samples, self.found, strict=True)]

        if earlier:
            self.means = means()
            levels = (
                _level(g.cameras, [self.means[c] for c in g.channels], source.combined)
                for g in earlier
            )
            self.is_repeat = all(map(math.isclose, levels, (group.level for group in earlier)))
        if not self.is_repeat:
            own = [
                _camera(s, _with_stated(k, stated, s), self._options)
                for s, k in zip(samples, known, strict=True)
            ]
            self.found = list(map(Camera.with_flaws_of, self.found, own)) if earlier else own
            self.means = means()

    def for_job(self, sums_light: bool) -> list[Camera]:
        """The measured curve bends the values, which no sum of light would survive."""
        source = self._source
        sums_light |= source.exposure is not None or source.background != 0 or source.combined > 1
        return [replace(camera, curve=None) if sums_light else camera for camera in self.found]


def mean_background(source: Source, channel: int) -> float:
    if isinstance(source.background, Map):
        return _finite_mean(sample_planes(source.background, channel))
    return source.background


def _darkest(source: Source, channel: int, kernel: Any, camera: Camera, level: float) -> float:
    """A background or an exposure that was given leaves no level to be guessed."""
    mapped = source.background != 0 or source.exposure is not None
    if mapped or kernel is None or not hazy_focus(as_volume(kernel)):
        return 0.0
    return darkest_level(sample_planes(source.original, channel, source), camera, level)


def _together(
    source: Source, options: Options, cameras: list[Camera], psfs: Sequence[Psf | None]
) -> bool:
    """The colours of a flat picture go together if they have one PSF and each its own noise."""
    layout, kernels = source.layout, [np.asarray(psf and psf.kernel) for psf in psfs]
    if layout.size("S") == 1 or layout.size("Z") > 1 or isinstance(options.strength, tuple):
        return False
    if len({(camera.noiseless, camera.spectrum.grain) for camera in cameras}) > 1:
        return False
    colours = (sample_planes(source.original, colour) for colour in range(layout.size("S")))
    return all(np.array_equal(kernel, kernels[0]) for kernel in kernels) and not share_noise(
        [[sample.values for sample in each] for each in colours]
    )


def group_channels(
    source: Source,
    options: Options,
    cameras: list[Camera],
    means: list[float],
    psfs: Sequence[Psf | None],
) -> list[Group]:
    if source.views:
        return [Group((0,), tuple(cameras))]
    size, groups = source.layout.size("S") if _together(source, options, cameras, psfs) else 1, []
    for first in range(0, source.layout.channels, size):
        own, psf = cameras[first : first + size], psfs[first]
        level = _level(own, means[first : first + size], source.combined)
        group = Group(
            tuple(range(first, first + size)),
            tuple(own),
            psf,
            level=level,
            darkest=_darkest(
                source, first, psf and psf.kernel, own[0].of_mean(source.combined), level
            ),
            mean_exposure=usual_value(source, "exposure", first),
            usual_coverage=usual_value(source, "coverage", first),
            remove_hot_pixels=options.hot_pixels,
            period=source.layout.period,
        )
        groups.append(group)
    return groups
