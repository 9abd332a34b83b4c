"""Repeat the RMD paper's Poisson experiment: draw its pictures and curves, and print its table.

python scripts/rmd_experiment.py [--size N] [--passes N] [--output FOLDER]
"""

import math
from functools import cache
from io import BytesIO
from pathlib import Path

import click
import numpy as np
from benchmarks.common import Rows, print_table
from experiments.minibatch_denoising import Entrant, Run, entrants, run
from matplotlib.figure import Figure
from PIL import Image
from skimage import data

from poissonrec.engine.parts import Array

PEAK = 100
# Nine trials each, in decades from the natural step: a grid, then two halvings round its best.
COARSE, FINE = (-0.3, 0.3, 0.9, 1.5, 2.1), (0.3, 0.15)
COLOURS = ("#0072B2", "#56B4E9", "#D55E00", "#009E73", "#999999", "#E69F00")
# For each method, its first step and its run.
Setting = dict[str, tuple[float, Run]]


def tuned_step(counts: Array, entrant: Entrant, passes: int) -> float:
    @cache
    def loss(decades: float) -> float:
        method = entrant.method(entrant.natural_step * 10**decades)
        return run(counts, method, passes, averaging=False).last[-1]

    best = min(COARSE, key=loss)
    for width in FINE:
        best = min((best, best - width, best + width), key=loss)
    return float(entrant.natural_step * 10**best)


def compare(counts: Array, passes: int) -> dict[str, Setting]:
    """The common step is the better RMD's own, which favours the paper's claim."""
    field, tuned = entrants(counts), {}
    for name, entrant in field.items():
        step = tuned_step(counts, entrant, passes)
        tuned[name] = step, run(counts, entrant.method(step), passes)
    leader = min((n for n in field if n.startswith("RMD")), key=lambda n: tuned[n][1].last[-1])
    step = tuned[leader][0]
    common = {
        name: tuned[name] if name == leader else (step, run(counts, entrant.method(step), passes))
        for name, entrant in field.items()
    }
    return {"Each step tuned": tuned, "One common step": common}


def tabulate(settings: dict[str, Setting]) -> Rows:
    for title, runs in settings.items():
        best = min(each.last[-1] for name, (_, each) in runs.items() if name.startswith("RMD"))
        for at, (name, (step, each)) in enumerate(runs.items()):
            ends = each.last[-1], each.average[-1]
            losses = [f"{end:.2g}" if math.isfinite(end) else "diverged" for end in ends]
            lead = "" if name.startswith("RMD") else f"{math.log10(ends[0] / best):.1f}"
            yield "" if at else title, name, f"{step:.2g}", *losses, lead


def save(figure: Figure, path: Path, colours: int) -> None:
    buffer = BytesIO()
    figure.savefig(buffer, dpi=100)
    Image.open(buffer).convert("RGB").quantize(colours).save(path, optimize=True)


def draw_curves(settings: dict[str, Setting], path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, (title, runs) in zip(figure.subplots(1, 2), settings.items(), strict=True):
        for colour, (name, (_, each)) in zip(COLOURS, runs.items(), strict=True):
            axes.semilogy(each.last, color=colour, label=name)
            axes.semilogy(each.average, ":", color=colour)
        axes.set_title(f"{title}: last iterate, and average (dotted)", fontsize=10)
        axes.set(xlabel="passes over the data", ylabel="KL loss")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.grid(alpha=0.25)
    legend = axes.get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=6, fontsize=8, frameon=False)
    save(figure, path, 256)


def draw_pictures(truth: Array, counts: Array, settings: dict[str, Setting], path: Path) -> None:
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    grid = figure.subplots(2, 7, subplot_kw={"xticks": [], "yticks": []})
    openings = ({"truth": truth}, {"counts": counts})
    for row, opening, (title, runs) in zip(grid, openings, settings.items(), strict=True):
        images = opening | {name: each.image for name, (_, each) in runs.items()}
        for axes, (name, image) in zip(row, images.items(), strict=True):
            axes.imshow(image, cmap="gray", vmin=0, vmax=PEAK)
            axes.set_title(name, fontsize=9)
        row[1].set_ylabel(title, fontsize=9)
    save(figure, path, 64)


@click.command(help=__doc__)
@click.option("--size", type=click.IntRange(16, 384), default=384, show_default=True)
@click.option("--passes", type=click.IntRange(1), default=20, show_default=True)
@click.option("--output", type=click.Path(path_type=Path), default="docs/figures")
def main(size: int, passes: int, output: Path) -> None:
    picture = data.cell()[-size - 100 : -100, -size:].astype(float)
    truth = PEAK * picture / picture.max()
    counts = np.random.default_rng(0).poisson(truth).astype(float)
    settings = compare(counts, passes)
    output.mkdir(parents=True, exist_ok=True)
    draw_curves(settings, output / "rmd-losses.png")
    draw_pictures(truth, counts, settings, output / "rmd-pictures.png")
    header = ("Setting", "Method", "First step", "Last iterate", "Average", "RMD's lead, in orders")
    print_table("KL loss at the end", header, tabulate(settings))


if __name__ == "__main__":
    main()
