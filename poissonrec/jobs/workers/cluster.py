"""Run files and tiles on Dask workers, which share the client's storage.

Dask runs a task again when its worker dies, and also when a finished task's result is lost with
its worker, so every task here can safely be repeated.
"""

import pickle
import queue
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from poissonrec._version import __version__
from poissonrec.errors import InputError
from poissonrec.imaging.data.progress import Progress, unreported
from poissonrec.imaging.options import Options
from poissonrec.jobs.job import Job
from poissonrec.jobs.workers.pools import Task, Value, WorkerError, attempt

# Dask pauses a worker at 80 % of its limit, and the worker needs some memory itself.
WORKER_SHARE = 0.65
# A scheduler answers at once or never, but its workers may be waiting in a queue.
CONNECT_SECONDS, WORKER_SECONDS = 10, 600
# Long enough for workers that died to be started again.
LOST_SECONDS = 30


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client, self._sent = client, list[object]()
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        self.size: int = sum(worker["nthreads"] for worker in workers)
        shares = [w["memory_limit"] / w["nthreads"] for w in workers if w["memory_limit"]]
        self._memory = int(WORKER_SHARE * min(shares)) if shares else None

    def fit(self, job: Job) -> Job:
        """A task has one of a worker's threads, and that thread's share of its memory."""
        options = job.options
        self._check_parts(options)
        return job.absolute().using(
            workers=options.workers or 1, max_memory=options.max_memory or self._memory
        )

    def _check_parts(self, options: Options) -> None:
        """Refuse a user's part that cannot be sent, or that a worker cannot load."""
        import cloudpickle

        parts = [part for part in (options.method, options.prior) if not isinstance(part, str)]
        for name, part in zip(options.own_parts, parts, strict=True):
            if part in self._sent:
                continue
            try:
                self._client.run(lambda sent: bool(pickle.loads(sent)), cloudpickle.dumps(part))
            except Exception as error:
                raise InputError(
                    f"{name} cannot be sent to the cluster ({type(error).__name__}: {error}); "
                    "define it in a module that the workers can import."
                ) from error
            self._sent.append(part)

    def check_workers(self, *paths: Path) -> None:
        """Refuse workers that have another version, or that do not see these paths."""
        absolute = [str(path.absolute()) for path in paths]

        # A local function travels by value, so it also runs where the package is missing.
        def inspect() -> tuple[str, list[str]]:
            import importlib
            import pathlib

            try:
                version = importlib.import_module("poissonrec").__version__
            except ImportError:
                version = "none"
            return version, [path for path in absolute if not pathlib.Path(path).exists()]

        for worker, (version, unseen) in self._client.run(inspect, on_error="ignore").items():
            if version != __version__:
                raise InputError(
                    f"the worker {worker} has poissonrec version {version}; install {__version__}."
                )
            if unseen:
                raise InputError(
                    f"the worker {worker} cannot see {unseen[0]}; inputs and outputs must be on "
                    "storage that has the same path on every machine."
                )

    def _next_of(self, finished: queue.SimpleQueue[Any]) -> Any:
        """Dask itself would wait for ever for new workers."""
        last_seen = time.monotonic()
        while time.monotonic() - last_seen < LOST_SECONDS:
            with suppress(queue.Empty):
                return finished.get(timeout=min(1, LOST_SECONDS))
            if isinstance(workers := attempt(self._client.nthreads), dict) and workers:
                last_seen = time.monotonic()
        raise WorkerError(
            f"the cluster has had no workers for {LOST_SECONDS} s; start some and run again. "
            "A batch goes on from where it stopped."
        )

    def run(self, tasks: Sequence[Task[Value]]) -> Iterator[tuple[int, Value | Exception]]:
        from distributed import KilledWorker

        # Only a few tasks a thread are out at a time, so a terabyte does not flood the scheduler.
        waiting = list(enumerate(tasks))[::-1]
        indices: dict[Any, int] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while waiting or indices:
                while waiting and len(indices) < max(256, 4 * self.size):
                    index, task = waiting.pop()
                    future = self._client.submit(attempt, task, pure=False)
                    indices[future] = index
                    future.add_done_callback(finished.put)
                future = self._next_of(finished)
                outcome = attempt(future.result) if future.status != "cancelled" else None
                if outcome is None:
                    raise WorkerError("the scheduler went away or cancelled the work; run again.")
                if isinstance(outcome, KilledWorker):
                    outcome = WorkerError(
                        "every worker that tried this died, perhaps for lack of memory; "
                        "run again with a lower --max-memory."
                    )
                yield indices.pop(future), outcome
                future.release()
        finally:
            for future in indices:
                future.release()


@contextmanager
def connect(address: str, progress: Progress = unreported) -> Iterator[Cluster]:
    if find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask; run: pip install 'poissonrec[cluster]'")
    if not address.strip():
        raise InputError("--scheduler is empty; give an address such as tcp://HOST:8786.")
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r}; start one with 'dask scheduler', and give "
            "the address that it prints, such as tcp://HOST:8786."
        ) from error
    with client:
        progress("Waiting for a worker", 0)
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the scheduler has no workers; start some with 'dask worker {address}'."
            ) from None
        yield Cluster(client)
