"""How well a kernel's dips and ripples match those in a picture's power spectrum.

The scene's own spectrum is left free to be any smooth function, so this says next to nothing about
a blur's width. But a disk's rings of zeros and a shake's stripes are found here, or are absent.
"""

import numpy as np
from scipy import fft

from poissonrec.imaging.data.arrays import Floats
from poissonrec.imaging.psf.kernel import Array

# The frequencies that are compared, and those that show the noise, in cycles a pixel.
LOWEST, HIGHEST, NOISE_FROM = 0.025, 0.3, 0.45
# No real blur's zeros are deeper than this share of its power nearby.
ZERO_DEPTH, RINGS = 0.03, 12
# A taper makes so many neighbouring frequencies as good as one.
ALIKE, SCORING_STEPS = 3.8, 5


class Ripples:
    def __init__(self, plane: Array) -> None:
        self._shape = plane.shape
        taper = np.outer(*(np.hanning(size + 2)[1:-1] for size in plane.shape))
        power = np.square(abs(fft.rfft2((plane - np.average(plane, weights=taper)) * taper)))
        waves = 1j * fft.fftfreq(plane.shape[0])[:, None] + fft.rfftfreq(plane.shape[1])
        self._used = (abs(waves) > LOWEST) & (abs(waves) < HIGHEST)
        noise = np.median(power[abs(waves) > NOISE_FROM]) / np.log(2) + 1e-12 * power.max() + 1e-30
        self._power, radius = power[self._used] / noise + 1e-9, abs(waves[self._used])
        self._rings = (radius / HIGHEST * RINGS).astype(int)
        scale, turn = np.log(radius / 0.1), np.angle(waves[self._used])
        around = [wave(order * turn) for order in (2, 4) for wave in (np.cos, np.sin)]
        terms = [scale**0, scale, radius / 0.1, (radius / 0.1) ** 2, *around]
        self._terms: Floats = np.array([*terms, *(each * scale for each in around)]).T

    def score(self, kernel: Array) -> float:
        """Whittle's log-likelihood, at the scene's spectrum that suits this kernel best."""
        passed = np.square(abs(fft.rfft2(kernel, self._shape)))[self._used]
        nearby = np.bincount(self._rings, passed) / np.maximum(np.bincount(self._rings), 1)
        centres = (np.arange(len(nearby)) + 0.5)[nearby > 0]
        passed += ZERO_DEPTH * np.exp(
            np.interp(self._rings + 0.5, centres, np.log(nearby[nearby > 0]))
        )
        terms = self._terms
        weights = np.linalg.lstsq(terms, np.log((self._power + 1) / passed))[0]
        for _ in range(SCORING_STEPS):
            signal = passed * np.exp(np.clip(terms @ weights, -40, 60))
            slopes = terms * (signal / (signal + 1))[:, None]
            misfit = np.minimum(self._power / (signal + 1), 10) - 1
            normal = slopes.T @ slopes + np.eye(len(weights))
            weights += np.linalg.solve(normal, slopes.T @ misfit)
        model = passed * np.exp(np.clip(terms @ weights, -40, 60)) + 1
        ratio = self._power / model
        # A scene's own repeating patterns give peaks that no blur explains.
        tamed = np.minimum(ratio, 10) + 10 * np.log(np.maximum(ratio / 10, 1))
        return -float(np.sum(np.log(model) + tamed)) / ALIKE
