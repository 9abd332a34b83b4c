"""What a run writes beside its result: the PSF, the sources, the error map and the settings.

An option names its file, in which `{stem}` stands for the result's name without its ending. True
stands for a usual name. Only a name with `{stem}` is taken to lie in the result's folder.
"""

import math
import os
import shutil
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from poissonrec.errors import InputError
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.options import Options
from poissonrec.imaging.psf.saving import psf_picture
from poissonrec.imaging.record import to_record
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import Prepared, with_errors_into
from poissonrec.io import check_output, create_output, write_image
from poissonrec.io.core.atomic import atomic_output, check_writable
from poissonrec.io.core.record import write_record
from poissonrec.io.formats.registry import split_extension, split_name
from poissonrec.io.pieces import writes_in_pieces
from poissonrec.io.tables.delimited import write_numbers
from poissonrec.jobs.job import Job, map_files
from poissonrec.jobs.single.written import Written

STEM = "{stem}"
USUAL_NAMES = {
    "save_psf": "psf.tif",
    "sources": "sources.csv",
    "uncertainty": "uncertainty.tif",
    "save_settings": "settings.json",
}
TEXTS = {"sources": "a CSV table", "save_settings": "JSON"}


def _flag(kind: str) -> str:
    return f"--{kind.replace('_', '-')}"


def side_paths(options: Options, output: Path) -> dict[str, Path]:
    paths = {}
    for kind, usual in USUAL_NAMES.items():
        if given := getattr(options, kind):
            name = f"{STEM}.{usual}" if given is True else os.fspath(given)
            beside = output.parent / name.replace(STEM, split_name(output)[0])
            paths[kind] = beside if STEM in name else Path(name)
    return paths


def check_side_names(options: Options) -> None:
    for kind, path in side_paths(options, Path("result")).items():
        if kind in TEXTS and path.suffix.lower() != (ending := Path(USUAL_NAMES[kind]).suffix):
            raise InputError(f"{_flag(kind)} writes {TEXTS[kind]}; end {path.name} in {ending}.")
        if kind not in TEXTS and not writes_in_pieces(path):
            raise InputError(f"{_flag(kind)} writes fractions; end {path.name} in .tif or .fits.")
    names = [str(path).casefold() for path in side_paths(options, Path("result")).values()]
    if len(set(names)) < len(names):
        raise InputError("--save-psf and --uncertainty name the same file; rename one.")
    if (
        options.save_psf
        and options.psf is None
        and not (options.settings and any(options.settings.psfs))
    ):
        raise InputError("--save-psf needs a PSF; add --psf auto to estimate one.")


def for_each_file(options: Options) -> Options:
    """For a batch, in which a plain name such as `stars.csv` follows each result's own."""
    check_side_names(options)
    names = {}
    for kind in USUAL_NAMES:
        if isinstance(given := getattr(options, kind), str | os.PathLike):
            if (name := os.fspath(given)) != Path(name).name:
                raise InputError(f"in a batch, {_flag(kind)} takes a name and no folder: {name}.")
            names[kind] = name if STEM in name else f"{STEM}.{name}"
    changes: dict[str, Any] = names
    check_side_names(options := replace(options, **changes))
    return options


def _identity(path: Path) -> Hashable:
    """Equal for the spellings of one file, also where the disk ignores case."""
    path = split_extension(path)[0]
    with suppress(OSError):
        if (stat := path.stat()).st_ino:
            return stat.st_dev, stat.st_ino
    return os.path.realpath(path)


def check_apart(works: Sequence[tuple[Job, Path]]) -> None:
    """Even with --overwrite, a result replaces no PSF or map, and a side file no file in use."""
    helpers = set[Hashable]()
    for job, _ in works:
        map_files(job.options, lambda path: helpers.add(_identity(path)))
    inputs = {_identity(path) for job, _ in works for path in job.files}
    taken = helpers | inputs | {_identity(output) for _, output in works}
    for job, output in works:
        if (place := _identity(output)) in helpers and place not in inputs:
            raise InputError(f"the output {output} is also a PSF, map or truth; choose another -o.")
        own = set[Hashable]()
        for kind, path in side_paths(job.options, output).items():
            if (place := _identity(path)) in taken or place in own:
                raise InputError(
                    f"{_flag(kind)} {path} is also an input or another output; rename it."
                )
            own.add(place)


def check_side_files(job: Job, output: Path, overwrite: bool) -> None:
    check_side_names(job.options)
    check_apart([(job, output)])
    for kind, path in side_paths(job.options, output).items():
        if kind in TEXTS:
            check_writable(path, overwrite)
        else:
            check_output(path, overwrite=overwrite)


def with_side_files(
    restore: Callable[[Prepared], Result],
    prepared: Prepared,
    paths: Mapping[str, Path],
    source: Source,
    overwrite: bool,
) -> Result:
    """Run `restore`, whose tiles fill the error map, and write the other files after it."""
    with ExitStack() as stack:
        if path := paths.get("uncertainty"):
            shape, axes = source.layout.shape, source.layout.axes
            settings = {"content": "standard error"}
            file = create_output(
                path, shape, like=source.picture, axes=axes, settings=settings, overwrite=overwrite
            )
            prepared = with_errors_into(prepared, stack.enter_context(file))
        result = restore(prepared)
    if "sources" in paths and result.sources is not None:
        write_numbers(paths["sources"], [result.sources], overwrite)
    if "save_settings" in paths:
        write_record(paths["save_settings"], to_record(prepared.settings, math.inf), overwrite)
    if "save_psf" in paths and (picture := psf_picture(prepared.settings.psfs)):
        notes = write_image(paths["save_psf"], picture, overwrite=overwrite)
        result = replace(result, warnings=[*result.warnings, *notes])
    return with_error_map_at(result, paths)


def with_error_map_at(result: Result, paths: Mapping[str, Path]) -> Result:
    errors: Any = (
        Written(paths["uncertainty"], result.image.shape) if "uncertainty" in paths else None
    )
    return replace(result, uncertainty=errors)


def with_absolute_side_files(job: Job) -> Job:
    """For a process that has another working folder."""
    names = {kind: getattr(job.options, kind) for kind in USUAL_NAMES}
    paths = {k: n for k, n in names.items() if not isinstance(n, bool) and STEM not in str(n)}
    return job.using(**{kind: Path(name).absolute() for kind, name in paths.items()})


def staged(job: Job) -> Job:
    """The job with its side files beside its output, wherever that is staged."""
    paths = side_paths(job.options, Path("result"))
    return job.using(**{kind: f"{STEM}.{kind}{split_name(at)[1]}" for kind, at in paths.items()})


def publish_side_files(job: Job, made: Path, paths: Mapping[str, Path], overwrite: bool) -> None:
    """Move those of the staged output `made` to their places, which may be on another disk."""
    for kind, path in side_paths(staged(job).options, made).items():
        with atomic_output(paths[kind], overwrite) as temporary:
            shutil.move(path, temporary)
