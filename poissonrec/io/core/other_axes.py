"""Axes that a file names as something other than space, time or channels."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from poissonrec.io.core.lazy import reshaped
from poissonrec.io.core.picture import Picture

APART = "each is restored on its own"
_VIEWS = re.compile(r"view|rotation|angle|illumination|element")


def with_other_axes(
    picture: Picture, meanings: Iterable[str | None], deepen: bool = True
) -> Picture:
    """Say what such axes are, given a meaning or None for each dimension.

    To `deepen` it, the picture also gets a Z axis, of one plane if it had none. No other axis is
    then taken for depth, here or in an output that is read again.
    """
    axes, shape, meanings = picture.axes, picture.data.shape, list(meanings)
    notes = tuple(
        f"the axis of {size} holds {meaning}, not depth; {APART}"
        for letter, size, meaning in zip(axes, shape, meanings, strict=True)
        if letter == "Q" and size > 1 and meaning
    )
    picture = replace(picture, notes=picture.notes + notes)
    for dim, meaning in enumerate(meanings):
        if axes[dim] == "Q" and shape[dim] > 1 and _VIEWS.search(meaning or ""):
            # Counted among the unnamed axes, whose order nothing changes.
            views = {"view_axis": axes[:dim].count("Q"), "has_elements": "element" in str(meaning)}
            picture = replace(picture, carried=replace(picture.carried, **views))  # type: ignore[arg-type]
    if not notes or "Z" in axes:
        return picture
    if not deepen:
        return replace(picture, carried=replace(picture.carried, names_other_axes=True))
    at = min(axes.index(letter) for letter in "CSYX" if letter in axes)

    def deepened(array: Any) -> Any:
        return reshaped(array, (*array.shape[:at], 1, *array.shape[at:]))

    return replace(
        picture,
        data=deepened(picture.data),
        alpha=None if picture.alpha is None else deepened(picture.alpha),
        axes=f"{axes[:at]}Z{axes[at:]}",
    )
