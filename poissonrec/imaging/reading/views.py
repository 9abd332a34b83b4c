"""A scene that is seen through operators, as in tomography: its source, and a reading of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.data.arrays import TINY, Floats, Shape, Volume, as_volume
from poissonrec.imaging.data.layout import Layout, Region
from poissonrec.imaging.data.source import Map, Source, as_picture
from poissonrec.imaging.metrics import check_scale
from poissonrec.imaging.model.observation import Observation, joined_observations
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.frames import FramesReading
from poissonrec.imaging.reading.reading import Reading
from poissonrec.imaging.settings import Group
from poissonrec.io import Picture
from poissonrec.io.core.axes import describe_shape
from poissonrec.io.core.lazy import Box, LazyArray


def read_array(name: str, given: Any) -> Floats:
    return np.asarray(as_picture(given, name).data, np.float64)


def size_of(shape: Shape) -> str:
    return describe_shape(shape) or "one number"


def known_parts(values: Floats, given: Mapping[str, Any]) -> Floats:
    """The values, their background and their exposure, stacked. What is left out is blank."""

    def fitted(name: str, default: float) -> Floats:
        array = read_array(name, default if given[name] is None else given[name])
        if array.ndim and array.squeeze().shape not in (values.squeeze().shape, (values.size,)):
            raise InputError(
                f"the {name} is {size_of(array.shape)} and the counts are "
                f"{size_of(values.shape)}; give one value for each count."
            )
        if name != "mask" and (array < 0).any():
            raise InputError(f"the {name} has negative values; give zero where there is none.")
        return array.reshape(values.shape) if array.ndim else np.full(values.shape, array)

    parts = np.array([values, fitted("background", 0), fitted("exposure", 1)])
    used = np.isfinite(parts).all(0) & (parts[2] > 0) & (fitted("mask", 0) == 0)
    if not used.any():
        raise InputError("no count is left: all are blank, masked or without exposure.")
    parts[0][~used] = np.nan
    return parts


@dataclass(frozen=True)
class View:
    """`values = exposure * scale * (operator @ image) + background`, as the camera shows it."""

    # The values, background and exposure, each laid out as the operator's.
    parts: Floats
    camera: Camera
    # Told how many planes are wanted, if those are seen apart.
    operator: Callable[[int], Operator]

    @cached_property
    def probe(self) -> Operator:
        return self.operator(1)

    @cached_property
    def reached(self) -> NDArray[np.bool_]:
        return np.asarray(self.probe.even > 1e-6 * self.probe.even.max())

    @cached_property
    def used(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.parts[0]) & self.reached)

    @cached_property
    def mean_exposure(self) -> float:
        return float(self.parts[2][np.isfinite(self.parts[0])].mean())

    @property
    def light(self) -> Floats:
        """What the image alone would give, at an exposure of 1."""
        values, background, exposure = self.parts
        return np.asarray(
            (values - self.camera.offset - background) / np.where(self.used, exposure, 1)
        )

    def back_project(self, data: NDArray[Any]) -> Volume:
        """Over the frame, with what is not used left out."""
        operator = self.operator(len(data))
        return (
            operator.crop(operator.back_project(as_volume(np.where(self.used, data, 0))))
            * operator.scale
        )

    def observed(self, camera: Camera, planes: slice) -> Observation:
        values, background, exposure = self.parts[:, planes]
        layout = Layout(values.shape, "ZYX")
        seen = Map(np.where(self.used[planes], values, np.nan), layout)
        source = Source(
            Picture(seen.array, "ZYX"),
            layout,
            seen,
            background=Map(background, layout) if background.any() else 0.0,
            exposure=Map(exposure, layout)
            if np.ptp(exposure) or exposure.flat[0] != self.mean_exposure
            else None,
        )
        group = Group((0,), (camera,), mean_exposure=self.mean_exposure)
        return Reading(source, group, (), layout.whole, self.operator(len(values))).observation


class _FirstGuess(LazyArray):
    def __init__(self, shape: Shape, make: Callable[[], NDArray[Any]]) -> None:
        self.shape, self.dtype, self._make = shape, np.dtype(np.float32), cache(make)

    def read(self, box: Box) -> NDArray[Any]:
        return np.asarray(self._make().reshape(self.shape)[box], np.float32)


def _back_projection(views: Sequence[View]) -> Volume:
    light = sum(view.back_project(view.light) for view in views)
    even = sum(view.back_project(view.used * view.probe.even * view.probe.scale) for view in views)
    return np.asarray(light / np.maximum(even, 1e-30 + 1e-6 * np.max(even)))


def _notes(views: Sequence[View], weights: Volume) -> list[str]:
    stray = sum(
        np.count_nonzero(~v.reached & (v.parts[1] == 0) & (v.parts[0] > v.camera.offset))
        for v in views
        if not v.camera.pedestal
    )
    counts = {
        "blank, masked or unexposed measurement(s) were left out.": sum(
            np.isnan(v.parts[0]).sum() for v in views
        ),
        "measurement(s) have counts that no pixel could have sent, and were left out; there may be "
        "a background.": stray,
        "pixel(s) reach no count, and hold only what their neighbours do.": np.count_nonzero(
            (weights <= TINY * weights.max()) & views[0].probe.support
        ),
    }
    return [f"{count} {text}" for text, count in counts.items() if count]


def _checked_truth(
    given: Any, views: Sequence[View], weights: Floats, shape: Shape, remedy: str
) -> Floats:
    truth = read_array("truth", given)
    if [n for n in truth.shape if n > 1] != [n for n in shape if n > 1]:
        raise InputError(
            f"the truth is {size_of(truth.shape)} and the result is {size_of(shape)}; {remedy}."
        )
    # The light that the truth would send, against the light that came.
    came = sum(np.sum(v.light * v.parts[2], where=v.used) for v in views)
    variance = sum(
        np.sum(v.camera.variance(v.parts[0]), where=v.used) + v.camera.gain**2 for v in views
    )
    sent = np.nansum(truth.reshape(weights.shape) * weights)
    check_scale(*(float(each / weights.sum()) for each in (came, sent, 5 * np.sqrt(variance))))
    return truth.reshape(shape)


def source_of_views(
    views: Sequence[View],
    shape: Shape,
    options: Options,
    first_guess: Callable[[], NDArray[Any]] | None = None,
    remedy: str = "their sizes must match",
) -> Source:
    """`remedy` is for a truth of another size."""
    if not all(view.used.any() for view in views):
        raise InputError("no pixel sends light to the counts that are left; mask fewer.")
    layout = Layout(shape, "ZYX"[-len(shape) :])
    data = _FirstGuess(shape, first_guess or partial(_back_projection, views))
    weights = np.array([view.back_project(view.parts[2]) for view in views], float).sum(0)
    truth = (
        None
        if options.truth is None
        else _checked_truth(options.truth, views, weights, shape, remedy)
    )
    return Source(
        Picture(data, layout.axes),
        layout,
        Map(data, layout),
        truth=None if truth is None else Map(truth, layout),
        notes=tuple(_notes(views, weights)),
        views=tuple(views),
        uncut="ZYX",
        subsets=options.subsets or 1,
        batch_size=options.batch_size,
    )


class JointReading(Reading):
    """All views as one observation. A pixel of the scene holds the photons that it sent."""

    scene_pedestal = below_zero = 0.0

    def __init__(self, source: Source, group: Group, frame: Shape, region: Region) -> None:
        self._source, self._place, self.frames = source, (frame, region), 1.0
        self._planes = slice(None) if "Z" in source.uncut else region[0]
        pairs = list(zip(source.views, group.cameras, strict=True))
        photons = np.array([v.probe.scale * v.mean_exposure / c.gain for v, c in pairs])
        self._unit = float(1 / photons.sum())
        whole = joined_observations(
            [v.observed(c, self._planes) for v, c in pairs], (photons * self._unit).tolist()
        )
        counted = whole.counts.sum(dtype=np.float64)
        signal = max(whole.signal.sum(dtype=np.float64), np.sqrt(counted))
        self.observation = replace(
            whole,
            splits_exactly=True,
            grid=None,
            deep=source.layout.size("Z") > 1,
            level=max(float(signal / np.count_nonzero(whole.sensitivity > TINY)), 1e-4),
            subsets=source.subsets,
            batch_size=source.batch_size,
        )

    @cached_property
    def values(self) -> Volume:  # type: ignore[override]
        return self._source.read(self._place[0], 0, self._place[1])

    @property
    def gains(self) -> list[float]:
        return [self._unit]

    def values_within(self, kept: Region) -> Region:
        return (slice(None) if self._planes == slice(None) else kept[0], slice(None), slice(None))

    def tally(self, kept: Region) -> dict[str, int]:
        return {}

    def as_scene(self, image: Volume) -> Volume:
        return as_volume(self.observation.operator.extend(np.maximum(image / self._unit, TINY)))

    def errors_in_file_units(self, scene: Volume, errors: Volume) -> Volume:
        return as_volume(errors * self.observation.operator.support * self._unit)

    def in_file_units(self, scene: Volume) -> Volume:
        frame = self.observation.operator.crop(scene)
        return self.errors_in_file_units(scene, frame * (frame > 100 * TINY))


def observe(source: Source, group: Group, frame: Shape, region: Region) -> Reading:
    kind = JointReading if source.views else FramesReading if group.frames else Reading
    return kind(source, group, frame, region)
