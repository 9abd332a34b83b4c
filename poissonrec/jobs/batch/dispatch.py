"""Where the files of a batch run, and how they share the cores and the memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from poissonrec.imaging.data.memory import attainable_memory, parse_size, safe_share
from poissonrec.imaging.native.threads import limit_workers, worker_count
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.budget import TooLittleMemoryError
from poissonrec.io import open_image
from poissonrec.jobs.batch.ledger import Signature, size_on_disk
from poissonrec.jobs.job import Job
from poissonrec.jobs.single.on_cluster import restore_on_cluster
from poissonrec.jobs.single.staging import restore_staged, staged_path
from poissonrec.jobs.workers.cluster import Cluster
from poissonrec.jobs.workers.pools import InProcess, Processes, attempt, run_one

# So few files of so few bytes are done before another process would have started.
FEW_FILES, FEW_BYTES = 6, 2_000_000
# The process that hands out the files, and the least that lets a worker cut sensible tiles.
PARENT_BYTES, WORKER_BYTES = 130_000_000, 700_000_000
# On a cluster, a file larger than this is shared among the workers.
SHARED_BYTES = 64_000_000


@dataclass(frozen=True)
class Staged:
    """A finished output that does not have its name yet."""

    path: Path
    read: Signature
    made: Signature
    figures: dict[str, Any]


# A job and the file name of its output.
Work = tuple[Job, str]
Outcomes = Iterator[tuple[int, Staged | Exception]]


def _input_signature(job: Job) -> Signature:
    """Taken before the work, so that a file that changes meanwhile is redone next time."""
    try:
        return Signature.of(*job.files)
    except OSError:
        open_image(job.path)  # it words the cause better
        raise


def _staged(read: Signature, result: Result) -> Staged:
    path, figures = Path(str(result.output)), result.figures()
    del figures["output"]
    figures["psf"] = (result.settings and result.settings.psf_names) or None
    return Staged(path, read, Signature.of(path, moves=True), figures)


def _restore(work: Work, staging: Path) -> Staged:
    job, name = work
    if not (job.path.is_file() or job.path.is_dir()):
        open_image(job.path)  # reading a pipe or a device for its digest would never end
    return _staged(_input_signature(job), restore_staged(job, staging, name))


def _is_little(works: Sequence[Work]) -> bool:
    return (
        len(works) <= FEW_FILES and sum(size_on_disk(*job.files) for job, _ in works) <= FEW_BYTES
    )


def run_here(works: Sequence[Work], staging: Path) -> Outcomes:
    """Each process has a share of the cores and of the cap. A file that needs more goes last."""
    # A user's own part may exist in this process alone.
    if _is_little(works) or works[0][0].options.own_parts:
        yield from InProcess().run([partial(_restore, work, staging) for work in works])
        return
    options = works[0][0].options
    given = None if options.max_memory is None else parse_size(options.max_memory)
    room = max(1, (given or safe_share(attainable_memory())) - PARENT_BYTES)
    with limit_workers(options.workers):
        cores = worker_count()

    def run(indices: Sequence[int], processes: int) -> Outcomes:
        cap = room // processes if given or processes > 1 else None
        share = {"workers": cores // processes, "max_memory": cap}
        own = [(works[index][0].using(**share), works[index][1]) for index in indices]
        tasks = [partial(_restore, work, staging) for work in own]
        for at, outcome in Processes(processes).run(tasks):
            yield indices[at], outcome

    # The largest go first, so that no core is left with a long one at the end.
    order = sorted(range(len(works)), key=lambda index: -size_on_disk(*works[index][0].files))
    processes, alone = min(cores, len(works), room // WORKER_BYTES), []
    for index, outcome in run(order, processes) if processes > 1 else ():
        if isinstance(outcome, TooLittleMemoryError):
            alone.append(index)
        else:
            yield index, outcome
    for index, outcome in run(alone if processes > 1 else order, 1):
        if isinstance(outcome, TooLittleMemoryError):
            outcome = TooLittleMemoryError(outcome.needed + PARENT_BYTES, given, outcome.hint)
        yield index, outcome


def _restore_shared(cluster: Cluster, work: Work, staging: Path) -> Staged:
    job, name = work
    read = run_one(cluster, partial(_input_signature, job))
    restored = restore_on_cluster(cluster, job, staged_path(staging, name))
    return run_one(cluster, partial(_staged, read, restored))


def run_on_cluster(cluster: Cluster, works: Sequence[Work], staging: Path) -> Outcomes:
    """Small files are a task each. Large ones follow, one at a time, with a task for each tile."""
    works = [(cluster.fit(job), name) for job, name in works]
    large = {at for at, (job, _) in enumerate(works) if size_on_disk(*job.files) > SHARED_BYTES}
    small = [at for at in range(len(works)) if at not in large]
    for at, outcome in cluster.run([partial(_restore, works[at], staging) for at in small]):
        yield small[at], outcome
    for at in sorted(large):
        yield at, attempt(partial(_restore_shared, cluster, works[at], staging))
