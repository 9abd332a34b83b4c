"""Engine steps that change only the pixels a batch touches.

Where the regulariser is a sum over pixels, a pixel with no gradient does not move. The step is then
the method's own step on the touched pixels alone, and the average of the others can wait.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from poissonrec.engine.parts import Array, Geometry, Method, Move, Oracle, Scheme, StepRule
from poissonrec.imaging.operators.blocks import EVERY_PIXEL, Pixels

# Told the step, it takes the next batch, and gives its pixels and the method as it acts on them.
Draw = Callable[[float], tuple[Pixels, Method]]


@dataclass(frozen=True)
class _LocalMove(Move):
    residual: float = 0.0


@dataclass(frozen=True)
class _LocalResiduals(StepRule):
    rule: StepRule

    def size(self, iteration: int, residuals: float) -> float:
        return self.rule.size(iteration, residuals)

    def residual(self, move: Move, geometry: Geometry) -> float:
        assert isinstance(move, _LocalMove)
        return move.residual


class LocalSteps(Scheme[Array]):
    """Steps on the flat `point`, in place. The oracle is asked about the drawn pixels only.

    Run it without the engine's averaging, which would visit every pixel: `average` replaces that.
    """

    def __init__(self, point: Array, draw: Draw) -> None:
        self.point, self._draw = point, draw
        # Each pixel's step-weighted sum, and the total weight when it was last brought up to date.
        self._sums, self._since = np.zeros(point.size), np.zeros(point.size)
        self._weight = 0.0

    def method(self, whole: Method) -> Method:
        """What to give the engine, with the step rule of the method on all pixels."""
        return Method(whole.geometry, _LocalResiduals(whole.step), self)

    def begin(self, point: Array, geometry: Geometry) -> Array:
        return self.point

    def advance(
        self, state: Array, oracle: Oracle, geometry: Geometry, step: float
    ) -> tuple[Array, Move]:
        pixels, local = self._draw(step)
        opening = local.scheme.begin(state[pixels], local.geometry)
        _, move = local.scheme.advance(opening, oracle, local.geometry, step)
        residual = local.step.residual(move, local.geometry)
        self._write(pixels, move.after, *local.scheme.averaged(move))
        return state, _LocalMove(step, state, state, residual=residual)

    def _write(self, pixels: Pixels, values: Array, averaged: Array, weight: float) -> None:
        held = self._weight - self._since[pixels]
        self._sums[pixels] += held * self.point[pixels] + weight * averaged
        self._weight += weight
        self._since[pixels] = self._weight
        self.point[pixels] = values

    def jump(self, point: Array) -> None:
        """Go on from another point, keeping the average so far."""
        self._write(EVERY_PIXEL, point, point, 0.0)

    def average(self) -> Array:
        """The ergodic average, at the cost of one visit to every pixel."""
        total = self._sums + (self._weight - self._since) * self.point
        return (total / self._weight).astype(self.point.dtype)
