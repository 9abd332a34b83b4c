"""What the commands that write a page share."""

import shlex
from pathlib import Path

import click

report_option = click.option(
    "--report",
    "page",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE.html",
    help="Also write a web page about the run.",
)


def check_report(page: Path | None, overwrite: bool, output: Path | None = None) -> None:
    if page is None:
        return
    from poissonrec.reports.page import check_page

    check_page(page, overwrite)
    if output is not None and output.resolve() == page.resolve():
        raise click.UsageError("The output and the report need different names.")


def command_line() -> str:
    """The command as it was typed, quoted for a shell."""
    return shlex.join(["poissonrec", *(click.get_current_context().find_root().obj or ())])
