"""The engine's geometries as fused float32 kernels, weighted to suit a Poisson problem.

`weight` is the exposure behind each pixel. With it, a step of 1 is about one Lucy-Richardson
step in every geometry, which is why no method needs a step size from the user.
"""

import numpy as np

from poissonrec.engine.parts import Array, Geometry
from poissonrec.imaging.data.arrays import Shape, Volume, empty
from poissonrec.imaging.model.likelihood import RUN
from poissonrec.imaging.native.compiled import Raw, compiled, exp, f32, log
from poissonrec.imaging.native.threads import sweep

# How far one entropy step may raise a pixel's logarithm, and one lazy round a pixel's value.
MOST_LOG_GROWTH = 1.0
MOST_GROWTH = 2.0
# A step lowers a logarithm by no more than the range in which `exp` is accurate.
MOST_LOG_FALL = 4.0
# Momentum leaves a pixel this share of its value: one pushed to zero could never come back.
LEAST_KEPT = 0.25


class Buffers:
    """Hands out the array used longest ago. Three are enough for the points a scheme holds."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._arrays: list[Volume] = []

    def take(self, *in_use: Array) -> Volume:
        for array in in_use:
            self._arrays.sort(key=lambda candidate: candidate is array)
        taken = self._arrays.pop(0) if len(self._arrays) == 3 else empty(self._shape)
        self._arrays.append(taken)
        return taken


@compiled
def _multiply(out: Raw, point: Raw, gradient: Raw, weight: Raw, step: Raw, floor: Raw) -> None:
    for i in range(len(out)):
        out[i] = max(point[i] * (f32(1) - step * gradient[i] / weight[i]), floor)


@compiled
def _extrapolate(out: Raw, point: Raw, previous: Raw, momentum: Raw, floor: Raw) -> None:
    for i in range(len(out)):
        ahead = point[i] + momentum * (point[i] - previous[i])
        out[i] = max(ahead, max(f32(LEAST_KEPT) * point[i], floor))


@compiled
def _exponentiate(out: Raw, point: Raw, gradient: Raw, weight: Raw, step: Raw, floor: Raw) -> None:
    for i in range(len(out)):
        exponent = min(
            max(-step * gradient[i] / weight[i], f32(-MOST_LOG_FALL)), f32(MOST_LOG_GROWTH)
        )
        out[i] = max(point[i] * exp(exponent), floor)


@compiled
def _entropy_separation(first: Raw, second: Raw, weight: Raw) -> float:
    total = 0.0
    for start in range(0, len(first), RUN):
        run, part = slice(start, start + RUN), f32(0)
        a, b, w = first[run], second[run], weight[run]
        for i in range(len(a)):
            part += w[i] * (a[i] - b[i]) * log(a[i] / b[i])
        total += part
    return total


@compiled
def _accumulate(
    out: Raw, score: Raw, gradient: Raw, weight: Raw, reference: Raw, step: Raw, floor: Raw
) -> None:
    for i in range(len(out)):
        score[i] -= step * gradient[i]
        shrink = max(f32(-2) * score[i] / weight[i], f32(MOST_GROWTH**-2))
        out[i] = max(reference[i] / np.sqrt(shrink), floor)


@compiled
def _inverse_step(out: Raw, point: Raw, gradient: Raw, weight: Raw, step: Raw, floor: Raw) -> None:
    for i in range(len(out)):
        shrink = max(f32(1) + f32(2) * step * gradient[i] / weight[i], f32(MOST_GROWTH**-2))
        out[i] = max(point[i] / np.sqrt(shrink), floor)


class _Weighted(Geometry):
    def __init__(self, weight: Volume, floor: float, buffers: Buffers) -> None:
        self.weight, self.floor, self.buffers = weight, floor, buffers

    def extrapolate(self, point: Array, previous: Array, momentum: float) -> Array:
        out = self.buffers.take(previous, point)
        sweep(_extrapolate, out, point, previous, momentum, self.floor)
        return out


class Multiplicative(_Weighted):
    """The entropy step to first order, `x * (1 - step * g / weight)`: Lucy-Richardson's own."""

    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        out = self.buffers.take(point)
        sweep(_multiply, out, point, gradient, self.weight, step, self.floor)
        return out


class WeightedEntropy(_Weighted):
    """`h = sum(weight * x log x)`, so `x * exp(-step * g / weight)`."""

    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        out = self.buffers.take(point)
        sweep(_exponentiate, out, point, gradient, self.weight, step, self.floor)
        return out

    def separation(self, first: Array, second: Array) -> float:
        return sweep(_entropy_separation, first, second, self.weight)


class WeightedInverse(_Weighted):
    """`h = sum(weight * reference² / (2 x))` on `x <= 2 * reference`."""

    def __init__(self, weight: Volume, floor: float, buffers: Buffers, reference: Volume) -> None:
        super().__init__(weight, floor, buffers)
        self.reference = reference.copy()

    def dual(self, point: Array) -> Array:
        return -0.5 * self.weight * np.square(self.reference / point)

    def accumulate(self, score: Array, gradient: Array, step: float) -> tuple[Array, Array]:
        out = self.buffers.take()
        sweep(_accumulate, out, score, gradient, self.weight, self.reference, step, self.floor)
        return score, out

    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        return self.accumulate(self.dual(point), gradient, step)[1]


class MovingInverse(_Weighted):
    """`WeightedInverse` with the point that each step starts from as its reference."""

    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        out = self.buffers.take(point)
        sweep(_inverse_step, out, point, gradient, self.weight, step, self.floor)
        return out


class Rescaled(Geometry):
    """Another geometry applied to `x / unit`, kept between `floor` and `ceiling`."""

    def __init__(self, inner: Geometry, unit: Array, floor: float, ceiling: Array) -> None:
        self.inner, self.unit, self.floor, self.ceiling = inner, unit, floor, ceiling

    def _scene(self, point: Array) -> Array:
        return np.clip(point * self.unit, self.floor, self.ceiling).astype(np.float32)

    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        return self._scene(self.inner.prox(point / self.unit, gradient * self.unit, step))

    def dual(self, point: Array) -> Array:
        return self.inner.dual(point / self.unit) / self.unit

    def mirror(self, score: Array) -> Array:
        return self._scene(self.inner.mirror(score * self.unit))
