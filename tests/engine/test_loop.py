from dataclasses import replace

import numpy as np
import pytest

from poissonrec.engine import (
    Accelerated,
    AdaMir,
    AdaProx,
    BachLevy,
    Backtracking,
    Constant,
    DualAveraging,
    DualExtrapolation,
    Euclidean,
    InverseSqrt,
    LazyMirrorDescent,
    Method,
    MirrorDescent,
    MirrorProx,
    Optimistic,
    OptimisticDualAveraging,
    Problem,
    Restart,
    RestartOnProgress,
    RestartOnRise,
    Stop,
    solve,
)
from poissonrec.errors import InputError

BOWL = Problem(lambda x: x, np.array([1.0]), lambda x: float(abs(x[0])))
HALVING = Method(Euclidean(), Constant(0.5), MirrorDescent())
CALLS = {
    MirrorDescent(): 1,
    LazyMirrorDescent(): 1,
    Accelerated(): 1,
    MirrorProx(): 2,
    Backtracking(): 2,
    Optimistic(): 1,
    DualAveraging(): 1,
    DualExtrapolation(): 2,
    OptimisticDualAveraging(): 1,
}
every_scheme = pytest.mark.parametrize("scheme", CALLS, ids=lambda scheme: type(scheme).__name__)


@every_scheme
def test_oracle_calls_are_counted(scheme):
    solution = solve(BOWL, Method(Euclidean(), Constant(0.1), scheme), 7)
    assert solution.oracle_calls == 7 * CALLS[scheme]
    assert solution.history.oracle_calls.tolist() == [CALLS[scheme] * t for t in range(1, 8)]


@every_scheme
def test_an_oracle_may_reuse_its_float32_buffer(scheme):
    start, curvature = np.float32([1, -2]), np.float32([1, 0.3])
    buffer = np.empty_like(start)
    looks_ahead = (
        not isinstance(scheme, LazyMirrorDescent | Accelerated) and scheme != MirrorDescent()
    )
    method = Method(Euclidean(), (AdaProx if looks_ahead else AdaMir)(0.4), scheme)
    fresh = solve(Problem(lambda x: curvature * x, start), method, 9)
    reused = solve(Problem(lambda x: np.multiply(curvature, x, out=buffer), start), method, 9)
    assert reused.last.dtype == reused.average.dtype == np.float32
    assert reused.last.tolist() == fresh.last.tolist()
    assert start.tolist() == [1, -2]


@pytest.mark.parametrize(
    ("scheme", "last", "average"),
    [
        (MirrorDescent(), 0.25, 0.375),
        (MirrorProx(), 0.5625, 0.4375),
        (Accelerated(), 0.1875, 0.34375),
        (Optimistic(), 0.5, 0.5),
        (DualAveraging(), 0.5, 0.75),
        (DualExtrapolation(), 0.375, 0.4375),
        (OptimisticDualAveraging(), 0.0, 0.5),
    ],
)
def test_two_iterations_worked_from_the_equations(scheme, last, average):
    solution = solve(BOWL, replace(HALVING, scheme=scheme), 2)
    assert (solution.last[0], solution.average[0]) == pytest.approx((last, average))


@pytest.mark.parametrize(
    ("rule", "scheme", "second"),
    [
        (InverseSqrt(0.5), MirrorDescent(), 0.5 / 2**0.5),
        (AdaMir(0.5), MirrorDescent(), (4 + 1) ** -0.5),
        (AdaMir(0.5, scale=4), MirrorDescent(), (4 + 1 / 4) ** -0.5),
        (AdaProx(0.5), MirrorProx(), (4 + 0.5**2) ** -0.5),
        (AdaProx(0.5), DualAveraging(), (4 + 1) ** -0.5),
        (BachLevy(1, 2), MirrorProx(), (4 + (0.25**2 + 0.5**2) / (5 * 0.25)) ** -0.5),
    ],
)
def test_second_steps_worked_from_the_equations(rule, scheme, second):
    steps = solve(BOWL, Method(Euclidean(), rule, scheme), 2).history.step
    assert steps == pytest.approx([0.5, second])


def test_dual_averaging_rescales_the_whole_sum_by_the_latest_step():
    slope = Problem(np.ones_like, np.zeros(1))
    solution = solve(slope, Method(Euclidean(), InverseSqrt(1), DualAveraging()), 9)
    assert solution.last == pytest.approx(-8 / 3)


def test_lazy_descent_remembers_what_a_projection_cut_off():
    def run(scheme):
        gradients = iter([3.0, -1.0])
        problem = Problem(lambda x: np.array([next(gradients)]), np.ones(1))
        return solve(problem, Method(Euclidean(0), Constant(1), scheme), 2).last[0]

    assert (run(MirrorDescent()), run(LazyMirrorDescent())) == (1, 0)


@pytest.mark.parametrize("uniform", [False, True])
def test_the_average_is_weighted_by_steps_unless_uniform(uniform):
    slope = Problem(np.ones_like, np.zeros(1))
    solution = solve(slope, Method(Euclidean(), InverseSqrt(1), MirrorProx(True, uniform)), 4)
    steps = np.arange(1, 5) ** -0.5
    expected = np.average(-steps.cumsum(), weights=None if uniform else steps)
    assert solution.average == pytest.approx(expected)


def test_the_tolerance_is_checked_at_records_and_the_end_is_recorded():
    met = solve(BOWL, HALVING, 100, tolerance=0.1, record_every=3)
    assert (met.stop, met.iterations) == (Stop.TOLERANCE, 6)
    missed = solve(BOWL, HALVING, 7, tolerance=1e-9, record_every=3, averaging=False)
    assert missed.stop is Stop.ITERATIONS
    assert missed.history.iteration.tolist() == [3, 6, 7]
    assert missed.history.average.tolist() == missed.history.last.tolist() == [2**-3, 2**-6, 2**-7]


def test_a_callback_sees_every_iteration_and_can_stop():
    seen = []

    def callback(progress):
        seen.append(progress.last_measure)
        return progress.iteration == 3

    solution = solve(BOWL, HALVING, 10, record_every=2, callback=callback)
    assert seen == [None, 0.25, None]
    assert solution.stop is Stop.CALLBACK
    assert solution.history.iteration.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("oracle", "rule"),
    [
        (lambda x: -(x**3), Constant(1)),
        (lambda x: 1e200 * x, AdaMir()),
        (np.log, Constant(-np.inf)),
    ],
)
def test_divergence_ends_the_run_without_a_warning(oracle, rule):
    method = Method(Euclidean(), rule, MirrorDescent())
    solution = solve(replace(BOWL, oracle=oracle), method, 1000, record_every=20)
    assert solution.stop is Stop.DIVERGED
    assert solution.iterations <= 20
    assert np.isnan(solution.history.last[-1])


def test_a_restart_forgets_the_average_and_the_count_and_may_change_the_method():
    def restart(progress):
        other = replace(HALVING, step=InverseSqrt(0.25))
        return Restart(np.array([8.0]), other) if progress.iteration == 2 else None

    solution = solve(BOWL, HALVING, 3, restart=restart)
    assert solution.history.step.tolist() == [0.5, 0.5, 0.25]
    assert (solution.last[0], solution.average[0], solution.oracle_calls) == (6, 6, 3)


def test_restarts_make_a_bilinear_game_converge_linearly():
    problem = Problem(lambda z: np.array([z[1], -z[0]]), np.ones(2), np.linalg.norm)
    method = Method(Euclidean(), Constant(0.05), MirrorProx())
    assert np.linalg.norm(solve(problem, method, 2000).best) > 1e-3
    assert np.linalg.norm(solve(problem, method, 2000, restart=RestartOnProgress()).best) < 1e-9


def test_restarts_stop_momentum_from_overshooting():
    curvature = np.array([1, 0.01])
    problem = Problem(lambda x: curvature * x, np.ones(2), np.linalg.norm)
    method = Method(Euclidean(), Constant(1), Accelerated())
    plain = solve(problem, method, 500).history.last[-40:].max()
    assert solve(problem, method, 500, restart=RestartOnRise()).history.last[-1] < 1e-4 * plain


@pytest.mark.parametrize("first", [1e-4, 1e9])
def test_backtracking_recovers_from_a_bad_first_step(first):
    method = Method(Euclidean(), Constant(first), Backtracking())
    assert solve(BOWL, method, 400, tolerance=1e-9).stop is Stop.TOLERANCE


def test_misuse_is_named():
    with pytest.raises(InputError, match="at least 1"):
        solve(BOWL, HALVING, 0)
    with pytest.raises(InputError, match="needs a problem with a measure"):
        solve(replace(BOWL, measure=None), HALVING, 1, tolerance=1)
    for rule in (AdaProx(), BachLevy(1, 1)):
        with pytest.raises(InputError, match="looks ahead"):
            solve(BOWL, replace(HALVING, step=rule), 1)
