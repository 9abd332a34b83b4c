"""Writing an image in the format that its name asks for."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io.atomic import atomic_output, check_writable
from poissonrec.io.formats import FORMATS, format_for_output, format_of_name, split_name
from poissonrec.io.lazy import LazyArray, slabs
from poissonrec.io.outline import outline_output
from poissonrec.io.picture import Picture
from poissonrec.io.pieces import create_output, writes_in_pieces

_MICROSCOPE_FORMATS = ("ND2", "LIF", "CZI")


def lost_in(path: Path, picture: Picture) -> list[str]:
    """Notes on what the output's format has no place for."""
    entry = format_for_output(path)[0]
    if picture.alpha is None or entry.holds_alpha:
        return []
    return [f"{entry.name} has no transparency, so it was left out; .png and .tif keep it"]


def write_image(
    path: str | os.PathLike[str],
    data: Any,
    *,
    like: Picture | None = None,
    axes: str | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Write an array or a `Picture`, and return notes on whatever the format could not hold.

    `like` is the picture whose metadata to keep, and `settings` is recorded in the file.
    """
    path = Path(path)
    if isinstance(data, Picture):
        settings = data.settings if settings is None else settings
        like, axes, data = like or data, axes or data.axes, data.data
    if not isinstance(data, LazyArray):
        data = np.asarray(data)
    if data.dtype.kind not in "biuf":
        raise InputError(f"cannot write values of type {data.dtype}; give real numbers")
    entry, writer = format_for_output(path)
    outline = outline_output(entry, data.shape, like, axes, settings)
    notes = lost_in(path, outline)
    if not writes_in_pieces(path):
        writer.check(outline)
        with atomic_output(path, overwrite) as temporary:
            notes += writer.write(temporary, replace(outline, data=data[...]))
        return notes
    with create_output(
        path, data.shape, like=like, axes=axes, settings=settings, overwrite=overwrite
    ) as target:
        for box in slabs(data.shape) if isinstance(data, LazyArray) else [...]:
            target[box] = data[box]
    return notes


def check_output(
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    shape: Sequence[int] | None = None,
    axes: str | None = None,
    like: Picture | None = None,
) -> None:
    """Raise now what `write_image` would raise after the work. `shape` defaults to `like`'s."""
    entry, writer = format_for_output(Path(path))
    check_writable(path, overwrite)
    if shape is None and like is not None:
        shape = like.data.shape
    if shape is not None:
        writer.check(outline_output(entry, shape, like, axes, None))


def default_output(input_path: str | os.PathLike[str], picture: Picture) -> Path:
    """`<stem>.restored.<ext>` beside the input, in its format or the nearest that is written."""
    path = Path(input_path)
    stem, suffix = split_name(path)
    named = format_of_name(path)
    family = picture.format.removeprefix("OME-")
    if picture.format in _MICROSCOPE_FORMATS or suffix.lower() in (".lsm", ".stk"):
        suffix = ".ome.tif"
    elif not (named and named.writer and named.name.removeprefix("OME-") == family != "JPEG"):
        own = (f for f in FORMATS if f.writer and f.name == picture.format != "JPEG")
        everyday = ".tif" if picture.data.dtype.kind == "f" else ".png"
        suffix = next((entry.suffixes[0] for entry in own), everyday)
    return path.with_name(f"{stem}.restored{suffix}")
