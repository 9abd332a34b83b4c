"""Run one method with one prior on the engine."""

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
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.solver.methods import ImageMethod

# Called after each iteration with the share done, the scene and its ergodic average; true stops.
Watcher = Callable[[float, Volume, Volume], bool | None]
# Pixels beyond the frame that the data hardly see would otherwise be amplified without bound.
LEAST_WEIGHT = 0.01


@dataclass(frozen=True)
class Fit:
    scene: Volume
    average: Volume
    # The KL loss after each iteration, where the method next asks for a gradient.
    losses: NDArray[np.float64]
    seconds: NDArray[np.float64]
    solution: engine.Solution


def usual_iterations(method: ImageMethod, prior: Prior | None) -> int:
    rounds, steps = (prior.rounds, prior.steps) if prior else (1, 50)
    return rounds * math.ceil(steps * method.slowness)


def fit(
    observation: Observation,
    method: ImageMethod,
    prior: Prior | None,
    iterations: int,
    *,
    watcher: Watcher | None = None,
    averaging: bool = False,
    doubt: float = 1.0,
) -> Fit:
    """Spread `iterations` over rounds, each opened by a step of the prior if there is one.

    `doubt` discounts the haze, and lengthens the steps as many times.
    """
    started = time.perf_counter()
    likelihood = Likelihood(observation, doubt)
    solver = method.on(likelihood)
    rounds = prior.rounds_within(iterations, method.slowness) if prior else 1
    openings = {iterations * done // rounds: done for done in range(rounds)}
    weight = np.empty_like(observation.sensitivity)
    losses, seconds, opened = [], [], 0

    def restart(iteration: int, scene: Volume) -> engine.Restart:
        nonlocal opened
        opened = iteration
        if prior and iteration in openings:
            scene, likelihood.anchor = prior.anchor(scene, openings[iteration], rounds)
        anchor, haze = likelihood.anchor, likelihood.haze
        least = LEAST_WEIGHT if anchor is None or anchor.exact or haze else 0
        np.maximum(observation.sensitivity, np.float32(least), out=weight)
        if haze:
            haze.lengthen_steps(weight)
        if anchor:
            np.add(weight, anchor.weight, out=weight)
        return solver.begin(scene, weight)

    def restart_if_due(progress: engine.Progress) -> engine.Restart | None:
        iteration = progress.iteration
        due = iteration in openings or iteration - opened >= method.longest_round
        due |= solver.has_backed_off()
        return restart(iteration, solver.scene(progress.last)) if due else None

    def watch(progress: engine.Progress) -> bool | None:
        nonlocal started
        paused = time.perf_counter()
        losses.append(likelihood.loss)
        seconds.append(paused - started)
        points = map(solver.scene, (progress.last, progress.average))
        stop = watcher(progress.iteration / iterations, *points) if watcher else None
        # Watching is not the method's time.
        started += time.perf_counter() - paused
        return stop

    first = restart(0, prior.start() if prior else observation.pilot)
    assert first.method is not None
    solution = engine.solve(
        engine.Problem(solver.oracle, first.point),
        first.method,
        iterations,
        record_every=iterations,
        averaging=averaging,
        restart=restart_if_due,
        callback=watch,
    )
    if solution.stop is engine.Stop.DIVERGED:
        raise InputError("the method diverged on this image; try --method lr.")
    scene, average = solver.scene(solution.last), solver.scene(solution.average)
    losses = [*losses[1:], likelihood.loss_at(scene)]
    return Fit(scene, average, np.array(losses), np.array(seconds), solution)
