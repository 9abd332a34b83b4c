"""The generalised extra-gradient family.

From Antonakopoulos, Pethick, Kavis, Mertikopoulos and Cevher (2021):

    X = mirror(dual(start) + step * Y),   X½ = prox(X, guess),   Y -= V(X½)

The members differ in their guess. The paper's form is the Euclidean one with `start = 0`. The
average of the `X½` is uniform, and `X½` is also the last iterate, as `X` needs the next step.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from poissonrec.engine.parts import Array, Geometry, Move, Oracle, Scheme


class _Sums(NamedTuple):
    anchor: Array
    score: Array
    previous: Array


class _GeneralisedExtraGradient(Scheme[_Sums]):
    @abstractmethod
    def guess(self, point: Array, previous: Array, oracle: Oracle) -> Array:
        """What the operator is expected to be at the leading point."""

    def begin(self, point: Array, geometry: Geometry) -> _Sums:
        return _Sums(geometry.dual(point), np.zeros_like(point), np.zeros_like(point))

    def advance(
        self, state: _Sums, oracle: Oracle, geometry: Geometry, step: float
    ) -> tuple[_Sums, Move]:
        point = geometry.mirror(state.anchor + step * state.score)
        point = point.astype(state.score.dtype, copy=False)
        guess = self.guess(point, state.previous, oracle)
        leading = geometry.prox(point, guess, step)
        value = oracle(leading).copy()
        move = Move(step, point, leading, leading, guess, value)
        return _Sums(state.anchor, state.score - value, value), move

    def averaged(self, move: Move) -> tuple[Array, float]:
        return move.after, 1.0


@dataclass(frozen=True)
class DualAveraging(_GeneralisedExtraGradient):
    """The guess is zero."""

    def guess(self, point: Array, previous: Array, oracle: Oracle) -> Array:
        return np.zeros_like(point)


@dataclass(frozen=True)
class DualExtrapolation(_GeneralisedExtraGradient):
    """The guess is `V(X)`, at the cost of a second oracle call."""

    def guess(self, point: Array, previous: Array, oracle: Oracle) -> Array:
        return oracle(point).copy()


@dataclass(frozen=True)
class OptimisticDualAveraging(_GeneralisedExtraGradient):
    """The guess is the previous `V(X½)`."""

    def guess(self, point: Array, previous: Array, oracle: Oracle) -> Array:
        return previous
