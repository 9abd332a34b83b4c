"""The one result type."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from poissonrec.engine.parts import Array


class Stop(StrEnum):
    """Why a run ended.

    The measure met the tolerance, the iterations ran out, the callback returned true, or an
    iterate was not finite, or grew past 1e30 from a far smaller start.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> problem = engine.Problem(lambda x: x - 4, np.zeros(1), lambda x: abs(x[0] - 4))
        >>> method = engine.Method(engine.Euclidean(), engine.Constant(0.5), engine.MirrorDescent())
        >>> engine.solve(problem, method, 3).stop is engine.Stop.ITERATIONS
        True
    """

    TOLERANCE = "tolerance"
    ITERATIONS = "iterations"
    CALLBACK = "callback"
    DIVERGED = "diverged"


@dataclass(frozen=True)
class Trace:
    """One entry for each recorded iteration. A measure that was not taken is NaN."""

    iteration: NDArray[np.int64]
    oracle_calls: NDArray[np.int64]
    seconds: NDArray[np.float64]
    step: NDArray[np.float64]
    last: NDArray[np.float64]
    average: NDArray[np.float64]


@dataclass(frozen=True)
class Solution:
    """The last iterate, the ergodic average since the last restart, and how they were reached.

    Attributes:
        history: Arrays `iteration`, `oracle_calls`, `seconds`, `step`, and the measures `last` and
            `average`, with an entry for each recorded iteration.
        iterations, oracle_calls: Totals, across restarts.
        stop: Why the run ended.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> problem = engine.Problem(lambda x: x - 4, np.zeros(1), lambda x: abs(x[0] - 4))
        >>> method = engine.Method(engine.Euclidean(), engine.Constant(0.5), engine.MirrorDescent())
        >>> solution = engine.solve(problem, method, 3)
        >>> solution.best, solution.history.last
        (array([3.5]), array([2. , 1. , 0.5]))
    """

    last: Array
    average: Array
    history: Trace
    iterations: int
    oracle_calls: int
    stop: Stop

    @property
    def best(self) -> Array:
        """Whichever of the two points measured lower at the end; the last iterate if unmeasured."""
        return self.average if self.history.average[-1] < self.history.last[-1] else self.last
