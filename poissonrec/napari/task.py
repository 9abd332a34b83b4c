"""Work in the background, which can be watched and cancelled."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Generic, TypeVar

from poissonrec.imaging.data.progress import Progress

Outcome = TypeVar("Outcome")


class Task(Generic[Outcome]):
    """The window polls it, so the worker never touches Qt. It stops at its next report."""

    def __init__(self, work: Callable[[Progress], Outcome]) -> None:
        self.stage, self.share = "Starting", 0.0
        self._cancelled = threading.Event()
        pool = ThreadPoolExecutor(1, "poissonrec-napari")
        self.future = pool.submit(work, self._report)
        pool.shutdown(wait=False)

    def _report(self, stage: str, share: float) -> None:
        # Python waits for this thread before it exits, so closing napari cancels too.
        if self._cancelled.is_set() or not threading.main_thread().is_alive():
            raise CancelledError
        self.stage, self.share = stage, share

    def cancel(self) -> None:
        self._cancelled.set()
