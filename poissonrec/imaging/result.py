"""What a restoration gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Curve = NDArray[np.float64]
# A number, or a list with one for each channel where the channels differ.
Figure = float | list[float]
# Beyond these variances of the normalised residuals, what was removed is not just noise.
LEAST_RESIDUAL, MOST_RESIDUAL = 0.4, 1.15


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
    """The restored image, and every figure that `--json` prints."""

    image: NDArray[np.float32] = field(repr=False)
    # The ergodic average of the last round's iterates, with `trace=True`.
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
    # The pieces that each frame was cut into to fit the memory.
    tiles: int = 1
    psnr: float | None = None
    psnr_input: float | None = None
    ssim: float | None = None

    @property
    def verdict(self) -> str:
        """Whether what was removed looks like the camera's noise."""
        if not self.iterations:
            return "nothing was removed"
        if self.residual_variance < LEAST_RESIDUAL:
            return "less than the camera's noise was removed: over-fitted"
        if self.residual_variance > MOST_RESIDUAL:
            return "more than the camera's noise was removed: over-smoothed, or a wrong gain or PSF"
        return "what was removed looks like the camera's noise"

    def figures(self) -> dict[str, Any]:
        """The JSON keys. The scores are present only if there was a truth."""
        left_out = {"image", "average", "history"}
        if self.psnr is None:
            left_out |= {"psnr", "psnr_input", "ssim"}
        return {name: value for name, value in vars(self).items() if name not in left_out}
