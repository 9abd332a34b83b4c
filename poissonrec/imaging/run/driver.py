"""Settle all that comes before the first tile: the plan, and how it fits the memory."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.decide.blur import settle_psfs
from poissonrec.imaging.decide.deciding import Calibration, Plan, make_plan
from poissonrec.imaging.metrics import check_scale, peak
from poissonrec.imaging.native.threads import limit_workers, worker_count
from poissonrec.imaging.options import Options
from poissonrec.imaging.run.budget import Budget, MemoryPlan, Storage
from poissonrec.imaging.run.tile import Outputs, TileTask
from poissonrec.imaging.run.tiling import Tile

# Told the stage of the work and the share of it that is done.
Progress = Callable[[str, float], None]
WASTEFUL_REPEATS = 4
# A 3D blur may carry this share of a scene's light out of the stack.
MOST_LOST = 0.75


def truth_range(source: Source, options: Options) -> float:
    """The range for PSNR and SSIM, after checking that the truth is in the image's units."""
    if source.truth is None:
        return 1.0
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
    if options.psf is not None and source.layout.size("Z") > 1 and truth_mean > image_mean:
        slack = max(slack, MOST_LOST * truth_mean)
    check_scale(image_mean, truth_mean, slack)
    return peak(highest, options.data_range)


@dataclass(frozen=True)
class ExecutionPlan:
    """All that is settled before the first part is restored."""

    plan: Plan
    memory_plan: MemoryPlan
    data_range: float
    # Where the tiles put each pixel's standard error, if that is asked for.
    uncertainty: Any = None

    def outputs(self, image: Any, average: Any = None) -> Outputs:
        return Outputs(image, average, self.data_range, self.uncertainty)


def tile_tasks(plan: Plan, frames: Iterable[Shape], tiles: Iterable[Tile]) -> list[TileTask]:
    groups = itertools.zip_longest(plan.channel_models, plan.solvers, plan.catalogued)
    return [
        TileTask(model, solver, frame, *tile, catalogued)
        for frame, tile, (model, solver, catalogued) in itertools.product(frames, tiles, groups)
    ]


def unreported(stage: str, share: float) -> None:
    """The progress of work that nobody watches."""


def prepare(
    source: Source,
    options: Options,
    storage: Storage,
    progress: Progress = unreported,
    shared: Calibration | None = None,
) -> ExecutionPlan:
    if shared and len(shared.cameras) != source.layout.channels:
        raise InputError(
            f"this image has {source.layout.channels} channel(s) and the calibration is for "
            f"{len(shared.cameras)}; restore it in a batch of its own."
        )
    progress("Measuring the image", 0)
    psfs = settle_psfs(source, options, shared.psfs if shared else ())
    budget = Budget(source, options, psfs, storage)
    data_range = truth_range(source, options)
    with limit_workers(min(worker_count(), budget.planning_threads)):
        plan = make_plan(source, options, shared, psfs)
    memory_plan = budget.allot(plan)
    if (repeats := memory_plan.tiling.repeats) > WASTEFUL_REPEATS:
        note = (
            f"The tiles are so small that their overlap makes {repeats:.0f} times the work; "
            "a larger --max-memory would be faster."
        )
        plan = replace(plan, notes=(*plan.notes, note))
    return ExecutionPlan(plan, memory_plan, data_range)
