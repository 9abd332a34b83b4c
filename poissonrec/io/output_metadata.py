"""What an output is to say about itself, worked out from the input it is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io.core.axes import check_axes, describe_shape, fits_ome, size_of, unnamed_axes
from poissonrec.io.core.picture import Carried, Picture
from poissonrec.io.formats.registry import JPEG, PNG, Format


def outline_output(
    entry: Format,
    shape: Sequence[int],
    like: Picture | None,
    axes: str | None,
    settings: Mapping[str, Any] | None,
) -> Picture:
    """A picture of zeros that takes no memory, with the metadata of `like` that is still true."""
    shape = tuple(map(int, shape))
    if len(shape) < 2 or min(shape) < 1:
        raise InputError(
            f"an array of shape ({describe_shape(shape)}) is not an image; "
            "give it at least one row and one column"
        )
    if not isinstance(axes, str | None):
        raise InputError(f"axes must be a string such as 'ZYX', not {axes!r}")
    axes = axes.upper() if axes else _axes_for(entry, shape, like)
    check_axes(axes, shape)
    zeros = np.broadcast_to(np.float32(0), shape)
    blank = Picture(zeros, axes, format=entry.name, settings=settings)
    if like is None:
        return blank
    blank = replace(blank, bit_depth=_stored_bits(like))
    same_field = _shows_same_field(like, shape, axes)
    channels = size_of("C", axes, shape)
    flat = tuple(size for letter, size in zip(axes, shape, strict=True) if letter != "S")
    optics = like.optics * channels if len(like.optics) == 1 else like.optics
    # An OME-TIFF under a plain .tif name gives another.
    stays_ome = (entry.name, like.format) == ("TIFF", "OME-TIFF") and fits_ome(axes)
    return replace(
        blank,
        # Other rows or columns may be a crop or a resampling, and only a crop keeps the size.
        voxel_size=like.voxel_size if same_field else {},
        channel_names=like.channel_names if len(like.channel_names) == channels else (),
        optics=optics if len(optics) == channels else (),
        frame_interval=like.frame_interval if "T" in axes else None,
        alpha=like.alpha if like.alpha is not None and like.alpha.shape == flat else None,
        carried=_carried(like, shape, axes, same_field),
        format=like.format if stays_ome else entry.name,
    )


def _carried(like: Picture, shape: tuple[int, ...], axes: str, same_field: bool) -> Carried:
    carried = replace(like.carried, source_dims=_source_dims(like, shape, axes))
    if not same_field:
        carried = Carried(
            icc_profile=carried.icc_profile,
            white_is_zero=carried.white_is_zero,
            colours=carried.colours,
            source=carried.source,
            stored_type=carried.stored_type,
        )
    if ("S" in axes) == ("S" in like.axes):
        return carried
    return replace(carried, icc_profile=None)  # a profile is either for grey or for colour


def _source_dims(like: Picture, shape: tuple[int, ...], axes: str) -> tuple[int | None, ...]:
    whole = tuple(like.data.shape)
    dims, dropped = range(-len(whole), 0), _dropped_dimension(like, shape, axes)
    if whole == shape or dropped is not None:
        return tuple(dim for at, dim in enumerate(dims) if at != dropped)
    named = {
        (letter, size): dim
        for letter, size, dim in zip(like.axes, whole, dims, strict=False)
        if like.axes.count(letter) == axes.count(letter) == 1
    }
    return tuple(map(named.get, zip(axes, shape, strict=True)))


def _stored_bits(like: Picture) -> int | None:
    dtype = like.data.dtype
    return 8 * dtype.itemsize if dtype.kind in "biu" else like.bit_depth


def _dropped_dimension(like: Picture, shape: tuple[int, ...], axes: str = "") -> int | None:
    """The dimension of `like` without which it has `shape`: the one `axes` lack, or else time."""
    whole = tuple(like.data.shape)
    fitting = [
        dim
        for dim, letter in enumerate(like.axes)
        if letter not in "YX" and whole[:dim] + whole[dim + 1 :] == shape
    ]
    lacking = [dim for dim in fitting if like.axes[:dim] + like.axes[dim + 1 :] == axes]
    return min(lacking or fitting, key=lambda dim: like.axes[dim] != "T", default=None)


def _axes_for(entry: Format, shape: tuple[int, ...], like: Picture | None) -> str:
    axes = unnamed_axes(len(shape))
    if like is not None:
        dropped = _dropped_dimension(like, shape)
        if dropped is not None:
            axes = like.axes[:dropped] + like.axes[dropped + 1 :]
        elif len(like.axes) == len(shape):
            axes = like.axes
    if axes == "QYX" and entry in (PNG, JPEG) and shape[0] > 1 and shape[2] in (3, 4):
        return "YXS"
    return axes


def _shows_same_field(like: Picture, shape: tuple[int, ...], axes: str) -> bool:
    if tuple(like.data.shape) == shape or _dropped_dimension(like, shape) is not None:
        return True
    return all(size_of(a, axes, shape) == size_of(a, like.axes, like.data.shape) for a in "YX")
