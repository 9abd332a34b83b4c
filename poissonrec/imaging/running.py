"""Spread the parts of an image over this process's cores."""

import math
import threading
from collections import deque
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial

from poissonrec.imaging.budget import Allotment
from poissonrec.imaging.parts import Outputs, Part, Tally, restore_part
from poissonrec.imaging.restoration import Progress, restore_parts, unreported
from poissonrec.imaging.source import Source
from poissonrec.imaging.threads import limit_workers, worker_count

# A part of fewer pixels is nearly all Python, which threads would only take turns at.
LEAST_THREADED = 48 * 48
# A part of this many pixels keeps a core of its own busy.
PIXELS_A_CORE = 1 << 18


def run_parts(
    source: Source,
    parts: list[Part],
    outputs: Outputs,
    allotment: Allotment,
    progress: Progress = unreported,
) -> Tally:
    """Large parts spread over the cores one after another; small ones run side by side."""
    cores, pixels = worker_count(), math.prod(allotment.tiling.window)
    at_once = min(cores, len(parts), allotment.parts)
    if at_once > 1 and LEAST_THREADED <= pixels < PIXELS_A_CORE * cores:
        threads = min(cores, allotment.parts) // at_once
        return _side_by_side(source, parts, outputs, at_once, threads, progress)
    with limit_workers(min(cores, allotment.threads)):
        return restore_parts(source, parts, outputs, progress)


def _side_by_side(
    source: Source,
    parts: list[Part],
    outputs: Outputs,
    at_once: int,
    threads: int,
    progress: Progress,
) -> Tally:
    """Only the caller's thread reports progress, and it adds the tallies up in a fixed order."""
    abandoned, shares = threading.Event(), [0.0] * len(parts)

    def advance(index: int, share: float) -> None:
        if abandoned.is_set():
            raise CancelledError
        shares[index] = share

    def restore(index: int) -> Tally:
        with limit_workers(threads):
            return restore_part(source, parts[index], outputs, partial(advance, index))

    tally, ahead = Tally(), 4 * at_once
    with ThreadPoolExecutor(at_once) as pool:
        try:
            pending: deque[Future[Tally]] = deque()
            for done in range(len(parts)):
                due = range(done + len(pending), min(done + ahead, len(parts)))
                pending.extend(pool.submit(restore, index) for index in due)
                while wait([pending[0]], 0.2).not_done:
                    progress("Restoring", (done + sum(shares[done : done + ahead])) / len(parts))
                tally.add(pending.popleft().result())
                progress(
                    "Restoring", (done + 1 + sum(shares[done + 1 : done + ahead])) / len(parts)
                )
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
    return tally
