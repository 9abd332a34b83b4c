"""Writing DNG, so that a restored mosaic goes on to a raw developer."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tifffile

from poissonrec._version import __version__
from poissonrec.errors import InputError
from poissonrec.io.core.picture import Picture
from poissonrec.io.core.record import encode_record
from poissonrec.io.formats import single_plane

_D65, _PARTS = 21, 10_000


def check(picture: Picture) -> None:
    cell = picture.carried.colour_filters
    if picture.carried.sensor is None or set(cell) != set("RGB"):
        raise InputError(
            "DNG holds the colour mosaic of a camera's raw file; end the output in .tif"
        )
    single_plane.check_flat(picture, 2**16)


def _ratios(name: str, kind: str, values: Iterable[float]) -> tuple[Any, ...]:
    pairs = [part for value in values for part in (round(value * _PARTS), _PARTS)]
    return (name, kind, len(pairs) // 2, pairs, True)


def write(path: Path, picture: Picture) -> list[str]:
    cell, sensor = picture.carried.colour_filters, picture.carried.sensor
    assert sensor
    values, notes = single_plane.whole_numbers(single_plane.as_plane(picture), 16)
    side = (math.isqrt(len(cell)),) * 2
    tags: list[tuple[Any, ...]] = [
        ("Orientation", "H", 1, sensor.orientation, True),
        ("CFARepeatPatternDim", "H", 2, side, True),
        ("CFAPattern", "B", len(cell), bytes(map("RGB".index, cell)), True),
        ("DNGVersion", "B", 4, bytes((1, 4, 0, 0)), True),
        ("UniqueCameraModel", "s", 0, "poissonrec", True),
        ("BlackLevelRepeatDim", "H", 2, side, True),
        ("BlackLevel", "I", len(cell), [round(level) for level in sensor.black], True),
        ("WhiteLevel", "I", 1, round(sensor.white), True),
        *sensor.tags,
    ]
    if any(sensor.from_xyz):
        tags += [_ratios("ColorMatrix1", "2i", sensor.from_xyz)]
        tags += [("CalibrationIlluminant1", "H", 1, _D65, True)]
    if all(sensor.balance):
        tags += [_ratios("AsShotNeutral", "2I", (sensor.balance[1] / b for b in sensor.balance))]
    tifffile.imwrite(
        path,
        values[..., 0],
        photometric="cfa",
        subfiletype=0,
        description=encode_record(picture),
        software=f"poissonrec {__version__}",
        metadata=None,
        extratags=tags,
    )
    return [*notes, "the DNG has the input's colour matrix, but no colour profile or EXIF data"]
