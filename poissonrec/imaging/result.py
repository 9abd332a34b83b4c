"""What a restoration gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.settings import Figure, Settings

Curve = NDArray[np.float64]
# Beyond these variances of the normalised residuals, what was removed is not just noise.
LEAST_RESIDUAL, MOST_RESIDUAL = 0.4, 1.15
# Heavy tails raise that variance too, so a warning needs more, or this much over many pixels.
GROSS_RESIDUAL, MOST_COARSE_RESIDUAL = 1.6, 1.3
# A result whose quietest parts keep more than this share of their fine detail is still noisy.
MOST_NOISE_LEFT = 0.3


@dataclass(frozen=True)
class History:
    """One value an iteration. All but `kl` and `seconds` need `trace=True`, and PSNR a truth."""

    kl: Curve
    seconds: Curve
    kl_average: Curve | None = None
    psnr: Curve | None = None
    psnr_average: Curve | None = None


@dataclass(frozen=True, kw_only=True)
class Result:
    """The restored image, and every figure that `--json` prints.

    Attributes:
        image: float32, in the input's shape and units.
        average: The mean of the last round's iterates, with `trace=True`.
        history: The KL loss and the time at each iteration.
        method, prior, strength, iterations: What was run.
        gain, offset, read_noise: The camera in the input's units; lists where the channels differ.
        noise: How the noise departs from white photon and read noise, in words.
        kl: The KL loss, in photons.
        objective, gap, converged: With `tv`, `hessian` or a tolerance, what was minimised, before
            any correction; the share of it by which it may exceed its least; and whether that is
            within the tolerance, by default 0.01. Otherwise None.
        residual_variance: The variance of what was removed, over the noise's. Near 1 is right.
        coarse_residual_variance: The same for sums over 8 x 8 pixels. Above 1, signal was lost.
        noise_left: The share of their fine detail that the quietest parts keep.
        misfits: Up to 20 patches of 32 x 32 pixels where that is above 4, the worst first: their
            middle as `x` and `y`, any `z`, `channel` and `frame`, and their own `ratio`.
        faintest_spot: With `sources=True`, the flux of a spot that keeps half of its light in
            the picture, in the input's units. None if not even the brightest one tried does.
        psnr, psnr_input, ssim: Against the truth, if one was given; PSNR is in dB.
        output, axes, tiles, seconds: The file written, the axes' letters, the pieces that each
            frame was cut into, and the time taken.
        warnings: Notes on what was found and what may be wrong.
        psf: The kernel that was used, or None. Where the channels differ, a first axis runs over
            them; where it varies over the field, two axes run over a grid of places.
        sources: With `sources=True`, a structured array with a row for each point source.
        uncertainty: With `uncertainty=True`, each pixel's standard error in the input's units.
        shifts, rotations: Where frames were combined, how far the scene lay in each from where the
            first has it, as (Z,) Y and X in pixels, and its turn about the middle in degrees from
            X towards Y. A frame that was left out has None.
        observations: For each of those frames its `shift`, `rotation`, `scale`, whether it is
            `mirrored`, its `exposure`, `sky`, `weight` and `psf`, and its `residual_variance`.
        settings: All that was decided. Given as `settings=`, it repeats the run.

    Example:
        >>> import numpy as np, poissonrec
        >>> result = poissonrec.reconstruct(np.random.default_rng(0).poisson(20, (64, 64)))
        >>> result.gain, result.noise, result.verdict
        (1.0, 'white', "what was removed looks like the camera's noise")
    """

    image: NDArray[np.float32] = field(repr=False)
    average: NDArray[np.float32] | None = field(default=None, repr=False)
    history: History = field(repr=False)
    output: str | None = None
    method: str
    prior: str
    strength: Figure
    iterations: int
    kl: float
    residual_variance: float
    gain: Figure
    offset: Figure
    read_noise: Figure
    axes: str
    seconds: float
    warnings: list[str]
    tiles: int = 1
    objective: float | None = None
    gap: float | None = None
    converged: bool | None = None
    psnr: float | None = None
    psnr_input: float | None = None
    ssim: float | None = None
    noise: str = "white"
    coarse_residual_variance: float = 0.0
    noise_left: float = 0.0
    misfits: list[dict[str, float]] = field(default_factory=list)
    faintest_spot: Figure | None = None
    psf: NDArray[np.float32] | None = field(default=None, repr=False)
    sources: NDArray[np.void] | None = field(default=None, repr=False)
    uncertainty: NDArray[np.float32] | None = field(default=None, repr=False)
    shifts: list[list[float] | None] | None = None
    rotations: list[float | None] | None = None
    observations: list[dict[str, Any] | None] | None = None
    settings: Settings | None = field(default=None, repr=False)

    @property
    def lost_signal(self) -> bool:
        """Whether what was removed is plainly more than noise."""
        coarse = self.coarse_residual_variance > MOST_COARSE_RESIDUAL
        return coarse or self.residual_variance > GROSS_RESIDUAL

    @property
    def left_noise(self) -> bool:
        """Whether even the quietest parts of the result keep much of their fine detail."""
        return self.noise_left > MOST_NOISE_LEFT

    @property
    def verdict(self) -> str:
        """Whether what was removed looks like the camera's noise."""
        if not self.iterations:
            return "nothing was removed"
        if self.lost_signal or self.residual_variance > MOST_RESIDUAL:
            return "more than the camera's noise was removed: over-smoothed, or a wrong gain or PSF"
        if self.misfits:
            return "in places, more than the camera's noise was removed"
        if self.residual_variance < LEAST_RESIDUAL:
            return "less than the camera's noise was removed: over-fitted"
        if self.left_noise:
            return "noise, or very fine texture, is left in the result"
        return "what was removed looks like the camera's noise"

    def figures(self) -> dict[str, Any]:
        """The JSON keys. The scores are present only if there was a truth."""
        left_out = {"image", "average", "history", "psf", "sources", "uncertainty", "settings"}
        if self.shifts is None:
            left_out |= {"shifts", "rotations", "observations"}
        if self.faintest_spot is None:
            left_out |= {"faintest_spot"}
        if self.psnr is None:
            left_out |= {"psnr", "psnr_input", "ssim"}
        return {name: value for name, value in vars(self).items() if name not in left_out}
