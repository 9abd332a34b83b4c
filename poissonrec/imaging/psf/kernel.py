"""The PSF type, and what is done to a kernel whatever its source."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.core.axes import describe_shape

Array = NDArray[np.floating[Any]]

# A gigabyte in float64. More is a slip in the units.
MAX_VALUES = 2**27


@dataclass(frozen=True, eq=False)
class Psf:
    """A point spread function, ready for use. `load_psf` makes one, and returns one unchanged.

    Attributes:
        kernel: YX or ZYX, non-negative and summing to 1, with its origin at index `n // 2`.
        description: The model string or the file that it came from.
        notes: A line for each change that was made, and for each value that was assumed.
        voxel_size: Nanometres, where known.
        grid: Where the PSF changes over the field, its YX kernels at rows and columns of places
            that run evenly from the first pixel to the last. `kernel` is then their mean.
        estimated: Whether it was taken from the image itself. One pixel then means no blur.

    Example:
        >>> import numpy as np
        >>> from poissonrec.imaging.psf import Psf, load_psf
        >>> box = Psf(np.full((3, 3), 1 / 9, np.float32), "3 x 3 box")
        >>> load_psf(box, ndim=2) is box
        True
    """

    kernel: NDArray[np.float32]
    description: str
    notes: tuple[str, ...] = ()
    voxel_size: Mapping[str, float] = field(default_factory=dict)
    grid: NDArray[np.float32] | None = field(default=None, kw_only=True)
    estimated: bool = field(default=False, kw_only=True)


def check_kernel_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"the PSF would have {describe_shape(shape)} pixels, over the limit of "
            f"{MAX_VALUES:,}; check its units, or crop it"
        )


def normalised(kernel: Array) -> NDArray[np.float32]:
    total = kernel.sum(dtype=np.float64)
    return np.ascontiguousarray(kernel if abs(total - 1) < 2e-7 else kernel / total, np.float32)


def peak_of(kernel: Array) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(kernel.argmax(), kernel.shape)))


def marginal(kernel: Array, axis: int) -> Array:
    return np.asarray(kernel.sum(tuple(dim for dim in range(kernel.ndim) if dim != axis)))


def centroid(weights: Array) -> Array:
    sums = [marginal(weights, axis) @ np.arange(size) for axis, size in enumerate(weights.shape)]
    return np.asarray(np.array(sums) / weights.sum())


def window(values: Array, centre: Sequence[int], radii: Sequence[int]) -> Array:
    """The box that reaches `radii` from `centre`, with zeros where it leaves the array."""
    inside, padding = [], []
    for at, radius, size in zip(centre, radii, values.shape, strict=True):
        inside.append(slice(max(at - radius, 0), at + radius + 1))
        padding.append((max(radius - at, 0), max(at + radius + 1 - size, 0)))
    return np.pad(values[tuple(inside)], padding)


def trimmed(kernel: Array, share: float) -> Array:
    """The smallest box about the origin that loses at most `share` of the light."""
    allowed, box = share * kernel.sum() / kernel.ndim, []
    for axis, size in enumerate(kernel.shape):
        by_distance = np.bincount(abs(np.arange(size) - size // 2), marginal(kernel, axis))
        radius = np.count_nonzero(by_distance[:0:-1].cumsum() > allowed)
        box.append(slice(size // 2 - radius, size // 2 + radius + 1))
    return kernel[tuple(box)]


def widths(kernel: Array, peak: Sequence[int] | None = None) -> tuple[float, ...]:
    """Full widths at half maximum in pixels, along each axis through the peak."""
    peak = tuple(peak_of(kernel) if peak is None else peak)
    found = []
    for axis, at in enumerate(peak):
        line = np.pad(np.moveaxis(kernel, axis, -1)[peak[:axis] + peak[axis + 1 :]], 1)
        found.append(_half_width(line[at + 1 :]) + _half_width(line[at + 1 :: -1]))
    return tuple(found)


def _half_width(falling: Array) -> float:
    half = falling[0] / 2
    below = int(np.argmax(falling < half))
    return below - float((half - falling[below]) / (falling[below - 1] - falling[below]))
