"""`poissonrec tomography`."""

from typing import Any

import click

from poissonrec.cli import image_options, restoring
from poissonrec.cli.image_options import PATH
from poissonrec.cli.reporting import report_option


@click.command("tomography")
@click.argument("path", metavar="SINOGRAM", type=PATH)
@click.option("-o", "--output", type=PATH, help="[default: <stem>.restored.<ext> beside SINOGRAM]")
@click.option(
    "--angles",
    metavar="DEGREES",
    help="START:END spreads the columns evenly, the end left out. Or START:END:STEP, a list such "
    "as 0,30,60, or a file.  [default: 0:180]",
)
@image_options.circle_option
@click.option(
    "--psf", "detector_psf", metavar="PSF", help="The detector's blur in bins, as gaussian:1.3."
)
@click.option("--centre", type=float, help="The row of the axis of rotation.  [default: found]")
@click.option("--width", type=int, help="Of a body wider than the detector.  [default: found]")
@image_options.solver_options
@click.option(
    "--subsets", type=int, help="Ordered subsets of the views.  [default: as suits the method]"
)
@click.option("--batch-size", type=int, help="Step on random batches of this many rays instead.")
@image_options.camera_options
@image_options.background_option
@click.option("--exposure", type=PATH, help="Each bin's sensitivity or attenuation factor.")
@click.option("--mask", type=PATH, help="Leave out the bins where this image is not zero.")
@image_options.series_option
@image_options.side_file_options
@image_options.resource_options
@image_options.truth_options
@report_option
@restoring.printing_options
def command(angles: str, **given: Any) -> None:
    """Reconstruct a slice from a parallel-beam emission sinogram, or slices from a stack.

    The sinogram has a row for each detector bin and a column for each angle, as
    skimage.transform.radon makes it, and the result is on the scale that iradon would give.
    The camera and the strength are measured from the sinogram unless given.

    \b
    Examples:
      poissonrec tomography sinogram.tif
      poissonrec tomography spect.npy -o slice.tif --angles 0:360 --exposure efficiency.npy
      poissonrec tomography sinogram.tif --prior none --subsets 8 --iterations 4
    """
    from poissonrec.imaging.recalling import USUAL_ANGLES

    restoring.run(frames=(), scheduler=None, angles=angles or USUAL_ANGLES, **given)
