"""Spread the parts of an image over this process's cores."""

import math
import threading
from collections import deque
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial

from poissonrec.imaging.data.progress import Progress, unreported
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.native.threads import limit_workers, worker_count
from poissonrec.imaging.run.budget import MemoryPlan
from poissonrec.imaging.run.tile import Outputs, TileStatistics, TileTask, restore_tile

# A part of fewer pixels is nearly all Python, which threads would only take turns at.
LEAST_THREADED = 48 * 48
# A part of this many pixels keeps a core of its own busy.
PIXELS_A_CORE = 1 << 18


def restore_tiles(
    source: Source, parts: list[TileTask], outputs: Outputs, progress: Progress
) -> TileStatistics:
    def advance(done: int, share: float) -> None:
        progress("Restoring", (done + share) / len(parts))

    statistics = TileStatistics()
    for done, part in enumerate(parts):
        statistics.add(restore_tile(source, part, outputs, partial(advance, done)))
    return statistics


def _through_time(source: Source, parts: list[TileTask]) -> list[TileTask]:
    """Each tile goes through all its frames in turn, so that its neighbours are at hand."""

    def movie(part: TileTask) -> tuple[object, ...]:
        corner = [span.start for span in part.core]
        return corner, part.group.channels, source.layout.scene_of(part.frame)

    return sorted(parts, key=movie)


def run_tiles(
    source: Source,
    parts: list[TileTask],
    outputs: Outputs,
    memory_plan: MemoryPlan,
    progress: Progress = unreported,
) -> TileStatistics:
    """Large parts spread over the cores one after another; small ones run side by side."""
    parts = parts if source.neighbours is None else _through_time(source, parts)
    cores, pixels = worker_count(), math.prod(memory_plan.tiling.window)
    at_once = min(cores, len(parts), memory_plan.parts)
    if at_once > 1 and LEAST_THREADED <= pixels < PIXELS_A_CORE * cores:
        threads = min(cores, memory_plan.parts) // at_once
        return _side_by_side(source, parts, outputs, at_once, threads, progress)
    with limit_workers(min(cores, memory_plan.threads)):
        return restore_tiles(source, parts, outputs, progress)


def _side_by_side(
    source: Source,
    parts: list[TileTask],
    outputs: Outputs,
    at_once: int,
    threads: int,
    progress: Progress,
) -> TileStatistics:
    """Only the caller's thread reports progress, and it adds the tallies up in a fixed order."""
    abandoned, shares = threading.Event(), [0.0] * len(parts)

    def advance(index: int, share: float) -> None:
        if abandoned.is_set():
            raise CancelledError
        shares[index] = share

    def restore(index: int) -> TileStatistics:
        with limit_workers(threads):
            return restore_tile(source, parts[index], outputs, partial(advance, index))

    statistics, ahead = TileStatistics(), 4 * at_once
    with ThreadPoolExecutor(at_once) as pool:
        try:
            pending: deque[Future[TileStatistics]] = deque()
            for done in range(len(parts)):
                due = range(done + len(pending), min(done + ahead, len(parts)))
                pending.extend(pool.submit(restore, index) for index in due)
                while wait([pending[0]], 0.2).not_done:
                    progress("Restoring", (done + sum(shares[done : done + ahead])) / len(parts))
                statistics.add(pending.popleft().result())
                progress(
                    "Restoring", (done + 1 + sum(shares[done + 1 : done + ahead])) / len(parts)
                )
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
    return statistics
