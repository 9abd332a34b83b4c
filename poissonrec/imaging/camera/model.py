"""The camera: the map between file values and photon counts."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.camera.known import Known
from poissonrec.imaging.camera.spectrum import WHITE, Spectrum
from poissonrec.imaging.camera.stripes import Stripes
from poissonrec.imaging.camera.transfer import Transfer
from poissonrec.imaging.data.arrays import Volume

# Where noise is a measured curve, the darkest value stands for this root of a count: far enough
# from zero for Poisson noise to be Gaussian.
CURVE_ROOT = 10.0


@dataclass(frozen=True)
class NoiseCurve:
    """The noise's standard deviation at each value, for a picture that no linear camera fits."""

    values: tuple[float, ...]
    deviations: tuple[float, ...]

    def at_most(self, other: Transfer) -> "NoiseCurve":
        bound = np.sqrt(np.interp(self.values, other.level, other.variance))
        return replace(self, deviations=tuple(np.minimum(self.deviations, bound).tolist()))

    def _table(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Values against the root of the count that has the same noise."""
        margin = CURVE_ROOT * self.deviations[0]
        values = np.linspace(self.values[0] - margin, self.values[-1] + margin, 1024)
        slope = 0.5 / np.interp(values, self.values, self.deviations)
        roots = CURVE_ROOT + np.cumsum(slope) * (values[1] - values[0])
        # Far points continue both ends in a straight line.
        ends = np.array([-2 * margin, 1e6 * (values[-1] - values[0])])
        outer_values, outer_roots = values[[0, -1]] + ends, roots[[0, -1]] + ends * slope[[0, -1]]
        return (
            np.concatenate([outer_values[:1], values, outer_values[1:]]),
            np.concatenate([outer_roots[:1], roots, outer_roots[1:]]),
        )

    def to_counts(self, values: Volume) -> Volume:
        return np.square(np.interp(values, *self._table()), dtype=np.float32)

    def to_values(self, counts: Volume) -> Volume:
        values, roots = self._table()
        return np.asarray(np.interp(np.sqrt(np.maximum(counts, 0)), roots, values), np.float32)


@dataclass(frozen=True)
class Camera:
    """The noise model: `value = gain * photons + offset + N(0, read_noise²)`, and its departures.

    The gain and the read noise give a pixel's variance, and the spectrum how pixels share it.
    """

    gain: float = 1.0
    offset: float = 0.0
    read_noise: float = 0.0
    # Photons added to every count, so that read noise looks like photon noise and none is negative.
    pedestal: float = 0.0
    spectrum: Spectrum = WHITE
    black: float | None = None
    white: float | None = None
    # Replaces the linear model, whose figures are then only the nearest fit.
    curve: NoiseCurve | None = None
    noiseless: bool = False
    # Whether this camera could not have given a zero, so that one marks padding or a dead pixel.
    zero_is_padding: bool = False
    # Values that fill regions which were never measured.
    fills: tuple[float, ...] = ()
    # Along rows and along columns.
    stripes: tuple[Stripes | None, Stripes | None] = (None, None)
    # Whether the noise's level changes over the field; these figures are then the usual ones.
    uneven: bool = False
    cold_pixels: bool = False
    # Whether each photon's pulse varies in height. The gain includes the variance that this adds.
    excess_noise: bool = False
    # The measured points behind the figures, for showing.
    transfer: Transfer | None = field(default=None, compare=False, repr=False)

    @property
    def read_variance(self) -> float:
        """In photons squared."""
        return (self.read_noise / self.gain) ** 2

    @property
    def surplus(self) -> float:
        """How far the counts exceed their variance."""
        return 0.0 if self.curve else self.pedestal - self.read_variance

    @property
    def is_plain(self) -> bool:
        """Whether the noise is photon and read noise, each pixel's own, and nothing else."""
        flawed = self.excess_noise or self.cold_pixels or self.uneven or any(self.stripes)
        return self.spectrum.is_white and not flawed

    @property
    def unmeasured(self) -> tuple[float, ...]:
        """The values that mark pixels which were never measured."""
        return (*self.fills, *[0.0] * self.zero_is_padding)

    def variance(self, level: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """Of a pixel with this mean value, in file units."""
        if self.curve:
            return np.asarray(np.interp(level, self.curve.values, self.curve.deviations) ** 2)
        return np.asarray(self.gain * np.maximum(level - self.offset, 0) + self.read_noise**2)

    def is_clipped(self, values: NDArray[np.generic]) -> NDArray[np.bool_]:
        return np.isin(values, [limit for limit in (self.black, self.white) if limit is not None])

    def with_flaws_of(self, own: "Camera") -> "Camera":
        """What is a matter of each image, and not of the camera, is taken from `own`."""
        names = ("black", "white", "zero_is_padding", "fills", "stripes", "uneven", "cold_pixels")
        return replace(self, **{name: getattr(own, name) for name in names})

    def told(self, known: Known) -> "Camera":
        """With the figures that the user gave in place of its own."""
        given = {"gain": known.gain, "offset": known.offset, "read_noise": known.read_noise}
        changes: dict[str, Any] = {
            n: v for n, v in given.items() if v not in (None, getattr(self, n))
        }
        camera = self if known.saturation is None else replace(self, white=known.saturation)
        if not changes:
            return camera
        camera = replace(camera, curve=None, noiseless=False, **changes)
        below = (camera.offset - self.offset + self.gain * self.pedestal) / camera.gain
        return replace(camera, pedestal=max(camera.read_variance, below))

    def of_mean(self, frames: int) -> "Camera":
        """The camera that would have taken the mean of so many frames as one."""
        if frames == 1:
            return self
        return replace(
            self,
            gain=self.gain / frames,
            read_noise=self.read_noise / math.sqrt(frames),
            pedestal=max(self.read_variance * frames, self.pedestal * math.sqrt(frames)),
            black=None,
        )

    def to_counts(self, values: NDArray[np.generic]) -> Volume:
        """Photons with the pedestal; NaN stays NaN."""
        counts: Volume = np.array(
            values, np.float64 if values.dtype.itemsize > 2 else np.float32, order="C"
        )
        if self.curve:
            return self.curve.to_counts(counts)
        if zero := self.offset - self.gain * self.pedestal:
            counts -= zero
        if self.gain != 1:
            counts /= self.gain
        return counts.astype(np.float32, copy=False)

    def to_values(self, counts: Volume) -> Volume:
        if self.curve:
            return self.curve.to_values(counts)
        values = counts * np.float32(self.gain)
        values += np.float32(self.offset - self.gain * self.pedestal)
        return values
