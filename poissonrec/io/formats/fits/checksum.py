"""Whether an HDU is as it was when its checksums were written."""

from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.io.core.raw import open_unpacked

# A larger image is opened again for each piece, and summing it each time would take too long.
_MOST_BYTES = 2**28
_KEYWORDS = (b"CHECKSUM=", b"DATASUM =")
_PIECE_BYTES, _ONES = 2**22, 2**32 - 1


def _sum(content: bytes) -> int:
    return int(np.frombuffer(content, ">u4", len(content) // 4).sum(dtype=np.uint64))


def checksum_notes(path: Path, hdu: Any) -> tuple[str, ...]:
    """Sums are of 32-bit words with the carry added back, and that of a whole HDU is all ones."""
    place = hdu.fileinfo()
    with open_unpacked(path) as stream:
        stream.seek(place["hdrLoc"])
        stored = stream.read(place["datLoc"] - place["hdrLoc"])
        cards = {stored[at : at + 9]: stored[at + 9 : at + 80] for at in range(0, len(stored), 80)}
        whole, stated = (cards.get(key, b"").split(b"/")[0].strip(b"' ") for key in _KEYWORDS)
        length = place["datSpan"]
        if length > _MOST_BYTES or not (whole or stated.isdigit()):
            return ()
        starts = range(0, length, _PIECE_BYTES)
        total = sum(_sum(stream.read(min(_PIECE_BYTES, length - at))) for at in starts)
    if stated.isdigit() and (total - int(stated)) % _ONES:
        return ("its pixels do not match the checksum in DATASUM; the file may be damaged",)
    if whole and (total + _sum(stored)) % _ONES:
        return ("its CHECKSUM is wrong; the file was edited or damaged after it was written",)
    return ()
