"""Give each input of a batch an output name of its own, and the same one on every run."""

import itertools
import os
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io import Picture
from poissonrec.io.formats import FORMATS, format_for_output, format_of_name, split_name
from poissonrec.io.writing import default_output
from poissonrec.jobs.finding import RESTORED, Found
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


def _usual_suffix(path: Path) -> str:
    """As for a single file, but by the name alone, since no input has been opened yet."""
    named = format_of_name(path)
    if named is None:
        return ".ome.zarr" if os.path.isdir(path) else ".tif"  # noqa: PTH112
    blank = Picture(np.zeros((1, 1), np.uint8), "YX", format=named.name)
    return split_name(default_output(path, blank))[1]


def _candidates(image: Found, suffix: str | None) -> Iterator[str]:
    relative, suffix = image.relative, suffix or _usual_suffix(image.path)
    numbered = (f"{relative.name}.{number}" for number in itertools.count(2))
    for stem in itertools.chain([split_name(relative)[0], relative.name], numbered):
        yield relative.with_name(f"{stem}{RESTORED}{suffix}").as_posix()


def _folded(name: str) -> str:
    """Names that some file systems take for the same."""
    return unicodedata.normalize("NFC", name).casefold()


def name_outputs(images: Sequence[Found], suffix: str | None, ledger: Ledger) -> list[str]:
    """Relative to the output folder. A name that holds another input's result is left to it."""
    owners = {_folded(name): entries[-1] for name, entries in ledger.entries.items()}
    inputs = [ledger.name_of(image.path) for image in images]
    taken, present = set(map(_folded, inputs)), set(inputs)

    def is_free(name: str, image: Found, own: str) -> bool:
        owner = owners.get(_folded(name))
        if _folded(name) in taken or owner is None or owner.input == own:
            return _folded(name) not in taken
        if owner.input in present:
            return False
        gone = not os.path.lexists(ledger.folder / owner.output)
        return gone or ledger.matches(image.path, owner.read)

    names = []
    for image, own in zip(images, inputs, strict=True):
        candidates = _candidates(image, suffix)
        known = itertools.islice(_candidates(image, suffix), 2)
        mine = [n for n in known if (o := owners.get(_folded(n))) and o.input == own]
        names.append(next(n for n in itertools.chain(mine, candidates) if is_free(n, image, own)))
        taken.add(_folded(names[-1]))
    return names
