"""Step rules."""

import math
from dataclasses import dataclass

from poissonrec.engine.parts import Geometry, Move, StepRule
from poissonrec.errors import InputError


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


@dataclass(frozen=True)
class AdaProx(Adaptive):
    """Residual `|V(X½) - guess|²` in the local dual norm at `X½`, for schemes that look ahead.

    With `MirrorProx` it is AdaProx (Antonakopoulos, Belmega and Mertikopoulos 2021). With the dual
    averaging family it is the adaptive rule of Antonakopoulos, Pethick, Kavis, Mertikopoulos and
    Cevher (2021). `AdaProx()` is the papers' rule; `probe` gives one in the problem's own units.
    """

    def residual(self, move: Move, geometry: Geometry) -> float:
        if move.leading is None or move.guess is None or move.value is None:
            raise InputError("AdaProx needs a scheme that looks ahead; use MirrorProx().")
        size = geometry.dual_norm(move.leading, move.value - move.guess)
        return size * size


@dataclass(frozen=True)
class BachLevy(StepRule):
    """`diameter / sqrt(bound² + sum Z²)`, `Z² = (|X½ - X+|² + |X½ - X|²) / (5 step²)`.

    From Bach and Levy (2019), who pair it with `MirrorProx(uniform_average=True)`. Outside the
    Euclidean geometry the separation stands for the squared distance.
    """

    diameter: float
    bound: float

    def size(self, iteration: int, residuals: float) -> float:
        return self.diameter / math.sqrt(self.bound**2 + residuals)

    def residual(self, move: Move, geometry: Geometry) -> float:
        if move.leading is None:
            raise InputError("BachLevy needs a scheme that looks ahead; use MirrorProx().")
        distances = (geometry.separation(move.leading, end) for end in (move.before, move.after))
        return sum(distances) / (5 * move.step**2)
