"""`poissonrec market`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from poissonrec.cli.console import json_option, overwrite_option, quiet_option
from poissonrec.cli.equilibrium import (
    Listing,
    gap_progress,
    iterations_option,
    print_table,
    report,
    seed_option,
    table_options,
    write_report,
)
from poissonrec.cli.reporting import check_not_input, check_report, report_option

# Repeated here so that help needs no NumPy; a test holds it equal to `markets.METHODS`.
METHODS = ("accelerated", "pr", "egd", "adamir", "adamir-paper")
_OTHER_FORMATS = (
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers"),
    *(".tsv", ".json", ".parquet", ".npy", ".html", ".pdf", ".gz", ".zip"),
)


def _check_output(output: Path, table: Path, overwrite: bool) -> None:
    from poissonrec.io.core.atomic import check_writable

    check_not_input(output, "The allocation", [table])
    if output.suffix.lower() in _OTHER_FORMATS:
        raise click.UsageError(f"The allocation is CSV, not {output.suffix}; end -o in .csv.")
    check_writable(output, overwrite)


@click.command("market")
@click.argument("path", metavar="TABLE", type=click.Path(path_type=Path))
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), help="Write the allocation as CSV."
)
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    help="pr is proportional response and egd is entropic descent.  "
    "[default: accelerated; with noise, adamir]",
)
@click.option(
    "--tolerance",
    type=float,
    help="Stop at this duality gap over the total budget.  "
    "[default: when every price is certain to 0.1 %; with noise, noise / 100]",
)
@iterations_option
@click.option(
    "--noise", type=float, default=0.0, help="Relative noise on each valuation at each step."
)
@seed_option
@table_options
@report_option
@json_option
@quiet_option
@overwrite_option
def command(
    path: Path,
    output: Path | None,
    encoding: str | None,
    decimal: str | None,
    page: Path | None,
    as_json: bool,
    quiet: bool,
    overwrite: bool,
    **options: Any,
) -> None:
    """Find the prices and the allocation of a linear Fisher market.

    TABLE has a header, a row for each buyer with the name first, a column for each good, and
    perhaps a column 'budget' (default 1). A row 'supply' gives the units of each good (default 1);
    values and prices are for a unit.

    \b
    Examples:
      poissonrec market values.csv
      poissonrec market values.csv -o allocation.csv --json
      poissonrec market values.csv --method adamir --noise 0.2
      poissonrec market values.csv --report market.html
    """
    from poissonrec.io.tables.delimited import write_csv
    from poissonrec.io.tables.market_table import read_market_table
    from poissonrec.markets.equilibrium import clear_market
    from poissonrec.markets.market import build_market

    if output:
        _check_output(output, path, overwrite)
    check_report(page, overwrite, output, [path])
    table = read_market_table(path, encoding, decimal)
    places = zip(table.lines, table.buyers, strict=True)
    labels = [f"{path}, line {line}: {buyer!r}" for line, buyer in places]
    market = build_market(table.valuations, table.budgets, labels, table.supply)
    with gap_progress(quiet, options["tolerance"]) as progress:
        result = clear_market(market, progress=progress, **options)

    notes, written = list(table.notes), output if result.converged else None
    if written:
        # Shares this small are what is left of bids on their way to zero.
        shares = result.allocation * (result.allocation > 1e-30 * market.supply)
        rows = ([name, *row] for name, row in zip(table.buyers, shares.tolist(), strict=True))
        write_csv(written, [["buyer", *table.goods], *rows], overwrite)
    elif output:
        notes.append(f"{output} was not written, because the run did not converge.")
    listings: list[Listing] = [
        (("good", "price"), table.goods, result.prices),
        (("buyer", "budget", "utility"), table.buyers, table.budgets, result.utilities),
    ]
    if page:
        solver, title = partial(clear_market, market), ("Fisher market", path.name)
        write_report(page, title, result, listings, METHODS, solver, options, quiet, overwrite)
    for listing in () if as_json else listings:
        print_table(*listing)
    figures = {
        "prices": dict(zip(table.goods, result.prices, strict=True)),
        "utilities": dict(zip(table.buyers, result.utilities, strict=True)),
        "price_error": result.price_error,
        "tolerance": result.tolerance,
        "output": written,
    }
    certain = f"certain to {100 * result.price_error:.2g} %"
    summary = {"prices": certain if result.price_error < 0.99 else "not certified"}
    if written:
        summary["allocation"] = str(written)
    shortfall = (
        "the prices are not yet certain to 0.1 %"
        if result.tolerance is None
        else f"the gap {result.gap:.2g} is above the tolerance {result.tolerance:.2g}"
    )
    report(result, figures, summary, shortfall, as_json, notes)
