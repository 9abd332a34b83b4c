"""Restore many files into a folder, and pick up where an earlier run left off."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from poissonrec.errors import InputError
from poissonrec.imaging.calibration import FROM_OPTICS
from poissonrec.imaging.options import Options
from poissonrec.imaging.psf import load_psf
from poissonrec.imaging.psf.models import split_model
from poissonrec.imaging.restoration import Progress, unreported
from poissonrec.io import open_image
from poissonrec.jobs.batch_run import Item, Run
from poissonrec.jobs.cluster import connect
from poissonrec.jobs.finding import Truths, find_images, full_path
from poissonrec.jobs.job import Job, map_files
from poissonrec.jobs.ledger import Ledger
from poissonrec.jobs.naming import output_suffix
from poissonrec.jobs.summary import STATUSES, SUMMARY_NAME, Batch, check_summary, write_summary

PathLike = str | os.PathLike[str]


def _check_shared_files(options: Options) -> None:
    """What would fail every file alike is refused once, before the work."""
    for psf in options.psf if isinstance(options.psf, list | tuple) else [options.psf]:
        if not isinstance(psf, str | os.PathLike) or psf == FROM_OPTICS or Path(psf).exists():
            continue
        name, arguments = split_model(os.fspath(psf)) or ("", "")
        # A microscope's model is completed by each file.
        if name not in ("widefield", "confocal") and not (
            name == "beads" and Path(arguments).exists()
        ):
            load_psf(psf, ndim=None, channels=None)
    for given in (options.background, options.exposure, options.mask):
        if isinstance(given, str | os.PathLike):
            open_image(given)


def restore_batch(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    format: str | None = None,
    truth: PathLike | None = None,
    calibrate_once: bool = False,
    series: int = 0,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Batch:
    """Restore files, folders and patterns into the folder `output`, as `poissonrec batch` does.

    Args:
        format: The outputs' extension, such as `"ome.tif"`; by default each input's own.
        truth: A folder of references with the inputs' names, or a name with `{stem}` in it.
        calibrate_once: Use one camera, prior and strength for all files.
        scheduler: The address of a Dask scheduler.
        overwrite: Also replace files that no batch made.
        options: Those of `reconstruct`.

    Raises:
        InputError: For what is wrong with the whole batch. A file's own error is in its row.
    """
    arguments = list(map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs))
    if not arguments:
        raise InputError("there are no inputs; name images, folders or patterns to restore.")
    checked, suffix = Options(**options), output_suffix(format) if format else None
    folder, progress = Path(output), progress or unreported
    _check_shared_files(checked)
    ledger, helpers = Ledger(folder), set[Path]()
    map_files(checked, lambda path: helpers.add(full_path(path)))
    outputs = {full_path(ledger.folder / name) for name in ledger.entries}
    images = find_images(arguments, folder, outputs, helpers)
    truths = dict.fromkeys(images) if truth is None else Truths(truth).pair(images)
    jobs = {i: Job(i.path, replace(checked, truth=t), series) for i, t in truths.items()}
    with ledger.opened():
        summary = folder / SUMMARY_NAME
        check_summary(summary, overwrite)
        run = Run(jobs, folder, ledger, suffix, overwrite)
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
            rows = [_with_truth_note(item, truth is not None) for item in run.items if item.row]
            if rows:
                write_summary(summary, rows)
    counts = (sum(row["status"] == status for row in rows) for status in STATUSES)
    return Batch(rows, str(summary), *counts)


def _with_truth_note(item: Item, scored: bool) -> dict[str, Any]:
    assert item.row
    if not scored or item.job.options.truth is not None:
        return item.row
    return item.row | {"warnings": [*item.row["warnings"], "No truth was found for it."]}
