"""The papers' rates, as slopes of log(measure) against log(T)."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from poissonrec.engine import (
    AdaMir,
    AdaProx,
    BachLevy,
    Burg,
    Constant,
    DualAveraging,
    DualExtrapolation,
    EntropySimplex,
    Euclidean,
    InversePower,
    InverseSqrt,
    LazyMirrorDescent,
    Method,
    MirrorDescent,
    MirrorProx,
    Optimistic,
    OptimisticDualAveraging,
    Poincare,
    Problem,
    follow_the_regularised_leader,
    noisy,
    online_mirror_descent,
    random_coordinate,
    regret,
    restricted_gap,
    solve,
)

FAST, SLOW = pytest.approx(-1, abs=0.15), pytest.approx(-0.5, abs=0.15)
FAMILY = [DualAveraging(), DualExtrapolation(), OptimisticDualAveraging()]


def slope(times, values):
    return np.polyfit(np.log(times), np.log(values), 1)[0]


def slope_of_average(problem, method, iterations=3000):
    history = solve(problem, method, iterations, record_every=20).history
    late = history.iteration >= iterations / 15
    return slope(history.iteration[late], history.average[late])


def bilinear(size):
    """Planes that turn at different speeds, and the exact restricted gap over the unit ball."""
    speeds = np.linspace(0.4, 0.9, size)

    def operator(z):
        return np.concatenate([speeds * z[size:], -speeds * z[:size]])

    return Problem(operator, np.full(2 * size, size**-0.5), lambda z: np.linalg.norm(operator(z)))


@pytest.mark.parametrize(
    ("rule", "scheme"),
    [
        (Constant(0.5), MirrorProx()),
        (Constant(0.3), Optimistic()),
        (AdaProx(), MirrorProx()),
        (BachLevy(1, 1), MirrorProx(uniform_average=True)),
        (AdaProx(), DualExtrapolation()),
        (AdaProx(), OptimisticDualAveraging()),
    ],
)
def test_smooth_games_converge_as_one_over_t(rule, scheme):
    assert slope_of_average(bilinear(5), Method(Euclidean(), rule, scheme)) == FAST


def test_adaprox_converges_as_one_over_t_on_a_singular_operator_in_its_local_norm():
    target = np.array([0.1, 0.3, 0.9])
    problem = Problem(lambda x: 1 - target / x, np.full(3, 0.5), lambda x: abs(x - target).max())
    method = Method(InversePower(upper=1.0), AdaProx(), MirrorProx())
    assert slope_of_average(problem, method, 6000) == FAST


@pytest.mark.parametrize("rule", [Constant(1.0), AdaMir()])
def test_relatively_smooth_minimisation_converges_as_one_over_t(rule):
    """Shmyrev's objective for two buyers, each of whom ends up with one good."""
    logs = np.log([[2.0, 1.0], [1.0, 3.0]])

    def gradient(bids):
        return np.log(bids.sum(axis=0)) - logs

    problem = Problem(gradient, np.full((2, 2), 0.5), lambda b: np.vdot(b, gradient(b)) + np.log(6))
    assert slope_of_average(problem, Method(EntropySimplex(), rule, MirrorDescent())) == FAST


@pytest.mark.parametrize(
    ("rule", "scheme"),
    [
        (InverseSqrt(1), MirrorDescent()),
        (InverseSqrt(1), LazyMirrorDescent()),
        (AdaMir(), MirrorDescent()),
        (InverseSqrt(1), MirrorProx()),
        (AdaProx(), MirrorProx()),
        (BachLevy(1, 1), MirrorProx(uniform_average=True)),
    ],
)
def test_the_hardest_non_smooth_problem_converges_as_one_over_root_t(rule, scheme):
    """`max x` over a box within the unit ball, whose oracle reveals one coordinate a call.

    A fixed problem soon becomes easy, so the dimension grows with T, as in the lower bound.
    """
    horizons, errors = [64, 256, 1024, 4096], []
    for horizon in horizons:
        size = horizon // 4
        bound = size**-0.5
        problem = Problem(lambda x: np.eye(1, len(x), x.argmax())[0], np.zeros(size))
        solution = solve(problem, Method(Euclidean(-bound, bound), rule, scheme), horizon)
        errors.append(solution.average.max() + bound)
    assert slope(horizons, errors) == SLOW


def cocoercive(size, oracle):
    """The gradient of a bowl, seen through the oracle. Restricted gaps grow at most as `|x|`."""
    curvature = np.linspace(0.5, 1, size)
    return Problem(oracle(lambda x: curvature * x), np.full(size, size**-0.5), np.linalg.norm)


@pytest.mark.parametrize("scheme", FAMILY)
@pytest.mark.parametrize("rule", [InverseSqrt(0.5), AdaProx()])
def test_absolute_noise_gives_one_over_root_t(rule, scheme):
    problem = cocoercive(200, lambda exact: noisy(exact, absolute=0.1))
    assert slope_of_average(problem, Method(Euclidean(), rule, scheme)) == SLOW


def test_adaprox_under_absolute_noise_gives_one_over_root_t():
    game = bilinear(100)
    problem = Problem(noisy(game.oracle, absolute=0.05), game.start, game.measure)
    assert slope_of_average(problem, Method(Euclidean(), AdaProx(), MirrorProx())) == SLOW


@pytest.mark.parametrize("scheme", FAMILY)
@pytest.mark.parametrize("rule", [Constant(0.05), AdaProx()])
@pytest.mark.parametrize("oracle", [lambda exact: noisy(exact, relative=0.4), random_coordinate])
def test_relative_noise_gives_one_over_t(oracle, rule, scheme):
    assert slope_of_average(cocoercive(5, oracle), Method(Euclidean(), rule, scheme), 2000) == FAST


def test_the_numerical_restricted_gap_shows_one_over_t():
    game = bilinear(3)
    gap = restricted_gap(game.oracle, -1, 1)
    method = Method(Euclidean(), AdaProx(), MirrorProx())
    horizons = [200, 800, 3200]
    assert slope(horizons, [gap(solve(game, method, t).average) for t in horizons]) == FAST


LEARNERS = pytest.mark.parametrize("learn", [online_mirror_descent, follow_the_regularised_leader])


@LEARNERS
def test_regret_grows_as_root_t_against_losses_that_defeat_the_plain_leader(learn):
    horizons, regrets = [16, 64, 256], []
    for horizon in horizons:
        vectors = [np.eye(2)[t % 2] for t in range(horizon)]
        gradients = [lambda x, v=v: v for v in vectors]
        plays = learn(gradients, np.full(2, 0.5), EntropySimplex(), horizon**-0.5)
        regrets.append(regret([v.dot for v in vectors], plays, np.eye(2)[0])[-1])
    assert slope(horizons, regrets) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("learn", "horizons"),
    [(online_mirror_descent, [64, 256, 1024]), (follow_the_regularised_leader, [8, 16, 32])],
)
@pytest.mark.parametrize("geometry", [Burg(upper=4.0), Poincare()])
def test_regret_grows_as_root_t_on_poisson_losses_with_unbounded_gradients(
    learn, horizons, geometry
):
    regrets = []
    for horizon in horizons:
        counts = [2.0 * (t % 2) for t in range(horizon)]
        gradients = [lambda x, u=u: 1 - u / x for u in counts]
        losses = [lambda x, u=u: np.sum(x - u * np.log(x)) for u in counts]
        plays = learn(gradients, np.ones(1), geometry, 0.05 * horizon**-0.5)
        regrets.append(regret(losses, plays, np.ones(1))[-1])
    assert slope(horizons, regrets) == pytest.approx(0.5, abs=0.1)


def test_the_regularised_leader_minimises_the_losses_and_not_their_tangents():
    counts, step = [3.0, 0.0, 7.0, 1.0], 2.0
    gradients = [lambda x, u=u: 1 - u / x for u in counts]
    plays = follow_the_regularised_leader(gradients, np.ones(1), InversePower(), step)

    def objective(x):
        return sum(x - u * np.log(x) for u in counts[:3]) + (1 / x + x) / step

    best = minimize_scalar(objective, bounds=(0.1, 10), options={"xatol": 1e-9}).x
    assert plays[3, 0] == pytest.approx(best, rel=1e-5)


def test_a_learner_that_leaves_its_domain_says_so():
    with pytest.raises(FloatingPointError, match="smaller step"):
        online_mirror_descent([lambda x: -np.ones(1)] * 5, np.ones(1), Poincare(), 10.0)
