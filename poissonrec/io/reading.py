"""Reading an image, whatever its format."""

import numbers
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io.core.atomic import is_zarr_folder
from poissonrec.io.core.axes import describe_shape, size_of
from poissonrec.io.core.lazy import Converted, LazyArray, slabs
from poissonrec.io.core.libraries import blame_file
from poissonrec.io.core.limits import NoSuchSeriesError, check_memory, choose_series
from poissonrec.io.core.picture import Optics, Picture
from poissonrec.io.core.plausible import plausible
from poissonrec.io.core.record import apply_record
from poissonrec.io.core.series import Contents
from poissonrec.io.formats.registry import FITS, format_of_content, split_extension
from poissonrec.io.plane_folders import Numbered, numbered_files, stack_of


def read_image(path: str | os.PathLike[str], *, series: int = 0) -> Picture:
    """Load an image and its metadata. The values keep the file's own units and type.

    Args:
        path: A file, a Zarr store, or a folder of numbered planes. Content decides the format.
        series: Which of the file's images, from 0.

    Raises:
        InputError: If the file is missing, damaged, not an image or too large for the memory.

    Example:
        >>> import numpy as np
        >>> from poissonrec.io import read_image
        >>> np.save("counts.npy", np.ones((4, 6), np.uint16))
        >>> picture = read_image("counts.npy")
        >>> picture.axes, picture.data.shape, picture.data.dtype
        ('YX', (4, 6), dtype('uint16'))
    """
    return _read(Path(path), series, lazy=False)


def open_image(path: str | os.PathLike[str], *, series: int = 0) -> Picture:
    """As `read_image`, but where the format allows, `data` reads only what is sliced from it.

    Args:
        path: A file, a Zarr store, or a folder of numbered planes. Content decides the format.
        series: Which of the file's images, from 0.

    Example:
        >>> import numpy as np
        >>> from poissonrec.io import open_image
        >>> np.save("stack.npy", np.ones((50, 64, 64), np.uint16))
        >>> open_image("stack.npy").data[7, :2, :3].shape
        (2, 3)
    """
    return _read(Path(path), series, lazy=True)


def open_like(like: Picture | str | os.PathLike[str] | None) -> Picture | None:
    """The picture whose metadata an output is to keep."""
    if isinstance(like, str | os.PathLike):
        return open_image(like)
    if like is None or isinstance(like, Picture):
        return like
    raise InputError(f"like must be a Picture or an image's path, not {type(like).__name__}")


def list_contents(path: Path) -> Contents:
    """The images that `series` chooses from. No pixel is read."""
    _check_is_there(path)
    with blame_file(path):
        if stacks := _stacks_in(path):
            return Contents.numbered(len(stacks))
        entry = format_of_content(path)
        reader = entry.load(entry.reader)
        if hasattr(reader, "contents"):
            return cast(Contents, reader.contents(path))
        try:
            reader.read(path, -1, True)
        except NoSuchSeriesError as refusal:
            return Contents.numbered(refusal.count)
    raise AssertionError(f"{entry.reader} does not choose a series")


def _stacks_in(path: Path) -> list[Numbered]:
    return numbered_files(path) if path.is_dir() and not is_zarr_folder(path) else []


def _read_folder(folder: Path, stacks: list[Numbered], series: int) -> Picture:
    notes = choose_series(folder, series, len(stacks))
    leader, second, *_ = stacks[series].files.values()
    picture = open_image(leader)
    # The files of an OME set say themselves how they belong together.
    if second.resolve() not in list_contents(leader).series[0].files:
        picture = stack_of(folder, stacks[series], picture, open_image)
    return replace(picture, notes=notes + picture.notes)


def _check_is_there(path: Path) -> None:
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long
        raise InputError(f"{path} does not exist; check the name and the folder")
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is not an ordinary file; save the image to a file first")


def _series_named(path: Path, extension: str, series: int) -> int:
    if series or format_of_content(path) is not FITS:
        raise InputError(f"[{extension}] names an image of a FITS file; give that or --series")
    return int(FITS.load("fits.extensions").series_named(path, extension))


def _read(path: Path, series: int, lazy: bool) -> Picture:
    if not isinstance(series, numbers.Integral):
        raise InputError(f"series must be a whole number, not {series!r}")
    path, extension = split_extension(path)
    _check_is_there(path)
    with blame_file(path):
        if extension:
            series = _series_named(path, extension, series)
        if stacks := _stacks_in(path):
            picture = _read_folder(path, stacks, int(series))
        else:
            entry = format_of_content(path)
            picture = entry.load(entry.reader).read(path, int(series), lazy)
            _check_is_image(path, picture.data)
            picture = apply_record(picture)
        data, alpha = picture.data, picture.alpha
        if lazy and isinstance(data, LazyArray):
            data = Converted(data, _as_numbers) if data.dtype == bool else data
        else:
            data, alpha = _loaded(path, data), None if alpha is None else _loaded(path, alpha)
        if data.dtype.kind == "f" and not any(
            np.isfinite(data[box]).any() for box in slabs(data.shape, 2**18)
        ):
            raise InputError(f"every pixel of {path} is blank; choose an image that has data")
    carried = replace(picture.carried, source=(picture.carried.source or path).absolute())
    return _consistent(plausible(replace(picture, data=data, alpha=alpha, carried=carried)))


def _check_is_image(path: Path, data: Any) -> None:
    if data.dtype.kind not in "biuf":
        kind = "complex numbers" if data.dtype.kind == "c" else f"values of type {data.dtype}"
        raise InputError(f"{path} holds {kind}, not intensities; save it as real numbers")
    if data.ndim < 2 or 0 in data.shape:
        raise InputError(
            f"{path} holds an array of shape ({describe_shape(data.shape)}), not an image; "
            "an image has at least one row and one column"
        )


def _as_numbers(data: Any) -> Any:
    dtype = np.uint8 if data.dtype == bool else data.dtype.newbyteorder("=")
    return np.ascontiguousarray(data, dtype)


def _loaded(path: Path, data: Any) -> Any:
    if isinstance(data, LazyArray):
        check_memory(path, data.shape, data.dtype)
    return _as_numbers(data[...])


def _consistent(picture: Picture) -> Picture:
    """Without the metadata that says nothing, or does not fit the axes."""
    channels = size_of("C", picture.axes, picture.data.shape)
    names, optics = picture.channel_names, picture.optics
    return replace(
        picture,
        voxel_size={a: picture.voxel_size[a] for a in "ZYX" if a in picture.voxel_size},
        channel_names=names if len(names) == channels and any(names) else (),
        optics=optics if len(optics) == channels and set(optics) != {Optics()} else (),
    )
