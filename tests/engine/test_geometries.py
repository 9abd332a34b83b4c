from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from poissonrec.engine import (
    Burg,
    Capacity,
    Constant,
    Entropy,
    EntropySimplex,
    Euclidean,
    EuclideanSimplex,
    Geometry,
    InversePower,
    LazyMirrorDescent,
    Method,
    Poincare,
    Problem,
    Stop,
    solve,
)

POINT = np.array([0.2, 0.3, 0.5, 0.6, 1.4])
GRADIENT = np.array([2.0, -0.7, 0.4, 3.1, -0.3])
WEIGHTS = np.array([1.0, 2.0, 0.5, 3.0, 1.5])
CAPACITIES = np.array([1.5, 0.9, 1.0, 2.0, 2.5])
BLOCKS = ((slice(0, 3), 1.0), (slice(3, 5), 2.0))
WHOLE = ((slice(0, 5), 3.0),)


@dataclass
class Case:
    geometry: Geometry
    h: object
    lower: object = 1e-9
    upper: object = np.inf
    sums: tuple = ()

    def argmin(self, function):
        return minimize(
            function,
            POINT,
            method="SLSQP",
            bounds=np.broadcast_to(
                np.transpose(np.broadcast_arrays(self.lower, self.upper)), (5, 2)
            ),
            constraints=[
                {"type": "eq", "fun": lambda x, block=block, total=total: x[block].sum() - total}
                for block, total in self.sums
            ],
            options={"ftol": 1e-14, "maxiter": 500},
        ).x


def square(x):
    return x @ x / 2


def queue(x):
    return np.sum(1 / (CAPACITIES - x))


CASES = {
    "free": Case(Euclidean(), square, -np.inf),
    "orthant": Case(Euclidean(0), square, 0),
    "box": Case(
        Euclidean(0.1, CAPACITIES - 0.55 * (CAPACITIES < 1)),
        square,
        0.1,
        CAPACITIES - 0.55 * (CAPACITIES < 1),
    ),
    "simplex": Case(EuclideanSimplex(3.0), square, 0, sums=WHOLE),
    "simplices": Case(EuclideanSimplex([1, 2], [3, 2]), square, 0, sums=BLOCKS),
    "entropy": Case(Entropy(WEIGHTS), lambda x: WEIGHTS @ (x * np.log(x) - x)),
    "entropy simplex": Case(EntropySimplex(3.0), lambda x: x @ (np.log(x) - 1), sums=WHOLE),
    "entropy simplices": Case(
        EntropySimplex([1, 2], [3, 2]), lambda x: x @ (np.log(x) - 1), sums=BLOCKS
    ),
    "burg": Case(Burg(WEIGHTS), lambda x: -WEIGHTS @ np.log(x)),
    "burg box": Case(Burg(upper=1.5), lambda x: -np.log(x).sum(), upper=1.5),
    "inverse": Case(InversePower(), lambda x: np.sum(1 / x), 1e-2),
    "inverse square": Case(InversePower(2, WEIGHTS), lambda x: WEIGHTS @ x**-2, 1e-2),
    "capacity": Case(Capacity(CAPACITIES), queue, 0, CAPACITIES - 1e-3),
    "capacity total": Case(Capacity(CAPACITIES, 3.0), queue, 0, CAPACITIES - 1e-3, WHOLE),
    "capacity log": Case(
        Capacity(CAPACITIES, 3.0, logarithmic=True),
        lambda x: -np.log(CAPACITIES - x).sum(),
        0,
        CAPACITIES - 1e-3,
        WHOLE,
    ),
    "poincare": Case(Poincare(), lambda x: (1 + x @ x) / x.sum(), 0),
}
every_geometry = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


@every_geometry
def test_dual_is_the_gradient_of_the_regulariser(case):
    assert case.geometry.dual(POINT) == pytest.approx(approx_fprime(POINT, case.h), abs=1e-4)


@every_geometry
def test_prox_and_mirror_agree_with_a_numerical_minimiser(case):
    score = case.geometry.dual(POINT) - 0.3 * GRADIENT
    expected = pytest.approx(case.argmin(lambda x: case.h(x) - score @ x), abs=2e-5)
    assert case.geometry.prox(POINT, GRADIENT, 0.3) == expected
    assert case.geometry.mirror(score) == expected
    assert case.geometry.accumulate(case.geometry.dual(POINT), GRADIENT, 0.3)[1] == expected


@every_geometry
def test_float32_stays_float32_and_inputs_are_untouched(case):
    geometry = case.geometry
    point, gradient = POINT.astype(np.float32), GRADIENT.astype(np.float32)
    point.flags.writeable = gradient.flags.writeable = False
    after = geometry.prox(point, gradient, 0.3)
    lazy = geometry.accumulate(geometry.dual(point), gradient, 0.3)[1]
    assert after.dtype == lazy.dtype == geometry.extrapolate(after, point, 0.5).dtype == np.float32
    assert after == pytest.approx(geometry.prox(POINT, GRADIENT, 0.3), abs=1e-5)


@every_geometry
def test_extrapolation_goes_further_and_stays_feasible(case):
    after = case.geometry.prox(POINT, GRADIENT, 0.3)
    ahead = case.geometry.extrapolate(after, POINT, 0.9)
    assert (ahead - after) @ (after - POINT) > 0
    assert np.all((ahead >= case.lower) & (ahead <= case.upper))
    for block, total in case.sums:
        assert ahead[block].sum() == pytest.approx(total)


@pytest.mark.parametrize("kind", [EuclideanSimplex, EntropySimplex])
def test_rows_are_the_same_simplices_as_runs(kind, rng):
    totals = np.array([1.0, 5.0, 0.1])
    point, gradient = rng.dirichlet(np.ones(4), 3) * totals[:, None], rng.normal(size=(3, 4))
    runs = kind(totals, [4, 4, 4]).prox(point.ravel(), gradient.ravel(), 1.0)
    assert kind(totals).prox(point, gradient, 1.0).ravel() == pytest.approx(runs)


def test_an_entropy_step_survives_a_huge_gradient_and_can_be_undone():
    geometry = EntropySimplex()
    corner = geometry.prox(np.full(2, 0.5), np.array([-1e9, 1e9]), 1.0)
    assert corner == pytest.approx([1, 0])
    assert geometry.prox(corner, np.array([1e9, -1e9]), 1.0) == pytest.approx([0, 1])


@pytest.mark.parametrize("geometry", [Burg(), InversePower(1), InversePower(2)])
def test_a_step_too_long_for_a_barrier_stays_in_its_domain(geometry):
    pull = np.full(5, -1e9)
    assert geometry.prox(POINT, pull, 1.0) == pytest.approx(10 * POINT)
    assert geometry.accumulate(geometry.dual(POINT), pull, 1.0)[1] == pytest.approx(10 * POINT)


def test_poincare_keeps_a_million_float32_coordinates(rng):
    point = (rng.uniform(0.1, 2, (1000, 1000)) * 1e-6).astype(np.float32)
    after = Poincare().prox(point, np.zeros_like(point), 1.0)
    np.testing.assert_allclose(after, point, rtol=1e-6)


def test_leaving_the_poincare_domain_is_divergence_unless_the_total_is_bounded():
    problem = Problem(lambda x: np.full(5, -1.0), POINT)
    free = solve(problem, Method(Poincare(), Constant(1), LazyMirrorDescent()), 9, record_every=5)
    assert free.stop is Stop.DIVERGED
    bounded = solve(problem, Method(Poincare(7.0), Constant(1), LazyMirrorDescent()), 9)
    assert bounded.last == pytest.approx(POINT * 7 / 3)


def test_capacity_meets_a_total_next_to_full():
    geometry = Capacity(CAPACITIES, CAPACITIES.sum() - 1e-9)
    loads = geometry.mirror(GRADIENT * 1e18)
    assert np.all(loads < CAPACITIES)
    assert (CAPACITIES - loads).sum() == pytest.approx(1e-9, rel=1e-4)


@pytest.mark.parametrize(
    ("geometry", "slack"), [(InversePower(), POINT), (Capacity(CAPACITIES), CAPACITIES - POINT)]
)
def test_local_dual_norm_is_reached_on_the_local_unit_ball(geometry, slack):
    assert geometry.dual_norm(POINT, GRADIENT) == pytest.approx(
        GRADIENT @ (slack * np.sign(GRADIENT))
    )
