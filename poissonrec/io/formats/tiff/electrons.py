"""The makers' own tags in the TIFFs of electron microscopes."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.io.core.lazy import Blanked
from poissonrec.io.core.picture import Picture
from poissonrec.io.core.units import known, nanometres

_TESCAN_TAG = 50431
_GATAN_TAGS = (65010, 65004, 65009, 65003)
# Zeiss states the size of a pixel for an image of this width.
_ZEISS_WIDTH = 1024


def _stated(tiff: Any, page: Any) -> tuple[Any, Any, int]:
    """A pixel's height and width in metres, and the rows of the data bar below the scan."""
    if tiff.is_fei:
        scan, image = (tiff.fei_metadata.get(part, {}) for part in ("Scan", "Image"))
        if image.get("ResolutionX", page.imagewidth) == page.imagewidth:
            bar = page.imagelength - image.get("ResolutionY", page.imagelength)
            return scan.get("PixelHeight"), scan.get("PixelWidth"), bar
    elif tiff.is_sem:
        size = None
        with suppress(LookupError):
            size = nanometres(*tiff.sem_metadata["ap_image_pixel_size"][1:3])
        size = size / 1e9 if size else tiff.sem_metadata[""][3] * _ZEISS_WIDTH / page.imagewidth
        return size, size, 0
    elif page.is_sis:  # a preview may come first, and has no such tag
        stated = page.tags.valueof("OlympusSIS") or {}
        return stated.get("pixelsizey"), stated.get("pixelsizex"), 0
    elif tiff.is_tvips:
        return tiff.tvips_metadata["PixelSizeY"] / 1e9, tiff.tvips_metadata["PixelSizeX"] / 1e9, 0
    elif _TESCAN_TAG in page.tags:
        fields = dict(re.findall(rb"(\w+)=([-+.\deE]+)", page.tags[_TESCAN_TAG].value))
        return fields[b"PixelSizeY"], fields[b"PixelSizeX"], int(fields.get(b"ImageStripSize", 0))
    elif all(code in page.tags for code in _GATAN_TAGS):
        step_y, unit_y, step_x, unit_x = map(page.tags.valueof, _GATAN_TAGS)
        sizes = nanometres(step_y, unit_y), nanometres(step_x, unit_x)
        return (sizes[0] or 0) / 1e9, (sizes[1] or 0) / 1e9, 0
    return None, None, 0


def with_makers_tags(picture: Picture, tiff: Any, page: Any) -> Picture:
    try:
        height, width, bar = _stated(tiff, page)
    except (LookupError, TypeError, ValueError, AttributeError):
        note = "the maker's tag gives no pixel size in a form that poissonrec knows"
        return replace(picture, notes=(*picture.notes, note))
    if sizes := known({"Y": nanometres(height, "m"), "X": nanometres(width, "m")}):
        picture = replace(picture, voxel_size=sizes, carried=replace(picture.carried, dpi=None))
    if not 0 < bar < page.imagelength:
        return picture
    rows = np.arange(page.imagelength) >= page.imagelength - bar
    note = f"the last {bar} rows are the microscope's data bar, and are left blank"
    flags = rows.reshape([-1 if letter == "Y" else 1 for letter in picture.axes])
    return replace(picture, data=Blanked(picture.data, flags), notes=(*picture.notes, note))
