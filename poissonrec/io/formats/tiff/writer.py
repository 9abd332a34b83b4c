"""Writing TIFF: an ImageJ hyperstack where the axes allow, else OME-TIFF or plain pages."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from poissonrec._version import __version__
from poissonrec.errors import InputError
from poissonrec.io.core.axes import order_by, size_of, with_free_letters
from poissonrec.io.core.lazy import LazyArray, View, reshaped, slabs, split_alpha
from poissonrec.io.core.picture import Picture
from poissonrec.io.core.raw import RawArray, reserve
from poissonrec.io.core.record import RECORD_KEY, encode_record
from poissonrec.io.formats.ome_xml.metadata import ome_xml
from poissonrec.io.formats.tiff.imagej import imagej_options

# What 32-bit offsets reach, less room for the metadata.
_CLASSIC_LIMIT_BYTES = 2**32 - 2**25
_TAG_BYTES_A_PAGE = 256


@dataclass(frozen=True)
class _Layout:
    """How the file stores the picture. Its S axis includes alpha, and channels stored last."""

    order: tuple[int, ...]
    axes: str
    shape: tuple[int, ...]
    rgb: bool
    alpha: bool
    dtype: np.dtype[Any]

    @property
    def samples(self) -> int:
        return size_of("S", self.axes, self.shape)

    @property
    def planar(self) -> bool:
        return self.axes.endswith("SYX")

    @property
    def pages(self) -> tuple[int, ...]:
        """tifffile's (pages, planar samples, depth, rows, columns, interleaved samples)."""
        rows, columns = (size_of(letter, self.axes, self.shape) for letter in "YX")
        count = math.prod(self.shape) // (rows * columns * self.samples)
        planar, interleaved = (self.samples, 1) if self.planar else (1, self.samples)
        return count, planar, 1, rows, columns, interleaved

    @property
    def is_large(self) -> bool:
        size = self.dtype.itemsize * math.prod(self.shape) + _TAG_BYTES_A_PAGE * self.pages[0]
        return size > _CLASSIC_LIMIT_BYTES


def _layout(picture: Picture) -> _Layout:
    axes, shape = picture.axes, picture.data.shape
    order = tuple(range(len(axes)))
    if "S" not in axes and axes.endswith("YXC") and shape[-1] > 1:
        axes = axes[:-1] + "S"
    elif not axes.endswith(("YXS", "SYX") if "S" in axes else "YX"):
        order = order_by(axes, "YXS")
    axes, sizes = "".join(axes[dim] for dim in order), [shape[dim] for dim in order]
    colours = size_of("S", picture.axes, shape)
    alpha = picture.alpha is not None and size_of("S", axes, sizes) == colours in (1, 3)
    if "S" in axes and size_of("S", axes, sizes) == 1:
        del sizes[axes.index("S")]
        axes = axes.replace("S", "")
    if alpha and "S" in axes:
        sizes[axes.index("S")] += 1
    elif alpha:
        axes, sizes = axes + "S", [*sizes, 2]
    dtype = np.dtype(picture.carried.stored_type).newbyteorder("<")
    return _Layout(order, axes, tuple(sizes), colours in (3, 4), alpha, dtype)


def check(picture: Picture) -> None:
    if picture.format == "OME-TIFF" and with_free_letters(_layout(picture).axes) is None:
        raise InputError(f"OME-TIFF cannot hold the axes {picture.axes}; end the output in .tif")


def _resolution(picture: Picture) -> dict[str, Any]:
    if {"Y", "X"} <= set(picture.voxel_size):
        per_centimetre = tuple(1e7 / picture.voxel_size[letter] for letter in "XY")
        if max(per_centimetre) < 2**32:
            return {"resolution": per_centimetre, "resolutionunit": "CENTIMETER"}
    elif picture.carried.dpi:
        return {"resolution": picture.carried.dpi, "resolutionunit": "INCH"}
    return {}


def _flavour(picture: Picture, layout: _Layout) -> str:
    if picture.format == "OME-TIFF":
        return "ome"
    # Readers of the other two flavours drop an axis of size 1.
    stack = [(a, n) for a, n in zip(layout.axes, layout.shape, strict=True) if a not in "YXS"]
    if any(letter == "Q" or size == 1 for letter, size in stack):
        return "shaped"
    # tifffile would store a hyperstack's single column as its samples.
    if layout.shape[-1] == 1:
        return "shaped"
    in_order = layout.axes == "".join(letter for letter in "TZCYX" if letter in layout.axes)
    if in_order and layout.dtype.name in ("uint8", "uint16", "float32"):
        return "imagej"
    return "ome" if stack else "shaped"


def _options(picture: Picture, layout: _Layout, flavour: str) -> dict[str, Any]:
    grey = "miniswhite" if picture.carried.white_is_zero else "minisblack"
    options: dict[str, Any] = {"photometric": "rgb" if layout.rgb else grey}
    if layout.samples > 1:
        extra = "unassalpha" if layout.alpha else "unspecified"
        options["planarconfig"] = "separate" if layout.planar else "contig"
        options["extrasamples"] = [extra] * (layout.samples - (3 if layout.rgb else 1))
    record = encode_record(picture, layout.order)
    options |= _resolution(picture)
    if flavour == "imagej":
        return (
            options | imagej_options(picture, layout.axes, record) | {"truncate": layout.is_large}
        )
    if flavour == "ome":
        xml = ome_xml(
            picture, layout.shape, str(with_free_letters(layout.axes)), layout.pages, record
        )
        return options | {"description": xml, "metadata": None}
    return options | {"metadata": {"axes": layout.axes, RECORD_KEY: json.loads(record)}}


@contextmanager
def create(path: Path, picture: Picture) -> Iterator[LazyArray]:
    layout = _layout(picture)
    flavour = _flavour(picture, layout)
    imagej = flavour == "imagej"
    with tifffile.TiffWriter(
        path, byteorder="<", bigtiff=layout.is_large and not imagej, imagej=imagej, ome=False
    ) as tiff:
        place = tiff.write(
            shape=layout.shape,
            dtype=layout.dtype,
            software=f"poissonrec {__version__}",
            iccprofile=picture.carried.icc_profile,
            returnoffset=True,
            **_options(picture, layout, flavour),
        )
    assert place is not None
    reserve(path)
    stored: LazyArray = RawArray(path, place[0], layout.shape, layout.dtype)
    if layout.alpha:
        stored, alpha = split_alpha(stored, layout.axes.index("S"), layout.samples - 1)
        flat = [dim for dim, letter in enumerate(picture.axes) if letter != "S"]
        order = [flat.index(dim) for dim in layout.order if dim in flat]
        source = View(picture.alpha, order, alpha.shape)
        for box in slabs(alpha.shape):
            alpha[box] = source[box]
    yield reshaped(stored, picture.data.shape, layout.order)
