"""The geometry of loads that must stay below capacities."""

from dataclasses import dataclass

import numpy as np

from poissonrec.engine.parts import Array, Geometry

_MAX_ROOT_STEPS = 200


@dataclass(frozen=True, eq=False)
class Capacity(Geometry):
    """`h = sum 1 / (c - x)` on `0 <= x < c`, with `sum x = total` if one is given.

    The local norm is `max |z| / (c - x)` (Antonakopoulos, Belmega and Mertikopoulos 2021).
    """

    capacities: Array
    total: float | None = None

    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        score = self.dual(point.astype(np.float64)) - step * gradient
        return self._below_capacity(self.mirror(score), point)

    def dual(self, point: Array) -> Array:
        return ((self.capacities - point) ** -2.0).astype(point.dtype, copy=False)

    def mirror(self, score: Array) -> Array:
        exact = score.astype(np.float64)
        slack = self._slack(exact) if self.total is None else self._fit_slack(exact, self.total)
        return self._below_capacity(
            np.where(slack < self.capacities, self.capacities - slack, 0), score
        )

    def dual_norm(self, point: Array, vector: Array) -> float:
        return float(np.vdot(self.capacities - point, np.abs(vector)))

    def extrapolate(self, point: Array, previous: Array, momentum: float) -> Array:
        return self.prox(point, self.dual(previous) - self.dual(point), momentum)

    def _below_capacity(self, loads: Array, like: Array) -> Array:
        ceiling = np.nextafter(self.capacities.astype(like.dtype), 0)
        return np.minimum(loads, ceiling, dtype=like.dtype)

    def _slack(self, score: Array) -> Array:
        """`c - x` at the unconstrained maximiser: `score ** -0.5`, or all of `c`."""
        idle = self.capacities**-2.0
        return np.where(score <= idle, self.capacities, np.maximum(score, idle) ** -0.5)

    def _fit_slack(self, score: Array, total: float) -> Array:
        """The slack after the shift of all scores that meets the total, by guarded Newton steps."""
        spare = float(self.capacities.sum(dtype=np.float64)) - total
        low = float(np.min(self.capacities**-2.0 - score))
        high = float((score.size / spare) ** 2 - score.min())
        shift = min(max(0.0, low), high)
        for _ in range(_MAX_ROOT_STEPS):
            slack = self._slack(score + shift)
            excess = float(slack.sum()) - spare
            if not abs(excess) > 1e-14 * min(spare, total):
                break
            low, high = (shift, high) if excess > 0 else (low, shift)
            slope = float(np.sum(slack**3, where=slack < self.capacities)) / 2
            newton = shift + excess / slope if slope else high
            following = newton if low < newton < high else (low + high) / 2
            if shift in (newton, following):
                break
            shift = following
        return slack
