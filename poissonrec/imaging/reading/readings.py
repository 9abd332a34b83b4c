"""Counts that do not lie over the scene, as in tomography: from values to a `Observation`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.data.arrays import TINY, Shape, Volume
from poissonrec.imaging.data.source import as_picture
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.blocks import Divisible
from poissonrec.imaging.options import Options, check_count

Floats = NDArray[np.float64]


def size_of(shape: Shape) -> str:
    return " x ".join(map(str, shape)) or "one number"


def read_array(name: str, given: Any) -> Floats:
    return np.asarray(as_picture(given, name).data, np.float64)


@dataclass(frozen=True)
class Readings:
    """Measured values and what is known of each, all of one shape. NaN is left out."""

    values: Floats
    background: Floats
    exposure: Floats

    def transposed(self) -> "Readings":
        return Readings(self.values.T, self.background.T, self.exposure.T)


def gather(values: Floats, options: Options) -> Readings:
    """Check the background, exposure and mask against the values, and blank what they leave out."""

    def fitted(name: str, default: float) -> Floats:
        given = getattr(options, name)
        array = read_array(name, default if given is None else given)
        if array.ndim and array.squeeze().shape not in (values.squeeze().shape, (values.size,)):
            raise InputError(
                f"the {name} is {size_of(array.shape)} and the counts are "
                f"{size_of(values.shape)}; give one value for each count."
            )
        if name != "mask" and (array < 0).any():
            raise InputError(f"the {name} has negative values; give zero where there is none.")
        return array.reshape(values.shape) if array.ndim else np.full(values.shape, array)

    background, exposure = fitted("background", 0), fitted("exposure", 1)
    used = np.isfinite([values, background, exposure]).all(0)
    used &= (exposure > 0) & (fitted("mask", 0) == 0)
    if not used.any():
        raise InputError("no count is left: all are blank, masked or without exposure.")
    return Readings(np.where(used, values, np.nan), background, exposure)


def check_batching(subsets: Any, batch_size: Any, most_subsets: int, of_what: str) -> None:
    if batch_size is not None:
        check_count("batch-size", batch_size)
        if subsets is not None:
            raise InputError("--subsets and --batch-size both cut the data up; give only one.")
    if subsets is not None and check_count("subsets", subsets) > most_subsets:
        raise InputError(
            f"--subsets is {subsets} but there are {most_subsets} {of_what}; lower it."
        )


@dataclass(frozen=True)
class Indirect:
    """`values = exposure * scale * (operator @ image) + background`, as the camera shows it."""

    readings: Readings
    camera: Camera
    operator: Divisible
    scale: float
    # The shape in which the user gets the image.
    shape: Shape
    subsets: int = 1
    batch_size: int | None = None

    def _laid_out(self, array: NDArray[Any]) -> Volume:
        return np.ascontiguousarray(array, np.float32).reshape(self.operator.data_shape)

    @cached_property
    def _mean_exposure(self) -> float:
        return float(self.readings.exposure[np.isfinite(self.readings.values)].mean())

    @cached_property
    def _reached(self) -> NDArray[np.bool_]:
        reach = self.operator.project(np.ones(self.operator.scene_shape, np.float32))
        return np.asarray(reach > 1e-6 * reach.max()).reshape(self.readings.values.shape)

    @cached_property
    def measurement(self) -> Observation:
        """In photons, with the exposure about 1: a scene pixel holds the photons it sent."""
        readings, camera = self.readings, self.camera
        used = np.isfinite(readings.values) & self._reached
        if not used.any():
            raise InputError("no pixel sends light to the counts that are left; mask fewer.")
        counts, background, exposure = (
            self._laid_out(np.where(used, part, 0))
            for part in (
                np.maximum(camera.to_counts(readings.values), 0),
                readings.background / camera.gain + camera.pedestal,
                readings.exposure / self._mean_exposure,
            )
        )
        pixels = np.count_nonzero(self.operator.back_project(exposure) > TINY)
        photons = counts.sum(dtype=np.float64)
        signal = max(photons - background.sum(dtype=np.float64), np.sqrt(photons))
        return Observation(
            counts,
            self.operator,
            background if background.any() else None,
            None if (exposure == 1).all() else exposure,
            pedestal=camera.pedestal,
            read_variance=camera.read_variance,
            spectrum=camera.spectrum,
            deep=self.operator.scene_shape[0] > 1,
            level=max(float(signal) / pixels, 1e-4),
            subsets=self.subsets,
            batch_size=self.batch_size,
        )

    @property
    def notes(self) -> list[str]:
        readings, notes = self.readings, []
        if blank := np.count_nonzero(np.isnan(readings.values)):
            notes.append(f"{blank} blank, masked or unexposed measurement(s) were left out.")
        unexplained = ~self._reached & (readings.background == 0) & (not self.camera.pedestal)
        if stray := np.count_nonzero(unexplained & (readings.values > self.camera.offset)):
            notes.append(
                f"{stray} measurement(s) have counts that no pixel could have sent, and were left "
                "out; there may be a background."
            )
        unseen = self.operator.crop(np.float32(1) * (self.observation.sensitivity <= TINY))
        if filled := np.count_nonzero(unseen):
            notes.append(
                f"{filled} pixel(s) reach no count, and hold only what their neighbours do."
            )
        return notes

    def image(self, scene: Volume) -> NDArray[np.float32]:
        kept = self.operator.crop(scene) * (scene > 100 * TINY)
        unit = self.camera.gain / (self.scale * self._mean_exposure)
        return np.asarray(kept * unit, np.float32).reshape(self.shape)
