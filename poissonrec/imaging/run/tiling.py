"""Cut a volume into tiles that overlap by enough to leave no seam."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.priors.learned.network import GRID

# A window that is solved, and the core of it that is kept.
Tile = tuple[Region, Region]
# What priors and the flux repair reach across planes, rows and columns.
LEAST_HALO = (8, 32, 32)
# At this many widths of the blur, a cut moves pixels by under 3 % of the restoration's own error.
HALO_WIDTHS = 8


def _round_up(size: float, step: int) -> int:
    return math.ceil(size / step) * step


def _reach(kernel: NDArray[np.float32], axis: int) -> float:
    """Squaring weighs the sharp core of a PSF. Its haze is light from outside, like any other."""
    weights = np.square(kernel).sum(tuple({0, 1, 2} - {axis}), dtype=np.float64)
    places = np.arange(len(weights)) - len(weights) // 2
    centre = np.average(places, weights=weights)
    width = math.sqrt(2 * np.average((places - centre) ** 2, weights=weights))
    return float(abs(centre) + max(min(HALO_WIDTHS * width, 2 * len(weights)), len(weights) / 4))


def halo_for(kernels: Iterable[NDArray[np.float32]]) -> Shape:
    """The overlap on each side of a core, along Z, Y and X."""
    volumes = [kernel.reshape(-1, *kernel.shape[-2:]) for kernel in kernels]
    return tuple(
        _round_up(max([least, *(round(_reach(kernel, axis)) for kernel in volumes)]), GRID)
        for axis, least in enumerate(LEAST_HALO)
    )


@dataclass(frozen=True)
class Axis:
    """Cores start on multiples of `step`."""

    size: int
    halo: int
    step: int = GRID

    def spans(self, count: int) -> Iterator[tuple[slice, slice]]:
        """`count` windows, each with its core."""
        cells = math.ceil(self.size / self.step)
        edges = [min(cells * at // count * self.step, self.size) for at in range(count + 1)]
        for start, stop in itertools.pairwise(edges):
            # The network also sees the image flipped, so its grid must hold from the far end too.
            end = min(stop + self.halo + self.size % GRID, self.size)
            yield slice(max(start - self.halo, 0), end), slice(start, stop)

    def choices(self) -> dict[int, int]:
        """The longest window for each count of cores that shortens it. No core is under a halo."""
        cells, found = math.ceil(self.size / self.step), {1: self.size}
        for width in range(math.ceil(cells / 2), math.ceil(self.halo / self.step) - 1, -1):
            count = math.ceil(cells / width)
            window = width * self.step + min(count - 1, 2) * self.halo + self.size % GRID
            if window < self.size:
                found[count] = window
        return found


def _repeats(axes: Iterable[Axis], counts: Iterable[Any]) -> Any:
    pairs = zip(axes, counts, strict=True)
    return math.prod(1 + 2 * axis.halo * (count - 1) / axis.size for axis, count in pairs)


@dataclass(frozen=True)
class Tiling:
    axes: tuple[Axis, ...]
    counts: Shape
    # No window is longer than this along any axis.
    window: Shape

    @property
    def repeats(self) -> float:
        """How many times a pixel is solved, on average."""
        return float(_repeats(self.axes, self.counts))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __iter__(self) -> Iterator[Tile]:
        for spans in itertools.product(*map(Axis.spans, self.axes, self.counts)):
            windows, cores = zip(*spans, strict=True)
            yield windows, cores


def smallest_window(axes: tuple[Axis, ...]) -> Shape:
    return tuple(min(axis.choices().values()) for axis in axes)


def fewest_pixels(axes: tuple[Axis, ...], fits: Callable[[Any], Any]) -> Tiling:
    """The tiling that solves the least overlap. `fits` judges windows, given as three arrays."""
    choices = [axis.choices() for axis in axes]
    counts = np.meshgrid(*(list(choice) for choice in choices), indexing="ij", sparse=True)
    windows = np.meshgrid(
        *(np.array(list(choice.values()), float) for choice in choices), indexing="ij", sparse=True
    )
    solved = np.where(fits(windows), _repeats(axes, counts), np.inf)
    best = np.unravel_index(solved.argmin(), solved.shape)
    chosen = [list(choice.items())[at] for choice, at in zip(choices, best, strict=True)]
    return Tiling(axes, *zip(*chosen, strict=True))
