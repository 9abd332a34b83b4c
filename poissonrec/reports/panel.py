"""All that the page says about one image. It holds no array of the image's size."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from poissonrec.reports.case import Case
from poissonrec.reports.charts import COLOURS, Chart, Series, chart
from poissonrec.reports.contest import Entry
from poissonrec.reports.gallery import Gallery, make_gallery
from poissonrec.reports.instrument import Instrument, describe_instrument
from poissonrec.reports.rows import Row, ranked
from poissonrec.reports.tables import Table, method_table
from poissonrec.reports.view import View


@dataclass(frozen=True)
class Panel:
    name: str
    peak: float | None
    title: str
    shape: str
    # Best first.
    rows: list[Row]
    notes: list[str]
    gallery: Gallery | None
    instrument: Instrument | None
    charts: list[Chart]
    # A colour and a label for each method that has curves.
    legend: list[tuple[int, str]]
    # In place of the charts, where no run took more than one iteration.
    single_step: Table | None


def _charts(traced: Sequence[Row]) -> list[Chart]:
    charts = []
    for figure, title, may_log in (("kl", "KL loss", "xy"), ("psnr", "PSNR in dB", "x")):
        for by_time in (False, True):
            series = []
            for colour, row in enumerate(traced):
                assert row.history is not None
                seconds = row.history.seconds
                x = seconds if by_time else np.arange(1, len(seconds) + 1)
                for kind, name in (("average", f"{figure}_average"), ("last", figure)):
                    if (curve := getattr(row.history, name)) is not None:
                        series.append(Series(row.label, colour, x, curve, kind))
            x_label = "Seconds" if by_time else "Iterations"
            charts.append(chart(title, x_label, series, may_log=may_log, counts=not by_time))
    return [each for each in charts if each]


def _single_step(traced: Sequence[Row]) -> Table:
    points = []
    for row in traced:
        assert row.history is not None
        for kind, ending in (("last iterate", ""), ("ergodic average", "_average")):
            kl, psnr = (getattr(row.history, figure + ending) for figure in ("kl", "psnr"))
            if kl is not None:
                score = None if psnr is None else psnr[0]
                points.append(Row(row.method, f"{row.label}, {kind}", psnr=score, kl=kl[0]))
    return method_table(points, mark_first=False)


def make_panel(
    case: Case, entries: Sequence[Entry], view: View | None, notes: Sequence[str]
) -> Panel:
    """Without a view it has figures only."""
    by_method, layout = {entry.row.method: entry for entry in entries}, case.source.layout
    given = [entry.row for entry in entries]
    rows = ranked(given, "held_out_loss" if case.source.truth is None else "psnr")
    traced = [row for row in given if view and row.history and len(row.history.kl)]
    has_curves = any((row.iterations or 0) > 1 for row in traced)
    return Panel(
        case.name,
        case.peak,
        case.title,
        f"{' × '.join(map(str, layout.shape))} ({layout.axes})",  # noqa: RUF001
        rows,
        list(notes),
        make_gallery(case, view, [by_method[row.method] for row in rows]) if view else None,
        describe_instrument(case) if view else None,
        _charts(traced) if has_curves else [],
        [(colour % COLOURS, row.label) for colour, row in enumerate(traced)],
        _single_step(traced) if traced and not has_curves else None,
    )
