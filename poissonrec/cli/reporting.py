"""What the commands that write a page share."""

import shlex
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

report_option = click.option(
    "--report",
    "page",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE.html",
    help="Also write a web page about the run.",
)


def named_files(options: Mapping[str, Any]) -> list[Path]:
    """The files that image options name, and the models, which are no file."""
    psfs = given if isinstance(given := options.get("psf"), tuple) else [given]
    maps = [value for value in options.values() if isinstance(value, Path)]
    return [*(Path(psf.removeprefix("beads:")) for psf in psfs if psf), *maps]


def check_not_input(written: Path, what: str, inputs: Iterable[Path | None]) -> None:
    """Even with --overwrite, and by whatever link or spelling."""
    for given in filter(None, inputs):
        with suppress(OSError):
            if written.samefile(given):
                raise click.UsageError(f"{what} would replace the input {given}; rename either.")


def check_report(
    page: Path | None,
    overwrite: bool,
    output: Path | None = None,
    inputs: Iterable[Path | None] = (),
) -> None:
    if page is None:
        return
    from poissonrec.reports.page import check_page

    check_not_input(page, "The report", inputs)
    check_page(page, overwrite)
    if output is not None and output.resolve() == page.resolve():
        raise click.UsageError("The output and the report need different names.")


def command_line() -> str:
    """The command as it was typed, quoted for a shell."""
    return shlex.join(["poissonrec", *(click.get_current_context().find_root().obj or ())])
