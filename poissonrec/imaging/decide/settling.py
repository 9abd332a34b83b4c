"""Choose the roughness prior's strength and its count of iterations together, under a 3D blur.

A bright stack holds detail that takes many iterations to reach. Past the point where held-out
photons gain by them, they only shift light about where the PSF is blind, and its errors decide.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.decide.heldout import HeldOut
from poissonrec.imaging.decide.trials import Trial
from poissonrec.imaging.native.threads import map_apart
from poissonrec.imaging.solver.estimator import SolverSettings, run_estimator
from poissonrec.imaging.solver.methods import METHODS

# A trial goes on to the next of these for as long as it gained this much a voxel since the last.
STOPS, LEAST_GAIN = (17, 24, 34, 48, 68, 96, 136, 192), 1.2e-3


def _settled(solver: SolverSettings, split: HeldOut) -> tuple[Volume, int]:
    found: list[Volume] = []

    def watch(share: float, scene: Volume, average: Volume) -> bool:
        if round(share * STOPS[-1]) not in STOPS:
            return False
        found.append(split.losses(scene, forgiving=True).ravel())
        return len(found) > 1 and float(np.mean(found[-2] - found[-1])) < LEAST_GAIN

    run_estimator(replace(solver, method="lr", iterations=STOPS[-1]), split.fitted, watch)
    return found[-1], STOPS[len(found) - 1]


def settled_trial(solver: SolverSettings, splits: Sequence[HeldOut]) -> Trial:
    """The trial's solver has the iterations that it took, unless it came with a count."""
    losses, stops = zip(*map_apart(lambda split: _settled(solver, split), splits), strict=True)
    needed = math.ceil(max(stops) * METHODS[solver.method].slowness ** 1.5)
    return Trial(replace(solver, iterations=solver.iterations or needed), np.concatenate(losses))
