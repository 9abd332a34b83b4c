"""One channel's plane or volume, from a PSF file or a file of beads."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io import Picture, open_image
from poissonrec.io.core.axes import order_by, unnamed_axes
from poissonrec.io.core.libraries import blame_file
from poissonrec.io.formats.registry import EVERYDAY, format_of_content, format_of_name


def _is_text(path: Path) -> bool:
    """Whether the name is no image's and the content is text."""
    if format_of_name(path) is not None or not os.path.isfile(path):  # noqa: PTH113
        return False
    with blame_file(path), path.open("rb") as stream:
        head = stream.read(4096)
        if format_of_content(path) is not EVERYDAY:
            return False
    return path.suffix.lower() in (".txt", ".csv", ".tsv") or b"\0" not in head


def open_psf_file(path: Path) -> Picture:
    if not _is_text(path):
        return open_image(path)
    from poissonrec.io.tables.delimited import read_matrix

    return Picture(read_matrix(path), unnamed_axes(2))


def one_channel(picture: Picture, name: str, channel: int, channels: int | None) -> Picture:
    """The picture's part for `channel`, of an image that has `channels`, ending in Y and X."""
    letter = next((letter for letter in "CS" if letter in picture.axes), None)
    data, axes, notes = picture.data, picture.axes, picture.notes
    if picture.carried.names_other_axes and picture.format == "FITS" and len(axes) == 3:
        # The planes of a PSF whose header does not name them are depth, or one for each colour.
        notes = tuple(note for note in notes if "--axes" not in note)
        axes, letter = ("ZYX", None) if channels != data.shape[0] else (axes, letter)
    if letter is not None:
        axis = axes.index(letter)
        count = data.shape[axis]
        if letter == "S" and channels != count:
            data = np.mean(data[...], axis)
        elif count == 1 or (channels in (None, count) and channel < count):
            data = data[(slice(None),) * axis + (min(channel, count - 1),)]
        else:
            wanted = f"the image has {channels}" if channels else f"channel {channel} was asked for"
            raise InputError(
                f"{name} has {count} channels and {wanted}; give one PSF for all, or one for each"
            )
        axes = axes.replace(letter, "")
    if "T" in axes and "Z" in axes:
        data, axes = np.mean(data[...], axes.index("T")), axes.replace("T", "")
        notes += (f"averaged the time points of {name}",)
    order = order_by(axes, "ZYX")
    axes = "".join(axes[dim] for dim in order)
    return replace(picture, data=np.transpose(data[...], order), axes=axes, notes=notes)
