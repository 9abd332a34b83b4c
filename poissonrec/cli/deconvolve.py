"""`poissonrec deconvolve`."""

from typing import Any

import click

from poissonrec.cli import restoring


@click.command("deconvolve")
@restoring.parameters
def command(psf: Any, **given: Any) -> None:
    """Remove blur and photon noise from an image.

    It needs --psf, unless the file states its optics; --psf auto estimates the blur from the
    image. The rest is as in denoise.

    \b
    Examples:
      poissonrec deconvolve galaxy.fits --psf gaussian:1.6
      poissonrec deconvolve stars.fits --psf auto --sources stars.csv
      poissonrec deconvolve stack.tif --psf beads:beads.tif
      poissonrec deconvolve cluster.nd2
      poissonrec deconvolve shaken.png --psf kernel.npy --method rmd --prior tv
    """
    restoring.run(psf="optics" if psf is None and not given["settings"] else psf, **given)
