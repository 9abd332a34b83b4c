"""Restore one file on a cluster. The client makes the empty output, and names the full one."""

import secrets
import shutil
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from poissonrec.imaging.data.progress import Progress, unreported
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.options import Options
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import Prepared, prepare
from poissonrec.io import check_output
from poissonrec.io.core.lazy import LazyArray
from poissonrec.io.pieces import writes_in_pieces
from poissonrec.jobs.job import Job
from poissonrec.jobs.single.files import checked_output, noting_room, storage_for, stream
from poissonrec.jobs.single.side_files import (
    publish_side_files,
    side_paths,
    staged,
    with_absolute_side_files,
    with_error_map_at,
    with_side_files,
)
from poissonrec.jobs.single.staging import located, publish, restore_staged
from poissonrec.jobs.single.tile_sharing import restore_on
from poissonrec.jobs.workers.cluster import Cluster, connect
from poissonrec.jobs.workers.pools import run_one


def _survey(
    job: Job, output: Path | None, overwrite: bool
) -> tuple[Path, tuple[Prepared, Any] | None]:
    """The output, and what was settled if both files can be shared in pieces."""
    picture, source = job.open()
    output = checked_output(job, picture, source, output, overwrite)
    if not (writes_in_pieces(output) and isinstance(picture.data, LazyArray)):
        return output, None
    with limit_workers(job.options.workers):
        prepared = prepare(source, job.options, storage_for(source, job.options, output))
    return output, (prepared, source.surveys)


def restore_on_cluster(
    cluster: Cluster,
    job: Job,
    output: Path | None,
    *,
    overwrite: bool = False,
    progress: Progress = unreported,
) -> Result:
    """As `restore_file`. A file that cannot be read or written in pieces goes to one worker."""
    started, beside = time.perf_counter(), job.path.parent
    job = with_absolute_side_files(cluster.fit(job))
    if output is not None:
        check_output(output, overwrite=overwrite)
    if job.path.exists():
        cluster.check_workers(job.path, (output or job.path).parent)
    progress("Measuring the image", 0)
    survey = partial(_survey, job, output and output.absolute(), overwrite)
    target, pieces = run_one(cluster, survey)
    output = output or beside / target.name
    paths = side_paths(job.options, output)
    if pieces:
        prepared, surveys = pieces
        picture, source = replace(job, surveys=surveys).open()

        def restore(shares: Prepared) -> Result:
            fill = partial(restore_on, cluster, job, source, shares, progress=progress)
            return stream(fill, output, picture, source, shares.settings, overwrite)

        result = noting_room(
            with_side_files(restore, prepared, paths, source, overwrite), output, paths
        )
    else:
        staging = target.with_name(f".{secrets.token_hex(6)}.partial")
        staging.mkdir()
        try:
            progress("Restoring", 0)
            task = partial(restore_staged, staged(job), staging, target.name)
            result = run_one(cluster, task)
            publish_side_files(job, Path(str(result.output)), paths, overwrite)
            result = with_error_map_at(result, paths)
            publish(Path(str(result.output)), output, overwrite)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    return replace(located(result, output), seconds=time.perf_counter() - started)


def restore_file_on(
    scheduler: str,
    path: Path,
    output: Path | None,
    options: Options,
    *,
    series: int = 0,
    frames: tuple[Path, ...] = (),
    overwrite: bool = False,
    progress: Progress = unreported,
) -> Result:
    with connect(scheduler, progress) as cluster:
        job = Job(path, options, series, frames=frames)
        return restore_on_cluster(cluster, job, output, overwrite=overwrite, progress=progress)
