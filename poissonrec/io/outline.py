"""What an output is to say about itself, worked out from the input it is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io.axes import check_axes, describe_shape, size_of, unnamed_axes
from poissonrec.io.formats import JPEG, PNG, Format
from poissonrec.io.picture import Carried, Picture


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
    axes = axes.upper() if axes else _axes_for(entry, shape, like)
    check_axes(axes, shape)
    zeros = np.broadcast_to(np.float32(0), shape)
    blank = Picture(zeros, axes, format=entry.name, settings=settings)
    if like is None:
        return blank
    blank = replace(blank, bit_depth=_stored_bits(like))
    if not _shows_same_field(like, shape, axes):
        return blank
    channels = size_of("C", axes, shape)
    flat = tuple(size for letter, size in zip(axes, shape, strict=True) if letter != "S")
    optics = like.optics * channels if len(like.optics) == 1 else like.optics
    return replace(
        blank,
        voxel_size=like.voxel_size,
        channel_names=like.channel_names if len(like.channel_names) == channels else (),
        optics=optics if len(optics) == channels else (),
        frame_interval=like.frame_interval if "T" in axes else None,
        alpha=like.alpha if like.alpha is not None and like.alpha.shape == flat else None,
        carried=_carried(like, axes),
        # An OME-TIFF under a plain .tif name gives another.
        format=like.format if (entry.name, like.format) == ("TIFF", "OME-TIFF") else entry.name,
    )


def _carried(like: Picture, axes: str) -> Carried:
    if ("S" in axes) == ("S" in like.axes):
        return like.carried
    return replace(like.carried, icc_profile=None)  # a profile is either for grey or for colour


def _stored_bits(like: Picture) -> int | None:
    dtype = like.data.dtype
    return 8 * dtype.itemsize if dtype.kind in "biu" else like.bit_depth


def _dropped_dimension(like: Picture, shape: tuple[int, ...]) -> int | None:
    """The dimension of `like` without which it has `shape`; time, if that fits."""
    whole = tuple(like.data.shape)
    fitting = [
        dim
        for dim, letter in enumerate(like.axes)
        if letter not in "YX" and whole[:dim] + whole[dim + 1 :] == shape
    ]
    return min(fitting, key=lambda dim: like.axes[dim] != "T", default=None)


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
