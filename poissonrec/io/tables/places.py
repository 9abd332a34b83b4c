"""A table of places, in pixels or on the sky."""

import os
import re

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.tables.cells import Row, read_sheet
from poissonrec.io.tables.headers import ends_in_total

COORDINATES = ("x", "y", "z", "ra", "dec")
COLUMNS = (*COORDINATES, "frame", "channel")


def _named(row: Row) -> dict[str, int]:
    """The columns of coordinates. A header may stand behind a #, as NumPy writes it."""
    cells = row.cells[1:] if row.cells[0] == "#" else row.cells
    names = [re.sub(r"^#\s*", "", cell).lower() for cell in cells]
    return {name: names.index(name) for name in COLUMNS if name in names}


def read_places(path: str | os.PathLike[str]) -> dict[str, NDArray[np.float64]]:
    """Other columns may hold anything."""
    sheet = read_sheet(os.fspath(path))
    pairs = ({"x", "y"}, {"ra", "dec"})
    headers = (row for row in sheet.rows if any(pair <= _named(row).keys() for pair in pairs))
    if (header := next(headers, None)) is None:
        raise InputError(f"{path} has no header that names x and y, or ra and dec; add one.")
    columns, rows, firsts = _named(header), [], []
    for row in sheet.rows:
        if row.line > header.line and not re.match(r"#(\s|$|[^\d])", row.cells[0]):
            cells = [row.cells[at] if at < len(row.cells) else "" for at in columns.values()]
            if row.extent > len(header.cells):
                raise sheet.fault(row, "it has more cells than the header; correct it.")
            rows.append(Row(row.line, cells))
            firsts.append(row.cells[0])
    names = [name for name in columns if name in COORDINATES]
    values = sheet.numbers([Row(row.line, row.cells[: len(names)]) for row in rows])
    values = values.reshape(len(rows), len(names))
    if rows and ends_in_total(firsts, values):
        rows, values = rows[:-1], values[:-1]
    needed = [at for at, name in enumerate(names) if name in "xyz" or "x" not in columns]
    for at in np.flatnonzero(np.isnan(values[:, needed]).any(1)):
        raise sheet.fault(rows[at], "a coordinate is missing; give it, or delete the line.")
    # Frames and channels may have names, and only need to be told apart.
    kinds = {
        name: [row.cells[at] for row in rows] for at, name in enumerate(columns) if at >= len(names)
    }
    others = {
        name: np.unique(cells, return_inverse=True)[1].astype(np.float64)
        for name, cells in kinds.items()
    }
    return dict(zip(names, values.T, strict=True)) | others
