"""Run one method with one prior on ordered subsets or random minibatches."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from poissonrec import engine
from poissonrec.engine.parts import StepRule
from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.blocks import EVERY_PIXEL, Pixels
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.solver import methods
from poissonrec.imaging.solver.batches import BatchLikelihood
from poissonrec.imaging.solver.fit import LEAST_WEIGHT, Fit, Watcher, usual_iterations
from poissonrec.imaging.solver.geometries import Buffers
from poissonrec.imaging.solver.local_steps import LocalSteps

# The plain steps, which are all that batches can take, that do the work of an accelerated one.
PLAIN_STEPS = 2.0


@dataclass(frozen=True)
class _InverseSqrtOfPasses(StepRule):
    """`first / sqrt(t)`, with `t` counted from 1 in passes over the data."""

    first: float
    batches: int

    def size(self, iteration: int, residuals: float) -> float:
        return self.first / math.sqrt(1 + (iteration - 1) / self.batches)


class _Run:
    """The scene, and all that is renewed between passes."""

    def __init__(self, observation: Observation, method: methods.ImageMethod) -> None:
        self._observation = observation
        # The saddle-point form has no use for batches; the RMD paper's form of it stands in.
        self._recipe = method.recipe or methods.burg_mirror_prox
        self.oracle = BatchLikelihood(observation, self._recipe is not methods.rmd_poincare)
        self.steps = LocalSteps(observation.pilot.flatten(), self._draw)
        self.scene = self.steps.point.reshape(observation.pilot.shape)
        self._weight = np.maximum(observation.sensitivity.ravel(), np.float32(LEAST_WEIGHT))

    def on(self, pixels: Pixels) -> engine.Method:
        """The method on these pixels, in a geometry scaled to where they are now."""
        start = self.steps.point[pixels]
        at = methods.Round(
            start, self._weight[pixels], self._observation.floor, Buffers(start.shape)
        )
        return self._recipe(at)

    def _draw(self, step: float) -> tuple[Pixels, engine.Method]:
        pixels = self.oracle.draw(step).pixels
        return pixels, self.on(pixels)

    def open_round(self, prior: Prior, done: int, rounds: int) -> None:
        scene, anchor = prior.anchor(self.scene.copy() if done else prior.start(), done, rounds)
        self.oracle.anchor, sensitivity = anchor, self._observation.sensitivity
        self._weight = (sensitivity + anchor.weight).ravel()
        # No batch will come to move a pixel that nothing measures.
        resting = np.maximum(anchor.counts / anchor.weight - anchor.shift, self._observation.floor)
        self.steps.jump(np.where(sensitivity > TINY, scene, resting).ravel())

    def method(self, steady: bool) -> engine.Method:
        """AdaMir keeps its own rule, which falls as `1 / sqrt(t)` under the batches' noise."""
        whole = self.on(EVERY_PIXEL)
        rule, first = whole.step, whole.step.size(1, 0)
        if not isinstance(rule, engine.AdaMir):
            falling = _InverseSqrtOfPasses(first, self.oracle.count)
            rule = engine.Constant(first) if steady else falling
        return self.steps.method(engine.Method(whole.geometry, rule, whole.scheme))


def fit_in_batches(
    observation: Observation,
    method: methods.ImageMethod,
    prior: Prior | None,
    passes: int | None,
    watcher: Watcher | None = None,
) -> Fit:
    """As `fit`, with a pass over the data for an iteration; the average is over every step."""
    started = time.perf_counter()
    run, likelihood = _Run(observation, method), Likelihood(observation)
    batches, slowness = run.oracle.count, PLAIN_STEPS * method.slowness / run.oracle.worth
    total = passes or usual_iterations(replace(method, slowness=slowness), prior)
    rounds = prior.rounds_within(total, slowness) if prior else 1
    openings = {total * done // rounds: done for done in range(rounds)}
    losses, seconds = [], []

    def between_passes(progress: engine.Progress) -> bool:
        nonlocal started
        done, rest = divmod(progress.iteration, batches)
        if rest:
            return False
        paused = time.perf_counter()
        losses.append(likelihood.loss_at(run.scene))
        seconds.append(paused - started)
        if watcher and watcher(done / total, run.scene, average()):
            return True
        started += time.perf_counter() - paused
        if prior and done in openings:
            run.open_round(prior, openings[done], rounds)
        return False

    def average() -> Volume:
        return run.steps.average().reshape(run.scene.shape)

    if prior:
        run.open_round(prior, 0, rounds)
    solution = engine.solve(
        engine.Problem(run.oracle, run.steps.point),
        # Ordered subsets that stop early keep their step, which makes Lucy-Richardson OSEM.
        run.method(steady=prior is None and not observation.batch_size),
        total * batches,
        record_every=batches,
        averaging=False,
        callback=between_passes,
    )
    if solution.stop is engine.Stop.DIVERGED:
        raise InputError("the method diverged on these batches; try larger ones, or --method lr.")
    return Fit(run.scene, average(), np.array(losses), np.array(seconds), solution)
