"""Restore many files into a folder, and pick up where an earlier run left off."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from poissonrec.errors import InputError
from poissonrec.imaging.data.progress import Progress, unreported
from poissonrec.imaging.options import Options
from poissonrec.imaging.recalling import make_options
from poissonrec.io import open_image
from poissonrec.io.core.limits import ONE_OF_SEVERAL
from poissonrec.jobs.batch.checking import check_batch
from poissonrec.jobs.batch.file_sets import as_stacks, companions, contents, each_image
from poissonrec.jobs.batch.finding import FoundImage, Truths, find_images, full_path
from poissonrec.jobs.batch.ledger import Ledger
from poissonrec.jobs.batch.naming import output_suffix
from poissonrec.jobs.batch.run import BatchItem, BatchRun
from poissonrec.jobs.batch.summary import (
    STATUSES,
    SUMMARY_NAME,
    Batch,
    check_summary,
    write_summary,
)
from poissonrec.jobs.job import Job, map_files
from poissonrec.jobs.single.side_files import check_apart, for_each_file
from poissonrec.jobs.workers.cluster import connect

PathLike = str | os.PathLike[str]


def _left_out_note(passed: Sequence[Path]) -> str:
    first, *others = passed
    more = f" and {len(others)} more" if others else ""
    return f"{first}{more}: left out, as no image by name or content; name a file to have it tried."


def _job(image: FoundImage, options: Options, truth: Any, paired: bool) -> Job:
    """If `paired`, an image's truth is the one of the same number in the truth's file."""
    if truth is not None and paired and image.series:
        has_it = any(each.number == image.series for each in contents(truth).series)
        truth = open_image(truth, series=image.series) if has_it else None
    options = replace(options, truth=truth)
    if image.field:
        return Job(image.path / image.field, options)
    return Job(image.path, options, image.series, image.companions)


def restore_batch(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    format: str | None = None,
    truth: PathLike | None = None,
    calibrate_once: bool = False,
    series: int | None = 0,
    stack_folders: bool = False,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Batch:
    """Restore files, folders and patterns into the folder `output`, as `poissonrec batch` does.

    Args:
        inputs: One path or glob pattern, or several.
        format: The outputs' extension, such as `"ome.tif"`; by default each input's own.
        truth: A folder of references with the inputs' names, or a name with `{stem}` in it.
        calibrate_once: Use one camera, estimated PSF, prior and strength for all files.
        series: Which image of each file, from 0. None does them all, as the command does.
        stack_folders: Read the numbered files of each folder as one stack.
        scheduler: The address of a Dask scheduler.
        overwrite: Also replace files that no batch made.
        progress: Called with the name of the stage and the share done, from 0 to 1.
        options: Those of `reconstruct`. `sources`, `uncertainty` and `save_psf` write a file beside
            each result, and are True or a name such as `"stars.csv"`, which follows the result's.

    Raises:
        InputError: For what is wrong with the whole batch. A file's own error is in its row.

    Example:
        >>> import numpy as np
        >>> from poissonrec import restore_batch
        >>> np.save("cells.npy", np.random.default_rng(0).poisson(20, (32, 32)))
        >>> restore_batch("cells.npy", "restored", prior="tv", workers=1).done
        1
        >>> restore_batch("cells.npy", "restored", prior="tv", workers=1).skipped
        1
    """
    arguments = list(map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs))
    if not arguments:
        raise InputError("there are no inputs; name images, folders or patterns to restore.")
    checked, suffix = (
        for_each_file(make_options(options)),
        output_suffix(format) if format else None,
    )
    folder, progress = Path(output), progress or unreported
    check_batch(checked, series, calibrate_once)
    ledger, helpers = Ledger(folder), set[Path]()
    map_files(checked, lambda path: helpers.update([full_path(path), *companions(path)]))
    outputs = {full_path(ledger.folder / name) for name in ledger.entries}
    summary = folder / SUMMARY_NAME
    if full_path(summary) in helpers:
        raise InputError(f"the summary would replace the input {summary}; choose another -o.")
    images, passed = find_images(arguments, folder, outputs, helpers | {full_path(summary)})
    images = list(as_stacks(images)) if stack_folders else images
    truths = dict.fromkeys(images) if truth is None else Truths(truth).pair(images)
    references = {file.path: reference for file, reference in truths.items()}
    jobs = {
        image: _job(image, checked, references[image.path], series is None)
        for image in each_image(truths, series)
    }
    with ledger.opened():
        check_summary(summary, overwrite)
        run = BatchRun(jobs, folder, ledger, suffix, overwrite)
        check_apart([(item.job, folder / item.output) for item in run.items])
        if calibrate_once:
            run.choose_samples()
        due = run.sort_out()
        try:
            if due:
                with (
                    nullcontext() if scheduler is None else connect(scheduler, progress) as cluster
                ):
                    run.restore(due, cluster, progress)
        finally:
            # After an interruption too, the table tells what the folder holds.
            rows = [
                _with_notes(item, truth is not None, series is None)
                for item in run.items
                if item.row
            ]
            if rows:
                write_summary(summary, rows)
    done, skipped, failed = (sum(row["status"] == status for row in rows) for status in STATUSES)
    notes = [_left_out_note(passed)] if passed else []
    if series == 0 and any(ONE_OF_SEVERAL in note for row in rows for note in row["warnings"]):
        notes.append(
            "Only the first image of each file was done; series=None, or the command without "
            "--series, does them all."
        )
    return Batch(rows, str(summary), done, skipped, failed, notes)


def _with_notes(item: BatchItem, scored: bool, every: bool) -> dict[str, Any]:
    assert item.row
    notes = [note for note in item.row["warnings"] if not (every and ONE_OF_SEVERAL in note)]
    if item.job.companions:
        notes.append(f"It stands for its set of {len(item.job.files)} files.")
    if scored and item.job.options.truth is None:
        notes.append("No truth was found for it.")
    return item.row | {"warnings": notes, "series": item.image.series}
