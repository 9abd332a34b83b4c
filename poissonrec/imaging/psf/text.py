"""A PSF written as rows of numbers."""

from pathlib import Path

import numpy as np

from poissonrec.imaging.psf.kernel import Array


def read_text_matrix(path: Path) -> Array:
    return np.loadtxt(path.read_text().replace(",", " ").splitlines(), ndmin=2)
