"""Stochastic primal-dual steps on the saddle problem of `saddle.py`, a subset of the duals a step.

The steps are `balance * x / weight` and `1 / (balance * model)`. `weight` is the largest exposure
that a subset gives the pixel, times their number, so the Schur test gives the method's condition.
"""

import itertools
import math

import numpy as np

from poissonrec import engine
from poissonrec.engine.parts import Array, Geometry
from poissonrec.imaging.data.arrays import TINY, Volume, empty
from poissonrec.imaging.model.likelihood import Likelihood, divergence
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.native.threads import sweep
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.variation import Variation
from poissonrec.imaging.solver.batches import over_every_pixel
from poissonrec.imaging.solver.saddle import barrier_step, dual_step
from poissonrec.imaging.solver.stepper import Stepper

STEP, MOST_BALANCE = 0.99, 2.0
# A pixel at zero must be able to rise, so its step is as if it had this share of the pilot more.
ADDED_SHARE = 0.02
# The weight of a pixel that only the prior moves.
LEAST_WEIGHT = 0.02
# So many steps do the work of an accelerated iteration, and a pass that of at most so many.
STEPS_EACH, MOST_WORTH = 2, 8.5


class _Duals:
    """The oracle. Each value's dual tends to `counts / model`, and starts from 1."""

    def __init__(self, observation: Observation, count: int) -> None:
        self._observation, pilot, rng = observation, observation.pilot, np.random.default_rng(0)
        self._blocks = [
            over_every_pixel(b, pilot.size) for b in observation.operator.subsets(count)
        ]
        # In a fixed order the errors of the subsets can build up from pass to pass.
        self._turns = (turn for _ in itertools.count() for turn in rng.permutation(count))
        self._exposure, self.losses = observation.weights.ravel(), np.zeros(count)
        self._added = ADDED_SHARE * observation.expected(pilot).ravel() + np.float32(TINY)
        # Where counts are rare the duals have far to go, and a quick scene would swing ever wider.
        counted = max(float(observation.counts.sum(dtype=np.float64)), 1.0)
        values = max(int(np.count_nonzero(self._exposure)), 1)
        self.balance = min(math.sqrt(counted / values), MOST_BALANCE)
        self.ratios, self.weight = np.ones(self._added.size, np.float32), np.zeros_like(pilot)
        for block in self._blocks:
            seen = block.adjoint(self._exposure[block.rows]).reshape(pilot.shape)
            np.maximum(self.weight, count * seen, out=self.weight)

    def __call__(self, scene: Array) -> Array:
        observation, turn = self._observation, next(self._turns)
        block, rows = self._blocks[turn], self._blocks[turn].rows
        counts, exposure = observation.counts.ravel()[rows], self._exposure[rows]
        model = np.maximum(block.forward(scene.ravel()), 0) * exposure
        if observation.background is not None:
            model += observation.background.ravel()[rows]
        before, after = self.ratios[rows], np.empty_like(model)
        sweep(
            dual_step, after, before, model, counts, model + self._added[rows], STEP / self.balance
        )
        if observation.saturated is not None:
            full = observation.saturated.ravel()[rows]
            after, counts = np.maximum(after, full), np.maximum(counts, full * model)
        self.ratios[rows], self.losses[turn] = after, divergence(counts, model)
        change: Volume = block.adjoint(exposure * (before - after))
        return change.reshape(scene.shape)


class PrimalDual(Stepper, Geometry):
    """It is its own geometry, whose prox step takes in the prior. An iteration is a pass."""

    restarts, goes_on = False, True

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self._observation = likelihood, likelihood.observation
        self.steps = self._observation.operator.dual_subsets or self._observation.subsets
        self.slowness = min(max(STEPS_EACH / self.steps, 1 / MOST_WORTH), 1)
        self._variation: Variation | None = None
        self._taken = 0
        self._ends: Volume

    def takes(self, prior: Prior | None) -> bool:
        self._variation = prior if isinstance(prior, Variation) else None
        return self._variation is not None

    def begin(self, scene: Volume) -> engine.Restart:
        if not self._taken:
            self.oracle = self._duals = _Duals(self._observation, self.steps)
        scheme = engine.StochasticPrimalDual(self.steps, np.zeros_like(scene))
        return engine.Restart(scene, engine.Method(self, engine.Constant(1.0), scheme))

    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        term, floor = self.likelihood.term, self._observation.floor
        if self._taken % self.steps == 0:
            self._weight = self._duals.weight
            if term and term.exact:
                self._weight = self._weight + np.float32(2 * self._duals.balance) * term.weight
            self._ends = self._ends + point if self._taken else np.zeros_like(point)
            reference = point + np.float32(ADDED_SHARE) * self._observation.pilot
            self._give = (
                STEP * self._duals.balance * reference / np.maximum(self._weight, LEAST_WEIGHT)
            )
            if self._variation:
                point = self._variation.set_steps(point, self._give)
        self._taken += 1
        if self._variation:
            return self._variation.shrink(point, gradient)
        if term and not term.exact:
            parts = (term.weight, self._give, term.counts, term.shift)
            sweep(barrier_step, out := empty(point.shape), point, -gradient, *parts, 1, floor)
            return out
        # A smooth prior pulls without bound on a pixel at zero.
        force = self.likelihood.add_prior(point, np.zeros_like(point))
        gradient += force.clip(-self._weight, self._weight)
        return np.maximum(point - self._give * gradient, np.float32(floor))

    def average(self, point: Array) -> Volume:
        """Of the scenes at which the passes ended."""
        return np.asarray((self._ends + point) / math.ceil(self._taken / self.steps), np.float32)

    def loss(self) -> float:
        """Each subset's, as it was when its turn came."""
        return float(self._duals.losses.sum())

    def ratios(self) -> Volume:
        return self._duals.ratios.reshape(self._observation.counts.shape)
