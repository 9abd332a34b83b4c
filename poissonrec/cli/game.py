"""`poissonrec game`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from poissonrec.cli.console import json_option, quiet_option
from poissonrec.cli.equilibrium import (
    gap_progress,
    iterations_option,
    print_table,
    report,
    seed_option,
    table_options,
    together,
)

if TYPE_CHECKING:
    from poissonrec.games.play import GameOutcome

Result = TypeVar("Result")

# Repeated here so that help needs no NumPy; a test holds it equal to `games.METHODS`.
_BASELINES = ("restarted", "extragradient", "mirror-prox", "optimistic", "bach-levy")
_ADAPTIVE = ("adaprox", "dual-averaging", "dual-extrapolation", "optimistic-dual-averaging")
METHODS = (*_BASELINES, *(name + ending for name in _ADAPTIVE for ending in ("", "-paper")))

_options = together(
    click.option(
        "--method",
        type=click.Choice(METHODS, case_sensitive=False),
        metavar="NAME",
        help=f"{', '.join(_BASELINES + _ADAPTIVE)}. Add -paper to one of the last four for its "
        "literal rule.  [default: restarted; with noise, dual-extrapolation]",
    ),
    click.option("--tolerance", type=float, help="Stop at this gap.  [default: from the game]"),
    iterations_option,
    click.option("--step", type=float, help="The step, or the first one.  [default: probed]"),
    click.option("--noise", type=float, default=0.0, help="Gaussian noise on every gradient."),
    click.option(
        "--relative-noise", type=float, default=0.0, help="The same, times the gradient's norm."
    ),
    click.option("--coordinate", is_flag=True, help="See one random coordinate of each gradient."),
    seed_option,
    json_option,
    quiet_option,
)


def _numbers(context: click.Context, option: click.Parameter, text: str) -> list[float]:
    try:
        return [float(part) for part in text.strip(", ").split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 3,2.5,1.") from None


def _run(solver: Callable[..., Result], *arguments: Any, quiet: bool, **options: Any) -> Result:
    with gap_progress(quiet, options["tolerance"]) as progress:
        return solver(*arguments, progress=progress, **options)


def _report(
    result: "GameOutcome",
    keys: Sequence[str],
    as_json: bool,
    notes: Sequence[str] = (),
    names: Mapping[str, Any] | None = None,
) -> None:
    figures = {key: getattr(result, key) for key in keys}
    summary = {key: f"{value:.7g}" for key, value in figures.items() if isinstance(value, float)}
    shortfall = f"the gap {result.gap:.2g} is above the tolerance {result.tolerance:.2g}"
    figures |= {**(names or {}), "tolerance": result.tolerance}
    report(result, figures, summary, shortfall, as_json, notes)


def _numbered(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]


@click.group("game")
def command() -> None:
    """Find the equilibrium of a game.

    \b
    Examples:
      poissonrec game matrix payoffs.csv
      poissonrec game auction --gains 1.8,2,2.2,2.4 --quantity 1000 --barrier 100
      poissonrec game balance --capacities 3,2,1 --demand 4
      poissonrec game covariance --dimension 10
    """


@command.command()
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@table_options
@_options
def matrix(
    path: Path, encoding: str | None, decimal: str | None, as_json: bool, **options: Any
) -> None:
    """Solve a zero-sum or constant-sum game.

    FILE is a CSV or NPY of the payoffs of the row player, who maximises, or a Gambit .nfg file.
    The gap is the exploitability.

    \b
    Examples:
      poissonrec game matrix payoffs.csv
      poissonrec game matrix poker.nfg --tolerance 1e-9 --json
    """
    from poissonrec.games import solve_matrix_game
    from poissonrec.io.payoffs import read_named_matrix

    table = read_named_matrix(path, encoding, decimal)
    result = _run(solve_matrix_game, table.values, **options)
    rows = table.rows or _numbered(len(result.row))
    columns = table.columns or _numbered(len(result.column))
    if not as_json:
        print_table(("row", "probability"), rows, result.row.round(12))
        print_table(("column", "probability"), columns, result.column.round(12))
    names = {"row_names": rows, "column_names": columns}
    _report(result, ("value", "row", "column"), as_json, table.notes, names)


@command.command()
@click.option(
    "--gains", required=True, callback=_numbers, help="What a unit is worth to each player."
)
@click.option("--quantity", default=1.0, show_default=True, help="The units for sale.")
@click.option("--barrier", default=0.0, show_default=True, help="The entry price, a standing bid.")
@_options
def auction(as_json: bool, **options: Any) -> None:
    """Solve a Kelly auction, which shares a resource by the size of the bids.

    The gap is the sum of what the players could gain by changing their own bids.

    \b
    Examples:
      poissonrec game auction --gains 1.8,2,2.2,2.4 --quantity 1000 --barrier 100
      poissonrec game auction --gains 2,3 --relative-noise 0.1 --method dual-extrapolation
    """
    from poissonrec.games import solve_auction

    result = _run(solve_auction, **options)
    if not as_json:
        columns = result.bids, result.allocation, result.payoffs
        print_table(("player", "bid", "units", "payoff"), _numbered(len(result.bids)), *columns)
    _report(result, ("bids", "allocation", "payoffs"), as_json)


@command.command()
@click.option("--capacities", required=True, callback=_numbers, help="Each server's rate.")
@click.option("--demand", required=True, type=float, help="The rate at which jobs arrive.")
@click.option(
    "--activation",
    default="0",
    callback=_numbers,
    help="A cost for each job at an active server: one number, or one for each server.",
)
@_options
def balance(as_json: bool, **options: Any) -> None:
    """Balance load over M/M/1 servers to a Wardrop equilibrium.

    The gap is the share by which a server in use costs more than the cheapest.

    \b
    Examples:
      poissonrec game balance --capacities 3,2,1 --demand 4
      poissonrec game balance --capacities 3,2,1 --demand 4 --activation 0.5,0,0
    """
    from poissonrec.games import solve_balance

    result = _run(solve_balance, **options)
    if not as_json:
        print_table(("server", "load"), _numbered(len(result.loads)), result.loads)
    _report(result, ("loads", "latency", "cost"), as_json)


@command.command()
@click.argument("path", metavar="[FILE]", required=False, type=click.Path(path_type=Path))
@click.option(
    "--dimension", type=int, help="With no FILE, the size of a random one.  [default: 10]"
)
@click.option("--batch", type=int, help="Samples for each gradient.  [default: exact gradients]")
@table_options
@_options
def covariance(
    path: Path | None,
    dimension: int | None,
    encoding: str | None,
    decimal: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Learn a Gaussian's covariance in a game of generator and critic.

    FILE is a CSV or NPY of the covariance. The gap is the relative norm of the gradients.

    \b
    Examples:
      poissonrec game covariance sigma.csv --json
      poissonrec game covariance --dimension 20 --batch 128
    """
    from poissonrec.games.covariance import random_covariance, solve_covariance
    from poissonrec.io.payoffs import NamedMatrix, read_named_matrix

    if path and dimension is not None:
        raise click.UsageError("Give either FILE or --dimension.")
    if path:
        table = read_named_matrix(path, encoding, decimal)
    else:
        size = 10 if dimension is None else dimension
        table = NamedMatrix(random_covariance(size, options["seed"]))
    result = _run(solve_covariance, table.values, **options)
    _report(result, ("error", "generator", "covariance"), as_json, table.notes)
