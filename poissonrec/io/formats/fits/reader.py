"""Reading FITS: plain, packed or tile-compressed, scaled, in the primary HDU or an extension."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.core.filters import filter_cell
from poissonrec.io.core.lazy import Blanked, Converted, slabs
from poissonrec.io.core.limits import check_length, check_memory, check_size, choose_series, cut_off
from poissonrec.io.core.picture import Carried, Picture
from poissonrec.io.core.raw import RawArray, is_packed, open_unpacked
from poissonrec.io.core.series import Contents, Series
from poissonrec.io.formats.fits.checksum import checksum_notes
from poissonrec.io.formats.fits.cubes import with_axes
from poissonrec.io.formats.fits.extensions import bad_bits, belonging, exposures, is_image
from poissonrec.io.formats.fits.scale import angular_size
from poissonrec.io.formats.fits.wcs import has_wcs, overrules, wcs_notes, wcs_tables

RECORD_KEYWORD = "POISSREC"
_STORED_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_FILTER_KEYWORDS = ("BAYERPAT", "COLORTYP")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, list[Any]]]:
    """The file, and its images."""
    with (
        warnings.catch_warnings(action="ignore"),
        path.open("rb") as stream,
        fits.open(stream, memmap=False, do_not_scale_image_data=True) as file,
    ):
        check_size(path, getattr(file[0], "shape", ()))
        images = [hdu for hdu in file if is_image(hdu)]
        _check_complete(path, file[-1], bool(images))
        if not images and any(isinstance(hdu, fits.BinTableHDU | fits.TableHDU) for hdu in file):
            raise InputError(f"{path} holds a table and no image; bin its rows into an image first")
        choose_series(path, 0, len(images))
        yield file, images


def contents(path: Path) -> Contents:
    """Errors and flags keep their numbers, but are read only if they are asked for."""
    with _opened(path) as (_, images):
        return Contents(tuple(map(Series, exposures(images))))


def read(path: Path, series: int, lazy: bool) -> Picture:
    with _opened(path) as (file, images):
        notes = choose_series(path, series, len(images)) * (exposures(images) != [series])
        hdu = images[series]
        header, data = _mended(hdu.header), _pixels(path, hdu)
        if hdu is not file[0] and not file[0].header.get("NAXIS") and header.get("INHERIT", True):
            _inherit(header, _mended(file[0].header))
        notes += checksum_notes(path, hdu) + wcs_notes(header)
        if (quality := belonging(images, series, "DQ")) is not None:
            bits = bad_bits({**_mended(file[0].header), **header})
            blanked = Blanked(data, _pixels(path, images[quality]), bits)
            if any(blanked.where(box).any() for box in slabs(data.shape)):
                data, notes = blanked, (*notes, "the pixels that DQ flags as bad are left blank")
        carried = Carried(
            fits_header=header.tostring(),
            fits_tables=wcs_tables(path, file, header),
            has_wcs=has_wcs(header),
            error_series=belonging(images, series, "ERR", "ERROR", "SIGMA"),
            colour_filters=colour_filters(header),
            record=header.get(RECORD_KEYWORD),
        )
        size = angular_size(header)
        picture = Picture(data, "", format="FITS", notes=notes, angular_size=size, carried=carried)
        return with_axes(picture, header, file)


def _pixels(path: Path, hdu: Any) -> Any:
    header = _mended(hdu.header)
    stored = np.dtype(_STORED_TYPES[header["BITPIX"]])
    convert = partial(_physical, *_scaling(header))
    if not (isinstance(hdu, fits.CompImageHDU) or is_packed(path)):
        return Converted(RawArray(path, hdu.fileinfo()["datLoc"], hdu.shape, stored), convert)
    check_memory(path, hdu.shape, stored)
    try:
        return convert(hdu.data)
    except (TypeError, ValueError) as error:
        raise cut_off(path) from error


def _check_complete(path: Path, last: Any, has_image: bool) -> None:
    """Astropy lists the HDUs that come before a cut, and passes over the rest."""
    place = last.fileinfo()
    if not is_packed(path):
        check_length(
            path, place["datLoc"] + (0 if isinstance(last, fits.CompImageHDU) else last.size)
        )
    if not has_image:
        with open_unpacked(path) as stream:
            if stream.seek(0, 2) != place["datLoc"] + place["datSpan"]:
                raise cut_off(path)


def _mended(header: Any) -> Any:
    """A copy with faulty cards put right, and without those that are past mending."""
    mended = fits.Header()
    for card in header.cards:
        with suppress(ValueError, fits.VerifyError):
            card.verify("silentfix+ignore")
            mended.append(fits.Card.fromstring(card.image), useblanks=False, end=True)
    return mended


def _inherit(header: Any, primary: Any) -> None:
    """The output has one image, so it takes what an empty primary says of the observation."""
    own = set(header) - {"HISTORY", "COMMENT", ""}
    for card in primary.cards:
        if card.keyword not in own and not overrules(own, primary, card.keyword):
            header.append(card, end=True)


def _scaling(header: Any) -> tuple[float, float, int | None]:
    blank = header.get("BLANK") if header["BITPIX"] > 0 else None
    return header.get("BSCALE", 1), header.get("BZERO", 0), blank if type(blank) is int else None


def _physical(scale: float, zero: float, blank: int | None, stored: NDArray[Any]) -> NDArray[Any]:
    """BZERO + BSCALE x stored. Astropy's own scaling overlooks BLANK in unsigned images."""
    stored = np.asarray(stored, stored.dtype.newbyteorder("="))
    size, kind = stored.itemsize, stored.dtype.kind
    if scale == 1 and blank is None:
        if zero == 0:
            return stored
        if kind == "i" and zero == 2 ** (8 * size - 1):
            return np.asarray(stored.view(f"u{size}") ^ int(zero))
    values = stored.astype(np.result_type(stored, np.float32))
    values *= scale
    values += zero
    if blank is not None:
        values[stored == blank] = np.nan
    return values


def colour_filters(header: Any) -> str:
    """As capture programs state them. They do not agree on which row comes first."""
    return next(filter(None, (filter_cell(header.get(key)) for key in _FILTER_KEYWORDS)), "")
