"""Matrices of numbers from delimited text, and CSV files that are safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.core.atomic import atomic_output
from poissonrec.io.tables.cells import Row, read_sheet
from poissonrec.io.tables.numerals import is_number

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _without_comment(row: Row) -> Row:
    if row.cells[0].startswith(("%", "//")):
        return Row(row.line, [])
    if "#" in "".join(row.cells):
        for index, cell in enumerate(row.cells):
            if "#" in cell and not _SPREADSHEET_ERROR.fullmatch(cell):
                return Row(row.line, [*row.cells[:index], cell.partition("#")[0].strip()])
    return row


def read_matrix(path: str | Path) -> NDArray[np.float64]:
    """A 2D array from text separated by commas, semicolons, tabs or spaces.

    Comments, blank rows and lines of text above the numbers are skipped.
    """
    sheet = read_sheet(path)
    rows = [row for row in map(_without_comment, sheet.rows) if row.extent]
    first = next((i for i, row in enumerate(rows) if _is_data(row, rows[-1].extent)), None)
    if first is None:
        raise InputError(f"{path} holds no row of numbers; name a file that holds a matrix.")
    rows = rows[first:]
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    width = rows[0].extent
    for row in rows:
        if row.extent != width:
            raise sheet.fault(
                row,
                f"{row.extent - margin} values where line {rows[0].line} has {width - margin}; "
                "make all rows the same length.",
            )
    values = sheet.numbers([Row(row.line, row.cells[margin:width]) for row in rows])
    for row, numbers in zip(rows, values, strict=True):
        if np.isnan(numbers).any():
            raise sheet.fault(row, "a cell is empty; fill it in.")
    return values


def _is_data(row: Row, width: int) -> bool:
    """Whether this is data, perhaps with a typing error, and not a title or a header."""
    filled = [cell for cell in row.cells[:20] if cell]
    if not filled or not (is_number(filled[0]) or row.extent == width):
        return False
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def write_csv(path: str | Path, rows: Iterable[Iterable[object]], overwrite: bool = False) -> None:
    """Write rows of text and numbers, whole or not at all. None is an empty cell.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, so pass numbers as
    numbers. Text outside ASCII brings a byte-order mark, without which Excel garbles it.
    """
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_as_text, row) for row in rows)
    text = buffer.getvalue()
    with atomic_output(Path(path), overwrite) as temporary:
        temporary.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def write_numbers(path: Path, tables: Iterable[NDArray[np.void]], overwrite: bool) -> None:
    """Structured arrays of one kind, one after another under one header."""
    with (
        atomic_output(path, overwrite) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as stream,
    ):
        for at, table in enumerate(tables):
            names = table.dtype.names or ()
            line = ",".join("%.10g" if table.dtype[n].kind == "f" else "%d" for n in names) + "\r\n"
            stream.write("" if at else ",".join(names) + "\r\n")
            stream.writelines(line % row for row in table.tolist())
