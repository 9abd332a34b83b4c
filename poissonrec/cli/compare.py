"""`poissonrec compare`."""

from pathlib import Path
from typing import Any

import click

from poissonrec.cli import console, image_options
from poissonrec.cli.image_options import PATH
from poissonrec.cli.reporting import check_not_input, check_report, command_line, named_files


def _peaks(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[float]:
    try:
        return list(dict.fromkeys(float(part) for text in texts for part in text.split(",")))
    except ValueError:
        raise click.BadParameter("give a number of photons, or a list such as 5,20,100.") from None


def _check_references(paths: tuple[Path, ...], truths: tuple[Path, ...], simulated: bool) -> None:
    if truths and simulated:
        raise click.UsageError("With --peak each INPUT is its own truth; drop --truth or --peak.")
    if truths and len(truths) != len(paths):
        raise click.UsageError(
            f"There are {len(paths)} inputs and {len(truths)} truths; give --truth once for each."
        )


@click.command("compare")
@click.argument("paths", metavar="INPUT...", nargs=-1, required=True, type=PATH)
@click.option(
    "-o",
    "--output",
    required=True,
    type=PATH,
    metavar="REPORT.html",
    help="The page. The figures go beside it, as REPORT.csv.",
)
@image_options.psf_option
@click.option(
    "--truth", "truths", multiple=True, type=PATH, help="A reference; once for each INPUT."
)
@click.option(
    "--peak",
    "peaks",
    multiple=True,
    callback=_peaks,
    metavar="P",
    help="The inputs are clean: simulate them at P photons. Repeat it, or list 5,20,100.",
)
@click.option(
    "--methods",
    metavar="A,B,...",
    help="Of default, lr, rmd, adamir, cmp (or a variant), input, gaussian, skimage-rl, "
    "skimage-wiener, skimage-tv and skimage-nlm.  [default: all that apply]",
)
@click.option(
    "--prior",
    default="tv",
    metavar="NAME",
    help="That of lr, rmd, adamir and cmp: tv (the default here), hessian, learned or none.",
)
@click.option("--iterations", type=int, help="An exact count for those methods.")
@image_options.plain_option
@image_options.camera_options
@image_options.background_option
@click.option("--data-range", type=float, help="Replaces the truth's maximum in PSNR and SSIM.")
@image_options.axes_option
@image_options.series_option
@click.option(
    "--seed", type=click.IntRange(0), default=0, help="Of the simulation, or the held-out photons."
)
@image_options.workers_option
@console.json_option
@console.quiet_option
@console.overwrite_option
def command(
    paths: tuple[Path, ...],
    output: Path,
    truths: tuple[Path, ...],
    peaks: list[float],
    methods: str | None,
    series: int,
    seed: int,
    as_json: bool,
    quiet: bool,
    overwrite: bool,
    **given: Any,
) -> None:
    """Compare methods and classical filters, and write a web page.

    With --truth or --peak they are ranked by PSNR. With neither, they are ranked by how well they
    predict photons that were held out of the image.

    \b
    Examples:
      poissonrec compare cells.png -o cells.html
      poissonrec compare galaxy.png --psf gaussian:1.6 --truth sky.tif -o galaxy.html
      poissonrec compare clean/*.png --peak 5,50 --methods default,rmd,skimage-nlm -o all.html
    """
    from poissonrec.imaging.native.threads import limit_workers
    from poissonrec.imaging.options import Options, check_number
    from poissonrec.io.core.atomic import check_writable
    from poissonrec.io.tables.delimited import write_csv
    from poissonrec.reports.case import Request, short_names
    from poissonrec.reports.comparison import compare
    from poissonrec.reports.image_pages import write_comparison
    from poissonrec.reports.tables import method_table

    _check_references(paths, truths, bool(peaks))
    read = [*paths, *truths, *named_files(given)]
    check_report(output, overwrite, inputs=read)
    spreadsheet = output.with_suffix(".csv")
    check_not_input(spreadsheet, "The figures", read)
    check_writable(spreadsheet, overwrite)
    levels: list[float | None] = [check_number("peak", peak, 0, strict=True) for peak in peaks]
    inputs = zip(paths, short_names(paths), truths or [None] * len(paths), strict=True)
    requests = [
        Request(path, name, Options(truth=truth, **given), series, peak, seed)
        for path, name, truth in inputs
        for peak in levels or [None]
    ]
    with console.progress_bar(quiet) as progress, limit_workers(requests[0].options.workers):
        comparison = compare(requests, None if methods is None else methods.split(","), progress)
    write_comparison(output, comparison, command_line(), overwrite)
    write_csv(spreadsheet, comparison.records(), overwrite)
    console.print_warnings(comparison.warnings)
    if as_json:
        console.print_json({"output": output, "csv": spreadsheet, **comparison.figures()})
    else:
        click.echo(f"{comparison.headline} {comparison.margin}".strip())
        click.echo(f"\n{method_table(comparison.rows).as_text()}\n")
        console.print_summary({"page": str(output), "figures": str(spreadsheet)})
    if comparison.best is None:
        raise click.ClickException(f"no method gave a result; {output} says why.")
