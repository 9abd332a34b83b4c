"""Market tables: a header of goods, a row for each buyer, and perhaps budgets and a supply."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.tables.cells import Row, Sheet, read_sheet
from poissonrec.io.tables.headers import (
    check_width,
    ends_in_total,
    find_header,
    heads_names,
    names_first,
)
from poissonrec.io.tables.margins import table_rows
from poissonrec.io.tables.market_columns import (
    find_budgets,
    is_budget,
    with_names,
    without_identifiers,
)
from poissonrec.io.tables.market_supply import check_no_budget, checked_supply, supply_row
from poissonrec.io.tables.numerals import is_number

_EXAMPLE = "such as 'buyer,budget,apples,pears'"


@dataclass(frozen=True, eq=False)
class MarketTable:
    """`lines` holds each buyer's line in the file, and `notes` whatever had to be assumed."""

    buyers: list[str]
    goods: list[str]
    valuations: NDArray[np.float64]
    budgets: NDArray[np.float64]
    lines: list[int]
    notes: tuple[str, ...]
    supply: NDArray[np.float64] | None = None


def _header_and_body(sheet: Sheet, rows: Sequence[Row]) -> tuple[Row, list[Row]]:
    index, first = find_header(rows, sheet.delimiter)
    # Goods may be numbered, and then only the rest of the header tells it from a buyer's row.
    if first is not None and (index is None or rows[index].extent < rows[first].extent):
        corner, *names = rows[first].cells
        worded = index is None and any(name and not is_number(name) for name in names)
        if worded or heads_names(corner) or any(map(is_budget, names)):
            index = first
    if index is None or rows[index].extent < 2:
        raise InputError(f"{sheet.path} has no header that names the goods; add one, {_EXAMPLE}.")
    header, *body = check_width(sheet, rows[index:], rows[index])
    if not body:
        raise InputError(f"{sheet.path} has no buyers; add a row for each below the header.")
    return header, body


def _distinct(sheet: Sheet, kind: str, named: Sequence[tuple[Row, str]]) -> list[str]:
    names: dict[str, None] = {}
    for row, written in named:
        name = " ".join(unicodedata.normalize("NFC", written).split())
        if not name:
            raise sheet.fault(row, f"a {kind} has no name; give it one.")
        if name in names:
            raise sheet.fault(row, f"the {kind} {name!r} is repeated; give each its own name.")
        names[name] = None
    return list(names)


def read_market_table(
    path: str | Path, encoding: str | None = None, decimal: str | None = None
) -> MarketTable:
    """Read a table as a spreadsheet saves it. An empty valuation is 0, and an empty budget is 1."""
    sheet = read_sheet(path, encoding)
    rows, notes = table_rows(sheet)
    header, body, remarks = names_first(*_header_and_body(sheet, rows))
    header, body, identifiers = without_identifiers(header, body)
    header, body, numbering = with_names(header, body)
    notes += remarks + identifiers + numbering
    buyers = _distinct(sheet, "buyer", [(row, row.cells[0]) for row in body])
    if not heads_names(header.cells[0]) and 2 * sum(map(is_number, buyers)) > len(buyers):
        notes.append(
            f"the first column, {header.cells[0]!r}, was read as the buyers' names; "
            "if it is a good, put a column of names before it."
        )
    values = sheet.numbers([Row(row.line, row.cells[1:]) for row in body], decimal)
    stock, at = None, supply_row(sheet, body)
    # A total may or may not take in the supply.
    sums_all = ends_in_total(buyers, values)
    if at is not None:
        notes.append(f"the row {buyers.pop(at)!r} is the supply; values and prices are for a unit.")
        stock, quantities, values = body.pop(at), values[at], np.delete(values, at, 0)
    if (sums_all or ends_in_total(buyers, values)) and len(body) > 1:
        notes.append(f"the row {buyers.pop()!r} sums the others and was left out.")
        body, values = body[:-1], values[:-1]

    titles = header.cells[1:]
    money, doubts = find_budgets(sheet, header, titles)
    notes += doubts
    budgets = np.ones(len(body)) if money is None else values[:, money]
    if (blank := np.flatnonzero(np.isnan(budgets))).size:
        notes.append(f"empty budgets were taken as 1; the first is on line {body[blank[0]].line}.")

    filled = np.sum(~np.isnan(values), axis=0)
    columns = [i for i, title in enumerate(titles) if i != money and (title or filled[i])]
    goods = _distinct(sheet, "good", [(header, titles[i]) for i in columns])
    if not goods:
        raise sheet.fault(header, f"there are no goods; add a column for each, {_EXAMPLE}.")
    values = values[:, columns]
    if ends_in_total(goods, values.T):
        notes.append(f"the column {goods.pop()!r} sums the others and was left out.")
        values = values[:, :-1]
    if (values < 0).any():
        buyer, good = np.argwhere(values < 0)[0]
        raise sheet.fault(
            body[buyer],
            f"{buyers[buyer]!r} has a negative value for {goods[good]!r}; make it zero or more.",
        )
    supply = None
    if stock:
        if money is not None:
            check_no_budget(sheet, stock, quantities[money], budgets)
        supply = checked_supply(sheet, stock, quantities[columns[: len(goods)]], goods)
    lines = [row.line for row in body]
    notes[:0] = sheet.notes
    values, budgets = np.nan_to_num(values), np.nan_to_num(budgets, nan=1)
    return MarketTable(buyers, goods, values, budgets, lines, tuple(notes), supply)
