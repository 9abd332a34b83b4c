"""Compare methods over images, and say which is best."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from poissonrec.imaging.data.progress import Progress
from poissonrec.reports.case import Request
from poissonrec.reports.contest import Contest, Entry, chosen_methods
from poissonrec.reports.panel import Panel, make_panel
from poissonrec.reports.rows import FIGURES, LEVEL_DECIBELS, LEVEL_ERRORS, Row, mean_row, ranked
from poissonrec.reports.unseen import Losses
from poissonrec.reports.view import choose_view

# Further images have figures but no pictures, which would be too small to tell anything.
MOST_PICTURED = 8
# Enough means for their spread to be known to about a per cent.
_BLOCKS = 4096


@dataclass(frozen=True)
class Comparison:
    panels: list[Panel]
    # The name of the figure that ranks the methods.
    measure: str
    # For each image, each method's loss on unseen photons, in blocks of pixels.
    blocks: list[dict[str, Losses]]
    warnings: list[str]

    @cached_property
    def rows(self) -> list[Row]:
        """The means over the images, best first."""
        titles = [panel.title for panel in self.panels]
        methods = [row.method for row in self.panels[0].rows]
        by_method = [{row.method: row for row in panel.rows} for panel in self.panels]
        means = [mean_row([rows[name] for rows in by_method], titles) for name in methods]
        return ranked(means, self.measure)

    @property
    def best(self) -> Row | None:
        return None if self.rows[0].error else self.rows[0]

    def _is_level(self, best: Row, other: Row) -> bool:
        if best.psnr is not None and other.psnr is not None:
            return best.psnr - other.psnr < LEVEL_DECIBELS
        gaps = [blocks[other.method] - blocks[best.method] for blocks in self.blocks]
        error = np.sqrt(sum(gap.var() / gap.size for gap in gaps))
        return bool(sum(gap.mean() for gap in gaps) <= LEVEL_ERRORS * error)

    @property
    def headline(self) -> str:
        if (best := self.best) is None:
            return "No method gave a result."
        over = f" over {len(self.panels)} images" if len(self.panels) > 1 else ""
        if best.psnr is None:
            return f"{best.label} is best by the likelihood of held-out photons{over}."
        return f"{best.label} is best by {'mean ' * bool(over)}PSNR{over}, at {best.psnr:.2f} dB."

    @property
    def margin(self) -> str:
        """How much the headline is worth."""
        best, others = self.rows[0], [row for row in self.rows[1:] if not row.error]
        if not others:
            return ""
        if level := [row.label for row in others if self._is_level(best, row)]:
            within = "chance" if best.psnr is None else f"{LEVEL_DECIBELS} dB"
            return f"Level with it, to within {within}: {', '.join(level)}."
        if best.psnr is None or others[0].psnr is None:
            return f"{others[0].label} is next, behind by more than chance."
        return f"{others[0].label} is next, {best.psnr - others[0].psnr:.2f} dB behind."

    def figures(self) -> dict[str, Any]:
        images = [
            {"image": panel.name, "peak": panel.peak, "methods": [r.figures() for r in panel.rows]}
            for panel in self.panels
        ]
        return {
            "best": self.best.method if self.best else None,
            "measure": self.measure,
            "methods": [row.figures() for row in self.rows],
            "images": images,
            "warnings": self.warnings,
        }

    def records(self) -> list[list[object]]:
        """The CSV file. Means, if there are several images, come last and name no image."""
        groups: list[tuple[str | None, float | None, list[Row]]]
        groups = [(panel.name, panel.peak, panel.rows) for panel in self.panels]
        if len(groups) > 1:
            groups.append((None, None, self.rows))
        lines = [[*place, *row.figures().values()] for *place, rows in groups for row in rows]
        return [["image", "peak", "method", *FIGURES, "settings", "error"], *lines]


def _in_blocks(losses: Losses) -> Losses:
    """Means of runs of pixels, which tell the standard error as well and take little memory."""
    run = max(1, losses.size // _BLOCKS)
    return np.asarray(losses[: losses.size // run * run].reshape(-1, run).mean(axis=1))


def compare(
    requests: Sequence[Request], methods: Sequence[str] | None, progress: Progress
) -> Comparison:
    names = chosen_methods(methods, blurred=requests[0].options.psf is not None)
    for request in requests:
        request.check()
    panels, blocks, warnings, has_truth = [], [], [], False
    for done, request in enumerate(requests):
        progress(f"Image {done + 1}: measuring", done / len(requests))
        case = request.open()
        contest = Contest(case, request.seed)
        entries: list[Entry] = []
        for name in names:
            progress(
                f"Image {done + 1}: {name}", (done + len(entries) / len(names)) / len(requests)
            )
            entries.append(contest.enter(name))
        has_truth = case.source.truth is not None
        pictures = min(len(requests), MOST_PICTURED) * (len(names) + 1)
        view = choose_view(case, pictures) if done < MOST_PICTURED else None
        panels.append(make_panel(case, entries, view, case.settings.notes))
        blocks.append({e.row.method: _in_blocks(e.losses) for e in entries if e.losses is not None})
        place = f"{case.title}: " if len(requests) > 1 else ""
        warnings += [place + note for note in case.settings.notes]
        warnings += [f"{place}{e.row.method} failed: {e.row.error}" for e in entries if e.row.error]
    return Comparison(panels, "psnr" if has_truth else "held_out_loss", blocks, warnings)
