"""Settle how each channel was imaged: its camera, its PSF and its light level."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.camera.colours import share_noise
from poissonrec.imaging.camera.estimate import photon_counter
from poissonrec.imaging.camera.known import Known, stated_camera
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.sampled import Sample, measure_camera
from poissonrec.imaging.data.arrays import Shape, as_volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.sampling import spread_windows
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.decide.darkest import darkest_level
from poissonrec.imaging.operators.focus import hazy_focus
from poissonrec.imaging.options import Options
from poissonrec.imaging.priors.table import NO_PRIOR
from poissonrec.imaging.psf import Psf
from poissonrec.imaging.reading.given_psfs import with_psf
from poissonrec.imaging.reading.reading import ChannelModel

# The camera is measured on about this many pixels of a channel, in windows of at most this many.
CAMERA_PIXELS, WINDOW_PIXELS = 1 << 20, 1 << 18
# However far apart planes are, differences between them keep this weight.
LEAST_PLANE_WEIGHT = 0.2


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


def _finite_mean(planes: list[Sample], left_out: Sequence[float] = ()) -> float:
    values = np.concatenate([plane.values[::2, ::2].ravel() for plane in planes])
    values = values[np.isfinite(values) & ~np.isin(values, left_out)]
    return float(values.mean(dtype=np.float64)) if values.size else 0.0


def _camera(planes: list[Sample], known: Known, options: Options) -> Camera:
    """A set number of bare iterations on given counts has no use for the kind of their noise."""
    bare = options.prior == NO_PRIOR and options.iterations
    given = photon_counter([plane.values for plane in planes], known) if bare else None
    return given or measure_camera(planes, known)


def measure_cameras(source: Source, options: Options) -> tuple[list[Camera], list[float]]:
    """Each channel's camera for a single frame, and its mean value."""
    channels, stated = source.layout.channels, stated_camera(source.picture)
    samples = [sample_planes(source.original, channel, source) for channel in range(channels)]
    cameras = [
        _camera(planes, replace(options.known(c, channels), stated=stated), options)
        for c, planes in enumerate(samples)
    ]
    means = [
        _finite_mean(planes, camera.unmeasured)
        for planes, camera in zip(samples, cameras, strict=True)
    ]
    return fit_for_job(cameras, source, options), means


def mean_background(source: Source, channel: int) -> float:
    if isinstance(source.background, Map):
        return _finite_mean(sample_planes(source.background, channel))
    return source.background


def fit_for_job(cameras: list[Camera], source: Source, options: Options) -> list[Camera]:
    """The measured curve bends the values, which no sum of light would survive."""
    sums_light = any(part is not None for part in (options.psf, options.exposure))
    if sums_light or source.background != 0 or source.combined > 1 or options.sources:
        return [replace(camera, curve=None) for camera in cameras]
    return cameras


def of_mean(camera: Camera, frames: int) -> Camera:
    """The camera that would have taken the mean of so many frames as one."""
    if frames == 1:
        return camera
    return replace(
        camera,
        gain=camera.gain / frames,
        read_noise=camera.read_noise / math.sqrt(frames),
        pedestal=max(camera.read_variance * frames, camera.pedestal * math.sqrt(frames)),
        black=None,
    )


def _darkest(source: Source, channel: int, kernel: Any, camera: Camera, level: float) -> float:
    """A background or an exposure that was given leaves no level to be guessed."""
    mapped = source.background != 0 or source.exposure is not None
    if mapped or kernel is None or not hazy_focus(as_volume(kernel)):
        return 0.0
    return darkest_level(sample_planes(source.original, channel, source), camera, level)


def model_channels(
    source: Source,
    options: Options,
    cameras: list[Camera],
    means: list[float],
    psfs: list[Psf | None],
) -> list[ChannelModel]:
    """Group the channels: the colours of a flat picture go together if they have one PSF and
    each its own noise."""
    layout, voxel = source.layout, source.picture.voxel_size
    kernels = [psf and psf.kernel for psf in psfs]
    together = layout.size("Z") == 1 and not isinstance(options.strength, tuple)
    together &= len({(camera.noiseless, camera.spectrum.grain) for camera in cameras}) == 1
    together &= all(
        np.array_equal(np.asarray(kernel), np.asarray(kernels[0])) for kernel in kernels
    )
    if together and layout.size("S") > 1:
        colours = (sample_planes(source.original, colour) for colour in range(layout.size("S")))
        together = not share_noise([[sample.values for sample in each] for each in colours])
    size, channel_models = layout.size("S") if together else 1, []
    for first in range(0, layout.channels, size):
        channels = tuple(range(first, first + size))
        own = tuple(of_mean(cameras[channel], source.combined) for channel in channels)
        levels = [
            c.to_counts(np.array([means[at]]))[0] for c, at in zip(own, channels, strict=True)
        ]
        level = max(float(np.mean(levels)), 1e-4)
        model = ChannelModel(
            channels,
            own,
            level=level,
            darkest=_darkest(source, first, kernels[first], own[0], level),
            mean_exposure=usual_value(source, "exposure", first),
            usual_coverage=usual_value(source, "coverage", first),
            plane_weight=float(np.clip(voxel.get("X", 1) / voxel["Z"], LEAST_PLANE_WEIGHT, 1))
            if voxel.get("X") and voxel.get("Z")
            else 1.0,
            offset_is_known=options.offset is not None,
            remove_hot_pixels=options.hot_pixels,
        )
        channel_models.append(with_psf(model, psfs[first], layout.period))
    return channel_models
