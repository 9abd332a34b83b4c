"""A picture's metadata for the same field in finer pixels."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from poissonrec.io.core.picture import Picture

# FITS keywords that are a length for each pixel, and those that are a place in pixels from 1.
_STEPS = re.compile(r"CD\d_[12][A-Z]?|CDELT[12][A-Z]?|[XY]PIXSZ|PIXSIZE[12]|PIXSCALE?|SECPIX[12]?")
_PLACES = re.compile(r"CRPIX[12][A-Z]?|LTV[12]")
_DISTORTION = re.compile(r"[AB]P?_(\d+)_(\d+)")
_TABLES = re.compile(r"(?:C[PQ]DIS|C[PQ]ERR|D[PQ]|D2IM).*")


def _finer_header(text: str, factor: int) -> tuple[str, bool]:
    """With whether it had tables of distortion, which count the old pixels and are left out."""
    from astropy.io import fits

    header = fits.Header.fromstring(text)
    for axis in "12" if "CTYPE1" in header and not any(header["CD?_?"]) else "":
        header.setdefault(f"CDELT{axis}", 1.0)
        header.setdefault(f"CRPIX{axis}", 0.0)
    tables = list(filter(_TABLES.fullmatch, header))
    for card in header.cards:
        if isinstance(card.value, bool) or not isinstance(card.value, int | float):
            continue
        if _STEPS.fullmatch(card.keyword):
            card.value /= factor
        elif _PLACES.fullmatch(card.keyword):
            card.value = (card.value - 0.5) * factor + 0.5
        elif re.fullmatch(r"LTM[12]_[12]", card.keyword):
            card.value *= factor
        elif powers := _DISTORTION.fullmatch(card.keyword):
            card.value *= float(factor) ** (1 - sum(map(int, powers.groups())))
    for keyword in tables:
        header.remove(keyword, ignore_missing=True, remove_all=True)
    return str(header.tostring()), bool(tables)


def on_finer_grid(picture: Picture, factor: int) -> Picture:
    """Its values are zeros that take no memory."""

    def finer(sizes: Mapping[str, float]) -> dict[str, float]:
        return {axis: size / factor if axis in "YX" else size for axis, size in sizes.items()}

    carried, notes = picture.carried, picture.notes
    if carried.fits_header:
        header, had_tables = _finer_header(carried.fits_header, factor)
        carried = replace(carried, fits_header=header)
        notes += ("the sky coordinates lack the input's tables of distortion",) * had_tables
    carried = replace(
        carried,
        dpi=carried.dpi and (carried.dpi[0] * factor, carried.dpi[1] * factor),
        origin={
            a: (at + 0.5) * factor - 0.5 if a in "YX" else at for a, at in carried.origin.items()
        },
        steps={a: (n / factor if a in "YX" else n, u) for a, (n, u) in carried.steps.items()},
        mrc_header={},
        imagej={},
    )
    sizes = zip(picture.data.shape, picture.axes, strict=True)
    shape = [size * factor if axis in "YX" else size for size, axis in sizes]
    return replace(
        picture,
        data=np.broadcast_to(np.zeros((), picture.data.dtype), shape),
        voxel_size=finer(picture.voxel_size),
        angular_size=finer(picture.angular_size),
        alpha=None,
        notes=notes,
        carried=carried,
    )
