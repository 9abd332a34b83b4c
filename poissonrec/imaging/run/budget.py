"""Share a cap on memory between the tiles, the threads and whatever is held whole."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.layout import SPATIAL
from poissonrec.imaging.data.memory import attainable_memory, describe_size, parse_size, safe_share
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.options import Options
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.learned.network import BATCH, GRID
from poissonrec.imaging.priors.table import may_be_trained
from poissonrec.imaging.psf import Psf
from poissonrec.imaging.run.footprint import (
    LARGEST_PIECE,
    NETWORK_PIXEL,
    Footprint,
    footprint,
    planning,
    trial_window,
)
from poissonrec.imaging.run.tiling import (
    Axis,
    Tiling,
    fewest_pixels,
    halo_for,
    smallest_window,
)
from poissonrec.imaging.settings import Settings
from poissonrec.imaging.solver.methods import ImageMethod

# The tiles leave this share to the network's threads, however many cores there are, so that the
# result does not depend on the machine.
THREAD_SHARE = 0.15


class TooLittleMemoryError(InputError):
    """The cap that was set, if any, does not hold one tile."""

    def __init__(self, needed: int, cap: int | None, hint: str = "") -> None:
        super().__init__(needed, cap, hint)
        self.needed, self.cap, self.hint = needed, cap, hint

    def __str__(self) -> str:
        needed = describe_size(self.needed)
        if self.cap is None:
            return f"this needs {needed} of memory and less is free; free that much{self.hint}."
        return (
            f"--max-memory {describe_size(self.cap)} is too small: this needs at least {needed}; "
            f"raise it to that{self.hint}."
        )


@dataclass(frozen=True)
class Storage:
    """What the result costs: bytes a value while tiles are solved, and while it is written."""

    held: int = 0
    written: int = 0
    # Sizes of the cells that two tiles must not share, by axis.
    cells: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class MemoryPlan:
    tiling: Tiling
    # The most parts that fit at once, the most threads on a lone part, and the most processes.
    parts: int
    threads: int
    processes: int


def _loaded_bytes(source: Source) -> int:
    maps = (
        source.original,
        source.background,
        source.exposure,
        source.mask,
        source.coverage,
        source.truth,
    )
    arrays = [source.picture.alpha, *(given.array for given in maps if isinstance(given, Map))]
    arrays += [view.parts for view in source.views]
    return sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))


class Budget:
    """Made before the plan, so that a cap that is too small is refused before any work."""

    def __init__(
        self, source: Source, options: Options, psfs: Sequence[Psf | None], storage: Storage
    ) -> None:
        self._source, self._options, self._psfs = source, options, psfs
        kernels, values = [psf.kernel for psf in psfs if psf], math.prod(source.layout.shape)
        self._axes = tuple(
            Axis(
                size,
                size if letter in source.uncut else halo,
                math.lcm(GRID, storage.cells.get(letter, 1)),
            )
            for letter, size, halo in zip(
                SPATIAL, source.layout.volume, halo_for(kernels), strict=True
            )
        )
        loaded = _loaded_bytes(source)
        self._held = loaded + sum(kernel.nbytes for kernel in kernels) + storage.held * values
        worst, window = self._costs(options.prior, options.method), smallest_window(self._axes)
        trials = planning(source, options, self._costs(options.prior, "lr"))
        tile = worst.part(window) + worst.thread(window)
        needed = worst.fixed + self._held + math.ceil(max(trials, tile, storage.written * values))
        whole = loaded + (storage.held + storage.written) * values
        hint = ", or use TIFF, NPY or OME-Zarr files, which go in pieces" * (4 * whole > needed)
        self._cap = self._settle_cap(needed, hint)
        thread = worst.thread(trial_window(source, options, worst.kernel)[0])
        self.planning_threads = 1 + int(self._room(worst) - trials) // max(thread, 1)

    def _settle_cap(self, needed: int, hint: str) -> int:
        if self._options.max_memory is not None:
            cap = parse_size(self._options.max_memory)
            if cap < needed:
                raise TooLittleMemoryError(needed, cap, hint)
            return cap
        attainable = attainable_memory()
        if attainable < needed:
            raise TooLittleMemoryError(needed, None, hint)
        return max(needed, safe_share(attainable))

    def _costs(self, prior: str | Prior, method: str | ImageMethod) -> Footprint:
        return footprint(self._source, self._options, self._psfs, prior, method)

    def _room(self, costs: Footprint) -> int:
        return self._cap - costs.fixed - self._held

    def allot(self, settings: Settings) -> MemoryPlan:
        """The tiles are those of the settings, if these fit."""
        prior = settings.prior
        costs = self._costs(prior, self._options.method)
        room, least = self._room(costs), costs.part(smallest_window(self._axes))
        reserved = min(THREAD_SHARE * room, room - least) * may_be_trained(prior)

        def fits(window: Any) -> Any:
            piece = np.clip(window[1] * window[2], BATCH, LARGEST_PIECE) * costs.learned
            return costs.part(window) + np.maximum(reserved, NETWORK_PIXEL * piece) <= room + 1

        window = [
            axis.choices().get(count)
            for axis, count in zip(self._axes, settings.tiles, strict=True)
        ]
        if max(settings.tiles) > 1 and None not in window and fits(window):
            tiling = Tiling(self._axes, settings.tiles, tuple(filter(None, window)))
        else:
            tiling = fewest_pixels(self._axes, fits)
        part, thread = math.ceil(costs.part(tiling.window)), costs.thread(tiling.window)
        return MemoryPlan(
            tiling,
            parts=max(1, room // (part + thread)),
            threads=max(1, (room - part) // max(thread, 1)),
            processes=room // (costs.fixed + self._held + part + thread),
        )
