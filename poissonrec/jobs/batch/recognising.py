"""Whether what a search comes across is an image, a folder to enter, or neither."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from poissonrec.io.core.atomic import is_zarr_folder
from poissonrec.io.formats.registry import EVERYDAY, NETPBM, format_of_content, format_of_name
from poissonrec.jobs.single.naming import RESTORED

# Copies and unfinished downloads.
_NOT_TO_SEARCH = ("~", ".bak", ".old", ".orig", ".tmp", ".part", ".partial", ".crdownload")
_FIELD_DEPTH = 3  # plate / row / well / field


class Results:
    """Results, and the side files that are named after them, whichever options made those."""

    def __init__(self, paths: Iterable[Path]) -> None:
        # A field's side files lie beside its plate.
        parts = (part for path in paths for part in (path, *path.parents[:_FIELD_DEPTH]))
        self._stems = {
            (part.parent, part.name.rpartition(RESTORED)[0] + RESTORED)
            for part in parts
            if RESTORED in part.name
        }

    def __contains__(self, path: Path) -> bool:
        name = path.name
        ends = [found.end() for found in re.finditer(re.escape(RESTORED), name)]
        starts = [0, *(found.end() for found in re.finditer(r"[\W_]", name))]
        return any((path.parent, name[a:b]) in self._stems for b in ends for a in starts)


def is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_image(path)  # noqa: PTH112


def is_image(path: Path) -> bool:
    """By its name, or else by its first bytes."""
    if os.path.isdir(path):  # noqa: PTH112
        return os.access(path, os.X_OK) and is_zarr_folder(path)
    if format_of_name(path) is not None:
        return True
    try:
        if path.name.lower().endswith(_NOT_TO_SEARCH) or not path.is_file():
            return False
        # The first is what is left when no signature fits, and any text may start as the second.
        return format_of_content(path) not in (EVERYDAY, NETPBM)
    except Exception:  # unreadable, or an archive: it is counted among the files left out
        return False
