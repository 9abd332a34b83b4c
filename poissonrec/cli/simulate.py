"""`poissonrec simulate`."""

from pathlib import Path
from typing import Any

import click

from poissonrec.cli import console, image_options
from poissonrec.cli.image_options import PATH
from poissonrec.cli.reporting import check_not_input, named_files
from poissonrec.errors import InputError


@click.command("simulate")
@click.argument("clean", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The observation.")
@click.option("--peak", type=float, required=True, help="Photons in the brightest clean pixel.")
@image_options.psf_option
@click.option(
    "--angles",
    metavar="DEGREES",
    help="Make a sinogram: START:END for a view a degree, START:END:STEP, a list or a file.",
)
@image_options.circle_option
@click.option(
    "--seed", type=int, default=0, show_default=True, help="The same seed, the same noise."
)
@click.option("--save-truth", type=PATH, help="Write the scaled clean image, in the same units.")
@image_options.camera_options
@click.option(
    "--noise",
    metavar="KIND[:NUMBER],...",
    help="More kinds of noise: excess, shallow, stripes, rows, columns, cold, demosaiced, scanned, "
    "smoothed, sharpened, resampled, drizzled, enlarged, repeated, clipped, jpeg.",
)
@image_options.background_option
@image_options.axes_option
@image_options.series_option
@console.json_option
@console.quiet_option
@console.overwrite_option
def command(
    clean: Path,
    output: Path,
    save_truth: Path | None,
    series: int,
    as_json: bool,
    quiet: bool,
    overwrite: bool,
    **given: Any,
) -> None:
    """Make a photon-limited observation of a clean image.

    The camera has gain 1, offset 0 and no read noise unless given.

    \b
    Examples:
      poissonrec simulate clean.png -o noisy.png --peak 30 --save-truth truth.tif
      poissonrec simulate clean.png -o blurred.tif --peak 100 --psf motion:15,30 --seed 1
      poissonrec simulate clean.png -o colour.tif --peak 30 --noise demosaiced,rows:2
      poissonrec simulate slice.png -o sinogram.tif --peak 3 --angles 0:180:1.5
    """
    from dataclasses import replace

    from poissonrec.imaging.simulation import simulate
    from poissonrec.io import check_output, read_image, write_image
    from poissonrec.io.core.atomic import check_spares

    if save_truth and save_truth.resolve() == output.resolve():
        raise InputError("--save-truth names the same file as --output; give it its own.")
    picture = read_image(clean, series=series)
    made = simulate(picture, **given)
    # The counts need a bit depth of their own, and a sinogram has none of the picture's metadata.
    like = replace(picture, bit_depth=None, data=made.observed) if given["angles"] is None else None
    if like:
        del given["circle"]
    files = {output: made.observed} | ({save_truth: made.truth} if save_truth else {})
    for path, image in files.items():
        check_output(path, overwrite=overwrite, shape=image.shape, axes=made.axes, like=like)
        check_spares(path, clean)
        check_not_input(path, "The output", named_files(given))
    settings = {
        "simulated": {name: str(value) for name, value in given.items() if value is not None}
    }
    notes = list(made.warnings)
    for path, image in files.items():
        notes += write_image(
            path, image, like=like, axes=made.axes, settings=settings, overwrite=overwrite
        )
    console.print_warnings(notes)
    figures = {"output": output, "truth": save_truth, "peak": given["peak"], "seed": given["seed"]}
    if as_json:
        console.print_json(figures | {"axes": made.axes, "warnings": notes})
    else:
        console.print_summary(
            {name: str(value) for name, value in figures.items() if value is not None}
        )
