"""Score a reconstruction on photons that it has not seen.

Tossing a coin for each photon gives two independent Poisson images of the same scene. One is
fitted, and the likelihood of the other tells how good the fit is, with no truth image.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.smoothing import bell, smooth

FITTED_SHARE = 0.8
# A rate is scored as if it were at least this share of the mean, so one stray photon cannot decide.
LEAST_RATE = 0.01
LEAST_VARIANCE = 0.1
# Residuals are smoothed this much, and are systematic beyond this many standard deviations.
MISFIT_WIDTH, SYSTEMATIC = 1.5, 3.0


def thin(observation: Observation, share: float, rng: np.random.Generator) -> Volume:
    """The counts that fall to `share` of the photons.

    The random part has the noise's own variance and correlation, read noise included, which is
    what leaves the two parts uncorrelated.
    """
    grid, spectrum = observation.grid, observation.spectrum.on_own_grid
    counts = grid.reduce(observation.counts) if grid else observation.counts
    photons = np.maximum(np.rint(counts - observation.pedestal), 0).astype(np.int64)
    luck = rng.binomial(photons, share) - share * photons
    if observation.read_variance:
        # Rectified read noise is already among the photons.
        pilot = np.minimum(observation.read_variance, np.maximum(counts - photons, 0))
        luck += np.sqrt(share * (1 - share) * pilot) * rng.standard_normal(counts.shape)
    if not spectrum.is_white:
        power = spectrum.at(np.fft.fftfreq(luck.shape[1]), np.fft.rfftfreq(luck.shape[2]))
        luck = np.fft.irfft2(np.fft.rfft2(luck) * np.sqrt(power), luck.shape[1:])
    if grid:
        counts, luck = observation.counts, grid.enlarge(luck)
    return np.asarray(np.clip(share * counts + luck, 0, counts), np.float32)


class HeldOut:
    """An observation split into a part to fit and a part to score on."""

    def __init__(self, whole: Observation, seed: int = 0) -> None:
        share = FITTED_SHARE
        counts = thin(whole, share, np.random.default_rng(seed))
        self.fitted = replace(
            whole,
            counts=counts,
            background=None if whole.background is None else share * whole.background,
            pedestal=share * whole.pedestal,
            read_variance=share * whole.read_variance,
            floor=share * whole.floor,
            level=share * whole.level,
            darkest=share * whole.darkest,
        )
        self._unseen = whole.counts - counts
        self._weights = (whole.weights > 0).astype(np.float32)
        if whole.saturated is not None:
            self._weights *= 1 - whole.saturated

    def _systematic_misfit(self, model: Volume) -> Volume:
        fitted = self.fitted
        share = float(np.square(bell(MISFIT_WIDTH)).sum()) ** (3 if fitted.deep else 2)
        share *= fitted.spectrum.coarse_power
        deviation = np.sqrt(model + 1)
        misfit = smooth((fitted.counts - model) / deviation, MISFIT_WIDTH, fitted.deep)
        bound = SYSTEMATIC * math.sqrt(share)
        excess: Volume = (misfit - misfit.clip(-bound, bound)) * deviation
        return np.maximum(excess, -model / 2)

    def _in_focus(self, model: Volume, width: float) -> NDArray[np.float32]:
        """Half the squared misfit at the scale of the focal spot.

        Haze passes broad errors of the scene far better than fine ones, so the whole loss would
        choose a blurred scene.
        """
        model = model * np.float32((1 - FITTED_SHARE) / FITTED_SHARE)
        variance = smooth(self._unseen + self.fitted.counts, 2 * width, False) * (1 - FITTED_SHARE)
        misfit = (self._unseen - model) * np.sqrt(self._weights / (variance + LEAST_VARIANCE))
        return np.asarray(np.square(misfit - smooth(misfit, width, deep=False)) / 2)

    def losses(self, scene: Volume, *, forgiving: bool = False) -> NDArray[np.float32]:
        """Each pixel's KL loss on the unseen photons.

        No real PSF is quite right, and the misfit that follows falls for as long as the noise is
        let in. With `forgiving`, what the fitted photons show of it is not counted.
        """
        model = self.fitted.expected(scene) + LEAST_RATE * min(self.fitted.level, 1)
        if forgiving and (focus := self.fitted.operator.focus):
            return self._in_focus(model, max(focus.widths[1:]))
        if forgiving and self.fitted.operator.blurs:
            model += self._systematic_misfit(model)
        model *= (1 - FITTED_SHARE) / FITTED_SHARE
        ratio = np.maximum(self._unseen / model, np.float32(1e-30))
        return np.asarray(model * (ratio * np.log(ratio) - (ratio - 1)) * self._weights)
