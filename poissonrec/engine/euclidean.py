"""The geometry of `h = |x|² / 2`, in which a prox step is a projection."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from poissonrec.engine.parts import Array, Geometry
from poissonrec.engine.simplices import Simplices


class _Projected(Geometry):
    @abstractmethod
    def mirror(self, score: Array) -> Array:
        """The nearest feasible point."""

    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        return self.mirror((point - step * gradient).astype(point.dtype, copy=False))

    def dual(self, point: Array) -> Array:
        return point.copy()

    def separation(self, first: Array, second: Array) -> float:
        difference = first - second
        return float(np.vdot(difference, difference))


@dataclass(frozen=True, eq=False)
class Euclidean(_Projected):
    """All of space, the orthant (`lower=0`) or a box. Bounds may differ by coordinate."""

    lower: float | Array = -math.inf
    upper: float | Array = math.inf

    def mirror(self, score: Array) -> Array:
        nearest = np.maximum(score, self.lower, dtype=score.dtype)
        return np.minimum(nearest, self.upper, out=nearest)


@dataclass(frozen=True, eq=False)
class EuclideanSimplex(Simplices, _Projected):
    """A simplex, or a product of scaled simplices."""

    def mirror(self, score: Array) -> Array:
        return self.project(score)
