"""Any HDF5 file: each image in it is a series, a NeXus signal first and then the largest."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io.core.axes import unnamed_axes
from poissonrec.io.core.axis_words import with_axis_words
from poissonrec.io.core.limits import choose_series
from poissonrec.io.core.picture import Picture
from poissonrec.io.core.series import Contents, Series
from poissonrec.io.core.units import known, nanometres
from poissonrec.io.formats.hdf5 import imaris
from poissonrec.io.formats.hdf5.arrays import DataSets, opened, text
from poissonrec.io.formats.hdf5.links import Member, files_behind, members

# Anything narrower is a table or a matrix, unless the file has nothing else.
_NARROWEST = 8


def read(path: Path, series: int, lazy: bool) -> Picture:
    with opened(path) as file:
        if imaris.is_imaris(file):
            return imaris.picture_of(path, file, series)
        images, lost = _images(file)
        notes = choose_series(path, series, len(images))
        member = images[series]
        if (image := member.array) is None:
            raise InputError(f"{path} links to {member.target}, which is missing; copy it too")
        files_behind(image)
        notes += (f"the data set {member.name} was read",) * bool(notes or lost)
        notes += tuple(f"{each.name} links to {each.target}, which is missing" for each in lost[:1])
        # As Fiji's HDF5 plugin and ilastik write it.
        sizes = zip("XYZ", np.ravel(image.attrs.get("element_size_um", ()))[::-1], strict=False)
        voxel_size = known({a: nanometres(str(size), "um") for a, size in sizes})
        words = _axis_words(member)
        words = "ZYX" if words == "QYX" and "Z" in voxel_size else words
        data = DataSets(Path(image.file.filename), [image], (), image.shape)
        return with_axis_words(Picture(data, "", voxel_size, format="HDF5", notes=notes), words)


def contents(path: Path) -> Contents:
    """A batch must notice a change in any file that an image is drawn from."""
    with opened(path) as file:
        if imaris.is_imaris(file):
            return Contents.numbered(len(imaris.endings(file)))
        images, listed = _images(file)[0], []
        choose_series(path, 0, len(images))
        for number, member in enumerate(images):
            files = set[Path]()
            with suppress(InputError):  # reading it says what is missing
                files = files if member.array is None else files_behind(member.array)
            listed.append(Series(number, frozenset(files)))
        return Contents(tuple(listed))


def _images(file: Any) -> tuple[list[Member], list[Member]]:
    """Each image once, and the links that lead nowhere. A missing signal keeps its place."""
    found = list(members(file))
    lost = [each for each in found if each.array is None]
    arrays = [each for each in found if each.array is not None and _is_image(each.array)]
    wide = [each for each in arrays if each.is_signal or sorted(each.array.shape)[-2] >= _NARROWEST]
    images: dict[Any, Member] = {}
    for each in sorted((wide or arrays) + [m for m in lost if m.is_signal or not wide], key=_rank):
        images.setdefault(each.name if each.array is None else each.array.id, each)
    return list(images.values()), lost


def _is_image(array: Any) -> bool:
    return bool(array.ndim > 1 and array.dtype.kind in "biuf" and array.size)


def _rank(member: Member) -> tuple[int, int, str]:
    size = 0 if member.array is None else member.array.size
    return -member.is_signal * (1 + member.is_default), -size, _in_number_order(member.name)


def _in_number_order(name: str) -> str:
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name)


def _stated_names(image: Any, group: Any) -> list[list[str]]:
    """By HDF5's own labels, by ilastik's tags, and by the usual attributes."""
    stated = [[dimension.label for dimension in image.dims]]
    with suppress(ValueError, LookupError, TypeError):
        stated.append([axis["key"] for axis in json.loads(text(image.attrs["axistags"]))["axes"]])
    for value in (image.attrs.get("axes"), group.attrs.get("axes")):
        words = [text(word) for word in np.ravel(value)]
        stated += [words, list(words[0]), re.split("[:, ]+", words[0])] if words else []
    # NeXus may give each axis's place in an attribute of its own.
    places = {text(at): key for key, at in group.attrs.items() if key.endswith("_indices")}
    stated.append([places.get(str(dim), "").removesuffix("_indices") for dim in range(image.ndim)])
    return [names for names in stated if len(names) == image.ndim and any(names)]


def _axis_words(member: Member) -> Sequence[str]:
    image = member.array
    if stated := _stated_names(image, member.group):
        return stated[0]
    if image.ndim > 2 and image.shape[-1] == 3 and min(image.shape[-3:-1]) > 4:
        return unnamed_axes(image.ndim - 1) + "S"
    if text(image.attrs.get("INTERLACE_MODE")) == "INTERLACE_PLANE" and image.ndim == 3:
        return "SYX"
    return unnamed_axes(image.ndim)
