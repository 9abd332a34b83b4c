"""The images of a DM3 or DM4 file, with their calibration."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.io.core.axes import name_axes
from poissonrec.io.core.lazy import LazyArray
from poissonrec.io.core.limits import choose_series, cut_off
from poissonrec.io.core.other_axes import with_other_axes
from poissonrec.io.core.picture import Carried, Picture
from poissonrec.io.core.raw import RawArray
from poissonrec.io.core.units import known, nanometres, seconds
from poissonrec.io.formats.gatan.tags import Tags

_PIXELS = {1: "i2", 2: "f4", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4", 12: "f8", 14: "u1"}
_PIXELS |= {39: "i8", 40: "u8"}
_COLOUR, _COMPLEX = (8, 23), (3, 4, 5, 13, 27, 28)
_ENERGIES = ("ev", "kev")

_Step = tuple[str, str]


def read(path: Path, series: int, lazy: bool) -> Picture:
    with path.open("rb") as stream:
        tags = Tags(path, stream)
    thumbnails = {entry.get("ImageIndex") for entry in tags.root.get("Thumbnails", {}).values()}
    entries = [entry for at, entry in tags.root["ImageList"].items() if at not in thumbnails]
    images = [entry for entry in entries if len(entry["ImageData"]["Dimensions"]) > 1]
    if entries and not images:
        raise InputError(f"{path} holds a spectrum or a profile, not an image; choose another file")
    notes = choose_series(path, series, len(images))
    image = images[series]
    stored, about = image["ImageData"], image.get("ImageTags", {}).get("Meta Data", {})
    shape = list(stored["Dimensions"].values())[::-1]
    data = _pixels(path, stored, shape, tags.order)
    steps = _steps(stored, len(shape))
    names = _names(steps, about)
    if "spectrum" in str(about.get("Format")).lower() and len(shape) == 2:
        steps[-1] = ("", "")
        notes += ("each row is a spectrum, and the rows are restored together as one plane",)
    colour = data.ndim > len(shape)
    by_letter = dict(zip(names, steps, strict=True))
    picture = Picture(
        data,
        name_axes(names + ["S"] * colour, rgb=colour),
        voxel_size=known({a: nanometres(*by_letter[a]) for a in "ZYX" if a in by_letter}),
        frame_interval=seconds(*by_letter["T"]) if "T" in by_letter else None,
        format=f"DM{tags.version}",
        notes=notes,
        carried=Carried(name=image.get("Name") if isinstance(image.get("Name"), str) else None),
    )
    meanings = [name if len(name) > 1 else None for name in names]
    return with_other_axes(picture, meanings + [None] * colour, deepen=False)


def _pixels(path: Path, stored: Mapping[str, Any], shape: list[int], order: str) -> Any:
    kind, place = stored["DataType"], stored["Data"]
    if kind in _COMPLEX:
        raise InputError(f"{path} holds complex numbers, not intensities; save it as real numbers")
    if kind not in _PIXELS and kind not in _COLOUR:
        raise InputError(f"{path} has a rare type of pixel; export it as TIFF or MRC")
    dtype = np.dtype(order + _PIXELS.get(kind, "u4"))
    if math.prod(shape) * dtype.itemsize != place.length:
        raise cut_off(path)
    data: LazyArray = RawArray(path, place.offset, shape, dtype)
    if kind not in _COLOUR:
        return data
    packed = data[...]
    return np.stack([(packed >> shift).astype(np.uint8) for shift in (16, 8, 0)], -1)


def _steps(stored: Mapping[str, Any], ndim: int) -> list[_Step]:
    """Each dimension's step and unit, in the array's order. Single precision has seven digits."""
    stated = stored.get("Calibrations", {}).get("Dimension", {})
    entries = (stated.get(dim, {}) for dim in reversed(range(ndim)))
    return [(f"{abs(entry.get('Scale', 0)):.7g}", entry.get("Units", "")) for entry in entries]


def _names(steps: list[_Step], about: Mapping[str, Any]) -> list[str]:
    """A letter for each dimension, or what it holds."""
    units = [unit.lower() for _, unit in steps]
    is_spectrum = "spectrum" in str(about.get("Format")).lower()
    # Swapped data have what the detector saw last, and other data have the scan last.
    swapped = str(about.get("Data Order Swapped")).lower() in ("1", "true")
    stated = units[-1] in _ENERGIES or (is_spectrum and swapped)
    if len(steps) == 3 and stated and units[0] not in _ENERGIES:
        return ["Y", "X", "a spectrum"]
    scan_is_last = "diffraction" in str(about.get("Format")).lower() and not swapped
    scan_is_last = units[0].startswith("1/") or (scan_is_last and not units[-1].startswith("1/"))
    names = []
    for step, unit in steps[:-2]:
        if is_spectrum or unit.lower() in _ENERGIES:
            names.append("a spectrum")
        elif len(steps) > 3:
            names.append("the detector's pixels" if scan_is_last else "the scan's positions")
        elif seconds(step, unit) or about.get("IsSequence"):
            names.append("T")
        elif nanometres(step, unit):
            names.append("Z")
        else:
            names.append(f"steps in {unit}" if unit.strip() else "Q")
    return [*names, "Y", "X"]
