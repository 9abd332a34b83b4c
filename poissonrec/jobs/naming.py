"""Give each input of a batch an output name of its own, and the same one on every run."""

import itertools
import os
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io import Picture, open_image
from poissonrec.io.formats import (
    EVERYDAY,
    FORMATS,
    TIFF,
    format_for_output,
    format_of_content,
    format_of_name,
    split_name,
)
from poissonrec.io.writing import default_output
from poissonrec.jobs.finding import RESTORED, Found
from poissonrec.jobs.job import Job
from poissonrec.jobs.ledger import Ledger


def output_suffix(format: str) -> str:
    suffix = "." + format.lower().removeprefix(".")
    if not any(suffix in entry.suffixes for entry in FORMATS if entry.writer):
        raise InputError(
            f"cannot write the format {format!r}; choose tif, ome.tif, png, fits, mrc, npy, "
            "ome.zarr or jpg."
        )
    format_for_output(Path(f"image{suffix}"))
    return suffix


def _usual_suffix(path: Path, series: int) -> str:
    """As for a single file. It is opened only if its name and first bytes do not settle that."""
    entry = named = format_of_name(path)
    # A file that cannot be read says so in its own row.
    with suppress(Exception):
        found = format_of_content(path) if path.is_file() or path.is_dir() else named
        if found and not (named and named.reader == found.reader != EVERYDAY.reader):
            entry = found
            if found is TIFF or (found is EVERYDAY and named is not EVERYDAY):
                return split_name(default_output(path, open_image(path, series=series)))[1]
    blank = Picture(np.zeros((1, 1), np.uint8), "YX", format=(entry or TIFF).name)
    return split_name(default_output(path, blank))[1]


def _ending(path: Path, series: int, suffix: str | None) -> str:
    number = f".series{series}" if series else ""
    return f"{number}{RESTORED}{suffix or _usual_suffix(path, series)}"


def series_output(path: Path, series: int) -> Path | None:
    """The default output of a single file's later series, which must not replace the first's."""
    if not (series and path.name):
        return None
    return path.with_name(split_name(path)[0] + _ending(path, series, None))


def _candidates(relative: Path, ending: str) -> Iterator[str]:
    numbered = (f"{relative.name}.{number}" for number in itertools.count(2))
    for stem in itertools.chain([split_name(relative)[0], relative.name], numbered):
        yield relative.with_name(stem + ending).as_posix()


def _folded(name: str) -> str:
    """Names that some file systems take for the same."""
    return unicodedata.normalize("NFC", name).casefold()


def name_outputs(jobs: Mapping[Found, Job], suffix: str | None, ledger: Ledger) -> list[str]:
    """Relative to the output folder. A name that holds another input's result is left to it."""
    owners = {_folded(name): entries[-1] for name, entries in ledger.entries.items()}
    inputs = [ledger.name_of(image.path) for image in jobs]
    taken, present = set(map(_folded, inputs)), set(inputs)

    def is_free(name: str, image: Found, own: str) -> bool:
        owner = owners.get(_folded(name))
        if _folded(name) in taken or owner is None or owner.input == own:
            return _folded(name) not in taken
        if owner.input in present:
            return False
        gone = not os.path.lexists(ledger.folder / owner.output)
        return gone or ledger.matches(jobs[image].files, owner.read)

    names = []
    for image, own in zip(jobs, inputs, strict=True):
        ending = _ending(image.path, jobs[image].series, suffix)
        candidates = _candidates(image.relative, ending)
        known = itertools.islice(_candidates(image.relative, ending), 2)
        mine = [n for n in known if (o := owners.get(_folded(n))) and o.input == own]
        names.append(next(n for n in itertools.chain(mine, candidates) if is_free(n, image, own)))
        taken.add(_folded(names[-1]))
    return names
