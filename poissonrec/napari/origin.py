"""The image behind a layer. napari gives each channel a layer; a restoration takes them all."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.foreign import Deferred, axes_from_names
from poissonrec.imaging.data.source import picture_layout
from poissonrec.io import Picture, open_image
from poissonrec.io.core.lazy import View
from poissonrec.io.core.units import known, nanometres, seconds

# Where a layer's metadata holds its `Shown`.
KEY = "poissonrec"
# A pixel's size along one axis, in nanometres and in seconds.
Step = tuple[float | None, float | None]


@dataclass(frozen=True, eq=False)
class Origin:
    """A whole image, and how its dimensions are laid out in layers."""

    picture: Picture
    name: str
    # The picture's dimension behind each of a layer's, and the one that is split into layers.
    dims: tuple[int, ...]
    split: int | None = None
    # The file that a command would read.
    path: Path | None = None
    series: int = 0
    # For a result: the input, whose metadata and bit depth a saved file keeps.
    like: Picture | None = None

    @property
    def axes(self) -> str:
        return picture_layout(self.picture, None)[0].axes

    @property
    def layer_count(self) -> int:
        return 1 if self.split is None else int(self.picture.data.shape[self.split])

    def is_same(self, other: "Origin") -> bool:
        """Whether both are of one image, wherever their layers have been moved."""
        return self.picture.data is other.picture.data and self.name == other.name

    def arrange(self, data: Any, channel: int) -> Any:
        """One layer's part of an array that has the picture's dimensions. It copies nothing."""
        if self.split is None and self.dims == tuple(range(data.ndim)):
            return data
        start = [channel * (dim == self.split) for dim in range(data.ndim)]
        view = View(data, self.dims, [data.shape[dim] for dim in self.dims], start)
        return view[...] if isinstance(data, np.ndarray) else view

    def holding(self, picture: Picture, dropped: int | None = None) -> Self:
        """The same layout for a result, which is in no file, and may lack one dimension."""
        made = replace(self, picture=picture, path=None, series=0)
        if dropped is None:
            return made
        split = None if self.split == dropped else self.split
        return replace(
            made,
            dims=tuple(dim - (dim > dropped) for dim in self.dims if dim != dropped),
            split=None if split is None else split - (split > dropped),
        )


@dataclass(frozen=True, eq=False)
class Shown:
    """What one layer shows. It holds only as long as the layer's data is `data`."""

    origin: Origin
    channel: int
    data: Any
    # The layer's `steps_of` when it was made, which tell what the user has changed since.
    steps: tuple[Step, ...] = ()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Duplicating a layer copies its metadata, which must not copy every other channel."""
        return self


def steps_of(scale: Iterable[float], units: Iterable[Any]) -> tuple[Step, ...]:
    pairs = zip(map(abs, scale), units, strict=False)
    return tuple((nanometres(*pair), seconds(*pair)) for pair in pairs)


def _as_placed(shown: Shown, state: Mapping[str, Any]) -> Shown:
    """With the scale and the translation that its layer has now."""
    origin, steps = shown.origin, steps_of(state["scale"], state["units"])
    letters, before = [origin.axes[dim] for dim in origin.dims], shown.steps or [()] * len(steps)
    changed = {a: now for a, now, then in zip(letters, steps, before, strict=False) if now != then}
    sizes = known({a: step[0] for a, step in changed.items() if a in "ZYX"})
    interval = changed.get("T", (None, None))[1]
    places = zip(letters, state.get("translate", ()), state["scale"], strict=False)
    corner = {a: float(shift / step) for a, shift, step in places if step}

    def placed(picture: Picture) -> Picture:
        return replace(
            picture,
            voxel_size={**picture.voxel_size, **sizes},
            frame_interval=interval or picture.frame_interval,
            carried=replace(picture.carried, origin={**picture.carried.origin, **corner}),
        )

    # The file itself would no longer give a command the same result.
    path = None if sizes else origin.path
    like = origin.like and placed(origin.like)
    origin = replace(origin, picture=placed(origin.picture), like=like, path=path)
    return replace(shown, origin=origin)


def shown_in(data: Any, state: Mapping[str, Any]) -> Shown:
    """From a layer's data and state: what the plugin put there, or else what the layer says."""
    shown = state["metadata"].get(KEY)
    if isinstance(shown, Shown) and shown.data is data:
        return _as_placed(shown, state)
    values = data[0] if state["multiscale"] else data
    values = values if type(values) is np.ndarray else Deferred(values)
    axes = axes_from_names(state["axis_labels"])
    if state["rgb"]:
        axes, values = axes + "S", View(values, range(values.ndim), (*values.shape[:-1], 3))
    origin = Origin(
        Picture(values, axes, format="napari"), state["name"], tuple(range(values.ndim))
    )
    return _as_placed(Shown(origin, 0, data), state)


def shown_by(layer: Any) -> Shown:
    """As `shown_in`. A layer that another reader opened gets its file's metadata too."""
    data, state = layer.as_layer_data_tuple()[:2]
    shown, path = shown_in(data, state), layer.source.path
    origin = shown.origin
    if origin.picture.format == "napari" and origin.like is None and path:
        with suppress(InputError):
            picture = open_image(path)
            if _same_pixels(picture.data, origin.picture.data):
                picture = replace(picture, data=origin.picture.data)
                origin = replace(origin, picture=picture, path=Path(path).absolute())
                stated = [(picture.voxel_size.get(letter), None) for letter in origin.axes]
                return _as_placed(Shown(origin, 0, data, tuple(stated)), state)
    return shown


def _same_pixels(stored: Any, shown: Any) -> bool:
    """Judged by the middle of the image, since all of it may take minutes to read."""
    if tuple(stored.shape) != tuple(shown.shape):
        return False
    reaches = [2] * (shown.ndim - 3) + [8, 512, 512][-shown.ndim :]
    middle = tuple(
        slice(max(size // 2 - reach, 0), size // 2 + reach)
        for size, reach in zip(shown.shape, reaches, strict=True)
    )
    return np.array_equal(stored[middle], shown[middle], equal_nan=True)
