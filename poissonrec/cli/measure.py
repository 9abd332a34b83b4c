"""`poissonrec measure`."""

from pathlib import Path
from typing import Any

import click

from poissonrec.cli import console, image_options, restoring
from poissonrec.cli.image_options import PATH
from poissonrec.cli.reporting import check_not_input, named_files


@click.command("measure")
@click.argument("path", metavar="INPUT", type=PATH)
@click.option("--regions", type=PATH, help="A label image, with 0 for none.")
@click.option("--places", type=PATH, help="A table with x and y (and z), or ra and dec.")
@click.option("-o", "--output", type=PATH, required=True, metavar="TABLE.csv", help="The table.")
@image_options.psf_option
@image_options.detector_options
@image_options.axes_option
@image_options.series_option
@click.option("--angles", metavar="DEGREES", help="INPUT is a sinogram, as for tomography.")
@image_options.circle_option
@image_options.settings_option
@image_options.workers_option
@restoring.printing_options
def command(
    path: Path, output: Path, series: int, as_json: bool, quiet: bool, overwrite: bool, **given: Any
) -> None:
    """Measure the light of regions or points in the raw image, with errors.

    A restored picture dims what is faint. Find things there, and measure them here.

    \b
    Examples:
      poissonrec measure cells.tif --regions masks.png --psf gaussian:1.5 -o cells.csv
      poissonrec measure movie.fits --places sources.csv --psf auto -o curves.csv
    """
    from poissonrec.imaging.measuring.api import measure_fluxes
    from poissonrec.imaging.recalling import make_options
    from poissonrec.io import open_image
    from poissonrec.io.core.atomic import check_writable
    from poissonrec.io.tables.delimited import write_numbers

    check_not_input(output, "The table", [path, *named_files(given)])
    if output.suffix.lower() != ".csv":
        raise click.UsageError(f"The table is CSV, so {output} should end in .csv.")
    check_writable(output, overwrite)
    regions, places = given.pop("regions"), given.pop("places")
    options = make_options({n: v for n, v in given.items() if n != "angles" or v is not None})
    with console.progress_bar(quiet) as progress:
        fluxes = measure_fluxes(open_image(path, series=series), regions, places, options, progress)
    frames = (fluxes.table(slice(at, at + 1)) for at in range(len(fluxes.flux)))
    write_numbers(output, frames, overwrite)
    console.print_warnings(fluxes.notes)
    if as_json:
        console.print_json({"output": output, "rows": fluxes.flux.size, "warnings": fluxes.notes})
    else:
        console.print_summary({"rows": str(fluxes.flux.size), "output": str(output)})
