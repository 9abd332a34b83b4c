"""The parts of a FITS WCS that a copy of the header gets wrong: its tables, and axis numbers."""

import re
from collections.abc import Iterator, Sequence, Set
from pathlib import Path
from typing import Any

from astropy.io import fits

from poissonrec.io.core.limits import cut_off
from poissonrec.io.core.raw import open_unpacked
from poissonrec.io.core.units import positive

BLOCK_BYTES = 2880
DISTORTION_TABLES = ("WCSDVARR", "D2IMARR")
ENERGY_TABLES = ("EBOUNDS", "ENERGIES")
# Each group is an axis number. A last letter names an alternative WCS.
_AXIS_KEYWORDS = tuple(
    re.compile(pattern)
    for pattern in (
        r"(?:CTYPE|CUNIT|CRVAL|CDELT|CRPIX|CROTA|CNAME|CRDER|CSYER|CZPHS|CPERI)(\d+)[A-Z]?",
        r"(?:C[PQ]DIS|C[PQ]ERR|D[PQ]|LTV)(\d+)[A-Z]?",
        r"(?:PC|CD|LTM)0?(\d+)_0?(\d+)[A-Z]?",
        r"(?:PC|CD)00(\d)00(\d)",
        r"(?:PV|PS|WAT)([1-9]\d*)_\d+[A-Z]?",
    )
)
_MATRIX = re.compile(r"(?:(?:PC|CD)(?:\d+_\d+|00\d00\d)|(?:CDELT|CROTA)\d+)([A-Z]?)")
_COORDINATES = re.compile(
    r"(?:(?:CTYPE|CUNIT|CRVAL|CRPIX|CNAME|CRDER|CSYER|C[PQ]DIS|C[PQ]ERR|D[PQ])\d+|P[VS]\d+_\d+"
    r"|[AB]P?_(?:\d+_\d+|ORDER|DMAX)|WAT\d_\d+|D2IM\w*\d|WCSAXES|WCSNAME|L(?:ON|AT)POLE)([A-Z]?)"
    r"(?:\..*)?"
)
_FRAME = ("RADESYS", "RADECSYS", "EQUINOX", "EPOCH")
_FIRST_FK5_YEAR = 1984


def overrules(own: Set[str], primary: Any, keyword: str) -> bool:
    """Whether an extension's `own` keywords state what this one of the primary header would alter.

    An extension that names its axes has a whole WCS. One that does not may still have a matrix.
    """
    if keyword in _FRAME:
        return "CTYPE1" in own and ("CTYPE1" in primary or not own.isdisjoint(_FRAME))
    matrix = _MATRIX.fullmatch(keyword)
    found = matrix or _COORDINATES.fullmatch(keyword)
    if found is None:
        return False
    versions = {other[1] for other in map(_MATRIX.fullmatch, own) if other}
    return f"CTYPE1{found[1]}" in own or bool(matrix and found[1] in versions)


def has_wcs(header: Any) -> bool:
    return bool(header.get("CTYPE1")) or any(header.get(f"CRVAL{axis}") for axis in "123")


def remove_wcs(header: Any) -> None:
    for keyword in set(header):
        if _MATRIX.fullmatch(keyword) or _COORDINATES.fullmatch(keyword):
            header.remove(keyword, remove_all=True)


def is_undistorted(header: Any) -> bool:
    """Drizzling takes the distortion out of an image, and may leave its SIP coefficients."""
    return "NDRIZIM" in header and not str(header.get("CTYPE1")).endswith("-SIP")


def wcs_notes(header: Any) -> tuple[str, ...]:
    """Where sky coordinates are not what a reader would take them for."""
    notes, kind = [], str(header.get("CTYPE1", ""))
    if kind and "A_ORDER" in header and not kind.endswith("-SIP"):
        use = "ignore them, as the image is drizzled" if is_undistorted(header) else "use them"
        notes.append(f"it has SIP coefficients but no -SIP in CTYPE; sky coordinates {use}")
    year = positive(str(header.get("EQUINOX", header.get("EPOCH"))).lstrip("JB"))
    usual = "ICRS" if year is None else "FK4" if year < _FIRST_FK5_YEAR else "FK5"
    frame = str(header.get("RADESYS") or header.get("RADECSYS") or usual).upper()
    modern = frame == "ICRS" or (frame in ("FK5", "J2000") and year in (None, 2000))
    if kind.startswith(("RA--", "DEC-")) and not modern:
        equinox = f" of equinox {year:g}" if year else ""
        notes.append(f"its ra and dec are in the frame {frame}{equinox}, not in ICRS")
    return tuple(notes)


def wcs_tables(path: Path, file: Any, header: Any) -> bytes:
    """The extensions that hold distortions, `-TAB` coordinates and energies, as stored."""
    named = {str(header[key]).upper() for key in header if re.fullmatch(r"PS\d+_0[A-Z]?", key)}
    named.update(ENERGY_TABLES if header["NAXIS"] > 2 else ())
    places = [
        hdu.fileinfo()
        for hdu in file[1:]
        if hdu.name in DISTORTION_TABLES or (hdu.name in named and not hdu.is_image)
    ]
    tables = b""
    with open_unpacked(path) as stream:
        for place in places:
            stream.seek(place["hdrLoc"])
            length = place["datLoc"] + place["datSpan"] - place["hdrLoc"]
            table = stream.read(length)
            if len(table) <= length - BLOCK_BYTES:
                raise cut_off(path)
            tables += table.ljust(length, b"\0")
    return tables


def renumbered(header: Any, sources: Sequence[int | None]) -> Iterator[Any]:
    """The cards for an image whose axes 1, 2, ... were the header's axes `sources`."""
    before = header.get("NAXIS", len(sources))
    added = len(sources) - before
    numbers = {old: new for new, old in enumerate(sources, 1) if old}
    for card in header.cards:
        keyword = card.image[:8].rstrip()
        found = next(filter(None, (kind.fullmatch(keyword) for kind in _AXIS_KEYWORDS)), None)
        if found is None:
            if added and keyword.startswith(("WCSAXES", "WCSDIM")) and type(card.value) is int:
                card.value = max(card.value + added, len(sources))
            yield card
            continue
        for group in range(len(found.groups()), 0, -1):
            old = int(found[group])
            # A WCS may have more axes than the image; those stay behind the image's.
            new = old + added if old > before else numbers.get(old)
            if new is None:
                break
            if new != old:
                keyword = f"{keyword[: found.start(group)]}{new}{keyword[found.end(group) :]}"
        else:
            yield fits.Card.fromstring(keyword.ljust(8) + card.image[8:])
