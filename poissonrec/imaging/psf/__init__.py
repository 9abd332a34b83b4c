"""Point spread functions: models, measured files and beads."""

from poissonrec.imaging.psf.kernel import Psf
from poissonrec.imaging.psf.loading import load_psf

__all__ = ["Psf", "load_psf"]
