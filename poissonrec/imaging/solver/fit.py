"""The one driver: a method and a prior on the engine."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from poissonrec import engine
from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.variation import Variation
from poissonrec.imaging.solver.duality import USUAL_TOLERANCE, Bound, bound_at
from poissonrec.imaging.solver.methods import ImageMethod
from poissonrec.imaging.solver.stepper import Stepper

# Called after each iteration with the share done, the scene and its ergodic average; true stops.
Watcher = Callable[[float, Volume, Volume], bool | None]
# A run may take so many times its usual length to meet the usual tolerance, or one that is given.
LONGEST_USUAL, LONGEST_ASKED = 8, 100
# The gap is taken this often in the usual length.
CHECKS = 4


@dataclass(frozen=True)
class Fit:
    scene: Volume
    average: Volume
    # The KL loss after each iteration, where the method next asks for a gradient.
    losses: NDArray[np.float64]
    seconds: NDArray[np.float64]
    solution: engine.Solution
    bound: Bound | None = None


def usual_iterations(method: ImageMethod, stepper: Stepper, prior: Prior | None) -> int:
    slowness = method.slowness * stepper.slowness
    rounds, steps = (prior.rounds, prior.steps) if prior else (1, 50)
    if stepper.takes(prior):
        rounds, steps = 1, rounds * steps
    return rounds * math.ceil(steps * slowness)


def fit(
    likelihood: Likelihood,
    method: ImageMethod,
    prior: Prior | None,
    iterations: int | None = None,
    watcher: Watcher | None = None,
    averaging: bool = False,
    *,
    bounded: bool = False,
    tolerance: float | None = None,
) -> Fit:
    """Spread the iterations over rounds, each opened by the prior if there is one.

    A `bounded` run finds its duality gap, and ends once that meets the `tolerance`.
    """
    started, stepper = time.perf_counter(), method.on(likelihood)
    slowness = method.slowness * stepper.slowness
    usual = usual_iterations(method, stepper, prior)
    total, every, checks = iterations or usual, math.ceil(usual / CHECKS), range(0)
    if bounded and tolerance:
        total = iterations or LONGEST_ASKED * usual
        checks = range(every, total, every)
    elif bounded and stepper.goes_on and not iterations:
        total = LONGEST_USUAL * usual
        checks = range(usual, total, every)
    rounds = 0 if stepper.takes(prior) or not prior else prior.rounds_within(total, slowness)
    openings = {total * done // rounds: done for done in range(rounds)}
    losses, seconds, opened, bound = [], [], 0, None

    def bound_of(scene: Volume) -> Bound:
        assert isinstance(prior, Variation | None)
        return bound_at(likelihood, prior, scene, stepper.ratios())

    def open_round(iteration: int, scene: Volume) -> engine.Restart:
        nonlocal opened
        opened = iteration
        if prior and iteration in openings:
            likelihood.term = term = prior.term(scene, openings[iteration], rounds)
            scene = scene if term.start is None else term.start
        return stepper.begin(scene)

    def restart(progress: engine.Progress) -> engine.Restart | None:
        iteration, within = divmod(progress.iteration, stepper.steps)
        stale = stepper.restarts and iteration - opened >= method.longest_round
        if overshot := likelihood.has_overshot():
            likelihood.shorten_steps()
        if within or not (iteration in openings or stale or overshot):
            return None
        again = open_round(iteration, stepper.scene(progress.last))
        return again if stepper.restarts else None

    def watch(progress: engine.Progress) -> bool | None:
        nonlocal started, bound
        iteration, within = divmod(progress.iteration, stepper.steps)
        if within:
            return False
        paused = time.perf_counter()
        losses.append(stepper.loss())
        seconds.append(paused - started)
        scene = stepper.scene(progress.last)
        share = min(iteration / (iterations or usual), 1)
        stop = watcher and watcher(share, scene, stepper.average(progress.average))
        # Watching is not the method's time.
        started += time.perf_counter() - paused
        bound = bound_of(scene) if iteration in checks else None
        return bool(stop or (bound and bound.gap <= (tolerance or USUAL_TOLERANCE)))

    first = open_round(0, prior.start() if prior else likelihood.observation.pilot)
    assert first.method is not None
    solution = engine.solve(
        engine.Problem(stepper.oracle, first.point),
        first.method,
        total * stepper.steps,
        record_every=total if stepper.restarts else stepper.steps,
        averaging=averaging and stepper.restarts,
        restart=restart,
        callback=watch,
    )
    if solution.stop is engine.Stop.DIVERGED:
        raise InputError(
            "the method diverged; try --method lr, or larger batches if there are any."
        )
    scene, average = stepper.scene(solution.last), stepper.average(solution.average)
    bound = bound or (bound_of(scene) if bounded else None)
    losses = [*losses[1:], likelihood.loss_at(scene)]
    return Fit(scene, average, np.array(losses), np.array(seconds), solution, bound)
