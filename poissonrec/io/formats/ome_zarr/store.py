"""OME-Zarr. Versions up to 0.6 and plain Zarr arrays are read, and version 0.5 is written."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.core.axes import order_by, size_of, unnamed_axes, with_free_letters
from poissonrec.io.core.axis_words import with_axis_words
from poissonrec.io.core.lazy import Box, LazyArray, reshaped
from poissonrec.io.core.libraries import blame_file
from poissonrec.io.core.limits import check_size, choose_series
from poissonrec.io.core.picture import Carried, Picture
from poissonrec.io.core.record import RECORD_KEY, encode_record
from poissonrec.io.core.series import Contents, Series
from poissonrec.io.formats.ome_zarr.grid import describe_grid, with_grid
from poissonrec.io.formats.ome_zarr.plates import grouping

_COLOURS = ("FF0000", "00FF00", "0000FF", "FF00FF", "00FFFF", "FFFF00")
_PLANE_CHUNK = {"Y": 256, "X": 256}
_VOLUME_CHUNK = {"Z": 16, "Y": 128, "X": 128}
# The side of the central crop that sets the display range, so that no whole plane is read.
_CONTRAST_SAMPLE = 1024
_ANNOTATIONS = {"labels", "tables"}
_NEWEST = (0, 6)
_DEEPEST_IMAGE = 3  # plate / row / well / field


class ZarrArray(LazyArray):
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        array = zarr.open_array(self.folder, mode="r")
        self.shape, self.dtype = array.shape, array.dtype.newbyteorder("=")
        self.chunks = array.shards or array.chunks
        self.names = getattr(array.metadata, "dimension_names", None)
        self.names = self.names or array.attrs.get("_ARRAY_DIMENSIONS")  # as xarray writes them

    def read(self, box: Box) -> NDArray[Any]:
        with blame_file(self.folder):
            return np.asarray(zarr.open_array(self.folder, mode="r")[box], self.dtype)

    def write(self, box: Box, block: NDArray[Any]) -> None:
        zarr.open_array(self.folder, mode="r+")[box] = block


def _ome(node: Any) -> Any:
    return node.attrs.get("ome", node.attrs)


def _images(node: Any, depth: int = 0) -> Iterator[Any]:
    if isinstance(node, zarr.Array) or "multiscales" in _ome(node):
        yield node
    elif depth < _DEEPEST_IMAGE:
        members = dict(node.members())
        for name in sorted(set(members) - _ANNOTATIONS, key=lambda name: (len(name), name)):
            yield from _images(members[name], depth + 1)


def _listed(path: Path) -> list[Any]:
    with warnings.catch_warnings(action="ignore"):  # about files that are not Zarr's own
        return list(_images(zarr.open(store=path, mode="r")))


def contents(path: Path) -> Contents:
    images, is_plate = _listed(path), bool(grouping(path))
    choose_series(path, 0, len(images))
    fields = (node.path if is_plate else None for node in images)
    return Contents(tuple(Series(number, field=field) for number, field in enumerate(fields)))


def _colour(channel: Mapping[str, Any]) -> str:
    found = re.fullmatch("#?([0-9A-F]{6})", str(channel.get("color")).upper())
    return found[1] if found else ""


def read(path: Path, series: int, lazy: bool) -> Picture:
    images = _listed(path)
    notes = choose_series(path, series, len(images))
    node = images[series]
    folder = path / node.path
    multiscale = {} if isinstance(node, zarr.Array) else _ome(node)["multiscales"][0]
    data = ZarrArray(folder / multiscale["datasets"][0]["path"] if multiscale else folder)
    check_size(path, data.shape)
    picture = Picture(data, unnamed_axes(data.ndim), format="OME-Zarr", notes=notes)
    if not multiscale:
        picture = replace(picture, carried=Carried(source=folder))
        words = [str(name or "") for name in data.names or ()]
        return with_axis_words(picture, words) if len(words) == data.ndim > 1 else picture
    channels = _ome(node).get("omero", {}).get("channels", ())
    record = node.attrs.get(RECORD_KEY)
    carried = Carried(
        name=str(multiscale.get("name") or ""),
        colours=tuple(map(_colour, channels)),
        record=json.dumps(record) if record else None,
        source=folder,
    )
    names = tuple(channel.get("label", "") for channel in channels)
    version = str(_ome(node).get("version") or multiscale.get("version"))
    if tuple(map(int, re.findall(r"\d+", version)[:2])) > _NEWEST:
        notes += (f"OME-Zarr {version} is newer than poissonrec knows; check the axes and sizes",)
    picture = replace(picture, channel_names=names, notes=notes, carried=carried)
    return with_grid(picture, multiscale, data.names)


def _letters(picture: Picture) -> str | None:
    if "S" in picture.axes and "C" in picture.axes:
        return None
    return with_free_letters(picture.axes.replace("S", "C"))


def check(picture: Picture) -> None:
    if _letters(picture) is None:
        raise InputError(f"OME-Zarr cannot hold the axes {picture.axes}; end the output in .tif")


def _window(stored: LazyArray, letters: str, index: int) -> dict[str, float]:
    """A channel's contrast, from the middle of the image."""
    middle: list[Any] = [size // 2 for size in stored.shape]
    for dim in (-2, -1):
        start = max(middle[dim] - _CONTRAST_SAMPLE // 2, 0)
        middle[dim] = slice(start, start + _CONTRAST_SAMPLE)
    if "C" in letters:
        middle[letters.index("C")] = index
    values = stored[tuple(middle)]
    values = values[np.isfinite(values)]
    low, high = float(values.min(initial=0)), float(values.max(initial=0)) or 1.0
    return {"min": low, "max": high, "start": low, "end": high}


def _channels(picture: Picture, stored: LazyArray, letters: str) -> list[dict[str, Any]]:
    """Labels and colours, each with the contrast window that must come with it."""
    count = size_of("C", letters, stored.shape)
    colours = picture.carried.colours if len(picture.carried.colours) == count else ("",) * count
    names = picture.channel_names or ("",) * count * any(colours)
    defaults = _COLOURS if count > 1 else ("FFFFFF",)
    return [
        {
            "label": name,
            "color": colours[index] or defaults[index % len(defaults)],
            "window": _window(stored, letters, index),
            "active": True,
        }
        for index, name in enumerate(names)
    ]


def cells(axes: str) -> dict[str, int]:
    return _VOLUME_CHUNK if "Z" in axes else _PLANE_CHUNK


@contextmanager
def create(path: Path, picture: Picture) -> Iterator[LazyArray]:
    named = str(_letters(picture))
    order = order_by(named, "TCZYX")
    letters = "".join(named[dim] for dim in order)
    shape = tuple(picture.data.shape[dim] for dim in order)
    cell = cells(picture.axes)
    group = zarr.create_group(path, zarr_format=3)
    group.create_array(
        "0",
        shape=shape,
        dtype=picture.carried.stored_type,
        chunks=tuple(min(cell.get(a, 1), size) for a, size in zip(letters, shape, strict=True)),
        dimension_names=list(letters.lower()),
    )
    stored = ZarrArray(path / "0")
    yield reshaped(stored, picture.data.shape, order)
    multiscale = describe_grid(picture, letters)
    if picture.carried.name:
        multiscale["name"] = picture.carried.name
    ome: dict[str, Any] = {"version": "0.5", "multiscales": [multiscale]}
    if channels := _channels(picture, stored, letters):
        ome["omero"] = {"channels": channels}
    group.update_attributes({"ome": ome, RECORD_KEY: json.loads(encode_record(picture, order))})
