"""A folder of numbered files as one stack."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.core.axes import describe_shape
from poissonrec.io.core.lazy import Box, LazyArray, box_shape
from poissonrec.io.core.other_axes import with_other_axes
from poissonrec.io.core.picture import Carried, Picture
from poissonrec.io.formats.registry import format_of_name, split_name

Opener = Callable[[Path], Picture]
# By the word before a number.
_LETTERS = {
    **dict.fromkeys(("t", "time", "tp", "tm", "frame"), "T"),
    **dict.fromkeys(("z", "slice", "plane"), "Z"),
    **dict.fromkeys(("c", "ch", "chn", "channel", "w"), "C"),
}
_PLACES = ("s", "m", "pos", "position", "tile", "well", "field", "fov", "site", "xy")


@dataclass(frozen=True)
class Numbered:
    """Files whose names differ only in their numbers, in the order of those."""

    words: tuple[str, ...]
    files: dict[tuple[int, ...], Path]


def numbered_files(folder: Path) -> list[Numbered]:
    groups: dict[tuple[str, ...], dict[tuple[int, ...], Path]] = {}
    for path in sorted(folder.iterdir()):
        stem, suffix = split_name(path)
        if path.name[0] == "." or ".restored" in stem or not format_of_name(path):
            continue
        parts = re.split("([0-9]+)", stem)
        files = groups.setdefault((*parts[::2], suffix.lower()), {})
        if (other := files.setdefault(tuple(map(int, parts[1::2])), path)) != path:
            raise InputError(f"{other} and {path.name} have the same number; move one of them away")
    found = (Numbered(words, dict(sorted(files.items()))) for words, files in groups.items())
    return [numbered for numbered in found if len(numbered.files) > 1]


class Planes(LazyArray):
    """Files of one shape and type, each at its place in a grid."""

    def __init__(
        self, files: list[Path], grid: tuple[int, ...], first: Any, opener: Opener
    ) -> None:
        self.files, self.grid, self.opener = [file.absolute() for file in files], grid, opener
        self.shape, self.dtype = (*grid, *first.shape), first.dtype

    def plane(self, number: int) -> Any:
        data, own = self.opener(self.files[number]).data, self.shape[len(self.grid) :]
        if (data.shape, data.dtype) != (own, self.dtype):
            raise InputError(
                f"{self.files[number]} is {describe_shape(data.shape)} of {data.dtype}, and "
                f"{self.files[0].name} is {describe_shape(own)} of {self.dtype}, so they are no "
                "stack; 'poissonrec batch' restores each"
            )
        return data

    def read(self, box: Box) -> NDArray[Any]:
        block, outer = np.empty(box_shape(box), self.dtype), len(self.grid)
        for index in np.ndindex(block.shape[:outer]):
            place = [part.start + at for part, at in zip(box, index, strict=False)]
            block[index] = self.plane(int(np.ravel_multi_index(place, self.grid)))[box[outer:]]
        return block


def _counters(folder: Path, numbered: Numbered) -> dict[int, list[int]]:
    """The values of each number in the names that runs along an axis."""
    columns = enumerate(sorted(set(column)) for column in zip(*numbered.files, strict=True))
    running = {at: values for at, values in columns if len(values) > 1}
    count = len(numbered.files)
    if (whole := math.prod(map(len, running.values()))) == count:
        return running
    # Beside a counter, the other numbers are such things as the time of day.
    for at, values in running.items():
        if [numbers[at] for numbers in numbered.files] == values:
            return {at: values}
    raise InputError(
        f"the numbers in {folder} call for {whole} files and it has {count}; copy the missing "
        "ones, or use 'poissonrec batch' to restore each"
    )


def _word_before(text: str) -> str:
    return str(re.findall("[a-z]*$", text.lower().rstrip("_-. ="))[0])


def stack_of(folder: Path, numbered: Numbered, first: Picture, opener: Opener) -> Picture:
    counters, files = _counters(folder, numbered), list(numbered.files.values())
    data = Planes(files, tuple(map(len, counters.values())), first.data, opener)
    # Before any work, look at the files that are the likeliest to differ.
    by_size = sorted(range(len(files)), key=lambda number: files[number].stat().st_size)
    for number in {by_size[0], by_size[-1]}:
        data.plane(number)
    words, axes = [_word_before(numbered.words[at]) for at in counters], ""
    for letter in (_LETTERS.get(word, "Q") for word in words):
        axes += "Q" if letter in axes + first.axes else letter
    notes = [f"{len(files)} files, {files[0].name} to {files[-1].name}, were read as one stack"]
    if "Q" in axes:
        notes[0] += "; 'poissonrec batch' restores each alone"
    for values in counters.values():
        steps = {after - before: before for before, after in pairwise(values)}
        if len(steps) > 1:
            notes.append(f"the numbers jump after {steps[max(steps)]}; a file may be missing")
    if first.alpha is not None:
        notes.append("their transparency was left out")
    own = first.carried
    picture = replace(
        first,
        data=data,
        axes=axes + first.axes,
        alpha=None,
        notes=(*notes, *first.notes),
        settings=None,
        carried=Carried(
            fits_header=own.fits_header,
            fits_tables=own.fits_tables,
            has_wcs=own.has_wcs,
            colour_filters=own.colour_filters,
            white_is_zero=own.white_is_zero,
            names_other_axes=own.names_other_axes,
        ),
    )
    meanings = ["positions" if word in _PLACES else None for word in words]
    meanings += [None] * len(first.axes)
    return with_other_axes(picture, meanings, deepen=False)
