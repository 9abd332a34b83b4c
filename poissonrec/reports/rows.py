"""A method's figures on one image, their means over several, and which is best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from poissonrec.imaging.result import History

FIGURES = ("psnr", "ssim", "held_out_loss", "kl", "iterations", "seconds")
# Results closer than this are called level: in dB, and in standard errors of the held-out loss.
LEVEL_DECIBELS, LEVEL_ERRORS = 0.05, 2.0


@dataclass(frozen=True)
class Row:
    """A figure that does not apply is None, and so are all of them if there is an `error`."""

    method: str
    label: str
    settings: str = ""
    psnr: float | None = None
    ssim: float | None = None
    held_out_loss: float | None = None
    kl: float | None = None
    iterations: float | None = None
    seconds: float | None = None
    error: str | None = None
    history: History | None = field(default=None, repr=False)

    def figures(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("method", *FIGURES, "settings", "error")}


def mean_row(rows: Sequence[Row], titles: Sequence[str]) -> Row:
    """A method that failed anywhere has no mean, which would be over easier images than others'."""
    if len(rows) == 1:
        return rows[0]
    for row, title in zip(rows, titles, strict=True):
        if row.error:
            return Row(row.method, row.label, error=f"{row.error} ({title})")
    columns = {name: [getattr(row, name) for row in rows] for name in FIGURES}
    means: dict[str, Any] = {
        name: fmean(values) for name, values in columns.items() if None not in values
    }
    labels = {row.label for row in rows}
    label = labels.pop() if len(labels) == 1 else rows[0].label.partition(" (")[0]
    return Row(rows[0].method, label, **means)


def ranked(rows: Sequence[Row], measure: str) -> list[Row]:
    """The best first, and the failures last."""

    def badness(row: Row) -> float:
        value = getattr(row, measure)
        if value is None or math.isnan(value):
            return math.inf
        return float(-value if measure == "psnr" else value)

    return sorted(rows, key=badness)
