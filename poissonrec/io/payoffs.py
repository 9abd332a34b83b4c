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
from poissonrec.io.headers import check_width, find_header, heads_names, table_rows
from poissonrec.io.nfg import parse_nfg
from poissonrec.io.numerals import is_number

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


def _header_and_body(sheet: Sheet) -> tuple[Row | None, list[Row]]:
    rows = table_rows(sheet)
    index, first = find_header(rows, sheet.delimiter)
    if first is None:
        raise InputError(f"{sheet.path} holds no row of numbers; name a file that holds a matrix.")
    top = rows[first]
    if index is not None and rows[index].extent >= top.extent:
        return rows[index], check_width(sheet, rows[index + 1 :], rows[index])
    corner, *names = top.cells[: top.extent]
    # A row player's move may be called "row" or "a/b", so numbers after a word must count up.
    if rows[first + 1 :] and heads_names(corner) and (not corner or _is_numbering(names)):
        return top, check_width(sheet, rows[first + 1 :], top)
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
    firsts = [row.cells[0] for row in body]
    named = (header and heads_names(header.cells[0])) or not any(map(is_number, firsts))
    skip = 1 if named else 0
    values = sheet.numbers([Row(row.line, row.cells[skip:]) for row in body], decimal)
    if np.isnan(values).any():
        raise sheet.fault(body[np.argwhere(np.isnan(values))[0, 0]], "a cell is empty; fill it in.")
    notes = list(sheet.notes)
    for kind, labelled, cells in (("row", header, body[0].cells[skip:]), ("column", named, firsts)):
        if not labelled and _is_numbering(cells, least=3):
            notes.append(f"the first {kind} was read as data; if it only numbers, remove it.")
    columns = header.cells[skip : header.extent] if header else None
    return NamedMatrix(values, firsts if named else None, columns, tuple(notes))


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
