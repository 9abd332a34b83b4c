"""The learned denoiser behind an operator that is not a blur: plug-and-play ADMM.

Such an operator mixes bright and dark pixels in every count, so the scene's noise hardly follows
its brightness. The network therefore works on the scene itself, in its mode for Gaussian noise.
"""

from functools import partial

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.observation import Observation, ProximalTerm
from poissonrec.imaging.priors.base import Prior, PriorSettings
from poissonrec.imaging.priors.learned import planes
from poissonrec.imaging.priors.learned.network import GAUSSIAN, Condition, run_network
from poissonrec.imaging.priors.learned.prior import LAST_STIFFNESS

# The noise level told to the network falls between these multiples of a pixel's own.
FIRST_NOISE, LAST_NOISE = 1.0, 0.3
# The pull towards the clean scene at strength 1, in inverse squares of that level.
COUPLING = 0.55
# The first guess is too blurred to be worth more than this share of the pull.
FIRST_PULL = 0.01
CONDITION = Condition(GAUSSIAN)


class PlugIn(Prior):
    """`strength` multiplies the prior's weight. With `joint`, sections are cleaned together."""

    rounds, steps = 12, 8

    def __init__(self, observation: Observation, settings: PriorSettings) -> None:
        self._observation, self._coupling = observation, COUPLING * settings.strength
        self._joint = settings.joint and len(observation.pilot) > 1
        # ADMM's scaled multiplier: what the network has taken away and the data want back.
        self._owed = np.zeros_like(observation.pilot)
        self._shift = np.full_like(observation.pilot, observation.level)

    def start(self) -> Volume:
        return self._observation.pilot

    def _noise(self, done: int, rounds: int) -> float:
        fall: float = (LAST_NOISE / FIRST_NOISE) ** min(done / max(rounds - 1, 1), 1)
        return self._observation.pixel_noise * FIRST_NOISE * fall

    def _denoised(self, scene: Volume, noise: float, turn: int) -> Volume:
        noisy = scene / np.float32(noise)
        if self._joint:
            refine = partial(planes.refine_jointly, condition=CONDITION, turn=turn)
            clean = planes.in_groups(refine, 3 * turn, noisy, np.zeros_like(noisy))
        else:
            clean = run_network(noisy, CONDITION, turn=turn)
        return np.ascontiguousarray(np.maximum(clean * np.float32(noise), TINY))

    def anchor(self, scene: Volume, done: int, rounds: int) -> tuple[Volume, ProximalTerm]:
        noise, following = self._noise(done, rounds), self._noise(done + 1, rounds)
        pull, clean = self._coupling / following**2, scene
        if done:
            noisy = scene + self._owed
            clean = self._denoised(noisy, noise, done)
            self._owed = (noisy - clean) * np.float32((following / noise) ** 2)
        else:
            pull *= FIRST_PULL
        if done and done == rounds - 1:
            # The network leaves a haze where the data show that there is no light at all.
            clean, weight = np.minimum(clean, 2 * scene), np.full_like(clean, LAST_STIFFNESS)
            return clean, ProximalTerm(weight, weight * (clean + self._shift), self._shift)
        centre = clean + self._shift
        # At `clean`, the gradient and curvature of `pull / 2 * (x - clean + owed)²`.
        weight, force = pull * centre, pull * self._owed
        anchor = ProximalTerm(
            weight + np.maximum(force, 0), centre * (weight + np.maximum(-force, 0)), self._shift
        )
        # Multiplicative steps could not leave zero.
        return np.maximum(clean, 0.02 * self._observation.pilot), anchor
