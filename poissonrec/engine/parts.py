"""What the loop needs from a problem, a geometry, a step rule and a scheme."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Oracle = Callable[[Array], Array]
State = TypeVar("State")


@dataclass(frozen=True)
class Problem:
    """Find where a gradient or a monotone operator has its solution.

    `oracle` may return the same buffer at every call. `measure` is a loss or a gap: lower is
    better, and `tolerance` is compared with it.

    `start` is the first point, which must be feasible. Iterates keep its shape and precision.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> problem = engine.Problem(lambda x: 2 * x, np.ones(2), measure=lambda x: float(x @ x))
        >>> problem.measure(problem.start)
        2.0
    """

    oracle: Oracle
    start: Array
    measure: Callable[[Array], float] | None = None


class Geometry(ABC):
    """A feasible set with a regulariser h, whose Bregman divergence D measures distance.

    `D(x, y) = h(x) - h(y) - <grad h(y), x - y>` (Bregman 1967). A subclass needs only `prox`; lazy
    schemes and adaptive steps also need `dual` and `mirror`.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> class Free(engine.Geometry):
        ...     def prox(self, point, gradient, step):
        ...         return point - step * gradient
        >>> method = engine.Method(Free(), engine.Constant(1.0), engine.MirrorDescent())
        >>> engine.solve(engine.Problem(lambda x: x - 3, np.zeros(1)), method, 1).last
        array([3.])
    """

    @abstractmethod
    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        """The minimiser over x of `step * <gradient, x> + D(x, point)`."""

    def dual(self, point: Array) -> Array:
        """The gradient of h, which `mirror` maps back to the point."""
        raise NotImplementedError(f"{type(self).__name__} has no mirror map")

    def mirror(self, score: Array) -> Array:
        """The maximiser over x of `<score, x> - h(x)`."""
        raise NotImplementedError(f"{type(self).__name__} has no mirror map")

    def accumulate(self, score: Array, gradient: Array, step: float) -> tuple[Array, Array]:
        """`score - step * gradient` and its mirror image. The old score may be overwritten."""
        score = score - step * gradient
        return score, self.mirror(score)

    def separation(self, first: Array, second: Array) -> float:
        """`D(first, second) + D(second, first)`."""
        return float(np.vdot(self.dual(first) - self.dual(second), first - second))

    def dual_norm(self, point: Array, vector: Array) -> float:
        """The size of a gradient in the local norm at the point."""
        return float(np.linalg.norm(vector))

    def extrapolate(self, point: Array, previous: Array, momentum: float) -> Array:
        """A feasible point near `point + momentum * (point - previous)`."""
        return self.prox(point + momentum * (point - previous), np.zeros_like(point), 0.0)


@dataclass(frozen=True)
class Move:
    """What one iteration did, for an adaptive step rule to learn from.

    A scheme that looks ahead also gives the `leading` point, the `guess` of the operator that
    took it there, and the operator's `value` at it. `step` took it from `before` to `after`.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> engine.Move(0.5, before=np.zeros(1), after=np.ones(1)).after
        array([1.])
    """

    step: float
    before: Array
    after: Array
    leading: Array | None = None
    guess: Array | None = None
    value: Array | None = None


class StepRule(ABC):
    """A step size from the iteration count and the residuals summed so far.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> class Harmonic(engine.StepRule):
        ...     def size(self, iteration, residuals):
        ...         return 1 / (1 + iteration)
        >>> method = engine.Method(engine.Euclidean(), Harmonic(), engine.MirrorDescent())
        >>> engine.solve(engine.Problem(lambda x: x - 4, np.zeros(1)), method, 3).last
        array([3.])
    """

    @abstractmethod
    def size(self, iteration: int, residuals: float) -> float:
        """The step of this iteration; the first after a start or restart is 1."""

    def residual(self, move: Move, geometry: Geometry) -> float:
        """The squared residual that this move adds to the sum."""
        return 0.0


class Scheme(ABC, Generic[State]):
    """How oracle calls and prox steps make one iteration.

    Momentum must go through the geometry's `extrapolate`, which keeps it in the domain.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> class Plain(engine.Scheme):
        ...     def begin(self, point, geometry):
        ...         return point
        ...     def advance(self, state, oracle, geometry, step):
        ...         after = geometry.prox(state, oracle(state), step)
        ...         return after, engine.Move(step, state, after)
        >>> method = engine.Method(engine.Euclidean(), engine.Constant(0.5), Plain())
        >>> engine.solve(engine.Problem(lambda x: x - 4, np.zeros(1)), method, 2).last
        array([3.])
    """

    @abstractmethod
    def begin(self, point: Array, geometry: Geometry) -> State:
        """The state at a start or restart."""

    @abstractmethod
    def advance(
        self, state: State, oracle: Oracle, geometry: Geometry, step: float
    ) -> tuple[State, Move]:
        """One iteration."""

    def averaged(self, move: Move) -> tuple[Array, float]:
        """The point that this move adds to the ergodic average, and its weight."""
        return move.after if move.leading is None else move.leading, move.step


@dataclass(frozen=True)
class Method:
    """A named algorithm is one choice of each part.

    Args:
        geometry: The feasible set, and how distance is measured in it.
        step: The rule for the step size.
        scheme: The order of oracle calls and prox steps in an iteration.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> problem = engine.Problem(lambda x: x - 3, np.zeros(1))
        >>> method = engine.Method(engine.Euclidean(), engine.Constant(0.5), engine.MirrorProx())
        >>> engine.solve(problem, method, 50).last.round(3)
        array([3.])
    """

    geometry: Geometry
    step: StepRule
    scheme: Scheme[Any]


@dataclass(frozen=True)
class Progress:
    """The run after an iteration. Copy an array to keep it: buffers may be reused.

    Attributes:
        iteration, oracle_calls: Counted from the start of `solve`, across restarts.
        last, average: The iterate, and the ergodic average since the last restart.
        last_measure, average_measure: Their measures; None unless they were taken just now.
        step: The step size of this iteration.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> problem = engine.Problem(lambda x: x - 4, np.zeros(1), lambda x: abs(x[0] - 4))
        >>> method = engine.Method(engine.Euclidean(), engine.Constant(0.5), engine.MirrorDescent())
        >>> _ = engine.solve(problem, method, 2, callback=lambda at: print(at.iteration, at.last))
        1 [2.]
        2 [3.]
    """

    iteration: int
    last: Array
    average: Array
    oracle_calls: int
    last_measure: float | None = None
    average_measure: float | None = None
    step: float = math.nan


@dataclass(frozen=True)
class Restart:
    """Begin again from `point`, forgetting the average and the step rule's memory.

    A splitting method changes its oracle between restarts, and may then want a new `method`.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> problem = engine.Problem(lambda x: x - 4, np.zeros(1), lambda x: abs(x[0] - 4))
        >>> method = engine.Method(engine.Euclidean(), engine.Constant(0.5), engine.MirrorDescent())
        >>> engine.solve(problem, method, 9, restart=lambda _: engine.Restart(np.zeros(1))).last
        array([2.])
    """

    point: Array
    method: Method | None = None
