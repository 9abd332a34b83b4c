"""Frames from several files, or some of one file's, as one series."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.data.source import picture_layout
from poissonrec.io import Picture
from poissonrec.io.core.lazy import Box, LazyArray


class Frames(LazyArray):
    """Each frame is an array with an index along `axis`, or with None if it lacks that axis."""

    def __init__(self, frames: Sequence[tuple[Any, int | None]], axis: int) -> None:
        self._frames, self._axis = frames, axis
        first, index = frames[0]
        self.shape = (*first.shape[:axis], len(frames), *first.shape[axis + (index is not None) :])
        self.dtype = np.result_type(*{array.dtype for array, _ in frames})

    def read(self, box: Box) -> NDArray[Any]:
        before, after = box[: self._axis], box[self._axis + 1 :]
        parts = [
            np.asarray(array[(*before, *([] if index is None else [index]), *after)], self.dtype)
            for array, index in self._frames[box[self._axis]]
        ]
        return np.stack(parts, self._axis)


def _frames(frames: Sequence[tuple[Any, int | None]], axis: int) -> Any:
    """What is in memory stays an array, which is how memory is reckoned."""
    lazy = Frames(frames, axis)
    return lazy[...] if all(isinstance(array, np.ndarray) for array, _ in frames) else lazy


def some_frames(array: Any, axis: int, times: Sequence[int]) -> Any:
    if list(times) == list(range(array.shape[axis])):
        return array
    return _frames([(array, time) for time in times], axis)


def joined(pictures: Sequence[Picture], axes: str | None, names: Sequence[str]) -> Picture:
    """One picture with the first's metadata. `axes` describe one picture, or the series."""
    first = pictures[0]
    if axes and len(axes.strip()) == len(first.data.shape) + 1:
        axes = axes.strip().upper().removeprefix("T")
    layout, notes = picture_layout(first, axes)
    timed = "T" in layout.axes
    axis = layout.axes.index("T") if timed else 0

    def size(picture: Picture) -> str:
        return " x ".join(
            str(n) for at, n in enumerate(picture.data.shape) if at != axis or not timed
        )

    frames: list[tuple[Any, int | None]] = []
    owners = []
    for number, (name, picture) in enumerate(zip(names, pictures, strict=True)):
        if size(picture) != size(first) or len(picture.data.shape) != len(layout.shape):
            raise InputError(
                f"{name} is {size(picture)} and the first frame is {size(first)}; "
                "only frames of one size can be combined."
            )
        times = range(picture.data.shape[axis]) if timed else [None]
        frames += [(picture.data, time) for time in times]
        owners += [(number, picture.carried)] * len(times)
    return replace(
        first,
        data=_frames(frames, axis),
        axes=layout.axes if timed else "T" + layout.axes,
        alpha=None,
        carried=replace(first.carried, frames_from=tuple(owners), view_axis=None),
        notes=tuple(dict.fromkeys([*(note for each in pictures for note in each.notes), *notes])),
    )
