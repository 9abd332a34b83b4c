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
from poissonrec.imaging.solver.methods import ImageMethod

# Called after each iteration with the share done, the scene and its ergodic average; true stops.
Watcher = Callable[[float, Volume, Volume], bool | None]


@dataclass(frozen=True)
class Fit:
    scene: Volume
    average: Volume
    # The KL loss after each iteration, where the method next asks for a gradient.
    losses: NDArray[np.float64]
    seconds: NDArray[np.float64]
    solution: engine.Solution


def usual_iterations(slowness: float, prior: Prior | None) -> int:
    rounds, steps = (prior.rounds, prior.steps) if prior else (1, 50)
    return rounds * math.ceil(steps * slowness)


def fit(
    likelihood: Likelihood,
    method: ImageMethod,
    prior: Prior | None,
    iterations: int | None = None,
    watcher: Watcher | None = None,
    averaging: bool = False,
) -> Fit:
    """Spread the iterations over rounds, each opened by the prior if there is one."""
    started, stepper = time.perf_counter(), method.on(likelihood)
    slowness = method.slowness * stepper.slowness
    total = iterations or usual_iterations(slowness, prior)
    rounds = prior.rounds_within(total, slowness) if prior else 1
    openings = {total * done // rounds: done for done in range(rounds)}
    losses, seconds, opened = [], [], 0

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
        nonlocal started
        iteration, within = divmod(progress.iteration, stepper.steps)
        if within:
            return False
        paused = time.perf_counter()
        losses.append(stepper.loss())
        seconds.append(paused - started)
        scene = stepper.scene(progress.last)
        stop = (
            watcher(iteration / total, scene, stepper.average(progress.average))
            if watcher
            else None
        )
        # Watching is not the method's time.
        started += time.perf_counter() - paused
        return stop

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
    losses = [*losses[1:], likelihood.loss_at(scene)]
    return Fit(scene, average, np.array(losses), np.array(seconds), solution)
