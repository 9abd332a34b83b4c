"""Save layers as one image, with the metadata of the file that they came from."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io import Picture, write_image
from poissonrec.io.core.atomic import check_spares
from poissonrec.io.core.lazy import View, slabs
from poissonrec.io.core.picture import Carried
from poissonrec.io.formats.registry import TIFF, ZARR, format_for_output
from poissonrec.io.pieces import writes_in_pieces
from poissonrec.napari.origin import Origin, Shown, shown_in


def write_layers(path: str, layers: Sequence[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """napari's dialog has already asked before a file is replaced."""
    shown = [shown_in(data, state) for data, state, _ in layers]
    origin, channels = shown[0].origin, sorted(each.channel for each in shown)
    if not all(origin.is_same(each.origin) for each in shown):
        origin = _as_channels(shown, [state["name"] for _, state, _ in layers])
    elif len(channels) < origin.layer_count:
        origin = _some_channels(origin, channels)
    for note in save(Path(path), origin):
        warnings.warn(note, stacklevel=1)
    return [path]


def save(path: Path, origin: Origin) -> list[str]:
    """Write all of an image's channels, and return notes on what the format does not keep."""
    picture, like = origin.picture, origin.like or origin.picture
    source = like.carried.source
    check_spares(path, source)
    if source and source.exists() and path.exists() and path.samefile(source):
        raise InputError(f"{path} is the file that this image came from; choose another name")
    entry, notes = format_for_output(path)[0], []
    if entry.writer in (TIFF.writer, ZARR.writer):
        like = replace(like, carried=replace(like.carried, stored_type=_own_type(picture.data)))
    elif picture.data.dtype != np.float32 and writes_in_pieces(path):
        notes.append(f"the values were saved as float32; .tif keeps {picture.data.dtype}")
    if any(like.carried.origin.values()) and entry is not ZARR:
        notes.append("the layer's translation was left out; .ome.zarr keeps it")
    return notes + write_image(
        path, picture.data, like=like, axes=origin.axes, settings=picture.settings, overwrite=True
    )


def _own_type(data: Any) -> str:
    """Or the nearest that OME has, which lacks bits, half floats and 64-bit integers."""
    if data.dtype.kind in "iu" and data.dtype.itemsize == 8:
        fits = all(np.abs(data[box]).max() < 2**31 for box in slabs(data.shape))
        return "int32" if fits else "float64"
    return {"bool": "uint8", "float16": "float32"}.get(data.dtype.name, str(data.dtype.name))


def _some_channels(origin: Origin, channels: list[int]) -> Origin:
    assert origin.split is not None
    data, like = origin.picture.data, origin.like or origin.picture

    def chosen(values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(values[at] for at in channels) if len(values) == origin.layer_count else ()

    shape = [1 if dim == origin.split else size for dim, size in enumerate(data.shape)]
    starts = np.outer(channels, np.arange(data.ndim) == origin.split).tolist()
    parts = [View(data, range(data.ndim), shape, start)[...] for start in starts]
    # These two describe the channels by their places in the whole file.
    carried = replace(like.carried, acquisition=None, imagej={})
    return replace(
        origin,
        picture=replace(origin.picture, data=np.concatenate(parts, origin.split), axes=origin.axes),
        like=replace(
            like,
            channel_names=chosen(like.channel_names),
            optics=chosen(like.optics),
            carried=replace(carried, colours=chosen(carried.colours)),
        ),
    )


def _as_channels(shown: Sequence[Shown], names: list[str]) -> Origin:
    """Layers that do not come from one image."""
    first = shown[0].origin
    arrays = [each.origin.arrange(each.origin.picture.data, each.channel) for each in shown]
    axes = "".join(first.axes[dim] for dim in first.dims)
    if "C" in axes or len({array.shape for array in arrays}) > 1:
        raise InputError(
            "only layers of one shape can be saved as the channels of one file; "
            "select one layer at a time"
        )
    picture = Picture(
        np.stack([np.asarray(array) for array in arrays]),
        "C" + axes,
        first.picture.voxel_size,
        tuple(names),
        frame_interval=first.picture.frame_interval,
        format="napari",
        carried=Carried(source=first.picture.carried.source, origin=first.picture.carried.origin),
    )
    return Origin(picture, first.name, tuple(range(1, len(axes) + 1)), 0)
