"""MRC and CCP4 maps."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils

from poissonrec._version import __version__
from poissonrec.errors import InputError
from poissonrec.io.axes import describe_shape, order_by, unnamed_axes
from poissonrec.io.formats import is_gzipped
from poissonrec.io.lazy import LazyArray, reshaped, slabs
from poissonrec.io.limits import check_memory, choose_series, cut_off
from poissonrec.io.picture import Carried, Picture
from poissonrec.io.raw import RawArray, reserve
from poissonrec.io.record import RECORD_KEY, encode_record
from poissonrec.io.units import known, nanometres

_HEADER_BYTES = 1024
_LABELS, _LABEL_LENGTH = 10, 80
_PLACEMENT = ("nxstart", "nystart", "nzstart", "mx", "my", "mz", "cella", "cellb", "origin")
_AXIS_MAP = ("maps", "mapr", "mapc")
_IMOD_STAMP = 1146047817
_IMOD_FIELDS = slice(40, 48)  # in the header's `extra2`


def read(path: Path, series: int, lazy: bool) -> Picture:
    choose_series(path, series, 1)
    with warnings.catch_warnings(action="ignore"):
        with mrcfile.open(path, header_only=True, permissive=True) as file:
            header = file.header
        shape, dtype = utils.data_shape_from_header(header), utils.data_dtype_from_header(header)
        data: Any
        if is_gzipped(path):
            check_memory(path, shape, dtype)
            with mrcfile.open(path, permissive=True) as file:
                data = file.data
            if data is None:
                raise cut_off(path)
            data = data.view("u1") if _has_unsigned_bytes(header) else data
        else:
            dtype = "u1" if _has_unsigned_bytes(header) else dtype
            data = RawArray(path, _HEADER_BYTES + int(header.nsymbt), shape, dtype)
    volume = header.ispg != 0 and len(shape) > 2
    axes = "QZYX"[-len(shape) :] if volume else unnamed_axes(len(shape))
    kept = {name: header[name].item() for name in (*_PLACEMENT, *_AXIS_MAP, "ispg")}
    carried = Carried(mrc_header=kept | {"shape": shape}, record=_record(header))
    return Picture(data, axes, _voxel_size(header), format="MRC", carried=carried)


def _has_unsigned_bytes(header: Any) -> bool:
    """The standard's bytes are signed, but IMOD says in a flag of its own which it wrote."""
    stamp, flags = np.frombuffer(header.extra2.tobytes()[_IMOD_FIELDS], header.mode.dtype)
    return bool(header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1)


def _voxel_size(header: Any) -> dict[str, float]:
    """By stored axis: sections, rows and columns may run along any of the cell's edges."""
    steps = (header.mx, header.my, header.mz)
    sizes = [edge / int(n) if n else 0 for edge, n in zip(header.cella.item(), steps, strict=True)]
    edges = [int(header[name]) - 1 for name in _AXIS_MAP]
    edges = edges if sorted(edges) == [0, 1, 2] else [2, 1, 0]
    stated = zip("ZYX", edges, strict=True)
    return known({letter: nanometres(f"{sizes[edge]:.7g}", "angstrom") for letter, edge in stated})


def _record(header: Any) -> str | None:
    first, *others = (label.decode("latin-1").strip() for label in header.label[:_LABELS])
    return "".join(others[: header.nlabl - 1]) if first.startswith(RECORD_KEY) else None


def _labels(picture: Picture, order: tuple[int, ...]) -> list[str]:
    """The record, cut down until it fits: first optics and names, then the longest settings."""
    while True:
        text = encode_record(picture, order).replace(" ", r"\u0020")  # labels lose their spaces
        if len(text) <= (_LABELS - 1) * _LABEL_LENGTH:
            pieces = (text[at : at + _LABEL_LENGTH] for at in range(0, len(text), _LABEL_LENGTH))
            return [f"{RECORD_KEY} {__version__}", *pieces]
        settings = dict(picture.settings or {})
        if not (picture.optics or picture.channel_names):
            del settings[max(settings, key=lambda key: len(f"{key}{settings[key]}"))]
        picture = replace(picture, optics=(), channel_names=(), settings=settings)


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


@contextmanager
def create(path: Path, picture: Picture) -> Iterator[LazyArray]:
    order, shape = _stored(picture)
    with mrcfile.new_mmap(path, shape, mrc_mode=2) as file:
        if len(shape) == 3 and "Z" not in picture.axes:
            file.set_image_stack()
        file.voxel_size = tuple(10 * picture.voxel_size.get(letter, 0) for letter in "XYZ")
        earlier = picture.carried.mrc_header
        if earlier.get("shape") == shape:
            same_kind = (earlier["ispg"] == 0) == (file.header.ispg == 0)
            for name in (*_PLACEMENT, *_AXIS_MAP, "ispg") if same_kind else ("origin",):
                file.header[name] = earlier[name]
        labels = _labels(picture, order)
        file.header.label[: len(labels)] = labels
        file.header.nlabl = len(labels)
    reserve(path)
    stored = RawArray(path, _HEADER_BYTES, shape, np.float32)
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
