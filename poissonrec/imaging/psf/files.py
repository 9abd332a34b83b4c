"""One channel's plane or volume, from a PSF file or a file of beads."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io import Picture, open_image
from poissonrec.io.axes import order_by, unnamed_axes

_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".asc")


def open_psf_file(path: Path) -> Picture:
    if path.suffix.lower() not in _TEXT_SUFFIXES:
        return open_image(path)
    from poissonrec.imaging.psf.text import read_text_matrix

    return Picture(read_text_matrix(path), unnamed_axes(2))


def one_channel(picture: Picture, name: str, channel: int, channels: int | None) -> Picture:
    """The picture's part for `channel`, of an image that has `channels`, ending in Y and X."""
    letter = next((letter for letter in "CS" if letter in picture.axes), None)
    data, axes, notes = picture.data, picture.axes, picture.notes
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
    order = order_by(axes, "ZYX")
    axes = "".join(axes[dim] for dim in order)
    return replace(picture, data=np.transpose(data[...], order), axes=axes, notes=notes)
