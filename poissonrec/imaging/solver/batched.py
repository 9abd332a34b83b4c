"""A method on ordered subsets or random minibatches, with a pass over them for an iteration."""

import math
from dataclasses import dataclass, replace

import numpy as np

from poissonrec import engine
from poissonrec.engine.parts import Array, StepRule
from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.likelihood import LEAST_WEIGHT, Likelihood
from poissonrec.imaging.operators.blocks import EVERY_PIXEL, Pixels
from poissonrec.imaging.solver.batches import BatchLikelihood
from poissonrec.imaging.solver.geometries import Buffers
from poissonrec.imaging.solver.local_steps import LocalSteps
from poissonrec.imaging.solver.recipes import Recipe, Round
from poissonrec.imaging.solver.stepper import Stepper

# The plain steps, which are all that batches can take, that do the work of an accelerated one.
PLAIN_STEPS = 2.0


@dataclass(frozen=True)
class _InverseSqrtOfPasses(StepRule):
    """`first / sqrt(t)`, with `t` counted from 1 in passes over the data."""

    first: float
    batches: int

    def size(self, iteration: int, residuals: float) -> float:
        return self.first / math.sqrt(1 + (iteration - 1) / self.batches)


class Batched(Stepper):
    """The step falls through all rounds, and the average is over every step."""

    restarts = False

    def __init__(self, likelihood: Likelihood, recipe: Recipe, separable: bool) -> None:
        self.likelihood, self._recipe = likelihood, recipe
        self._observation = observation = likelihood.observation
        self.oracle = self._batches = BatchLikelihood(observation, separable)
        self.steps, self.slowness = self._batches.count, PLAIN_STEPS / self._batches.worth
        self._local = LocalSteps(observation.pilot.flatten(), self._draw)
        self._weight = np.maximum(observation.sensitivity.ravel(), np.float32(LEAST_WEIGHT))
        self._loss = math.nan

    def _on(self, pixels: Pixels) -> engine.Method:
        """The method on these pixels, in a geometry scaled to where they are now."""
        start, floor = self._local.point[pixels], self._observation.floor
        return self._recipe(Round(start, self._weight[pixels], floor, Buffers(start.shape)))

    def _draw(self, step: float) -> tuple[Pixels, engine.Method]:
        pixels = self._batches.draw(step).pixels
        return pixels, self._on(pixels)

    def begin(self, scene: Volume) -> engine.Restart:
        observation, term = self._observation, self.likelihood.term
        if term:
            self._batches.term, self._weight = term, (observation.sensitivity + term.weight).ravel()
            # No batch will come to move a pixel that nothing measures.
            resting = np.maximum(term.counts / term.weight - term.shift, observation.floor)
            self._local.jump(np.where(observation.sensitivity > TINY, scene, resting).ravel())
        whole = self._on(EVERY_PIXEL)
        rule, first = whole.step, whole.step.size(1, 0)
        # AdaMir's own rule falls as `1 / sqrt(t)` under the batches' noise. Ordered subsets that
        # stop early keep their step, which makes Lucy-Richardson OSEM.
        if not isinstance(rule, engine.AdaMir):
            falls = term or observation.batch_size
            rule = _InverseSqrtOfPasses(first, self.steps) if falls else engine.Constant(first)
        return engine.Restart(self._local.point, self._local.method(replace(whole, step=rule)))

    def scene(self, point: Array) -> Volume:
        return point.reshape(self._observation.operator.scene_shape)

    def average(self, point: Array) -> Volume:
        return self.scene(self._local.average())

    def loss(self) -> float:
        before, self._loss = self._loss, self.likelihood.loss_at(self.scene(self._local.point))
        return before
