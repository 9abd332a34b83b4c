"""The one solver loop."""

import math
import time
from collections.abc import Callable

import numpy as np

from poissonrec.engine.parts import Array, Geometry, Method, Oracle, Problem, Progress, Restart
from poissonrec.engine.solution import Solution, Stop, Trace
from poissonrec.errors import InputError

# A run has diverged when an iterate is this large, and this many times its first ones.
_HUGE, _GROWTH = 1e30, 1e12


def _as_array(given: object, name: str) -> Array:
    """Whole numbers become floats, and other arrays keep their precision."""
    try:
        array = np.asanyarray(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biufc":
        raise InputError(f"cannot read {name} as numbers; give an array.")
    return array if array.dtype.kind in "fc" else array.astype(np.float64)


def _size(point: Array) -> float:
    return float(np.abs(point).max(initial=0))


class _CountedOracle:
    def __init__(self, oracle: Oracle, geometry: Geometry) -> None:
        self._oracle = oracle
        # A geometry of the caller's own may take gradients of another shape than its points.
        self._same_shape = type(geometry).__module__.startswith("poissonrec.engine.")
        self.calls = 0

    def __call__(self, point: Array) -> Array:
        self.calls += 1
        if not self._same_shape:
            return self._oracle(point)
        value = _as_array(self._oracle(point), "what the oracle returned")
        if value.shape != np.shape(point) and (value.ndim or np.size(point) > 1):
            raise InputError(
                f"the oracle returned shape {value.shape} for a point of shape {np.shape(point)}; "
                "return one number for each of the point's."
            )
        return value


class _Run:
    """Everything that a restart forgets."""

    def __init__(self, point: Array, method: Method, averaging: bool) -> None:
        self.method = method
        self.last = self.average = point = _as_array(point, "the start")
        self.step = math.nan
        self._state = method.scheme.begin(point, method.geometry)
        self._averaging = averaging
        self._iteration, self._residuals, self._weight = 0, 0.0, 0.0

    def advance(self, oracle: Oracle) -> None:
        geometry, rule, scheme = self.method.geometry, self.method.step, self.method.scheme
        self._iteration += 1
        step = rule.size(self._iteration, self._residuals)
        if -math.inf < step < 0:  # an infinite one comes of a run that has diverged
            raise InputError(f"the step is {step:g}; give a positive one.")
        self._state, move = scheme.advance(self._state, oracle, geometry, step)
        self.step = move.step
        self._residuals += rule.residual(move, geometry)
        self.last = move.after
        if self._averaging:
            point, weight = scheme.averaged(move)
            self._weight += weight
            self.average = self.average + (weight / self._weight) * (point - self.average)
        else:
            self.average = self.last

    def has_next_step(self) -> bool:
        return math.isfinite(self._residuals)

    def is_within(self, limit: float) -> bool:
        return self.has_next_step() and _size(self.last) < limit


def solve(
    problem: Problem,
    method: Method,
    iterations: int,
    *,
    tolerance: float | None = None,
    record_every: int = 1,
    averaging: bool = True,
    restart: Callable[[Progress], Restart | None] | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
) -> Solution:
    """Run a method for at most `iterations`, or until the problem's measure meets `tolerance`.

    Every `record_every` iterations, and at the end, the run is measured, recorded and checked for
    divergence. After every iteration `callback` may return true to stop, and `restart` may return
    a place to begin again. Without `averaging` the average is not kept and equals the last iterate.

    Args:
        problem: The oracle, the start and perhaps a measure.
        method: The geometry, the step rule and the scheme.
        tolerance: In the measure's units. The last iterate or the average may meet it.

    Example:
        >>> import numpy as np
        >>> from poissonrec import engine
        >>> problem = engine.Problem(lambda x: x - 4, np.zeros(1), lambda x: abs(x[0] - 4))
        >>> method = engine.Method(engine.Euclidean(), engine.Constant(0.5), engine.MirrorDescent())
        >>> solution = engine.solve(problem, method, 100, tolerance=0.25)
        >>> solution.last, solution.iterations
        (array([3.75]), 4)
    """
    if iterations < 1 or record_every < 1:
        raise InputError("iterations and record_every must be at least 1.")
    if tolerance is not None and problem.measure is None:
        raise InputError("a tolerance needs a problem with a measure.")
    oracle = _CountedOracle(problem.oracle, method.geometry)
    run = _Run(problem.start, method, averaging)
    limit = max(_HUGE, _GROWTH * _size(run.last))
    rows: list[tuple[float, ...]] = []
    started = time.perf_counter()

    def record(iteration: int) -> Stop | None:
        finite = run.is_within(limit)
        last = average = math.nan
        if finite and problem.measure:
            last = problem.measure(run.last)
            average = problem.measure(run.average) if averaging else last
        seconds = time.perf_counter() - started
        rows.append((iteration, oracle.calls, seconds, run.step, last, average))
        if not finite:
            return Stop.DIVERGED
        if tolerance is not None and (last <= tolerance or average <= tolerance):
            return Stop.TOLERANCE
        return Stop.ITERATIONS if iteration == iterations else None

    iteration, stop = 0, None
    # Overflow is reported once, as `Stop.DIVERGED`, not as a warning at every operation.
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        while stop is None:
            iteration += 1
            run.advance(oracle)
            if iteration == 1:
                limit = max(limit, _GROWTH * _size(run.last))
            due = (
                iteration % record_every == 0 or iteration == iterations or not run.has_next_step()
            )
            stop = record(iteration) if due else None
            last, average = rows[-1][-2:] if due and problem.measure else (None, None)
            progress = Progress(
                iteration, run.last, run.average, oracle.calls, last, average, run.step
            )
            if callback and callback(progress) and stop is None:
                stop = (None if due else record(iteration)) or Stop.CALLBACK
            if stop is None and restart and (again := restart(progress)):
                run = _Run(again.point, again.method or run.method, averaging)
    columns = np.array(rows).T
    history = Trace(columns[0].astype(np.int64), columns[1].astype(np.int64), *columns[2:])
    return Solution(run.last, run.average, history, iteration, oracle.calls, stop)
