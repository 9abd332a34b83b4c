"""Tell a table's header and data from the titles, comments and margins around them."""

import re
from collections.abc import Sequence

from poissonrec.io.cells import Row, Sheet
from poissonrec.io.numerals import is_number

_NAMES_OF_NAMES = re.compile(
    r"|#|.*[/\\].*|unnamed: 0|((buyer|bidder|agent|customer|consumer|player|person|participant|"
    r"user|student|row|strategy|strategie|move|action|variable|name|label|id|index|no\.?)s?[ _]?)+",
    re.IGNORECASE,
)
_SAMPLE_CELLS = 40


def heads_names(cell: str) -> bool:
    """Whether a top left cell says that the first column holds names, even if they are numbers."""
    return len(cell) < 80 and not is_number(cell) and bool(_NAMES_OF_NAMES.fullmatch(cell))


def is_text(row: Row) -> bool:
    """Whether most cells after the first are words."""
    filled = [cell for cell in row.cells[1:_SAMPLE_CELLS] if cell]
    return 2 * sum(map(is_number, filled)) < len(filled)


def _is_comment(row: Row, delimiter: str) -> bool:
    """`# note` is a comment, but `#1` is a name, and `#` alone may head the names."""
    first = row.cells[0]
    if first == "#":
        return delimiter == " " or row.extent == 1
    return first.startswith(("# ", "##")) or (first.startswith("#") and row.extent == 1)


def table_rows(sheet: Sheet) -> list[Row]:
    """The rows without comments, and without columns that are empty from the header down."""
    rows = [row for row in sheet.rows if not _is_comment(row, sheet.delimiter)]
    body = [row for row in rows if row.extent > 1]
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in body), default=0)
    if not margin:
        return rows
    return [Row(row.line, row.cells[margin:]) if row.extent > 1 else row for row in rows]


def find_header(rows: Sequence[Row], delimiter: str) -> tuple[int | None, int | None]:
    """The index of the header in words, if any, and of the first full row of numbers, if any."""
    extents = sorted(row.extent for row in rows)
    usual = extents[3 * (len(extents) - 1) // 4] if extents else 0

    def is_numbers(row: Row) -> bool:
        return is_number(row.cells[0]) if row.extent == 1 else not is_text(row)

    full = (i for i, row in enumerate(rows) if row.extent >= usual and is_numbers(row))
    first = next(full, None)
    if first is None:
        first = next((i for i, row in enumerate(rows) if is_numbers(row)), None)
    worded = [i for i, row in enumerate(rows[:first]) if is_text(row)]
    if delimiter == " " and first is not None:
        # Spaces split a title too, into any number of cells.
        worded = [i for i in worded if rows[i].extent == rows[first].extent]
    return max(worded, key=lambda i: rows[i].extent, default=None), first


def check_width(sheet: Sheet, rows: Sequence[Row], model: Row) -> list[Row]:
    """The rows cut to the model's width, which each must fill with cells, if only empty ones."""
    width = model.extent
    for row in rows:
        if len(row.cells) < width or row.extent > width:
            count = max(row.extent, min(len(row.cells), width))
            raise sheet.fault(
                row,
                f"the row {row.cells[0][:40]!r} has {count} cells where line {model.line} has "
                f"{width}; give every row a cell for each column.",
            )
    return [Row(row.line, row.cells[:width]) for row in rows]
