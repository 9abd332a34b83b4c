"""Axes that a file names in its author's own words, as HDF5, NeXus and Zarr arrays do."""

import re
from collections.abc import Sequence
from dataclasses import replace

from poissonrec.io.core.axes import name_axes
from poissonrec.io.core.other_axes import with_other_axes
from poissonrec.io.core.picture import Picture

_WORDS = {"TIME": "T", "FRAME": "T", "FRAMES": "T", "CHANNEL": "C", "CHANNELS": "C", "DEPTH": "Z"}
_WORDS |= {"ROW": "Y", "HEIGHT": "Y", "COLUMN": "X", "WIDTH": "X"}
_NO_NAME = re.compile(r"\.?|(PHONY_)?DIM_?\d*")
_NOT_SPACE = re.compile(r"[TCSE]|TOF|.*(ENERG|WAVELENGTH|FREQUENC|SPECTR|TIME|CHANNEL|DELAY).*")


def _named(words: Sequence[str]) -> list[str]:
    names = [_WORDS.get(word.upper(), word.upper()) for word in words]
    names = ["Q" if _NO_NAME.fullmatch(name) else name for name in names]
    # A scan's positions come before its detector's rows and columns, which may have no names.
    for letter in "" if names[-2:] == ["Q", "Q"] else "YX":
        # Such as `sample_x` or `x_pixel_offset`.
        having = [at for at, name in enumerate(names) if letter in re.split("[^A-Z]+", name)]
        if len(having) == 1:
            names[having[0]] = letter
    return names


def with_axis_words(picture: Picture, words: Sequence[str]) -> Picture:
    """Without a Y and an X, the plane is the last two axes that may be space, such as angles."""
    names, notes = _named(words), picture.notes
    if not {"Y", "X"} <= set(names):
        dims = sorted(range(len(names)), key=lambda at: not _NOT_SPACE.fullmatch(names[at]))
        rows, columns = sorted(dims[-2:])
        if {names[rows], names[columns]} - set("QYX"):
            notes += (f"{words[rows]!r} by {words[columns]!r} is taken as the image's plane",)
        names = ["Q" if name in ("Y", "X") else name for name in names]
        names[rows], names[columns] = "YX"
    picture = replace(picture, axes=name_axes(names, rgb="S" in names), notes=notes)
    meanings = (f"the file's {name.lower()!r}" if name != "Q" else None for name in names)
    return with_other_axes(picture, meanings, deepen=False)
