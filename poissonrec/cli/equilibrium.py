"""What `market` and `game` share: options, progress, and how a run is reported."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from poissonrec.cli.console import print_json, print_summary, print_warnings, progress_bar
from poissonrec.cli.decorators import together
from poissonrec.cli.reporting import command_line

if TYPE_CHECKING:
    from poissonrec.engine.runs import Outcome

# The arguments of `print_table`: headings, names, and a column for each further heading.
Listing = tuple[Any, ...]

_ROWS_SHOWN = 40


iterations_option = click.option(
    "--iterations",
    type=click.IntRange(min=1),
    metavar="N",
    help="An exact count; with --tolerance, a limit.  [default: up to 100000]",
)
seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seed of the noise."
)
table_options = together(
    click.option("--encoding", help="The file's code page, such as cp1250, if it is not Unicode."),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"], case_sensitive=False),
        help="The decimal mark, if the file leaves it in doubt.",
    ),
)


@contextmanager
def gap_progress(quiet: bool, aim: float | None) -> Iterator[Callable[[int, float], None]]:
    """Yield a watcher whose bar shows the share of the way to the aim, in orders of magnitude."""
    first: list[float] = []
    with progress_bar(quiet) as update:

        def watcher(iteration: int, gap: float) -> None:
            if not 0 < gap < math.inf:
                return
            first[:] = first or [gap]
            way = math.log(first[0] / aim) if aim else math.log(1e8)
            share = math.log(first[0] / gap) / way if way > 0 else 1
            update(f"Iteration {iteration}, gap {gap:.1e}", min(max(share, 0), 1))

        yield watcher


def _printable(name: str) -> str:
    return "".join(filter(str.isprintable, " ".join(name.split())))


def print_table(headings: Sequence[str], names: Iterable[str], *columns: Iterable[float]) -> None:
    rows = [
        [_printable(name), *(f"{number:.7g}" for number in numbers)]
        for name, *numbers in zip(names, *columns, strict=True)
    ]
    shown = [list(map(_printable, headings)), *rows[:_ROWS_SHOWN]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    for row in shown:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    if len(rows) > _ROWS_SHOWN:
        click.echo(f"... and {len(rows) - _ROWS_SHOWN} more; --json lists them all")
    click.echo()


def write_report(
    page: Path,
    title: tuple[str, str],
    result: Any,
    listings: Sequence[Listing],
    methods: Sequence[str],
    solver: Callable[..., "Outcome"],
    options: Mapping[str, Any],
    quiet: bool,
    overwrite: bool,
) -> None:
    """Run the other methods with the same options to the same gap, and write the page."""
    from poissonrec.reports.convergence import answer_table, race, write_race

    is_exact = options["iterations"] is not None and options["tolerance"] is None
    # A market that aimed for certain prices has no tolerance, so the gap that it reached stands in.
    reached = result.gap if math.isfinite(result.gap) else 0.0
    aim = None if is_exact else reached if result.tolerance is None else result.tolerance
    with progress_bar(quiet) as update:

        def solve(method: str, **stop: Any) -> "Outcome":
            update(f"Running {method} for the report", methods.index(method) / len(methods))
            return solver(**{**options, **stop, "method": method}, progress=None)

        raced = race(result, methods, solve, aim, options["iterations"])
    answers = [answer_table(*listing) for listing in listings]
    write_race(page, *title, raced, answers, command_line(), overwrite)


def report(
    result: "Outcome",
    figures: Mapping[str, Any],
    summary: Mapping[str, str],
    shortfall: str,
    as_json: bool,
    notes: Sequence[str] = (),
) -> None:
    """Print the figures or the summary, then exit 1 naming the `shortfall` unless converged."""
    print_warnings(notes)
    run = ("method", "converged", "gap", "iterations", "oracle_calls")
    if as_json:
        print_json({**figures, **{key: getattr(result, key) for key in run}, "warnings": notes})
    else:
        verdict = "converged" if result.converged else "NOT CONVERGED"
        ending = f"{result.method}, {result.iterations} iterations, {verdict}"
        print_summary({**summary, "gap": f"{result.gap:.2g}", "method": ending})
    if result.converged:
        return
    if not math.isfinite(result.gap):
        raise click.ClickException(
            f"not converged: {result.method} diverged within {result.iterations} iterations; "
            "choose another --method, or a smaller step or noise."
        )
    raise click.ClickException(
        f"not converged after {result.iterations} iterations: {shortfall}; "
        "allow more --iterations, a larger --tolerance, or choose another --method."
    )
