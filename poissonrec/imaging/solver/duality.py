"""How far a scene's objective can be above the least.

For any duals `y >= 0` and `|p| <= bound`, every scene `x` has an objective of at least
`sum(u log y + (1 - y) background) + <r, x>`, with `r = H'(exposure (1 - y)) + K'p`. Short of a
solution some of `r` is negative, so the least of that is taken over scenes with a ceiling.
"""

from dataclasses import dataclass

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.likelihood import LEAST_WEIGHT, Likelihood
from poissonrec.imaging.priors.variation import Variation

USUAL_TOLERANCE = 0.01
# No pixel of the minimiser is taken to be over this many times the scene's or the pilot's.
CEILING = 2.0
# The prior's dual is fitted to the data's, by so many steps of a prox that is this much longer.
FITTING_STEPS, LONGER = 20, 100.0
# For each value. Noise alone costs about a half, and a perfect fit's gap is rounding.
LEAST_OBJECTIVE = 0.01
# Any dual gives a bound, and one beyond this gives a poor one.
MOST_RATIO = 1e3


@dataclass(frozen=True)
class Bound:
    """The objective, and the most by which it exceeds the least. Those of tiles add up."""

    objective: float
    excess: float
    values: float

    @property
    def gap(self) -> float:
        return self.excess / max(self.objective, LEAST_OBJECTIVE * self.values)


def bound_at(
    likelihood: Likelihood, prior: Variation | None, scene: Volume, ratios: Volume | None
) -> Bound:
    """`ratios` are the method's own duals, if it has any."""
    observation = likelihood.observation
    objective = likelihood.loss_at(scene) + (prior.penalty(scene) if prior else 0.0)
    if ratios is None:
        ratios = np.minimum(observation.counts / observation.expected(scene), MOST_RATIO)
        if observation.saturated is not None:
            np.maximum(ratios, observation.saturated, out=ratios)
    least = (observation.counts * np.log(np.maximum(ratios, 1e-30))).sum(dtype=np.float64)
    if observation.background is not None:
        least += ((1 - ratios) * observation.background).sum(dtype=np.float64)
    slope = observation.operator.back_project(observation.weights * (1 - ratios))
    del ratios
    lowest = CEILING * np.maximum(scene, observation.pilot)
    if prior:
        prior.set_steps(scene, LONGER * lowest / np.maximum(observation.sensitivity, LEAST_WEIGHT))
        prior.shrink(scene, slope, FITTING_STEPS)
        slope += prior.force
    lowest[slope > 0] = observation.floor
    if prior:
        np.copyto(lowest, scene, where=prior.held)
    least += (slope * lowest).sum(dtype=np.float64)
    return Bound(
        objective, float(np.clip(objective - least, 0, max(objective, 0))), observation.counts.size
    )
