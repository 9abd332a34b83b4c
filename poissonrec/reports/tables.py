"""Tables of figures, for the page and for the terminal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from poissonrec.reports.rows import Row


@dataclass(frozen=True)
class Column:
    heading: str
    wording: Callable[[float], str]
    higher_is_better: bool = False


@dataclass(frozen=True)
class Line:
    """A line with an `error` shows that in place of its values."""

    label: str
    values: Sequence[float | None]
    error: str | None = None
    marked: bool = False


@dataclass(frozen=True)
class Table:
    heading: str
    columns: Sequence[Column]
    lines: Sequence[Line]

    def cells(self, line: Line) -> list[tuple[float | None, str]]:
        """Each value with its wording; None where there is none."""
        return [
            (None, "-") if value is None or math.isnan(value) else (value, column.wording(value))
            for column, value in zip(self.columns, line.values, strict=True)
        ]

    def as_text(self) -> str:
        grid = [[self.heading, *(column.heading for column in self.columns)]]
        grid += [[line.label, *(text for _, text in self.cells(line))] for line in self.lines]
        first, *widths = (max(map(len, column)) for column in zip(*grid, strict=True))
        errors, printed = [None, *(line.error for line in self.lines)], []
        for (label, *texts), error in zip(grid, errors, strict=True):
            rest = [f"failed: {error}"] if error else map(str.rjust, texts, widths)
            printed.append("  ".join([label.ljust(first), *rest]))
        return "\n".join(printed)


def count(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0")


def duration(seconds: float) -> str:
    return f"{seconds:.3f} s" if seconds < 10 else f"{seconds:.1f} s"


_COLUMNS = {
    "psnr": Column("PSNR", "{:.2f} dB".format, higher_is_better=True),
    "ssim": Column("SSIM", "{:.3f}".format, higher_is_better=True),
    "held_out_loss": Column("Held-out loss", "{:.4f}".format),
    "kl": Column("KL loss", lambda value: f"{value:,.0f}" if value >= 100 else f"{value:.2f}"),
    "iterations": Column("Iterations", count),
    "seconds": Column("Time", duration),
}


def method_table(rows: Sequence[Row], mark_first: bool = True) -> Table:
    """A column that no row has is left out."""
    names = [name for name in _COLUMNS if any(getattr(row, name) is not None for row in rows)]
    lines = [
        Line(
            row.label,
            [getattr(row, n) for n in names],
            row.error,
            mark_first and not (place or row.error),
        )
        for place, row in enumerate(rows)
    ]
    return Table("Method", [_COLUMNS[name] for name in names], lines)
