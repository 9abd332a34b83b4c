"""Repeat the papers' experiments on markets and games: draw each figure and print its table.

python scripts/paper_experiments.py [NAME...] [--runs N] [--output FOLDER]
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click
from experiments import trials
from experiments.figures import draw, tabulate


@dataclass(frozen=True)
class Experiment:
    measure: str
    runs: int
    panels: dict[str, Callable[[int], trials.Histories]]


EXPERIMENTS = {
    "market": Experiment(
        "objective above its least",
        20,
        {"exact": partial(trials.market, noise=0.0), "noisy": partial(trials.market, noise=0.3)},
    ),
    "scalar": Experiment("distance to the solution", 20, {"scalar game": trials.scalar_bilinear}),
    "bilinear": Experiment("|V|²", 10, {"100 x 100": trials.noisy_bilinear}),
    "covariance": Experiment("|V|²", 4, {"100 dimensions": trials.covariance}),
    "auction": Experiment(
        "relative distance",
        5,
        {"4 players, no noise": partial(trials.auction, players=4)}
        | {
            f"{players} players, {kind} noise": partial(
                trials.auction, players=players, absolute=absolute, relative=relative
            )
            for players in (4, 100)
            for kind, absolute, relative in (("absolute", 0.1, 0.0), ("relative", 0.0, 0.1))
        },
    ),
    "payoffs": Experiment("largest error of a payoff", 5, {"relative noise": trials.payoffs}),
}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(EXPERIMENTS)))
@click.option("--runs", type=click.IntRange(min=2), help="Repeats of each experiment.")
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default=Path(__file__).parents[1] / "docs" / "figures",
    help="The folder for the figures.  [default: docs/figures]",
)
def main(names: tuple[str, ...], runs: int | None, output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    for name in names or EXPERIMENTS:
        experiment = EXPERIMENTS[name]
        seeds = range(runs or experiment.runs)
        panels = {title: list(map(trial, seeds)) for title, trial in experiment.panels.items()}
        draw(panels, experiment.measure, output / f"paper-{name}.png")
        click.echo(f"## {name}: {experiment.measure}, {len(seeds)} runs\n")
        click.echo("\n".join(tabulate(panels)) + "\n")


if __name__ == "__main__":
    main()
