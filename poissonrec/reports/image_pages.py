"""The page about a comparison, and the same page about one run."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.decide.heldout import FITTED_SHARE
from poissonrec.imaging.options import Options
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.faintest import with_faintest_spot
from poissonrec.imaging.run.observations import frame_lines
from poissonrec.jobs.job import Job
from poissonrec.reports.case import Case
from poissonrec.reports.comparison import MOST_PICTURED, Comparison
from poissonrec.reports.contest import Entry, input_entry, result_row
from poissonrec.reports.page import write_page
from poissonrec.reports.panel import make_panel
from poissonrec.reports.rows import Row
from poissonrec.reports.tables import method_table
from poissonrec.reports.view import choose_view

# Tracing a run and scoring its input each hold an array of the image's size, so they stop here.
MOST_TRACED_VALUES = 2**24


def write_comparison(path: Path, comparison: Comparison, command: str, overwrite: bool) -> None:
    write_page(
        path,
        "images.html",
        overwrite,
        kind="Comparison",
        subject=", ".join(dict.fromkeys(panel.name for panel in comparison.panels[:3]))
        + " and more" * (len({panel.name for panel in comparison.panels}) > 3),
        headline=comparison.headline,
        lead=comparison.margin,
        command=command,
        rows=comparison.rows,
        panels=comparison.panels,
        measure=comparison.measure,
        method_table=method_table,
        fitted_percent=round(100 * FITTED_SHARE),
        most_pictured=MOST_PICTURED,
    )


class RunReport:
    """Made before the run, so that what would spoil the page is refused before the work."""

    def __init__(
        self,
        page: Path,
        path: Path,
        output: Path | None,
        options: Options,
        series: int,
        frames: tuple[Path, ...] = (),
    ) -> None:
        if output is not None and output.resolve() == path.resolve():
            raise InputError("the report shows the input, which this would replace; change -o.")
        self._page, self._name, self._options = page, path.name, options
        self._source = Job(path, options, series, frames=frames).open()[1]
        self._is_small = math.prod(self._source.layout.shape) <= MOST_TRACED_VALUES
        self.traced_options = replace(options, trace=self._is_small)

    def write(self, result: Result, command: str, overwrite: bool) -> Result:
        """Returns the result with what was measured for the page."""
        if result.sources is None:
            result = with_faintest_spot(result, self._source)
        assert result.settings
        case = Case(self._name, self._source, self._options, result.settings)
        row = result_row(result.method, result)
        given = Row("input", "Input", "as observed", psnr=result.psnr_input)
        if self._is_small:
            given = input_entry(case).row
        findings, notes = [*result.warnings], list[str]()
        notes += [f"{name.capitalize()}: {words}." for name, words in frame_lines(result).items()]
        if faintest := np.max(result.faintest_spot or 0):
            findings.append(
                f"A spot with a flux under {faintest:.3g} keeps less than half of it here."
            )
        if result.iterations and result.history.kl_average is None:
            notes.append("A large image, or a run on a cluster, has only the KL loss as a curve.")
        entries = [Entry(row, result.image, None, result.sources, result.uncertainty), Entry(given)]
        panel = make_panel(case, entries, choose_view(case, len(entries) + 1), notes)
        headline = f"Restored by {row.label}."
        if row.psnr is not None and given.psnr is not None:
            scores = f"{row.psnr:.2f} dB, against the input's {given.psnr:.2f} dB"
            headline = f"{row.label} reaches a PSNR of {scores}."
        if alarming := result.lost_signal or bool(result.misfits):
            headline = f"Do not trust {'this' if result.lost_signal else 'all of this'} result."
        write_page(
            self._page,
            "images.html",
            overwrite,
            kind="Restoration",
            subject=case.name,
            headline=headline,
            alarming=alarming,
            findings=findings,
            lead=f"Residual variance {result.residual_variance:.2f}; {result.verdict}.",
            command=command,
            rows=panel.rows,
            panels=[panel],
            measure=None,
            method_table=method_table,
        )
        return result
