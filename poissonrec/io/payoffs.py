"""Matrices whose rows and columns may have names, from delimited text, NPY or Gambit files."""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.cells import MAX_CELLS, Row, Sheet, split_sheet
from poissonrec.io.decoding import MAX_TEXT_BYTES, decode_text, read_bytes
from poissonrec.io.headers import (
    check_width,
    ends_in_total,
    find_header,
    heads_names,
    names_first,
    table_rows,
)
from poissonrec.io.nfg import parse_nfg
from poissonrec.io.numerals import is_number, parse_number

_GAMBIT = re.compile(r"\s*[NE]FG\s+\d+\s+[RD]\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class NamedMatrix:
    """`notes` holds whatever had to be assumed."""

    values: NDArray[np.float64]
    rows: list[str] | None = None
    columns: list[str] | None = None
    notes: tuple[str, ...] = ()


def _from_npy(raw: bytes, path: Path) -> NamedMatrix:
    file = io.BytesIO(raw)
    try:
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
        if len(shape) == 2 and dtype.kind in "biuf" and math.prod(shape) <= MAX_CELLS:
            return NamedMatrix(np.load(io.BytesIO(raw)).astype(np.float64))
    except (ValueError, EOFError, SyntaxError, TypeError, TokenError):
        raise InputError(f"{path} is not a whole NPY file; save it again.") from None
    raise InputError(
        f"{path} holds {dtype.name} of shape {shape}; "
        f"save a matrix of real numbers, within the limit of {MAX_CELLS:,} cells."
    )


def _is_numbering(cells: Sequence[str], least: int = 1) -> bool:
    first = 0 if cells and cells[0] == "0" else 1
    return len(cells) >= least and all(cell == str(i) for i, cell in enumerate(cells, first))


def _is_header_of_numbers(top: Row, below: Sequence[Row]) -> bool:
    """Whether moves are named by numbers, rather than the top row being payoffs like the rest."""
    corner, *names = top.cells[: top.extent]
    if not (below and heads_names(corner)):
        return False
    if corner:
        return _is_numbering(names)
    # An empty corner could also be a missing payoff, unless the names are words or in order.
    labels = [row.cells[0] for row in below]
    return not any(map(is_number, labels)) or (_ascends(names) and _ascends(labels))


def _ascends(cells: Sequence[str]) -> bool:
    numbers = [parse_number(cell) for cell in cells]
    return None not in numbers and bool(np.all(np.diff(np.array(numbers, dtype=float)) > 0))


def _header_and_body(sheet: Sheet) -> tuple[Row | None, list[Row]]:
    rows = table_rows(sheet)
    index, first = find_header(rows, sheet.delimiter)
    if first is None:
        raise InputError(f"{sheet.path} holds no row of numbers; name a file that holds a matrix.")
    top = rows[first]
    if index is not None and rows[index].extent >= top.extent:
        header, *body = check_width(sheet, rows[index:], rows[index])
        return header, body
    if _is_header_of_numbers(top, rows[first + 1 :]):
        header, *body = check_width(sheet, rows[first:], top)
        return header, body
    corner = top.cells[0]
    # A short row of numbers above the first full one is a fault, not a title.
    while first and rows[first - 1].cells[0] and any(map(is_number, rows[first - 1].cells)):
        if not is_number(rows[first - 1].cells[0]) and (
            is_number(corner) or sheet.delimiter == " "
        ):
            break
        first -= 1
    return None, check_width(sheet, rows[first:], top)


def _from_sheet(sheet: Sheet, decimal: str | None) -> NamedMatrix:
    header, body = _header_and_body(sheet)
    notes: list[str] = []
    if header:
        header, body, notes = names_first(header, body)
    firsts = [row.cells[0] for row in body]
    named = (header and heads_names(header.cells[0])) or not any(map(is_number, firsts))
    skip = 1 if named else 0
    values = sheet.numbers([Row(row.line, row.cells[skip:]) for row in body], decimal)
    rows, columns = firsts if named else None, header.cells[skip:] if header else None
    if rows and ends_in_total(rows, values):
        notes.append(f"the row {rows.pop()!r} sums the others and was left out.")
        values = values[:-1]
    if columns and ends_in_total(columns, values.T):
        notes.append(f"the column {columns.pop()!r} sums the others and was left out.")
        values = values[:, :-1]
    if np.isnan(values).any():
        raise sheet.fault(body[np.argwhere(np.isnan(values))[0, 0]], "a cell is empty; fill it in.")
    for kind, names, cells in (("row", columns, body[0].cells[skip:]), ("column", rows, firsts)):
        if not names and _is_numbering(cells, least=3):
            notes.append(f"the first {kind} was read as data; if it is a numbering, remove it.")
    if header and named and all(map(is_number, [*firsts, *header.cells[1:]])):
        notes.append("the first row and column were read as names, not as data.")
    return NamedMatrix(values, rows, columns, (*sheet.notes, *notes))


def read_named_matrix(
    path: str | Path, encoding: str | None = None, decimal: str | None = None
) -> NamedMatrix:
    """Read by content, whatever the extension. Of a Gambit game, the first player's payoffs."""
    path = Path(path)
    raw = read_bytes(path, MAX_TEXT_BYTES)
    if raw.startswith(np.lib.format.MAGIC_PREFIX) or path.suffix.lower() == ".npy":
        return _from_npy(raw, path)
    text = decode_text(raw, encoding, path)
    if _GAMBIT.match(text.content) or path.suffix.lower() == ".nfg":
        return NamedMatrix(*parse_nfg(text.content, path), text.notes)
    return _from_sheet(split_sheet(text, path), decimal)
