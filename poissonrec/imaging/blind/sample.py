"""What a blur is estimated from, and what comes of it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.psf import Psf
from poissonrec.imaging.psf.kernel import Array, normalised
from poissonrec.imaging.psf.saving import grid_psf

TOO_FAINT = "The image's stars, spots and edges are too faint or too few to tell its blur"


@dataclass(frozen=True)
class Sample:
    """A window of one channel in photons, with what was not measured filled in."""

    counts: Volume
    # Measured, and not saturated.
    usable: NDArray[np.bool_]
    origin: Shape
    # The variance of a smooth sum over its mean; 1 for white noise.
    noise_power: float = 1.0


def estimated(kernel: Array, description: str, basis: str, doubt: str | None = None) -> Psf:
    """A PSF that says where it came from. Four dimensions are a grid of kernels."""
    notes = [f"The PSF was estimated from {basis}: {description}."]
    if doubt:
        notes.append(f"That estimate is doubtful, as {doubt}; a measured PSF would be safer.")
    if kernel.ndim < 4:
        return Psf(normalised(kernel), description, tuple(notes), estimated=True)
    return replace(grid_psf(kernel, description), notes=tuple(notes), estimated=True)


def no_blur(reason: str) -> Psf:
    return Psf(
        np.ones((1, 1), np.float32), "none", (f"{reason}, so it is only denoised.",), estimated=True
    )
