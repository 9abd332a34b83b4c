"""The geometry of a simulated sinogram."""

import math
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Floats, as_volume
from poissonrec.imaging.operators.radon import Radon
from poissonrec.imaging.reading.angles import read_angles
from poissonrec.imaging.reading.views import size_of


def scanner_for(shape: tuple[int, ...], angles: Any, circle: bool) -> Radon:
    """The projector with the bins that `skimage.transform.radon` gives a picture of this shape."""
    if len(shape) != 2 or min(shape) < 2:
        raise InputError(f"--angles needs one grey slice, and this image is {size_of(shape)}.")
    bins = min(shape) if circle else math.ceil(math.sqrt(2) * max(shape))
    return Radon(read_angles(angles), bins, circle, scale=1.0)


def field_of_view(picture: Floats, scanner: Radon) -> Floats:
    """What the scanner sees: the picture cut or padded about its centre, and dark elsewhere."""
    size = len(scanner.support)
    padded = np.pad(picture, size)
    top, left = (size + side // 2 - size // 2 for side in picture.shape)
    return np.asarray(padded[top : top + size, left : left + size] * scanner.support)


def line_integrals(picture: Floats, scanner: Radon) -> Floats:
    return np.asarray(scanner.project(as_volume(picture))[0].T, np.float64)
