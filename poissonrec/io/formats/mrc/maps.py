"""MRC and CCP4 maps."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils

from poissonrec.errors import InputError
from poissonrec.io.core.axes import describe_shape, order_by
from poissonrec.io.core.lazy import LazyArray, reshaped, slabs
from poissonrec.io.core.limits import check_memory, choose_series, cut_off
from poissonrec.io.core.picture import Carried, Picture
from poissonrec.io.core.raw import RawArray, is_packed, reserve
from poissonrec.io.core.units import known, nanometres
from poissonrec.io.formats.mrc.labels import read_labels, write_labels

_HEADER_BYTES = 1024
_CELL = ("mx", "my", "mz", "cella", "cellb", "ispg")
_PLACEMENT = ("nxstart", "nystart", "nzstart", "origin")
_AXIS_MAP = ("maps", "mapr", "mapc")
_IMOD_STAMP = 1146047817
_IMOD_FIELDS = slice(40, 48)  # in the header's `extra2`


def read(path: Path, series: int, lazy: bool) -> Picture:
    choose_series(path, series, 1)
    with warnings.catch_warnings(action="ignore"):
        with mrcfile.open(path, header_only=True, permissive=True) as file:
            header, extended = file.header, file.extended_header
        shape, dtype = utils.data_shape_from_header(header), utils.data_dtype_from_header(header)
        data: Any
        if is_packed(path):
            check_memory(path, shape, dtype)
            with mrcfile.open(path, permissive=True) as file:
                data = file.data
            if data is None:
                raise cut_off(path)
            data = data.view("u1") if _has_unsigned_bytes(header) else data
        else:
            dtype = "u1" if _has_unsigned_bytes(header) else dtype
            data = RawArray(path, _HEADER_BYTES + int(header.nsymbt), shape, dtype)
    # Space group 0 is a stack of images, such as a movie or a tilt series, and no volume.
    axes = ("QZYX" if header.ispg else "TYX")[-len(shape) :]
    labels, record = read_labels(header)
    sizes = _voxel_size(header)
    kept = {name: header[name].item() for name in (*_CELL, *_PLACEMENT, *_AXIS_MAP)}
    kept |= {"shape": shape, "voxel_size": sizes, "labels": labels}
    # These are bytes of many layouts, which cannot be turned into the output's byte order.
    if header.mode.dtype.isnative and extended is not None:
        kept |= {name: header[name].item() for name in ("exttyp", "extra2")}
        kept["extended"] = extended.tobytes()
    return Picture(data, axes, sizes, format="MRC", carried=Carried(mrc_header=kept, record=record))


def _has_unsigned_bytes(header: Any) -> bool:
    """The standard's bytes are signed, but IMOD says in a flag of its own which it wrote."""
    stamp, flags = np.frombuffer(header.extra2.tobytes()[_IMOD_FIELDS], header.mode.dtype)
    return bool(header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1)


def _edges(header: Any) -> list[int]:
    edges = [int(header[name]) - 1 for name in _AXIS_MAP]
    return edges if sorted(edges) == [0, 1, 2] else [2, 1, 0]


def _voxel_size(header: Any) -> dict[str, float]:
    """By stored axis: sections, rows and columns may run along any of the cell's edges."""
    steps = (header.mx, header.my, header.mz)
    sizes = [edge / int(n) if n else 0 for edge, n in zip(header.cella.item(), steps, strict=True)]
    stated = zip("ZYX", _edges(header), strict=True)
    return known({letter: nanometres(f"{sizes[edge]:.7g}", "angstrom") for letter, edge in stated})


def _stored(picture: Picture) -> tuple[tuple[int, ...], tuple[int, ...]]:
    order = order_by(picture.axes, "ZYX")
    *stack, rows, columns = (picture.data.shape[dim] for dim in order)
    return order, (*(size for size in stack if size > 1 or len(stack) < 3), rows, columns)


def check(picture: Picture) -> None:
    if len(_stored(picture)[1]) > 4:
        raise InputError(
            f"MRC holds at most 4 dimensions, not {describe_shape(picture.data.shape)}; "
            "end the output in .tif"
        )


def _place(file: Any, picture: Picture, shape: tuple[int, ...]) -> None:
    """The voxel size, and as much of the input's place and cell as is still true."""
    earlier, header = picture.carried.mrc_header, file.header
    if earlier.get("shape", ())[-2:] == shape[-2:]:
        for name in (*_PLACEMENT, *_AXIS_MAP):
            header[name] = earlier[name]
    sizes = dict(zip(_edges(header), "ZYX", strict=True))
    file.voxel_size = tuple(10 * picture.voxel_size.get(sizes[edge], 0) for edge in range(3))
    same_grid = (earlier.get("shape"), earlier.get("voxel_size")) == (shape, picture.voxel_size)
    if same_grid and (earlier["ispg"] == 0) == (header.ispg == 0):
        for name in _CELL:
            header[name] = earlier[name]


@contextmanager
def create(path: Path, picture: Picture) -> Iterator[LazyArray]:
    order, shape = _stored(picture)
    earlier = picture.carried.mrc_header
    # An extended header has an entry for each section.
    whole = earlier.get("shape") == shape and "extended" in earlier
    extended = np.frombuffer(earlier["extended"] if whole else b"", "V1")
    with mrcfile.new_mmap(path, shape, mrc_mode=2, extended_header=extended) as file:
        if len(shape) == 3 and "Z" not in picture.axes:
            file.set_image_stack()
        _place(file, picture, shape)
        if whole:
            file.header.exttyp, file.header.extra2 = earlier["exttyp"], earlier["extra2"]
        write_labels(file.header, picture, order)
    reserve(path)
    stored = RawArray(path, _HEADER_BYTES + extended.nbytes, shape, np.float32)
    yield reshaped(stored, picture.data.shape, order)
    _write_statistics(path, stored)


def _write_statistics(path: Path, stored: LazyArray) -> None:
    """Viewers set their contrast from these."""
    low, high, count, total, squares = math.inf, -math.inf, 0, 0.0, 0.0
    for box in slabs(stored.shape):
        values = stored[box]
        values = values[np.isfinite(values)].astype(np.float64)
        low, high = values.min(initial=low), values.max(initial=high)
        count, total, squares = count + values.size, total + values.sum(), squares + values @ values
    if count:
        with mrcfile.mmap(path, "r+") as file:
            header, mean = file.header, total / count
            header.dmin, header.dmax, header.dmean = low, high, mean
            header.rms = math.sqrt(max(squares / count - mean**2, 0))
