import tracemalloc

import cvxpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from poissonrec.engine import Constant, Method, MirrorDescent, Progress
from poissonrec.errors import InputError
from poissonrec.markets import METHODS, solve_market
from poissonrec.markets.certificates import price_error
from poissonrec.markets.market import build_market
from poissonrec.markets.shortlist import Shortlist


def eisenberg_gale_prices(valuations, budgets):
    shares = cvxpy.Variable(valuations.shape, nonneg=True)
    supply = cvxpy.sum(shares, axis=0) <= 1
    welfare = budgets @ cvxpy.log(cvxpy.sum(cvxpy.multiply(valuations, shares), axis=1))
    tight = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
    cvxpy.Problem(cvxpy.Maximize(welfare), [supply]).solve(cvxpy.CLARABEL, **tight)
    return supply.dual_value


def planted(rng, buyers, goods, decades):
    """Valuations and budgets built around known prices, which span so many orders of magnitude."""
    prices = 10 ** rng.uniform(-decades / 2, decades / 2, goods)
    buys = rng.random((buyers, goods)) < 0.15
    buys[np.arange(buyers), rng.integers(goods, size=buyers)] = True
    buys[rng.integers(buyers, size=goods), np.arange(goods)] = True
    shares = buys * rng.uniform(0.1, 1, buys.shape)
    units = 10 ** rng.uniform(-decades, decades, (buyers, 1))
    valuations = units * prices * np.where(buys, 1, rng.uniform(0, 1, buys.shape))
    return valuations, (shares / shares.sum(axis=0)) @ prices, prices


@pytest.mark.parametrize("kind", ["uniform", "ties and zeros", "wide", "few buyers"])
def test_prices_agree_with_cvxpy(kind, rng):
    valuations = {
        "uniform": rng.uniform(2, 8, (50, 5)),
        "ties and zeros": rng.integers(0, 3, (30, 12)) + np.eye(30, 12),
        "wide": 10 ** rng.uniform(-2, 2, (20, 10)),
        "few buyers": rng.random((3, 40)),
    }[kind]
    budgets = rng.uniform(0.5, 3, len(valuations))
    result = solve_market(valuations, budgets)
    assert result.converged
    assert result.prices == pytest.approx(eisenberg_gale_prices(valuations, budgets), rel=1e-3)
    assert result.allocation.sum(axis=0) == pytest.approx(1)
    assert result.allocation @ result.prices == pytest.approx(budgets)
    assert result.utilities == pytest.approx((result.allocation * valuations).sum(axis=1))


@pytest.mark.parametrize("decades", [0, 4, 10, 20])
def test_even_the_cheapest_price_is_right(decades, rng):
    valuations, budgets, prices = planted(rng, 25, 12, decades)
    result = solve_market(valuations, budgets)
    assert result.converged
    np.testing.assert_allclose(result.prices, prices, rtol=1e-3)


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 6), st.integers(1, 300))
def test_certificates_bound_the_true_errors_at_any_stage(seed, buyers, goods, iterations):
    valuations, budgets, prices = planted(np.random.default_rng(seed), buyers, goods, seed % 9)
    result = solve_market(valuations, budgets, method="pr", iterations=iterations)
    assert np.abs(result.prices / prices - 1).max() <= result.price_error + 1e-7
    best = budgets * (valuations / result.prices).max(axis=1)
    assert budgets @ np.log(best / result.utilities) / budgets.sum() <= result.gap + 1e-12


def test_a_tiny_gap_does_not_certify_a_cheap_good_at_the_wrong_price():
    market = build_market([[1, 1e-12]])
    assert price_error(market, np.array([1, 1e-12])) < 1e-6
    assert price_error(market, np.array([1, 2e-12])) > 1
    assert price_error(market, np.array([1, 0.5e-12])) > 0.5


@pytest.mark.parametrize("method", METHODS)
def test_every_method_clears_a_small_market_with_an_unwanted_good(method):
    result = solve_market([[2, 0, 1], [1, 0, 4]], [1, 3], method=method)
    assert result.converged
    assert result.prices == pytest.approx([1, 0, 3], rel=1e-3)
    assert result.history.iteration[-1] == result.iterations
    assert solve_market([[5]], [2], method=method, iterations=30).prices == pytest.approx([2])


def test_a_step_of_pr_is_the_proportional_response(rng):
    valuations = rng.random((4, 3))
    bids = valuations / valuations.sum(axis=1, keepdims=True)
    assert solve_market(valuations, method="pr", iterations=1).prices == pytest.approx(bids.sum(0))


def test_the_default_and_the_scaled_rule_beat_their_literal_forms(rng):
    valuations = rng.uniform(2, 8, (200, 5))
    gap = {name: solve_market(valuations, method=name, iterations=300).gap for name in METHODS}
    assert gap["accelerated"] < gap["pr"] / 10
    assert gap["adamir"] < gap["adamir-paper"] / 10


def test_noisy_runs_are_seeded_and_approach_the_exact_prices(rng):
    valuations = rng.uniform(2, 8, (50, 5))
    first, again, other = (solve_market(valuations, noise=0.3, seed=seed) for seed in (1, 1, 2))
    assert first.converged and first.method == "adamir"
    assert first.prices.tolist() == again.prices.tolist() != other.prices.tolist()
    assert first.prices == pytest.approx(solve_market(valuations).prices, rel=0.03)


def test_the_shortlist_drops_dead_bids_and_takes_back_one_that_becomes_best():
    market = build_market(1 + np.eye(8))
    listed, method = Shortlist(market), Method(market.geometry, Constant(1), MirrorDescent())
    own = np.eye(8).ravel() / 8
    short = listed.restart(method, Progress(50, own, own, 50, 1e-9, 1e-9)).point
    assert listed.expand(short) == pytest.approx(own) and len(short) == 8
    assert listed.restart(method, Progress(100, short, short, 100, 1e-9, 1e-9)) is None
    short[0] /= 3
    longer = listed.restart(method, Progress(150, short, short, 150, 1e-9, 1e-9)).point
    assert len(longer) == 15 and listed.expand(longer).reshape(8, 8)[:, 0].all()


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.coo_matrix, sparse.csc_array])
def test_sparse_valuations_give_the_dense_answer(layout):
    dense = np.array([[2, 0, 1, 0], [0, 0, 4, 1], [3, 0, 0, 1]])
    result, expected = solve_market(layout(dense)), solve_market(dense)
    assert result.prices == pytest.approx(expected.prices)
    assert result.allocation.toarray() == pytest.approx(expected.allocation)


def test_memory_follows_the_valuations_and_not_the_shape(rng):
    count = 4000 * 20
    places = np.repeat(np.arange(4000), 20), rng.integers(400, size=count) * 250
    valuations = sparse.coo_array((rng.uniform(2, 8, count), places), (4000, 100_000))
    tracemalloc.start()
    result = solve_market(valuations, tolerance=1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    assert peak < 250 * count


@pytest.mark.parametrize(
    ("valuations", "options", "cause"),
    [
        ([[1, 1], [1, -1]], {}, "row 2 has a negative valuation"),
        ([[1, 1], [0, 0]], {}, "row 2 values nothing"),
        (sparse.csr_array((2, 2)), {}, "row 1 values nothing"),
        ([[1, np.nan]], {}, "nan in the valuations at position 1, 2"),
        ([[1, 2], [3]], {}, "real numbers"),
        ([[1j]], {}, "real numbers"),
        ([1, 2], {}, "shape"),
        ([[1]], {"budgets": [0]}, "budget of zero"),
        ([[1]], {"budgets": [-1]}, "negative budget"),
        ([[1]], {"budgets": [1, 2]}, "2 budgets for 1 buyers"),
        ([[1]], {"method": "simplex"}, "unknown method"),
        ([[1]], {"method": "accelerated", "noise": 1}, "another method"),
        ([[1]], {"tolerance": np.nan}, "tolerance"),
    ],
)
def test_bad_input_is_named(valuations, options, cause):
    with pytest.raises(InputError, match=cause):
        solve_market(valuations, **options)
