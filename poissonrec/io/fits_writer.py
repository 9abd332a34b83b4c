"""Writing FITS: one float32 HDU under the input's header."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from astropy.io import fits

from poissonrec._version import __version__
from poissonrec.io.axes import order_by
from poissonrec.io.fits import RECORD_KEYWORD
from poissonrec.io.lazy import LazyArray, reshaped
from poissonrec.io.picture import Picture
from poissonrec.io.raw import RawArray, reserve
from poissonrec.io.record import encode_record

_BLOCK_BYTES = 2880
# These describe the input's storage or its values, and would be false of the output's.
_STALE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|NEXTEND|[PG]COUNT|GROUPS|INHERIT|BSCALE|BZERO|Z?BLANK"
    rf"|CHECKSUM|DATASUM|DATAMIN|DATAMAX|LONGSTRN|{RECORD_KEYWORD}"
)


def check(picture: Picture) -> None:
    """Any shape fits."""


def _header(picture: Picture, order: tuple[int, ...]) -> bytes:
    shape = [picture.data.shape[dim] for dim in order]
    header = fits.Header([("SIMPLE", True), ("BITPIX", -32), ("NAXIS", len(shape))])
    header.extend((f"NAXIS{at}", size) for at, size in enumerate(reversed(shape), 1))
    for card in fits.Header.fromstring(picture.carried.fits_header or "").cards:
        if not _STALE.fullmatch(card.keyword):
            header.append(card, useblanks=False, end=True)
    header.append(("LONGSTRN", "OGIP 1.0", "long strings go on in CONTINUE cards"), end=True)
    # An apostrophe is doubled in a card, and must not be split between two.
    record = encode_record(picture, order).replace("'", r"\u0027")
    header.append((RECORD_KEYWORD, record), end=True)
    header.append(("HISTORY", f"poissonrec {__version__}: settings in {RECORD_KEYWORD}"), end=True)
    return str(header.tostring()).encode("ascii", "replace")


@contextmanager
def create(path: Path, picture: Picture) -> Iterator[LazyArray]:
    # Viewers show the last two axes, so colours become planes. A FITS input keeps its order.
    keep_order = picture.carried.fits_header is not None
    order = order_by(picture.axes, "" if keep_order else "YX")
    with warnings.catch_warnings(action="ignore"):
        offset = path.write_bytes(_header(picture, order))
    reserve(path, offset + picture.data.nbytes + -picture.data.nbytes % _BLOCK_BYTES)
    stored = RawArray(path, offset, [picture.data.shape[dim] for dim in order], ">f4")
    yield reshaped(stored, picture.data.shape, order)
