"""The options that the image commands share. Each is named as `Options` names it."""

from pathlib import Path
from typing import Any

import click

from poissonrec.cli.decorators import together

# The readers check a path themselves, and say more about what is wrong with it.
PATH = click.Path(path_type=Path, readable=False)


def numbers(text: str) -> float | tuple[float, ...] | None:
    """A number, or numbers with commas between them: one for each channel."""
    if text.lower() == "auto":
        return None
    try:
        listed = tuple(map(float, text.split(",")))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number, or a list such as 2,3.5.") from None
    return listed[0] if len(listed) == 1 else listed


def _number_or_path(context: click.Context, parameter: click.Parameter, value: str | None) -> Any:
    try:
        return None if value is None else float(value)
    except ValueError:
        return Path(str(value))


def _one_or_each(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> Any:
    return values if len(values) > 1 else values[0] if values else None


psf_option = click.option(
    "--psf",
    multiple=True,
    callback=_one_or_each,
    metavar="PSF",
    help="A file, a model such as gaussian:1.6 (see 'poissonrec psf --help'), or auto: from the "
    "file's optics if it states them, else estimated from the image. optics and estimate do only "
    "the one. Repeat it to give each channel, or each input to combine, its own.",
)
axes_option = click.option("--axes", metavar="AXES", help="What the axes are, such as TZCYX.")
circle_option = click.option(
    "--circle/--no-circle",
    default=True,
    help="Whether the detector spans the picture's inner circle (the default) or its diagonal, "
    "as with skimage.transform.radon.",
)
series_option = click.option(
    "--series",
    type=click.IntRange(0),
    default=0,
    help="Which image of a file with several, from 0.",
)
background_option = click.option(
    "--background",
    callback=_number_or_path,
    metavar="NUMBER|FILE",
    help="A known additive rate in file units, which is not part of the scene.",
)
truth_options = together(
    click.option("--truth", type=PATH, help="A reference in the same units; adds PSNR and SSIM."),
    click.option("--data-range", type=float, help="Replaces the truth's maximum in those scores."),
)
camera_options = together(
    click.option("--gain", type=numbers, help="File units a photon; 2,3.5 for two channels."),
    click.option("--offset", type=numbers, help="The value of a pixel with no light."),
    click.option("--read-noise", type=numbers, help="Its standard deviation, in file units."),
)
plain_option = click.option(
    "--plain", is_flag=True, help="Solve the documented objective, with no corrections."
)
settings_option = click.option(
    "--settings",
    type=PATH,
    help="An earlier output, or a file of --save-settings. What it holds is not chosen again; "
    "options given beside it win.",
)
solver_options = together(
    click.option(
        "--method",
        metavar="NAME",
        help="lr (accelerated Lucy-Richardson), spdhg, rmd, adamir or cmp; by default the quickest "
        "for the job. Variants: "
        "rmd-fast, adamir-fast, cmp-fast, lr-plain, rmd-poincare, "
        "rmd-inverse-square, adamir-paper, cmp-burg, burg.",
    ),
    click.option(
        "--prior",
        default="auto",
        metavar="NAME",
        help="learned, tv, hessian, roughness or none. The default, auto, is roughness for a "
        "widefield stack, else learned unless another fits held-out photons better.",
    ),
    click.option("--strength", type=numbers, help="The prior's weight, or auto (the default)."),
    click.option("--iterations", type=int, help="An exact count, in place of the automatic stop."),
    click.option(
        "--tolerance",
        type=float,
        help="Stop once the duality gap is this share of the objective, or at --iterations.",
    ),
    plain_option,
    settings_option,
)
detector_options = together(
    camera_options,
    click.option("--saturation", type=numbers, help="Values from here up mean 'at least this'."),
    background_option,
    click.option("--exposure", type=PATH, help="An exposure map or a flat field."),
    click.option("--mask", type=PATH, help="Leave out the pixels where this image is not zero."),
    click.option("--coverage", type=PATH, help="How many exposures each pixel is the mean of."),
    click.option(
        "--hot-pixels", is_flag=True, help="Remove single pixels that are far too bright."
    ),
)
layout_options = together(
    axes_option,
    click.option(
        "--combine-frames",
        is_flag=True,
        help="Make one image of the T frames, views or detector elements of a still scene.",
    ),
    click.option(
        "--transforms",
        metavar="FILE",
        help="Where the views to combine lie: BigStitcher's XML, or a 4 x 4 matrix for each.",
    ),
    click.option(
        "--upsample", type=int, metavar="N", help="Make the pixels N times finer in Y and X."
    ),
    click.option(
        "--channels", metavar="LIST", help="The channels to take, by number from 0 or by name."
    ),
    click.option(
        "--temporal", is_flag=True, help="Restore each T frame with the help of its neighbours."
    ),
    click.option(
        "--colour-mosaic/--no-colour-mosaic",
        default=None,
        help="Whether these are raw Bayer frames.  [default: as the file or its pixels show]",
    ),
    series_option,
)
workers_option = click.option("--workers", type=int, help="Cores to use.  [default: all]")
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."
)
resource_options = together(
    click.option(
        "--max-memory", metavar="SIZE", help="Such as 2GB; larger work is cut into tiles."
    ),
    workers_option,
)
save_psf_option = click.option(
    "--save-psf", metavar="FILE", help="Also write the PSF that was used."
)
side_file_options = together(
    click.option("--save-settings", metavar="FILE.json", help="Also write all that was decided."),
    click.option(
        "--sources", metavar="FILE.csv", help="Also list the point sources, with their fluxes."
    ),
    click.option("--uncertainty", metavar="FILE", help="Also write each pixel's standard error."),
)
restoration_options = together(
    psf_option,
    solver_options,
    detector_options,
    layout_options,
    save_psf_option,
    side_file_options,
    resource_options,
)
