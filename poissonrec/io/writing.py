"""Writing an image in the format that its name asks for."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io.core.atomic import atomic_output, check_spares, check_writable, is_zarr_folder
from poissonrec.io.core.axes import fits_ome
from poissonrec.io.core.lazy import LazyArray, slabs, unmasked
from poissonrec.io.core.picture import Picture
from poissonrec.io.formats.registry import (
    FORMATS,
    format_for_output,
    format_of_name,
    split_extension,
    split_name,
)
from poissonrec.io.lost_metadata import describe_losses
from poissonrec.io.output_metadata import outline_output
from poissonrec.io.pieces import create_output, writes_in_pieces
from poissonrec.io.reading import open_like

_STACK_SUFFIXES = {"FITS": ".fits", "MRC": ".mrc", "NPY": ".npy", "OME-TIFF": ".ome.tif"}
_MICROSCOPE_FORMATS = ("ND2", "LIF", "CZI", "DeltaVision", "Olympus", "Imaris", "DM", "DM3", "DM4")
_NEAREST = {"HDF5": ".tif", "XISF": ".fits", "camera raw": ".tif"}


def lost_in(path: Path, like: Picture, shape: Sequence[int], axes: str) -> list[str]:
    """The notes that `write_image` gives on metadata, for an output written in pieces."""
    entry = format_for_output(path)[0]
    return describe_losses(entry, like, outline_output(entry, shape, like, axes, None))


def _values(data: Any) -> Any:
    if hasattr(data, "image") and not hasattr(data, "shape"):
        raise InputError(f"cannot write a {type(data).__name__}; give its pixels, result.image")
    try:
        values = data if isinstance(data, LazyArray) else np.asanyarray(data)
    except ValueError as error:
        raise InputError("cannot write rows of unequal length; give an array") from error
    if values.dtype.kind not in "biuf":
        raise InputError(f"cannot write values of type {values.dtype}; give real numbers")
    return values if isinstance(values, LazyArray) else np.asarray(unmasked(values))


def write_image(
    path: str | os.PathLike[str],
    data: Any,
    *,
    like: Picture | str | os.PathLike[str] | None = None,
    axes: str | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Write an array or a `Picture`, and return notes on whatever the file does not keep.

    The file appears whole or not at all.

    Args:
        path: Its ending chooses the format.
        data: Real values, which are not rescaled. They are stored as float32, or for PNG and
            JPEG as whole numbers.
        like: The picture or file whose metadata to keep.
        axes: A letter a dimension, as in a `Picture`; by default from `like` or the shape.
        settings: Recorded in the file, as JSON.
        overwrite: Replace a file that exists.

    Example:
        >>> import numpy as np
        >>> from poissonrec.io import read_image, write_image
        >>> write_image("result.tif", np.ones((8, 8)), settings={"prior": "tv"})
        []
        >>> read_image("result.tif").settings
        {'prior': 'tv'}
    """
    path, like = Path(path), open_like(like)
    if isinstance(data, Picture):
        settings = data.settings if settings is None else settings
        like, axes, data = like or data, axes or data.axes, data.data
    data = _values(data)
    entry, writer = format_for_output(path)
    outline = outline_output(entry, data.shape, like, axes, settings)
    notes = describe_losses(entry, like, outline)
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
    like: Picture | str | os.PathLike[str] | None = None,
) -> None:
    """Raise now what `write_image` would raise after the work.

    Args:
        path: Its ending chooses the format.
        overwrite: Allow a file that exists.
        shape: Of the output, in pixels; by default that of `like`.
        like: The picture or file whose metadata to keep.
        axes: A letter a dimension, as in a `Picture`; by default from `like` or the shape.

    Example:
        >>> from poissonrec.io import check_output
        >>> check_output("result.tif", shape=(5, 64, 64), axes="ZYX")
        >>> check_output("result.doc")
        Traceback (most recent call last):
        poissonrec.errors.InputError: cannot write .doc files; ...
    """
    entry, writer = format_for_output(Path(path))
    like = open_like(like)
    check_spares(path, like.carried.source if like else None)
    check_writable(path, overwrite)
    if shape is None and like is not None:
        shape = like.data.shape
    if shape is not None:
        writer.check(outline_output(entry, shape, like, axes, None))


def default_output(input_path: str | os.PathLike[str], picture: Picture) -> Path:
    """`<stem>.restored.<ext>` beside the input, in its format or the nearest that is written."""
    path, extension = split_extension(Path(input_path))
    if path.is_dir() and not is_zarr_folder(path):
        path = path if path.name not in ("", "..") else path.resolve()
        suffix = _STACK_SUFFIXES.get(picture.format, ".tif") if fits_ome(picture.axes) else ".tif"
        return path.with_name(f"{path.name}.restored{suffix}")
    stem, suffix = split_name(path)
    stem += "." + re.sub(r"\W", "", extension) if extension else ""
    named = format_of_name(path)
    family = picture.format.removeprefix("OME-")
    if picture.format in _MICROSCOPE_FORMATS or suffix.lower() in (".lsm", ".stk"):
        suffix = ".ome.tif"
    elif picture.format in _NEAREST:
        suffix = _NEAREST[picture.format]
    elif not (named and named.writer and named.name.removeprefix("OME-") == family != "JPEG"):
        own = (f for f in FORMATS if f.writer and f.name == picture.format != "JPEG")
        fits_png = picture.data.dtype.kind in "bu" and picture.data.dtype.itemsize <= 2
        everyday = ".png" if fits_png else ".tif"
        suffix = next((entry.suffixes[0] for entry in own), everyday)
    if suffix.lower().startswith(".ome.") and not fits_ome(picture.axes):
        suffix = ".tif"
    return path.with_name(f"{stem}.restored{suffix}")
