"""An MRC header's ten labels, shared between the input's own and the record."""

from dataclasses import replace
from typing import Any

from poissonrec._version import __version__
from poissonrec.io.core.picture import Picture
from poissonrec.io.core.record import RECORD_KEY, encode_record

_LABELS, _LABEL_LENGTH = 10, 80
# The input's own labels get at most half of the room, so that the record fits.
_MOST_KEPT = 5


def read_labels(header: Any) -> tuple[list[bytes], str | None]:
    """The labels that other programs wrote, and the record."""
    labels = [bytes(label) for label in header.label[: max(header.nlabl, 0)] if label.strip()]
    for at, label in enumerate(labels[:-1]):
        if label.startswith(RECORD_KEY.encode()) and labels[at + 1].startswith(b"{"):
            record = b""
            for end in range(at + 1, len(labels)):
                record += labels[end].strip()
                # The version is the last key; programs add their own labels after it.
                if record.rpartition(b'"version":')[2].count(b'"') == 2 and record.endswith(b'"}'):
                    return labels[:at] + labels[end + 1 :], record.decode("latin-1")
    return labels, None


def write_labels(header: Any, picture: Picture, order: tuple[int, ...]) -> None:
    """The record is cut down until it fits: first optics and names, then the longest settings."""
    own = picture.carried.mrc_header.get("labels", [])
    room = (_LABELS - 1 - min(len(own), _MOST_KEPT)) * _LABEL_LENGTH
    # Of a run's settings only the summary could ever fit.
    summary = {name: each for name, each in (picture.settings or {}).items() if name != "settings"}
    picture = replace(picture, settings=summary)
    while True:
        text = encode_record(picture, order).replace(" ", r"\u0020")  # labels lose their spaces
        if len(text) <= room:
            break
        settings = dict(picture.settings or {})
        if not (picture.optics or picture.channel_names):
            del settings[max(settings, key=lambda key: len(f"{key}{settings[key]}"))]
        picture = replace(picture, optics=(), channel_names=(), settings=settings)
    pieces = [text[at : at + _LABEL_LENGTH] for at in range(0, len(text), _LABEL_LENGTH)]
    ours = [label.encode() for label in (f"{RECORD_KEY} {__version__}", *pieces)]
    labels = own[: _LABELS - len(ours)] + ours
    header.label[:] = labels + [b""] * (_LABELS - len(labels))
    header.nlabl = len(labels)
