"""A PSF on a grid that is finer than the camera's."""

from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import as_volume
from poissonrec.imaging.operators.warp import carried
from poissonrec.imaging.psf.kernel import Array, Psf, normalised
from poissonrec.imaging.psf.models import shape_kernel, split_model


def about_middle(kernel: Array) -> Array:
    """With its origin, which was `n // 2`, in its very middle."""
    return np.pad(kernel, [(0, 1 - n % 2) for n in kernel.shape])


def _scaled_model(psf: Psf, factor: int) -> Array | None:
    name, arguments = split_model(psf.description) or ("", "")
    if name not in ("gaussian", "moffat", "airy", "disk", "motion"):
        return None
    numbers = np.array(arguments.split(","), float)
    if name == "gaussian":
        numbers = np.resize(numbers, psf.kernel.ndim)
    numbers[slice(-2, None) if name == "gaussian" else 0] *= factor
    return shape_kernel(name, ",".join(map(str, numbers)), psf.kernel.ndim)


def finer_psf(psf: Psf | None, again: Psf | None, factor: int) -> Psf:
    """What a camera's pixel gathers from the fine ones. The origin is the kernel's very middle.

    A model describes the optics, after which the pixel adds up its area; so does a PSF that came
    out otherwise when it was loaded `again` for the fine pixels. Any other is the camera's own
    picture of a point, and has the pixel in it.
    """
    from scipy.signal import convolve

    optical = _scaled_model(psf, factor) if psf else np.ones((1, 1))
    if psf and again and optical is None and not np.array_equal(again.kernel, psf.kernel):
        optical = again.kernel
    if optical is not None:
        box = np.ones((1, factor, factor))
        kernel = np.maximum(convolve(as_volume(about_middle(optical)), box), 0)
        return Psf(normalised(kernel), psf.description if psf else "")
    assert psf
    steps = np.diag([1, 1 / factor, 1 / factor])
    return replace(psf, kernel=carried(as_volume(about_middle(psf.kernel)), steps), grid=None)
