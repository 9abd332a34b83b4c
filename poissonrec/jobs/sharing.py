"""Share the tiles and frames of one file among workers, which read and write them themselves."""

import itertools
import math
import time
from collections.abc import Sequence
from functools import partial

from poissonrec.imaging.arrays import Shape
from poissonrec.imaging.layout import Layout
from poissonrec.imaging.parts import Outputs, Tally
from poissonrec.imaging.restoration import Prepared, Progress, sum_up, tiled_parts
from poissonrec.imaging.result import Result
from poissonrec.imaging.running import run_parts
from poissonrec.imaging.source import Source
from poissonrec.imaging.threads import limit_workers
from poissonrec.imaging.tiling import Tile
from poissonrec.io.lazy import LazyArray
from poissonrec.jobs.job import Job
from poissonrec.jobs.pools import Pool

# Small frames go out in runs of up to this many pixels, since each task opens the file anew.
TASK_PIXELS = 1 << 20
TASKS_A_WORKER = 4


def _restore_tile(
    job: Job, prepared: Prepared, outputs: Outputs, frames: Sequence[Shape], tile: Tile
) -> Tally:
    """It writes the same bytes each time, so it may be run again, or twice at once."""
    with limit_workers(job.options.workers):
        parts = tiled_parts(prepared.plan, frames, [tile])
        return run_parts(job.open()[1], parts, outputs, prepared.allotment)


def _frame_runs(
    layout: Layout, window: Shape, target: LazyArray, workers: int
) -> list[list[Shape]]:
    frames = layout.frames
    cells = zip(layout.axes, target.chunks or (), strict=False)
    if any(axis in "TQ" and size > 1 for axis, size in cells):
        return [frames]
    enough = TASK_PIXELS // (layout.channels * math.prod(window))
    length = max(1, min(enough, len(frames) // (TASKS_A_WORKER * workers)))
    return [frames[start : start + length] for start in range(0, len(frames), length)]


def restore_on(
    pool: Pool, job: Job, source: Source, prepared: Prepared, target: LazyArray, progress: Progress
) -> Result:
    """Fill `target`. A task holds all channels of its tile, which a file may interleave."""
    started, tiling = time.perf_counter(), prepared.allotment.tiling
    outputs = Outputs(target, data_range=prepared.data_range)
    runs = _frame_runs(source.layout, tiling.window, target, pool.size)
    tasks = [
        partial(_restore_tile, job, prepared, outputs, *place)
        for place in itertools.product(runs, tiling)
    ]
    tallies: dict[int, Tally] = {}
    progress("Restoring", 0)
    for index, outcome in pool.run(tasks):
        if isinstance(outcome, Exception):
            raise outcome
        tallies[index] = outcome
        progress("Restoring", len(tallies) / len(tasks))
    total = Tally()
    for index in range(len(tasks)):
        total.add(tallies[index])
    return sum_up(source, job.options, prepared.plan, outputs, total, started, len(tiling))
