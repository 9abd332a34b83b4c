"""What the axes of a FITS image are. None is depth unless the header says so."""

from dataclasses import replace
from typing import Any

from poissonrec.io.core.axes import name_axes
from poissonrec.io.core.other_axes import with_other_axes
from poissonrec.io.core.picture import Picture
from poissonrec.io.formats.fits.wcs import ENERGY_TABLES

_SPECTRAL_TYPES = ("FREQ", "ENER", "WAVN", "VRAD", "WAVE", "VOPT", "ZOPT", "AWAV", "VELO", "FELO")
_BARE_TYPES = ("", "LINEAR", "PIXEL", "PIXELS", "INDEX", "NONE", "UNKNOWN")
_TIME_TYPES = ("TIME", "UTC", "TAI", "TT", "TDB", "MJD")


def _letter(kind: str) -> str:
    if kind.startswith(_SPECTRAL_TYPES) or kind == "RGB":
        return "C"
    if kind.partition("-")[0] in _TIME_TYPES:
        return "T"
    return {"STOKES": kind, "Z": "Z", "DEPTH": "Z"}.get(kind, "Q")


def with_axes(picture: Picture, header: Any, file: Any) -> Picture:
    outer = picture.data.shape[:-2]
    kinds = [str(header.get(f"CTYPE{n + 2}", "")).strip().upper() for n in range(len(outer), 0, -1)]
    bands = {hdu.header.get("NAXIS2") for hdu in file if hdu.name in ENERGY_TABLES}
    if outer and outer[-1] in bands and _letter(kinds[-1]) == "Q":
        kinds[-1] = "ENERGY"
    unnamed = [n for n, kind in zip(outer, kinds, strict=True) if n > 1 and kind in _BARE_TYPES]
    note = ""
    if picture.carried.record:  # it names the axes
        pass
    elif unnamed and outer == (3,):  # as stacking programs save colour
        kinds, note = ["RGB"], "its three planes are taken as colours"
    elif unnamed:
        note = f"the unnamed axis of {unnamed[-1]} is taken as separate images, not depth"
    picture = replace(
        picture,
        axes=name_axes([*map(_letter, kinds), "Y", "X"], spectral=("STOKES",)),
        notes=picture.notes + (f"{note}; --axes changes that",) * bool(note),
        carried=replace(picture.carried, names_other_axes=bool(unnamed)),
    )
    meanings = [None if kind in _BARE_TYPES else f"the file's {kind}" for kind in kinds]
    # One more axis would change what the header's numbered cards refer to.
    return with_other_axes(picture, [*meanings, None, None], deepen=False)
