"""What every game command shares: its options, its run, and what it prints."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from poissonrec.cli.console import json_option, overwrite_option, quiet_option
from poissonrec.cli.decorators import together
from poissonrec.cli.equilibrium import (
    Listing,
    gap_progress,
    iterations_option,
    print_table,
    report,
    seed_option,
    write_report,
)
from poissonrec.cli.reporting import check_report, report_option

if TYPE_CHECKING:
    from poissonrec.games.play import GameOutcome

Result = TypeVar("Result", bound="GameOutcome")

# Repeated here so that help needs no NumPy; a test holds it equal to `games.METHODS`.
_BASELINES = ("restarted", "extragradient", "mirror-prox", "optimistic", "bach-levy")
_ADAPTIVE = ("adaprox", "dual-averaging", "dual-extrapolation", "optimistic-dual-averaging")
METHODS = (*_BASELINES, *(name + ending for name in _ADAPTIVE for ending in ("", "-paper")))

game_options = together(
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
    report_option,
    json_option,
    quiet_option,
    overwrite_option,
)


def solve_and_show(
    solver: Callable[..., Result],
    subject: str,
    answer: Callable[[Result], list[Listing]],
    as_json: bool,
    *,
    source: Path | None = None,
    page: Path | None,
    quiet: bool,
    overwrite: bool,
    **options: Any,
) -> Result:
    """Solve, and put the tables of the answer on the terminal and in the report."""
    check_report(page, overwrite, inputs=[source])
    with gap_progress(quiet, options["tolerance"]) as progress:
        result = solver(progress=progress, **options)
    listings = answer(result)
    if page:
        title, methods = ("Game", subject), _BASELINES + _ADAPTIVE
        write_report(page, title, result, listings, methods, solver, options, quiet, overwrite)
    for listing in () if as_json else listings:
        print_table(*listing)
    return result


def print_outcome(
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
