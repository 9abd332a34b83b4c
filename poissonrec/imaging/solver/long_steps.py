"""Keep the long steps that a discounted haze allows from running away."""

import math

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.native.compiled import Raw, compiled, f32
from poissonrec.imaging.native.threads import sweep

# One step leaves a pixel between these multiples of its value.
LEAST_FACTOR, MOST_FACTOR = 0.25, 4.0
# A loss that rises by less than this share is momentum's own ripple.
RIPPLE = 2e-3


@compiled
def _bound(gradient: Raw, weight: Raw) -> None:
    for i in range(len(gradient)):
        least, most = f32(1 - MOST_FACTOR) * weight[i], f32(1 - LEAST_FACTOR) * weight[i]
        gradient[i] = min(max(gradient[i], least), most)


class LongSteps:
    """The likelihood's gradient, cut where it would overshoot. Ordinary steps pass unchanged."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, self._lowest, self._rose = likelihood, math.inf, False

    def begin(self, weight: Volume) -> None:
        self._weight, self._lowest, self._rose = weight, math.inf, False

    def __call__(self, scene: Volume) -> Volume:
        likelihood = self._likelihood
        gradient = likelihood(scene)
        if likelihood.haze:
            loss = likelihood.objective(scene)
            self._rose |= loss > self._lowest * (1 + RIPPLE)
            self._lowest = min(loss, self._lowest)
        if likelihood.haze or (likelihood.anchor and likelihood.anchor.exact):
            sweep(_bound, gradient, self._weight)
        return gradient

    def has_backed_off(self) -> bool:
        """Halve the doubt if the loss rose in this round, which must then begin again."""
        haze = self._likelihood.haze
        if not (haze and self._rose and haze.doubt > 1):
            return False
        haze.doubt = max(haze.doubt / 2, 1.0)
        return True
