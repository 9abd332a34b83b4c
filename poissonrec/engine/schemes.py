"""Schemes: the order of oracle calls and prox steps within an iteration."""

from dataclasses import dataclass

from poissonrec.engine.parts import Array, Geometry, Move, Oracle, Scheme


@dataclass(frozen=True)
class MirrorDescent(Scheme[Array]):
    """`X+ = prox(X, V(X))`."""

    def begin(self, point: Array, geometry: Geometry) -> Array:
        return point

    def advance(
        self, state: Array, oracle: Oracle, geometry: Geometry, step: float
    ) -> tuple[Array, Move]:
        after = geometry.prox(state, oracle(state), step)
        return after, Move(step, state, after)


@dataclass(frozen=True)
class LazyMirrorDescent(Scheme[tuple[Array, Array]]):
    """`Y -= step * V(X)`, `X+ = mirror(Y)`: gradients add up before the mirror map."""

    def begin(self, point: Array, geometry: Geometry) -> tuple[Array, Array]:
        return point, geometry.dual(point)

    def advance(
        self, state: tuple[Array, Array], oracle: Oracle, geometry: Geometry, step: float
    ) -> tuple[tuple[Array, Array], Move]:
        point, score = state
        score, after = geometry.accumulate(score, oracle(point), step)
        return (after, score), Move(step, point, after)


@dataclass(frozen=True)
class MirrorProx(MirrorDescent):
    """`X½ = prox(X, V(X))`, `X+ = prox(X, V(X½))`; extra-gradient in the Euclidean geometry.

    A step rule that reads `Move.guess` needs `keep_guess`, since the oracle may reuse its buffer.
    """

    keep_guess: bool = True

    def advance(
        self, state: Array, oracle: Oracle, geometry: Geometry, step: float
    ) -> tuple[Array, Move]:
        guess = oracle(state)
        leading = geometry.prox(state, guess, step)
        kept = guess.copy() if self.keep_guess else None
        value = oracle(leading)
        after = geometry.prox(state, value, step)
        return after, Move(step, state, after, leading, kept, value)


@dataclass(frozen=True)
class Accelerated(Scheme[tuple[Array, Array, int]]):
    """Mirror descent from Nesterov's extrapolation `X + (t - 1) / (t + lag) * (X - X-)`."""

    lag: float = 2.0

    def begin(self, point: Array, geometry: Geometry) -> tuple[Array, Array, int]:
        return point, point, 1

    def advance(
        self, state: tuple[Array, Array, int], oracle: Oracle, geometry: Geometry, step: float
    ) -> tuple[tuple[Array, Array, int], Move]:
        point, previous, count = state
        momentum = (count - 1) / (count + self.lag)
        ahead = geometry.extrapolate(point, previous, momentum) if momentum else point
        after = geometry.prox(ahead, oracle(ahead), step)
        return (after, point, count + 1), Move(step, point, after)
