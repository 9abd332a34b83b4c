"""Restore one file into another, piece by piece when the result is large."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.imaging.data.progress import Progress, unreported
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.native.threads import limit_workers, worker_count
from poissonrec.imaging.options import Options
from poissonrec.imaging.record import to_record
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.budget import Storage
from poissonrec.imaging.run.driver import Prepared, held_in_memory, prepare, run_into
from poissonrec.imaging.run.execution import PIXELS_A_CORE
from poissonrec.imaging.settings import Settings
from poissonrec.io import Picture, check_output, create_output, write_image
from poissonrec.io.core.atomic import check_spares
from poissonrec.io.core.lazy import LazyArray
from poissonrec.io.formats.registry import format_of_name
from poissonrec.io.pieces import output_cells, writes_in_pieces
from poissonrec.io.reading import open_image
from poissonrec.io.writing import default_output, lost_in
from poissonrec.jobs.job import Job, map_files
from poissonrec.jobs.single.naming import series_output
from poissonrec.jobs.single.side_files import check_side_files, side_paths, with_side_files
from poissonrec.jobs.single.tile_sharing import restore_on
from poissonrec.jobs.single.written import Written
from poissonrec.jobs.workers.pools import Processes

# A result of up to this many values is simply kept in memory.
SMALL_RESULT = 1 << 22
# Bytes a value for rounding, clipping and packing a PNG or a JPEG.
PICTURE_WRITING = 24
# Pixels of small frames that repay starting one more process.
PIXELS_A_PROCESS = 1 << 21


def _streams(source: Source, output: Path) -> bool:
    return writes_in_pieces(output) and math.prod(source.layout.shape) > SMALL_RESULT


def storage_for(source: Source, options: Options, output: Path) -> Storage:
    storage = held_in_memory(options)
    axes, errors = source.layout.axes, side_paths(options, output).get("uncertainty")
    cells = dict(output_cells(errors, axes) if errors else {})
    if not writes_in_pieces(output):
        return replace(storage, written=PICTURE_WRITING, cells=cells)
    held = storage.held - 4 * _streams(source, output)
    return Storage(held, cells=cells | dict(output_cells(output, axes)))


def _like(picture: Picture, source: Source) -> Picture:
    return source.picture if source.views else source.like or picture


def checked_output(
    job: Job, picture: Picture, source: Source, output: Path | None, overwrite: bool
) -> Path:
    """Refuse a bad output before the work starts; by default it is `<stem>.restored.<ext>`."""
    layout = source.layout
    if output is None:
        output = series_output(job.path, job.series) or default_output(job.path, picture)
        # A pixel is a small part of a ray's counts, and whole numbers would round it away.
        output = (
            output.with_suffix(".tif")
            if source.views and output.suffix.lower() == ".png"
            else output
        )
    if source.views:
        check_spares(output, job.path)
    map_files(job.options, partial(check_spares, output))
    like = _like(picture, source)
    check_output(output, overwrite=overwrite, shape=layout.shape, axes=layout.axes, like=like)
    check_side_files(job, output, overwrite)
    return output


def stream(
    fill: Callable[[LazyArray], Result],
    output: Path,
    picture: Picture,
    source: Source,
    settings: Settings,
    overwrite: bool,
) -> Result:
    layout, like = source.layout, _like(picture, source)
    with create_output(
        output,
        layout.shape,
        like=like,
        axes=layout.axes,
        settings=to_record(settings),
        overwrite=overwrite,
    ) as target:
        result = fill(target)
    image: Any = Written(output, layout.shape)
    notes = lost_in(output, like, layout.shape, layout.axes)
    return replace(result, image=image, warnings=[*result.warnings, *notes])


def _filler(
    job: Job, source: Source, prepared: Prepared, progress: Progress
) -> Callable[[LazyArray], Result]:
    """Small frames are much Python, so a long series of them goes to processes, not threads."""
    memory_plan, layout = prepared.memory_plan, source.layout
    worthwhile = math.prod(layout.shape) // PIXELS_A_PROCESS
    processes = min(worker_count(), memory_plan.processes, worthwhile)
    small = math.prod(layout.volume) < PIXELS_A_CORE
    lazy = isinstance(source.original.array, LazyArray)
    if processes > 1 and small and lazy and not (job.options.trace or job.options.own_parts):
        alone = job.using(workers=1)
        return partial(restore_on, Processes(processes), alone, source, prepared, progress=progress)
    return lambda target: run_into(target, source, prepared, progress)


def noting_room(result: Result, output: Path, paths: Mapping[str, Path]) -> Result:
    """Say so if the settings are neither in the output nor beside it."""
    kind = format_of_name(output)
    if "save_settings" in paths or not kind or kind.name not in ("NPY", "MRC", "JPEG"):
        return result
    if kind.name == "JPEG" and open_image(output).settings:
        return result
    note = f"{kind.name} has no room for the settings; --save-settings FILE.json keeps them."
    return replace(result, warnings=[*result.warnings, note])


def restore_file(
    path: Path,
    output: Path | None,
    options: Options,
    *,
    series: int = 0,
    frames: tuple[Path, ...] = (),
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """The image of a large result stays in its file, and reads when it is sliced."""
    started, progress = time.perf_counter(), progress or unreported
    job = Job(path, options, series, frames=frames)
    picture, source = job.open()
    target, layout = checked_output(job, picture, source, output, overwrite), source.layout

    def restore(prepared: Prepared) -> Result:
        if _streams(source, target):
            fill = _filler(job, source, prepared, progress)
            return stream(fill, target, picture, source, prepared.settings, overwrite)
        image = np.empty(layout.shape, np.float32)
        result = run_into(image, source, prepared, progress)
        notes = write_image(
            target,
            image,
            like=_like(picture, source),
            axes=layout.axes,
            settings=to_record(prepared.settings),
            overwrite=overwrite,
        )
        return replace(result, warnings=[*result.warnings, *notes])

    with limit_workers(options.workers):
        prepared = prepare(source, options, storage_for(source, options, target), progress)
        paths = side_paths(options, target)
        result = with_side_files(restore, prepared, paths, source, overwrite)
    result = noting_room(result, target, paths)
    return replace(result, output=str(target), seconds=time.perf_counter() - started)
