"""An image and the maps that go with it, with their axes named, ready to be read in pieces."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.foreign import foreign_picture, in_order, is_dask, is_labelled
from poissonrec.imaging.data.layout import Layout, Region, name_axes
from poissonrec.imaging.data.recent import Recent
from poissonrec.io import Picture, open_image

# However far apart planes are, differences between them keep this weight.
LEAST_PLANE_WEIGHT = 0.2


def as_picture(image: Any, name: str = "image") -> Picture:
    """A path, a picture or an array as a picture. An array's axes are left empty."""
    if isinstance(image, str | os.PathLike):
        return open_image(image)
    if isinstance(image, Picture):
        return image
    if is_dask(image) or is_labelled(image):
        return foreign_picture(image, name)
    try:
        array = np.asanyarray(image)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"the {name} must be an array of real numbers, not of {array.dtype}.")
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    return Picture(np.asarray(array), "")


def picture_layout(picture: Picture, axes: str | None) -> tuple[Layout, list[str]]:
    shape = tuple(picture.data.shape)
    if axes is None and picture.carried.names_other_axes:
        axes = picture.axes
    named, notes = name_axes(shape, picture.axes, axes, bare=picture.format in ("", "NPY"))
    return Layout(shape, named), notes


@dataclass(frozen=True)
class Map:
    """An array that has the image's axes, or only some of them and serves for the rest."""

    array: Any
    layout: Layout

    def read(self, frame: Shape, channel: int, region: Region) -> NDArray[Any]:
        own = self.layout
        wanted = tuple(part.stop - part.start for part in region)
        region = region if "Z" in own.axes else (slice(0, 1), *region[1:])
        frame = frame if "T" in own.axes or "Q" in own.axes else ()
        return np.broadcast_to(own.read(self.array, frame, channel % own.channels, region), wanted)


def fit_map(name: str, given: Any, layout: Layout) -> Map:
    array = as_picture(in_order(given, layout.axes), name).data
    candidates = [layout.without(axes) for axes in ("", "TQ", "TQCS", "TQZ", "TQCSZ")]
    for candidate in candidates:
        if tuple(array.shape) == candidate.shape:
            return Map(array, candidate)
    for candidate in candidates:
        if [n for n in array.shape if n > 1] == [n for n in candidate.shape if n > 1]:
            return Map(np.asarray(array).reshape(candidate.shape), candidate)
    shapes = (" x ".join(map(str, shape)) or "one number" for shape in (array.shape, layout.shape))
    raise InputError(
        "the {} is {} and the image is {}; their sizes must match.".format(name, *shapes)
    )


class Stack(Protocol):
    """Frames of one scene that have to be placed, weighed or cleaned before they are added."""

    def read(
        self, channel: int, region: Region, given: Map | None = None
    ) -> tuple[NDArray[np.float64], NDArray[Any]]:
        """The mean of the frames, or of a map as each saw it, and how many frames that is worth."""


@dataclass(frozen=True)
class Source:
    """`picture` has the result's axes; `read` gives the mean over T when frames are combined."""

    picture: Picture
    layout: Layout
    # The image as given, from whose single frames the camera is measured.
    original: Map
    combined: int = 1
    background: Map | float = 0.0
    exposure: Map | None = None
    mask: Map | None = None
    coverage: Map | None = None
    truth: Map | None = None
    notes: tuple[str, ...] = ()
    first_axis_is_unnamed: bool = False
    # Where frames are restored with their neighbours, what is kept of those.
    neighbours: Recent | None = None
    # Where frames are combined: all that was found out about them, and the sum for each scene.
    # That is in `stacks` too, unless it is their plain mean.
    surveys: Mapping[Shape, Any] | None = None
    stacks: Mapping[Shape, Stack] = field(default_factory=dict)
    sums: Mapping[Shape, Any] = field(default_factory=dict)
    # The input as the result takes its metadata from it, if its axes or sizes are not the file's.
    like: Picture | None = None
    # The result's pixels are this many times finer than those of the other source.
    upsample: int = 1
    unenlarged: "Source | None" = None
    # How many observations the frames make, where they are not summed to one.
    frames_apart: int = 0
    shifts: list[list[float] | None] | None = None
    rotations: list[float | None] | None = None
    # Where the scene is seen through operators, `picture` is only a first guess of it. The
    # operators may mix all pixels along some axes, which tiles then cannot cut.
    views: tuple[Any, ...] = ()
    uncut: str = ""
    subsets: int = 1
    batch_size: int | None = None

    @property
    def plane_weight(self) -> float:
        """The spacing of columns over that of planes."""
        voxel = self.picture.voxel_size
        if not (voxel.get("X") and voxel.get("Z")):
            return 1.0
        return float(np.clip(voxel["X"] / voxel["Z"], LEAST_PLANE_WEIGHT, 1))

    def read(self, frame: Shape, channel: int, region: Region) -> NDArray[Any]:
        if self.stacks:
            return self.stacks[frame].read(channel, region)[0]
        return self.layout.read(self.picture.data, frame, channel, region)

    def read_map(self, given: Map, frame: Shape, channel: int, region: Region) -> NDArray[Any]:
        """A map of the detector, as it lies over what `read` gives."""
        if self.stacks:
            return self.stacks[frame].read(channel, region, given)[0]
        return given.read(frame, channel, region)
