"""Compare reconstructions by their losses on held-out photons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.solver.estimator import SolverSettings

# A challenger wins when it is ahead by this many standard errors.
AHEAD = 2.0


@dataclass(frozen=True)
class Trial:
    solver: SolverSettings
    losses: NDArray[np.float32]

    @property
    def loss(self) -> float:
        return float(self.losses.sum(dtype=np.float64))


def gains_of(challengers: Sequence[Trial], holders: Sequence[Trial]) -> NDArray[np.float32]:
    return np.concatenate([b.losses - a.losses for a, b in zip(challengers, holders, strict=True)])


def lead(challengers: Sequence[Trial], holders: Sequence[Trial]) -> float:
    """By how many standard errors the challengers' held-out loss is the lower."""
    gains = gains_of(challengers, holders)
    return float(gains.sum(dtype=np.float64) / (gains.std() * math.sqrt(gains.size) + 1e-30))
