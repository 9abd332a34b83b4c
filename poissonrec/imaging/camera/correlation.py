"""Whether an image's noise is correlated, and on which grid it is best measured."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.camera.estimator import NoiseEstimate, read_noise
from poissonrec.imaging.camera.patches import Planes, usable_patches
from poissonrec.imaging.camera.spectrum import Spectrum
from poissonrec.imaging.camera.transfer import Transfer, patch_transfer

# The estimator's log odds at which noise counts as correlated. A scene is more easily taken for
# the noise of a much enlarged picture, so that needs more.
LIKELY_SHARED, SURELY_SHARED = 2.5, 6.0
# The estimator was trained on noise up to three pixels wide. Wider noise is read at these steps.
STEPS = (8, 4, 2)
# Noise with less than this share of its power left at the finest scale is wider than the pixels.
WIDE = 0.15
# Interpolation leaves less than this share there, or less than this many squared steps of rounding.
EMPTY, ROUNDING = 0.05, 0.25
# Neighbours differ by less than this share of what pixels four apart do, where noise is that wide.
SMOOTH = 0.5
# That is judged on one row in so many, at this quantile, which a scene's edges do not reach.
ROW_STEP, USUAL_STEP = 5, 0.6
# Interpolation repeats along the picture, at a frequency that stands this far above the others.
RHYTHM = 60.0


def _finest_share(spectrum: Spectrum) -> float:
    return float(spectrum.bands[-2:, -2:].mean() / spectrum.coarse_power)


def _is_smooth(planes: Planes) -> bool:
    def differences(lag: int) -> float:
        rows = [plane[::ROW_STEP].astype(float) for plane in planes]
        with np.errstate(invalid="ignore"):
            steps = np.abs(np.concatenate([(r[:, lag:] - r[:, :-lag]).ravel() for r in rows]))
        steps = steps[np.isfinite(steps)]
        return float(np.quantile(steps, USUAL_STEP)) if steps.size else 0.0

    return differences(1) < SMOOTH * differences(4)


def _is_interpolated(estimate: NoiseEstimate, rounding: float) -> bool:
    """Whether the finest scale is empty. A sharp texture passes for wide noise, but fills it."""
    only_rounding = np.median(estimate.transfer.variance) < ROUNDING * rounding**2
    return bool(only_rounding or _finest_share(estimate.spectrum) < EMPTY)


def _rhythm(plane: NDArray[Any], order: int, lag: int) -> float:
    """How far one frequency stands out in the likeness of neighbouring differences along rows."""
    from scipy import ndimage

    with np.errstate(invalid="ignore"):
        steps = np.nan_to_num(np.diff(plane.astype(float), order), posinf=0, neginf=0)
    steps /= np.sqrt(ndimage.uniform_filter1d(steps**2, 15).clip(0)) + 1e-9 * steps.std() + 1e-30
    profile = (steps[:, 1:] * np.roll(steps, lag, 1)[:, 1:]).mean(0)
    power = np.abs(np.fft.rfft((profile - profile.mean()) * np.hanning(len(profile)))) ** 2
    usual = ndimage.median_filter(power, 21, mode="mirror") + 1e-30
    return float((power / usual)[len(power) // 10 :].max())


def _has_rhythm(planes: Planes) -> bool:
    """Whether the pixels lie at a few repeating places between others. Blur is as smooth, but
    treats all pixels alike."""
    return all(
        max(_rhythm(plane, order, lag) for order in (2, 4) for lag in (0, 1)) > RHYTHM
        for plane in (planes[len(planes) // 2], planes[len(planes) // 2].T)
    )


def read_correlation(
    planes: Planes, white: float | None, fine: Transfer | None, rounding: float
) -> NoiseEstimate | None:
    """The estimate on the coarsest grid whose pixels are still narrower than the noise.

    `rounding` is the step between values, or zero.
    """
    finest = read_noise(planes, white, fine)
    smooth = finest and _is_interpolated(finest, rounding) and _is_smooth(planes)
    for step in STEPS if smooth and _has_rhythm(planes) else ():
        coarse = [plane[::step, ::step] for plane in planes]
        estimate = read_noise(coarse, white, patch_transfer(usable_patches(coarse, white)))
        if (
            estimate
            and estimate.correlated > SURELY_SHARED
            and _finest_share(estimate.spectrum) < WIDE
        ):
            return replace(estimate, spectrum=replace(estimate.spectrum, grain=(step, step)))
    return finest
