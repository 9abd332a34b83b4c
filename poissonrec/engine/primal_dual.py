"""A scheme for a sum of many terms, which visits one of them at each step."""

from dataclasses import dataclass

from poissonrec.engine.parts import Array, Geometry, Move, Oracle, Scheme


@dataclass(frozen=True, eq=False)
class StochasticPrimalDual(Scheme[tuple[Array, Array]]):
    """`Z += d`, `X+ = prox(X, Z + blocks * d)`, where the oracle returns `d`.

    For `min_x max_y sum(<y_i, A_i x> - f_i(y_i))`, after Chambolle, Ehrhardt, Richtárik and
    Schönlieb (2018). The oracle keeps the duals. It takes a prox step in one `y_i`, and returns
    what that adds to `Z = sum(A_i' y_i)`. The step need not fall, since `d` vanishes at a solution.

    Args:
        blocks: How many duals the oracle draws from.
        total: `Z` at the start.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> rng, values, duals = np.random.default_rng(0), np.array([1.0, 2.0, 6.0]), np.zeros(3)
        >>> def oracle(x):  # for sum((x - values)²) / 2
        ...     i = rng.integers(3)
        ...     change = (x - values[i] - duals[i]) / 2
        ...     duals[i] += change[0]
        ...     return change
        >>> scheme = engine.StochasticPrimalDual(3, np.zeros(1))
        >>> method = engine.Method(engine.Euclidean(), engine.Constant(0.3), scheme)
        >>> engine.solve(engine.Problem(oracle, np.zeros(1)), method, 200).last.round(3)
        array([3.])
    """

    blocks: int
    total: Array

    def begin(self, point: Array, geometry: Geometry) -> tuple[Array, Array]:
        return point, self.total.copy()

    def advance(
        self, state: tuple[Array, Array], oracle: Oracle, geometry: Geometry, step: float
    ) -> tuple[tuple[Array, Array], Move]:
        point, total = state
        change = oracle(point)
        total += change
        ahead = self.blocks * change
        ahead += total
        after = geometry.prox(point, ahead, step)
        return (after, total), Move(step, point, after)
