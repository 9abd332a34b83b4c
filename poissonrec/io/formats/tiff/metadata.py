"""What a TIFF's tags and descriptions say about its image."""

import json
from dataclasses import replace
from typing import Any

from tifffile import PHOTOMETRIC, RESUNIT

from poissonrec.io.core.picture import Carried, Picture
from poissonrec.io.core.record import RECORD_KEY
from poissonrec.io.core.units import known, nanometres, positive
from poissonrec.io.formats.tiff.electrons import with_makers_tags
from poissonrec.io.formats.tiff.imagej import with_imagej
from poissonrec.io.formats.tiff.micromanager import with_summary
from poissonrec.io.formats.tiff.scanimage import with_scan
from poissonrec.io.formats.tiff.series import Arranged, shaped_description

_INCHES = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 1 / 2.54, RESUNIT.MILLIMETER: 1 / 25.4}
_NANOMETRES_AN_INCH = 2.54e7
# Coarser than this, a resolution is a screen's, a printer's or a scanner's, not a microscope's.
_FINEST_PRINT_DPI = 4800


def with_metadata(picture: Picture, tiff: Any, found: Arranged) -> Picture:
    image, page = found.image, found.image.keyframe
    x, y = _pixels_a_unit(page)
    inches = _INCHES.get(page.tags.valueof("ResolutionUnit", RESUNIT.INCH))
    dpi = (x / inches, y / inches) if x and y and inches else None
    if dpi and min(dpi) > _FINEST_PRINT_DPI:
        sizes = {"X": _NANOMETRES_AN_INCH / dpi[0], "Y": _NANOMETRES_AN_INCH / dpi[1]}
        picture, dpi = replace(picture, voxel_size=sizes), None
    carried = Carried(
        dpi=dpi,
        by_light=tiff.is_micromanager or tiff.is_lsm or tiff.is_scanimage or tiff.is_stk,
        icc_profile=None if page.photometric == PHOTOMETRIC.SEPARATED else page.iccprofile,
        white_is_zero=page.photometric == PHOTOMETRIC.MINISWHITE
        and "PhotometricInterpretation" in page.tags,
    )
    picture = with_makers_tags(replace(picture, carried=carried), tiff, page)
    if carried.white_is_zero:
        note = "the file shows 0 as white; its values are used as they are stored"
        picture = replace(picture, notes=(*picture.notes, note))
    # Micro-Manager tells ImageJ of microns, beside a resolution in centimetres.
    if tiff.is_imagej and not (tiff.is_micromanager and tiff.is_mmstack):
        picture = with_imagej(picture, tiff.imagej_metadata or {}, page, x, y)
    if image.kind == "scanimage":
        return with_scan(picture, tiff)
    if image.kind == "mmstack":
        picture = with_summary(picture, tiff)
    if tiff.is_ome and found.ome_image is not None:
        from poissonrec.io.formats.ome_xml.metadata import with_ome_metadata

        return with_ome_metadata(picture, tiff.ome_metadata, found.ome_image)
    if RECORD_KEY in (shaped := shaped_description(image)):
        return replace(picture, carried=replace(carried, record=json.dumps(shaped[RECORD_KEY])))
    if tiff.is_lsm:
        lsm = tiff.lsm_metadata or {}
        stated = {letter: nanometres(lsm.get(f"VoxelSize{letter}"), "m") for letter in "ZYX"}
        return replace(
            picture,
            voxel_size=known(stated),
            channel_names=tuple(lsm.get("ChannelColors", {}).get("ColorNames", ())),
            frame_interval=positive(lsm.get("TimeIntervall")),
        )
    return picture


def _pixels_a_unit(page: Any) -> list[float | None]:
    ratios = (page.tags.valueof(name) for name in ("XResolution", "YResolution"))
    return [
        positive(ratio[0] / ratio[1]) if isinstance(ratio, tuple) and ratio[1] else None
        for ratio in ratios
    ]
