"""OME-Zarr. Versions up to 0.5 and plain Zarr arrays are read, and version 0.5 is written."""

import json
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.axes import name_axes, order_by, size_of, unnamed_axes, with_free_letters
from poissonrec.io.lazy import Box, LazyArray, reshaped
from poissonrec.io.limits import check_size, choose_series
from poissonrec.io.picture import Carried, Picture
from poissonrec.io.reading import blame_file
from poissonrec.io.record import RECORD_KEY, encode_record
from poissonrec.io.units import known, nanometres, seconds

_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_COLOURS = ("FF0000", "00FF00", "0000FF", "FF00FF", "00FFFF", "FFFF00")
_PLANE_CHUNK = {"Y": 256, "X": 256}
_VOLUME_CHUNK = {"Z": 16, "Y": 128, "X": 128}
_CONTRAST_SAMPLE = 1024
_DEEPEST_IMAGE = 3  # plate / row / well / field


class ZarrArray(LazyArray):
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        array = zarr.open_array(self.folder, mode="r")
        self.shape, self.dtype = array.shape, array.dtype.newbyteorder("=")
        self.chunks = array.shards or array.chunks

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
        for _, child in sorted(node.members(), key=lambda member: (len(member[0]), member[0])):
            yield from _images(child, depth + 1)


def _letter(axis: Mapping[str, Any]) -> str:
    return {"time": "T", "channel": "C"}.get(axis.get("type", ""), str(axis["name"]).upper())


def _transform(kind: str, ndim: int, *owners: Mapping[str, Any]) -> list[list[float]]:
    steps = [step for owner in owners for step in owner.get("coordinateTransformations", ())]
    return [step[kind] for step in steps if len(step.get(kind, ())) == ndim]


def read(path: Path, series: int, lazy: bool) -> Picture:
    with warnings.catch_warnings(action="ignore"):  # about files that are not Zarr's own
        images = list(_images(zarr.open(store=path, mode="r")))
    notes = choose_series(path, series, len(images))
    node = images[series]
    if isinstance(node, zarr.Array):
        data = ZarrArray(path / node.path)
        check_size(path, data.shape)
        return Picture(data, unnamed_axes(data.ndim), format="OME-Zarr", notes=notes)
    multiscale = _ome(node)["multiscales"][0]
    finest = multiscale["datasets"][0]
    data = ZarrArray(path / node.path / finest["path"])
    check_size(path, data.shape)
    axes = multiscale.get("axes", "tczyx"[-data.ndim :])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    letters = name_axes(map(_letter, axes))
    scales = _transform("scale", data.ndim, finest, multiscale)
    shifts = _transform("translation", data.ndim, finest)
    steps, origin = {}, {}
    for dim, (letter, axis) in enumerate(zip(letters, axes, strict=True)):
        convert = seconds if letter == "T" else nanometres
        steps[letter] = convert(math.prod(scale[dim] for scale in scales), axis.get("unit"))
        origin[letter] = shifts[0][dim] * (convert(1, axis.get("unit")) or 1) if shifts else 0
    channels = _ome(node).get("omero", {}).get("channels", ())
    record = node.attrs.get(RECORD_KEY)
    return Picture(
        data,
        letters,
        voxel_size=known({letter: steps.get(letter) for letter in "ZYX"}),
        channel_names=tuple(channel.get("label", "") for channel in channels),
        frame_interval=steps.get("T"),
        format="OME-Zarr",
        notes=notes,
        carried=Carried(origin=origin, record=json.dumps(record) if record else None),
    )


def _letters(picture: Picture) -> str | None:
    if "S" in picture.axes and "C" in picture.axes:
        return None
    return with_free_letters(picture.axes.replace("S", "C"))


def check(picture: Picture) -> None:
    if _letters(picture) is None:
        raise InputError(f"OME-Zarr cannot hold the axes {picture.axes}; end the output in .tif")


def _multiscale(picture: Picture, letters: str) -> dict[str, Any]:
    axes, scale, shift = [], [], []
    for letter in letters:
        axis = {"name": letter.lower(), "type": _TYPES[letter]}
        step = picture.frame_interval if letter == "T" else picture.voxel_size.get(letter)
        unit, size = ("second", 1) if letter == "T" else ("micrometer", 1e3)
        axes.append(axis | {"unit": unit} if step else axis)
        scale.append(step / size if step else 1.0)
        shift.append(picture.carried.origin.get(letter, 0) / (size if step else 1))
    steps = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
    dataset = {"path": "0", "coordinateTransformations": steps if any(shift) else steps[:1]}
    return {"axes": axes, "datasets": [dataset]}


def _channel_display(stored: LazyArray, letters: str, index: int, name: str) -> dict[str, Any]:
    """A channel's label, with the colour and the contrast window that must come with it."""
    middle: list[Any] = [size // 2 for size in stored.shape]
    for dim in (-2, -1):
        start = max(middle[dim] - _CONTRAST_SAMPLE // 2, 0)
        middle[dim] = slice(start, start + _CONTRAST_SAMPLE)
    if "C" in letters:
        middle[letters.index("C")] = index
    values = stored[tuple(middle)]
    values = values[np.isfinite(values)]
    low, high = float(values.min(initial=0)), float(values.max(initial=0)) or 1.0
    colour = (
        _COLOURS[index % len(_COLOURS)] if size_of("C", letters, stored.shape) > 1 else "FFFFFF"
    )
    window = {"min": low, "max": high, "start": low, "end": high}
    return {"label": name, "color": colour, "window": window, "active": True}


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
        dtype="float32",
        chunks=tuple(min(cell.get(a, 1), size) for a, size in zip(letters, shape, strict=True)),
        dimension_names=list(letters.lower()),
    )
    stored = ZarrArray(path / "0")
    yield reshaped(stored, picture.data.shape, order)
    ome: dict[str, Any] = {"version": "0.5", "multiscales": [_multiscale(picture, letters)]}
    if picture.channel_names:
        names = enumerate(picture.channel_names)
        ome["omero"] = {"channels": [_channel_display(stored, letters, *name) for name in names]}
    group.update_attributes({"ome": ome, RECORD_KEY: json.loads(encode_record(picture, order))})
