"""Take some of a picture's channels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.joining import some_frames
from poissonrec.imaging.data.layout import Layout
from poissonrec.io import Picture


def _number(picture: Picture, count: int, wanted: str) -> int:
    names = picture.channel_names
    if wanted.isdecimal() and int(wanted) < count:
        return int(wanted)
    if wanted and wanted in names:
        return names.index(wanted)
    known = f"0 to {count - 1}" + f", named {', '.join(names)}" * any(names)
    raise InputError(f"there is no channel {wanted!r}; the image has {known}.")


def _without_previews(picture: Picture, layout: Layout, elements: int) -> list[int]:
    """A preview is the sum of a detector's elements, stored as the first of them alone."""

    def is_raw(channel: int) -> bool:
        key: list[Any] = [channel if axis == "C" else slice(None) for axis in layout.axes]
        key[elements] = slice(1, None)
        return bool(np.any(picture.data[tuple(key)]))

    return list(filter(is_raw, range(layout.size("C"))))


def with_channels(
    picture: Picture, layout: Layout, wanted: Sequence[str] | None, views: int | None
) -> tuple[Picture, Layout]:
    """All by default, short of a detector array's previews if its elements are to be combined."""
    count, notes = layout.size("C"), picture.notes
    if wanted is not None and "C" not in layout.axes:
        raise InputError(f"--channels needs a C axis, and these are {layout.axes}; see --axes.")
    if wanted is not None:
        kept = [_number(picture, count, each) for each in wanted]
        if not kept or len(set(kept)) < len(kept):
            raise InputError("--channels must list at least one channel, and each only once.")
    elif views is not None and picture.carried.has_elements and count > 1:
        kept = _without_previews(picture, layout, views) or list(range(count))
        if previews := ", ".join(str(at) for at in range(count) if at not in kept):
            notes = tuple(note for note in notes if "never taken" not in note)
            notes += (f"Channels {previews} are the detector's previews, and were left out.",)
    else:
        return picture, layout

    def some(each: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(each[at] for at in kept) if len(each) == count else each

    data = some_frames(picture.data, layout.axes.index("C"), kept)
    carried = replace(
        picture.carried, colours=some(picture.carried.colours), acquisition=None, imagej={}
    )
    names, optics = some(picture.channel_names), some(picture.optics)
    picture = replace(
        picture, data=data, channel_names=names, optics=optics, alpha=None, carried=carried
    )
    return replace(picture, notes=notes), replace(layout, shape=tuple(data.shape))
