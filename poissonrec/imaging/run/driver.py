"""The one way from a source to a result, whatever the job."""

import itertools
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.progress import Progress, unreported
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.decide.deciding import Decider
from poissonrec.imaging.metrics import check_scale, peak
from poissonrec.imaging.native.threads import limit_workers, worker_count
from poissonrec.imaging.options import Options
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.budget import Budget, MemoryPlan, Storage
from poissonrec.imaging.run.execution import run_tiles
from poissonrec.imaging.run.summary import sum_up
from poissonrec.imaging.run.tile import Outputs, TileTask
from poissonrec.imaging.run.tiling import Tile
from poissonrec.imaging.settings import Settings

WASTEFUL_REPEATS = 4
# A 3D blur may carry this share of a scene's light out of the stack.
MOST_LOST = 0.75


def truth_range(source: Source, options: Options) -> float:
    """The range for PSNR and SSIM, after checking that the truth is in the image's units."""
    if source.truth is None:
        return 1.0
    if source.views:
        return peak(float(np.nanmax(source.truth.array, initial=0)), options.data_range)
    sums, highest = np.zeros(4), -math.inf
    for band in source.layout.bands():
        image, truth = source.read(*band).astype(float), source.truth.read(*band).astype(float)
        background = source.background
        image -= background.read(*band) if isinstance(background, Map) else background
        present = np.isfinite(image) & np.isfinite(truth)
        image, truth = image[present], truth[present]
        sums += image.size, image.sum(), truth.sum(), np.square(image - truth).sum()
        highest = max(highest, truth.max(initial=-math.inf))
    image_mean, truth_mean, mean_square = sums[1:] / max(sums[0], 1)
    slack = 5 * math.sqrt(mean_square / max(sums[0], 25))
    if (
        (options.psf is not None or options.settings)
        and source.layout.size("Z") > 1
        and truth_mean > image_mean
    ):
        slack = max(slack, MOST_LOST * truth_mean)
    check_scale(image_mean, truth_mean, slack)
    return peak(highest, options.data_range)


@dataclass(frozen=True)
class Prepared:
    """All that is settled before the first tile is restored."""

    settings: Settings
    memory_plan: MemoryPlan
    # All but the arrays.
    outputs: Outputs


def tile_tasks(
    settings: Settings, frames: Iterable[Shape], tiles: Iterable[Tile]
) -> list[TileTask]:
    places = itertools.product(frames, tiles, settings.groups)
    return [TileTask(group, frame, *tile) for frame, tile, group in places]


def held_in_memory(options: Options) -> Storage:
    return Storage(held=4 * (1 + options.trace + (options.uncertainty is True)))


def prepare(
    source: Source, options: Options, storage: Storage, progress: Progress = unreported
) -> Prepared:
    progress("Measuring the image", 0)
    decider = Decider(source, options)
    budget = Budget(
        replace(source, frames_apart=decider.frames_apart), options, decider.psfs, storage
    )
    data_range = truth_range(source, options)
    with limit_workers(min(worker_count(), budget.planning_threads)):
        settings = decider.decide()
    memory_plan, notes = budget.allot(settings), settings.notes
    if (repeats := memory_plan.tiling.repeats) > WASTEFUL_REPEATS:
        notes += (
            f"The tiles are so small that their overlap makes {repeats:.0f} times the work; "
            "a larger --max-memory would be faster.",
        )
    outputs = Outputs(None, None, data_range, None, options.trace, bool(options.sources))
    return Prepared(
        replace(settings, tiles=memory_plan.tiling.counts, notes=notes), memory_plan, outputs
    )


def run_into(
    image: Any, source: Source, prepared: Prepared, progress: Progress = unreported
) -> Result:
    """Fill `image`, an array in memory or on disk. Nothing is chosen any more."""
    started, layout, outputs = time.perf_counter(), source.layout, prepared.outputs
    average = np.empty(layout.shape, np.float32) if outputs.traced or source.views else None
    outputs = replace(outputs, image=image, average=average)
    parts = tile_tasks(prepared.settings, layout.frames, prepared.memory_plan.tiling)
    statistics = run_tiles(source, parts, outputs, prepared.memory_plan, progress)
    return sum_up(source, prepared.settings, outputs, statistics, started)


def with_errors_into(prepared: Prepared, errors: Any) -> Prepared:
    return replace(prepared, outputs=replace(prepared.outputs, uncertainty=errors))


def restore(source: Source, options: Options, progress: Progress | None = None) -> Result:
    """Decide, and run in memory."""
    started, progress = time.perf_counter(), progress or unreported
    if not all(
        isinstance(wish, bool | np.bool_) for wish in (options.sources, options.uncertainty)
    ):
        raise InputError("sources and uncertainty are True or False; they are part of the result.")
    with limit_workers(options.workers):
        prepared = prepare(source, options, held_in_memory(options), progress)
        image = np.empty(source.layout.shape, np.float32)
        if options.uncertainty:
            prepared = with_errors_into(prepared, np.empty_like(image))
        result = run_into(image, source, prepared, progress)
    return replace(result, seconds=time.perf_counter() - started)
