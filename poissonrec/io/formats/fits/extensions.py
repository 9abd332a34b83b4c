"""Which HDUs of a FITS file are images, and which of those only describe another's pixels."""

import re
from pathlib import Path
from typing import Any

from astropy.io import fits

from poissonrec.errors import InputError
from poissonrec.io.formats.fits.wcs import DISTORTION_TABLES

_ANCILLARY = re.compile(
    r"ERR(OR)?|UNCERT|SIGMA|STAT|I?VAR(IANCE|_\w+)?|DQ|\w+DQ|MASK|FLAGS|WHT|WEIGHT|CON|CTX|SAMP"
    r"|TIME|AREA"
)
# JWST and Roman set other bits on pixels that are good, or were put right.
_DO_NOT_USE = {"JWST": 1, "ROMAN": 1}


def is_image(hdu: Any) -> bool:
    kinds = fits.PrimaryHDU | fits.ImageHDU | fits.CompImageHDU
    return (
        isinstance(hdu, kinds)
        and not isinstance(hdu, fits.GroupsHDU)
        and hdu.name not in DISTORTION_TABLES
        and len(hdu.shape) >= 2
        and 0 not in hdu.shape
    )


def exposures(images: list[Any]) -> list[int]:
    """The numbers of the images that are not the errors, flags or weights of another."""
    own = [at for at, hdu in enumerate(images) if not _ANCILLARY.fullmatch(hdu.name.upper())]
    return own or list(range(len(images)))


def belonging(images: list[Any], series: int, *names: str) -> int | None:
    """The number of the image of such a name that describes the pixels of this one."""
    own, measured = images[series], exposures(images)
    # Where versions do not tell the exposures apart, each is followed by its own.
    alike = [at for at in measured if images[at].ver == own.ver]
    end = next((at for at in alike if at > series), len(images))
    for at in range(series if len(alike) > 1 else 0, end) if series in measured else ():
        hdu = images[at]
        if at != series and hdu.name.upper() in names and hdu.ver == own.ver:
            return at if hdu.shape == own.shape else None
    return None


def bad_bits(header: Any) -> int:
    serious = header.get("SDQFLAGS")
    usual = _DO_NOT_USE.get(str(header.get("TELESCOP")).upper(), -1)
    return serious if type(serious) is int else usual


def series_named(path: Path, name: str) -> int:
    """For `SCI`, `SCI,2` or an HDU's number, as other programs take them in brackets."""
    word, _, version = (part.strip() for part in name.upper().partition(","))
    with fits.open(path, memmap=False) as file:
        images = [(at, hdu.name.upper(), hdu.ver) for at, hdu in enumerate(file) if is_image(hdu)]
    for series, (at, own, ver) in enumerate(images):
        if word in (str(at), own) and version in ("", str(ver)):
            return series
    names = ", ".join(f"[{own},{ver}]" if own else f"[{at}]" for at, own, ver in images[:12])
    raise InputError(f"{path} has no image [{name}]; it has {names or 'none'}")
