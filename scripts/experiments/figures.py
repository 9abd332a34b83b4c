"""Geometric means over repeated runs with their 95 % bands, drawn and tabulated."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.stats import t as student

from experiments.trials import Histories
from experiments.tuning import FLOOR
from poissonrec.engine.parts import Array

_POINTS = {"last": "last iterate", "average": "average"}
_COLOURS = ("#999999", "#E69F00", "#009E73", "#D55E00", "#0072B2")


@dataclass(frozen=True)
class Curve:
    iterations: Array
    mean: Array
    low: Array
    high: Array

    @property
    def slope(self) -> float:
        """Of the logarithm of the measure against that of the iteration, over the last decade."""
        late = self.iterations >= self.iterations[-1] / 10
        return float(np.polyfit(np.log(self.iterations[late]), np.log(self.mean[late]), 1)[0])

    def ending(self) -> str:
        if self.mean[-1] < 1.01 * FLOOR:
            return f"under {FLOOR:g}"
        return f"{self.mean[-1]:.2g} ({self.low[-1]:.2g} to {self.high[-1]:.2g})"


def summarise(runs: Sequence[Histories], method: str, point: str) -> Curve:
    """A run that diverged has no later entries, and the curve ends where the first one did."""
    series = [getattr(run[method], point) for run in runs]
    length = min(int(np.isfinite(values).cumprod().sum()) for values in series)
    logs = np.log(np.maximum([values[:length] for values in series], FLOOR))
    half = student.ppf(0.975, len(runs) - 1) * logs.std(axis=0, ddof=1) / np.sqrt(len(runs))
    mean = logs.mean(axis=0)
    iterations = runs[0][method].iteration[:length].astype(float)
    return Curve(iterations, np.exp(mean), np.exp(mean - half), np.exp(mean + half))


def draw(panels: Mapping[str, Sequence[Histories]], measure: str, path: Path) -> None:
    """A row for each panel, with the last iterate on the left and the average on the right."""
    figure = Figure(figsize=(9, 0.5 + 2.7 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), 2, squeeze=False, sharey="row")
    for row, (title, runs) in zip(grid, panels.items(), strict=True):
        for axes, (point, label) in zip(row, _POINTS.items(), strict=True):
            for method, colour in zip(runs[0], _COLOURS, strict=False):
                curve = summarise(runs, method, point)
                style = "--" if method.endswith("-paper") else "-"
                axes.loglog(curve.iterations, curve.mean, style, color=colour, label=method, lw=1.3)
                axes.fill_between(
                    curve.iterations, curve.low, curve.high, color=colour, alpha=0.25, lw=0
                )
            axes.set_title(f"{title}: {label}", fontsize=10)
            axes.grid(alpha=0.25)
        row[0].set_ylabel(measure)
    for axes in grid[-1]:
        axes.set_xlabel("iteration")
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, fontsize=8, frameon=False)
    buffer = BytesIO()
    figure.savefig(buffer, dpi=100)
    # A palette makes the file a third of the size.
    picture = Image.open(buffer).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def tabulate(panels: Mapping[str, Sequence[Histories]]) -> Iterator[str]:
    yield "| Setting | Method | Last iterate | Average | Slope of the average |"
    yield "|---|---|---|---|---|"
    for title, runs in panels.items():
        for index, method in enumerate(runs[0]):
            last, average = (summarise(runs, method, point) for point in _POINTS)
            cells = "" if index else title, method, last.ending(), average.ending()
            yield f"| {' | '.join(cells)} | {average.slope:.2f} |"
