"""Prices and allocation of a linear Fisher market."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from poissonrec.engine import Problem, Progress, noisy
from poissonrec.engine.keywords import check_real, check_run
from poissonrec.engine.parts import Array
from poissonrec.engine.runs import Outcome, Watcher, check_non_negative, choose, watch
from poissonrec.markets.certificates import duality_gap, price_error
from poissonrec.markets.market import Market, build_market
from poissonrec.markets.methods import RECIPES, Setting
from poissonrec.markets.shortlist import Shortlist

# Three digits of every price are certain by default.
PRICE_ACCURACY = 1e-3
# Under noise the gap falls slowly, so the aim is the noise over this, within these limits.
_NOISE_OVER_GAP, _LEAST_NOISY_GAP, _MOST_NOISY_GAP = 100, 1e-4, 1e-2


@dataclass(frozen=True, kw_only=True, eq=False)
class MarketResult(Outcome):
    """`allocation[i, j]` is how many units of good j buyer i gets, sparse if the valuations were.

    `gap` is the duality gap over the total budget, and `price_error` bounds the relative error of
    every price. `tolerance` is None if the aim was the accuracy of the prices.
    """

    prices: Array
    allocation: Any
    utilities: Array
    price_error: float
    tolerance: float | None


def solve_market(
    valuations: Any,
    budgets: ArrayLike | None = None,
    *,
    supply: ArrayLike | None = None,
    method: str | None = None,
    tolerance: float | None = None,
    iterations: int | None = None,
    noise: float = 0.0,
    seed: int = 0,
    progress: Watcher | None = None,
) -> MarketResult:
    """The equilibrium prices and allocation, from valuations with a row for each buyer.

    `valuations` is an array or a SciPy sparse matrix; budgets default to 1. The run goes on until
    every price is certain to 0.1 %, or until the gap meets `tolerance` if one is given.
    `iterations` alone is an exact count, and with `tolerance` a limit. With `noise`, a method sees
    each valuation times `exp(noise * N(0, 1))`, drawn anew at each step, and the tolerance
    defaults to `noise / 100`, kept from 1e-4 to 1e-2. `progress` is called with the iteration and
    the gap. Check `converged`.

    Each buyer spends its budget on the goods of most value for money, and every wanted good sells
    out. The bids minimise Shmyrev's (2009) `sum price log price - sum bid log value`.

    Args:
        valuations: Utility for a unit of a good, not negative. Each buyer may have its own unit.
        budgets: Money, one for each buyer. Prices come back in the same unit.
        supply: The units of each good; by default 1. Prices are for a unit.
        method: One of `METHODS`; by default `accelerated`, or `adamir` under noise.
        tolerance: For the duality gap, as a share of the total budget.
        seed: Of the noise.

    Example:
        >>> from poissonrec.markets import solve_market
        >>> result = solve_market([[2, 1], [1, 3]], budgets=[10, 20])
        >>> result.converged, result.prices.round(1)
        (True, array([10., 20.]))
    """
    market = build_market(valuations, budgets, supply=supply)
    return clear_market(market, method, tolerance, iterations, noise, seed, progress)


def clear_market(
    market: Market,
    method: str | None,
    tolerance: float | None,
    iterations: int | None,
    noise: float,
    seed: int,
    progress: Watcher | None,
) -> MarketResult:
    check_run(method, tolerance, iterations, seed, progress)
    check_real(noise=noise)
    check_non_negative(tolerance=tolerance, noise=noise, seed=seed)
    method = method or ("adamir" if noise else "accelerated")
    shortlist = Shortlist(market)
    algorithm = choose(RECIPES, method)(Setting(market, shortlist, noise > 0, seed))
    may_stop = iterations is None or tolerance is not None
    if tolerance is None and noise:
        tolerance = min(max(noise / _NOISE_OVER_GAP, _LEAST_NOISY_GAP), _MOST_NOISY_GAP)

    def prices_are_certain(state: Progress) -> bool:
        gap = watch(state, progress)
        if tolerance is not None or not may_stop or gap is None or gap > PRICE_ACCURACY**2:
            return False
        bids = state.last if gap == state.last_measure else state.average
        return price_error(market, shortlist.expand(bids)) <= PRICE_ACCURACY

    def measure(bids: Array) -> float:
        return duality_gap(market, shortlist.expand(bids))

    problem = Problem(noisy(shortlist.gradient, noise, seed=seed), market.even_bids(), measure)
    aim = tolerance if may_stop else None
    solution = algorithm.run(problem, iterations, aim, prices_are_certain)
    bids = shortlist.expand(solution.best)
    gap, error = duality_gap(market, bids), price_error(market, bids)
    converged = error <= PRICE_ACCURACY if tolerance is None else gap <= tolerance
    spent = market.per_good(bids)
    shares = bids / spent[market.goods]
    prices = np.zeros(market.shape[1])
    prices[market.wanted] = spent * market.budgets.sum()
    return MarketResult(
        prices=prices / market.supply,
        allocation=_as_matrix(market, shares * market.supply[market.wanted][market.goods]),
        utilities=market.geometry.reduce(np.add, shares * market.values),
        price_error=error,
        tolerance=tolerance,
        **Outcome.fields(method, solution, gap, converged),
    )


def _as_matrix(market: Market, entries: Array) -> Any:
    places = np.repeat(np.arange(market.shape[0]), market.counts), market.wanted[market.goods]
    if market.sparse:
        from scipy.sparse import csr_array

        return csr_array((entries, places), shape=market.shape)
    matrix = np.zeros(market.shape)
    matrix[places] = entries
    return matrix
