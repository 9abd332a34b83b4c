"""Share the tiles and frames of one file among workers, which read and write them themselves."""

import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.motion.movie.window import KEPT_FRAMES
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import Prepared, tile_tasks
from poissonrec.imaging.run.execution import run_tiles
from poissonrec.imaging.run.summary import sum_up
from poissonrec.imaging.run.tile import Outputs, TileStatistics
from poissonrec.imaging.run.tiling import Tile
from poissonrec.io.core.lazy import LazyArray
from poissonrec.jobs.job import Job
from poissonrec.jobs.workers.pools import Pool

# Small frames go out in runs of up to this many pixels, since each task opens the file anew.
TASK_PIXELS = 1 << 20
# Several, so that no worker waits long for the last one.
TASKS_A_WORKER = 4


def _restore_tile(
    job: Job, prepared: Prepared, outputs: Outputs, frames: Sequence[Shape], tile: Tile
) -> TileStatistics:
    """It writes the same bytes each time, so it may be run again, or twice at once."""
    with limit_workers(job.options.workers):
        parts = tile_tasks(prepared.settings, frames, [tile])
        return run_tiles(job.open()[1], parts, outputs, prepared.memory_plan)


def _frame_runs(
    source: Source, window: Shape, target: LazyArray, workers: int
) -> list[list[Shape]]:
    layout = source.layout
    frames = layout.frames
    cells = zip(layout.axes, target.chunks or (), strict=False)
    if any(axis in "TQ" and size > 1 for axis, size in cells):
        return [frames]
    enough = TASK_PIXELS // (layout.channels * math.prod(window))
    length = max(1, min(enough, len(frames) // (TASKS_A_WORKER * workers)))
    if source.neighbours is not None:
        # Each task also prepares the neighbours beyond its ends, which a longer run repays.
        frames = sorted(frames, key=layout.scene_of)
        length = max(length, min(2 * KEPT_FRAMES, math.ceil(len(frames) / workers)))
    return [frames[start : start + length] for start in range(0, len(frames), length)]


def restore_on(
    pool: Pool,
    job: Job,
    source: Source,
    prepared: Prepared,
    target: LazyArray,
    progress: Progress,
) -> Result:
    """Fill `target`. A task holds all channels of its tile, which a file may interleave."""
    started, tiling = time.perf_counter(), prepared.memory_plan.tiling
    job = replace(job, surveys=source.surveys)
    outputs = replace(prepared.outputs, image=target, traced=False)
    runs = _frame_runs(source, tiling.window, target, pool.size)
    tasks = [
        partial(_restore_tile, job, prepared, outputs, *place)
        for place in itertools.product(runs, tiling)
    ]
    tallies: dict[int, TileStatistics] = {}
    progress("Restoring", 0)
    for index, outcome in pool.run(tasks):
        if isinstance(outcome, Exception):
            raise outcome
        tallies[index] = outcome
        progress("Restoring", len(tallies) / len(tasks))
    total = TileStatistics()
    for index in range(len(tasks)):
        total.add(tallies[index])
    return sum_up(source, prepared.settings, outputs, total, started)
