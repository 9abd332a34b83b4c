"""Restore only what is on the screen, with the choices that are made for the whole image."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.layout import SPATIAL, Layout, Region
from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.options import Options
from poissonrec.imaging.priors.learned.network import GRID
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.run.budget import Storage
from poissonrec.imaging.run.driver import prepare, tile_tasks
from poissonrec.imaging.run.execution import restore_tiles
from poissonrec.imaging.run.tile import Outputs
from poissonrec.imaging.run.tiling import halo_for
from poissonrec.imaging.settings import Settings
from poissonrec.io import Picture
from poissonrec.io.core.lazy import Box, LazyArray, box_shape
from poissonrec.napari.origin import Origin
from poissonrec.napari.request import Request
from poissonrec.napari.run import dropped_dimension, settings_notes

# Values that take about a second to restore, without blur and with it.
SHARP_VALUES, BLURRED_VALUES = 400_000, 160_000
LEAST_SIDE = 96


@dataclass(frozen=True)
class Preview:
    origin: Origin
    # Where it lies in the whole result, which lacks the `dropped` dimension of the input.
    box: Box
    dropped: int | None
    notes: list[str]


class _Patch(LazyArray):
    """Stands for the whole result, of which only `box` is written."""

    def __init__(self, shape: tuple[int, ...], box: Box) -> None:
        self.shape, self.dtype, self._box = shape, np.dtype(np.float32), box
        self.values = np.empty(box_shape(box), np.float32)

    def read(self, box: Box) -> NDArray[Any]:
        pairs = zip(box, self._box, strict=True)
        return self.values[tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)]

    def write(self, box: Box, block: NDArray[Any]) -> None:
        self.read(box)[...] = block


def _middle(span: slice, length: int) -> slice:
    start = span.start + max(span.stop - span.start - length, 0) // 2
    return slice(start, min(start + length, span.stop))


def _around(core: Region, halo: list[int], volume: tuple[int, ...]) -> Region:
    """It stays on the network's grid from both ends, as the tiles of a full run do."""
    window = []
    for span, reach, size in zip(core, halo, volume, strict=True):
        start = max(span.start - reach, 0) // GRID * GRID
        stop = size - max(size - span.stop - reach, 0) // GRID * GRID
        window.append(slice(start, stop))
    return tuple(window)


def affordable_tile(layout: Layout, settings: Settings, seen: Region) -> tuple[Region, Region]:
    """The middle of what is seen, and the window around it that is solved."""
    kernels = [psf.kernel for psf in settings.psfs if psf]
    # Half the overlap of tiles: a faint seam at a preview's rim does no harm.
    halo = [reach // 2 for reach in halo_for(kernels)]
    budget = (BLURRED_VALUES if kernels else SHARP_VALUES) / layout.channels
    side = max(layout.volume)
    while True:
        core = tuple(_middle(span, side) for span in seen)
        window = _around(core, halo, layout.volume)
        if side <= LEAST_SIDE or math.prod(box_shape(window)) <= budget:
            return window, core
        side = max(LEAST_SIDE, side * 15 // 16)


class Previewer:
    """Measuring the image takes longer than a preview, so it is done once for each request."""

    def __init__(self) -> None:
        self._last: tuple[Request, Source, Settings] | None = None

    def _planned(
        self, request: Request, options: Options, report: Progress
    ) -> tuple[Source, Settings]:
        last = self._last
        if last is None or not _asks_the_same(last[0], request):
            source = open_source(request.origin.picture, options)
            last = request, source, prepare(source, options, Storage(), report).settings
            self._last = last
        return last[1:]

    def preview(self, request: Request, visible: Box, report: Progress) -> Preview:
        """`visible` has a slice for each of the input's dimensions."""
        options = request.options()
        with limit_workers(options.workers):
            source, settings = self._planned(request, options, report)
            layout, dropped = source.layout, dropped_dimension(source)
            spans = [span for dim, span in enumerate(visible) if dim != dropped]
            seen = _region(layout, spans)
            window, core = affordable_tile(layout, settings, seen)
            box = _box(layout, spans, core)
            frame = tuple(s.start for s, a in zip(box, layout.axes, strict=True) if a in "TQ")
            patch = _Patch(layout.shape, box)
            tasks = tile_tasks(settings, [frame], [(window, core)])
            restore_tiles(source, tasks, Outputs(patch), report)
        notes = settings_notes(settings)
        if core != seen:
            notes.insert(0, "The preview covers the middle of the view; pan to see other parts.")
        origin = request.origin.holding(Picture(patch.values, layout.axes), dropped)
        return Preview(origin, box, dropped, notes)


def _periods(layout: Layout) -> tuple[int, ...]:
    """A region counts the cells of a colour mosaic, and a box its pixels."""
    return (1, layout.period, layout.period)


def _region(layout: Layout, spans: list[slice]) -> Region:
    by_letter = dict.fromkeys(SPATIAL, slice(0, 1)) | dict(zip(layout.axes, spans, strict=True))
    return tuple(
        slice(by_letter[letter].start // period, math.ceil(by_letter[letter].stop / period))
        for letter, period in zip(SPATIAL, _periods(layout), strict=True)
    )


def _box(layout: Layout, spans: list[slice], core: Region) -> Box:
    """The core in every channel of one frame."""
    chosen = {letter: slice(0, layout.size(letter)) for letter in "CS"}
    for letter, span, period in zip(SPATIAL, core, _periods(layout), strict=True):
        chosen[letter] = slice(span.start * period, min(span.stop * period, layout.size(letter)))
    return tuple(chosen.get(a, _middle(s, 1)) for a, s in zip(layout.axes, spans, strict=True))


def _asks_the_same(before: Request, now: Request) -> bool:
    return (
        before.shown.data is now.shown.data
        and before.origin.axes == now.origin.axes
        and before.origin.picture.voxel_size == now.origin.picture.voxel_size
        and (before.words, before.sources) == (now.words, now.sources)
        and np.array_equal(before.psf, now.psf)
    )
