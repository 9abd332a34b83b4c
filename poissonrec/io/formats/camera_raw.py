"""Cameras' raw files, through LibRaw: the sensor's own counts, with nothing developed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rawpy
import tifffile

from poissonrec.errors import InputError
from poissonrec.io.core.filters import filter_cell
from poissonrec.io.core.libraries import captured_log
from poissonrec.io.core.limits import check_length, choose_series, cut_off
from poissonrec.io.core.picture import Carried, Picture, Sensor
from poissonrec.io.formats.registry import TIFF

# LibRaw's code for a turn, as TIFF's.
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
# They count from the corner of the active area, which is what LibRaw gives and an output holds.
_KEPT_TAGS = ["DefaultScale", "DefaultCropOrigin", "DefaultCropSize", "DefaultUserCrop"]
_KEPT_TAGS += ["OpcodeList2", "OpcodeList3", "BaselineExposure"]


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4).startswith(TIFF.signatures)


def _pages(tiff: Any) -> list[Any]:
    pages = [page.aspage() for page in tiff.pages]
    return pages + [inner.aspage() for page in pages for inner in page.pages or ()]


def _is_plain_tiff(path: Path) -> bool:
    """It also finds a cut, which LibRaw would fill with zeros and report on the terminal."""
    if not _is_tiff(path):
        return False
    with captured_log("tifffile") as log, tifffile.TiffFile(path) as tiff:
        pages = _pages(tiff)
        for page in pages:
            ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
            check_length(path, max(ends, default=0))
        if not pages or any("page offset" in line for line in log):
            raise cut_off(path)
        return not (tiff.is_dng or "Make" in pages[0].tags)


def read(path: Path, series: int, lazy: bool) -> Picture:
    if _is_plain_tiff(path):
        picture: Picture = TIFF.load(TIFF.reader).read(path, series, lazy)
        return picture
    choose_series(path, series, 1)
    try:
        with path.open("rb") as stream, rawpy.imread(stream) as raw:
            return _with_dng_tags(path, _picture(path, raw))
    except rawpy.LibRawFileUnsupportedError:
        raise InputError(
            f"{path} is cut off, or is a raw file that LibRaw does not know; copy it again, "
            "upgrade rawpy, or convert it to DNG"
        ) from None


def _picture(path: Path, raw: Any) -> Picture:
    data, sizes, cell = np.array(raw.raw_image_visible), raw.sizes, ""
    blacks = raw.black_level_per_channel
    if data.ndim == 3:
        data = data[..., :3] if raw.num_colors > 1 else data[..., 0]
    elif raw.num_colors > 1:
        sites = [
            raw.raw_color(sizes.top_margin + row, sizes.left_margin + column)
            for row, column in np.ndindex(raw.raw_pattern.shape)
        ]
        cell = filter_cell(bytes(raw.color_desc[site] for site in sites).decode())
        blacks = [blacks[site] for site in sites]
        if not cell:
            raise InputError(f"{path} has a rare colour filter; develop it to a linear TIFF")
    sensor = Sensor(
        tuple(map(float, blacks if cell else blacks[:1])),
        float(raw.white_level),
        tuple(map(float, raw.camera_whitebalance[:3])),
        _from_xyz(raw),
        _ORIENTATIONS[sizes.flip % 8],
    )
    return Picture(
        data,
        "YXS"[: data.ndim],
        bit_depth=int(raw.white_level).bit_length(),
        format="camera raw",
        notes=("it is read as the sensor lies, and not turned upright",) * bool(sizes.flip),
        carried=Carried(colour_filters=cell, sensor=sensor),
    )


def _with_dng_tags(path: Path, picture: Picture) -> Picture:
    """LibRaw applies neither a DNG's crop nor its corrections, so they go on to the output."""
    if not _is_tiff(path):
        return picture
    with captured_log("tifffile"), tifffile.TiffFile(path) as tiff:
        if not tiff.is_dng:
            return picture
        page = max(_pages(tiff), key=lambda page: (page.subfiletype == 0, page.size))
        tags = {tag.name: tag for each in (tiff.pages.first, page) for tag in each.tags}
        kept = tuple(
            (tag.code, int(tag.dtype), tag.count, tag.value, True)
            for tag in filter(None, map(tags.get, _KEPT_TAGS))
        )
    notes, sensor = picture.notes, picture.carried.sensor
    assert sensor
    if page.dtype.kind == "f":
        notes += (f"its float samples were rescaled to whole numbers, white at {sensor.white:g}",)
    if "OpcodeList1" in tags:
        notes += ("its OpcodeList1, such as a list of bad pixels, is neither applied nor kept",)
    if tags.keys() & {"OpcodeList2", "OpcodeList3"}:
        notes += ("its lens corrections (opcode lists) are not applied; a .dng output keeps them",)
    carried = replace(picture.carried, sensor=replace(sensor, tags=kept))
    return replace(picture, notes=notes, carried=carried)


def _from_xyz(raw: Any) -> tuple[float, ...]:
    """Of a DNG, LibRaw keeps only the matrix to sRGB, and the daylight balance before it."""
    matrix = np.array(raw.rgb_xyz_matrix[:3], float)
    to_srgb, daylight = raw.color_matrix[:, :3], np.array(raw.daylight_whitebalance[:3])
    if not matrix.any() and np.linalg.det(to_srgb) and daylight.all():
        from skimage.color.colorconv import rgb_from_xyz

        matrix = np.linalg.solve(to_srgb, rgb_from_xyz) / daylight[:, None]
    return tuple(matrix.ravel().tolist())
