"""Roughness of the scene's square root: `strength * |sqrt(x) - G sqrt(x)|²` for a small blur G.

It is Good's roughness (Good and Gaskins 1971) with second differences for first. The penalty grows
only as the light does, so it lets bright points stand and takes speckle out of dim regions. It is
smooth, so its gradient joins the likelihood's at every step, and momentum is never interrupted.
"""

import math

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume, empty
from poissonrec.imaging.model.likelihood import RUN
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.model.proximal import ProximalTerm
from poissonrec.imaging.native.compiled import Raw, compiled, f32
from poissonrec.imaging.native.stencil import Stencil
from poissonrec.imaging.native.threads import sweep
from poissonrec.imaging.priors.base import Prior, StrengthSearch

ROUNDS, STEPS = 20, 5
# Over the sharpness, at a photon a voxel.
USUAL_STRENGTH = 18.0
# G's standard deviation in widths of the focal spot. Axial resolution is a third of the lateral.
AXIAL_WIDTH, LATERAL_WIDTH = 0.17, 0.5
# The variance of the widest three taps that invert no detail.
TAPS_VARIANCE = 0.5


def _taps(variance: float) -> NDArray[np.float64]:
    count = max(math.ceil(variance / TAPS_VARIANCE - 0.25), 1)
    side, taps = min(variance / count, TAPS_VARIANCE) / 2, np.ones(1)
    for _ in range(count):
        taps = np.convolve(taps, [side, 1 - 2 * side, side])
    return taps


def _variances(observation: Observation) -> list[float]:
    if focus := observation.operator.focus:
        shares = (AXIAL_WIDTH, LATERAL_WIDTH, LATERAL_WIDTH)
        return [(share * width) ** 2 for share, width in zip(shares, focus.widths, strict=True)]
    return [TAPS_VARIANCE * observation.deep * observation.plane_weight**2, *[TAPS_VARIANCE] * 2]


@compiled
def _differ(blurred: Raw, values: Raw, inside: Raw) -> float:
    """Replace `blurred` by the difference from it, and return its squared norm."""
    total = 0.0
    for start in range(0, len(values), RUN):
        run, part = slice(start, start + RUN), f32(0)
        b, v, n = blurred[run], values[run], inside[run]
        for i in range(len(b)):
            b[i] = n[i] * v[i] - b[i]
            part += b[i] * b[i]
        total += part
    return total


@compiled
def _add_force(gradient: Raw, blurred: Raw, values: Raw, inside: Raw, root: Raw, by: Raw) -> None:
    for i in range(len(gradient)):
        gradient[i] += by * (inside[i] * values[i] - blurred[i]) / root[i]


class Roughness(Prior):
    title, pixel_bytes = "roughness prior", 84

    def search(self, observation: Observation) -> StrengthSearch:
        """The best strength depends much on the specimen. Held-out photons do not see what it
        costs along Z, so under haze the choice is weaker."""
        operator, power = observation.operator, observation.spectrum.coarse_power
        usual = (
            USUAL_STRENGTH * observation.sharpness * math.sqrt(power / max(observation.level, 1))
        )
        leaning = 0.5 if operator.focus else 0.0
        return StrengthSearch(usual, 3.0, leaning=leaning, settles=operator.blurs_depth)

    def prepare(self) -> None:
        observation = self.observation
        # Batches cannot follow the gradient, and see it afresh only between rounds.
        in_batches = observation.batch_size or observation.subsets > 1
        self.rounds, self.steps = (ROUNDS, STEPS) if in_batches else (1, ROUNDS * STEPS)
        planes, rows, columns = taps = [_taps(each) for each in _variances(observation)]
        self._blur = Stencil([(np.outer(planes, rows), columns)], tuple(len(t) // 2 for t in taps))
        shape = observation.operator.scene_shape
        self._inside = self._blur.apply(np.ones(shape, np.float32), empty(shape))
        self._root, self._once, self._twice = (empty(shape) for _ in range(3))

    def add_gradient(self, scene: Volume, gradient: Volume) -> float:
        """Add the penalty's gradient, and return the penalty."""
        root, inside = np.sqrt(scene, out=self._root), self._inside
        penalty = sweep(_differ, self._blur.apply(root, self._once), root, inside)
        twice = self._blur.apply(self._once, self._twice)
        sweep(_add_force, gradient, twice, self._once, inside, root, self.strength)
        return self.strength * penalty

    def term(self, scene: Volume, done: int, rounds: int) -> ProximalTerm:
        """The term has the penalty's gradient here, and at least its curvature."""
        force = np.zeros_like(scene)
        self.add_gradient(scene, force)
        weight = np.maximum(force, 0) + np.float32(self.strength / 2)
        counts = (weight - force) * scene
        return ProximalTerm(weight, counts, np.zeros(scene.shape, np.float32), self.add_gradient)
