"""Step rules."""

import math
from dataclasses import dataclass

from poissonrec.engine.parts import Geometry, Move, StepRule


@dataclass(frozen=True)
class Constant(StepRule):
    """The same step at every iteration."""

    step: float

    def size(self, iteration: int, residuals: float) -> float:
        return self.step


@dataclass(frozen=True)
class InverseSqrt(StepRule):
    """`first / sqrt(t)`, for noisy or non-smooth problems."""

    first: float

    def size(self, iteration: int, residuals: float) -> float:
        return self.first / math.sqrt(iteration)


@dataclass(frozen=True)
class Adaptive(StepRule):
    """`1 / sqrt(1 / first² + sum of residuals / scale)`; subclasses say what a residual is.

    The papers' rules have `scale` 1, which makes the step shrink as the problem grows.
    """

    first: float = 1.0
    scale: float = 1.0

    def size(self, iteration: int, residuals: float) -> float:
        return 1 / math.sqrt(self.first**-2 + residuals / self.scale)


@dataclass(frozen=True)
class AdaMir(Adaptive):
    """Residual `(D(X, X+) + D(X+, X)) / step²` (Antonakopoulos and Mertikopoulos 2021).

    The paper's `first` is `geometry.separation(X0, X1) ** -0.5` for two starting points.
    """

    def residual(self, move: Move, geometry: Geometry) -> float:
        return geometry.separation(move.before, move.after) / move.step**2
