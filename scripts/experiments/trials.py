"""One run of each of the papers' experiments: a seed goes in, each method's history comes out."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from experiments.tuning import ending, tuned
from poissonrec.engine import (
    AdaProx,
    BachLevy,
    Constant,
    DualExtrapolation,
    Euclidean,
    InverseSqrt,
    Method,
    MirrorProx,
    Problem,
    noisy,
    probe,
    solve,
)
from poissonrec.engine.parts import Array, Geometry, StepRule
from poissonrec.engine.solution import Trace
from poissonrec.games import methods as game_methods
from poissonrec.games import solve_auction
from poissonrec.games.auction import auction_game
from poissonrec.games.covariance import covariance_game, random_covariance
from poissonrec.games.game import Game
from poissonrec.markets import methods as market_methods
from poissonrec.markets import solve_market
from poissonrec.markets.market import build_market
from poissonrec.markets.shortlist import Shortlist

Histories = dict[str, Trace]


def _run(problem: Problem, method: Method, iterations: int) -> Trace:
    return solve(problem, method, iterations, record_every=max(iterations // 500, 1)).history


def _named(game: Game, names: Iterable[str]) -> dict[str, Method]:
    setting = game_methods.Setting(game, random=True, step=None)
    return {name: game_methods.RECIPES[name](setting).method for name in names}


def _baselines(
    run: Callable[[Method], Trace], space: Geometry, step: float, distance: float
) -> Histories:
    """Extra-gradient with the better of a constant and a falling step, and Bach-Levy."""

    def with_rule(rule: Callable[[float], StepRule], first: float) -> Trace:
        return tuned(lambda size: run(Method(space, rule(size), MirrorProx())), first)

    def bach_levy(first: float, diameter: float) -> Trace:
        rule = BachLevy(diameter, diameter / first)
        return run(Method(space, rule, MirrorProx(uniform_average=True)))

    schedules = with_rule(Constant, step), with_rule(InverseSqrt, 4 * step)
    return {
        "extragradient, tuned": min(schedules, key=ending),
        "bach-levy, tuned": tuned(bach_levy, step, distance),
    }


def market(seed: int, noise: float) -> Histories:
    """50 buyers and 5 goods valued in [2, 8]; Shmyrev's objective above its least value."""
    valuations = np.random.default_rng(seed).uniform(2, 8, (50, 5))
    exact = build_market(valuations)

    def objective(bids: Array) -> float:
        return 50 * float(bids @ exact.gradient(bids))

    answer = solve_market(valuations, tolerance=1e-13)
    least = objective((answer.allocation * answer.prices).ravel() / 50)

    def run(name: str, step: float | None = None) -> Trace:
        setting = market_methods.Setting(exact, Shortlist(exact), noise > 0, seed)
        method = market_methods.RECIPES[name](setting).method
        if step:
            method = replace(method, step=InverseSqrt(step) if noise else Constant(step))
        oracle = noisy(exact.gradient, noise, seed=seed)
        problem = Problem(oracle, exact.even_bids(), lambda bids: objective(bids) - least)
        return _run(problem, method, 1000)

    names = ("pr", "adamir-paper", "adamir") + (() if noise else ("accelerated",))
    return {"egd, tuned": tuned(partial(run, "egd"), 1.0)} | {name: run(name) for name in names}


def scalar_bilinear(seed: int) -> Histories:
    """`min max x y` over the square of side 2; the distance to the origin."""
    start = np.random.default_rng(seed).uniform(-1, 1, 2)
    problem = Problem(lambda z: np.array([z[1], -z[0]]), start, lambda z: float(np.hypot(*z)))
    square = Euclidean(-1.0, 1.0)

    def run(rule: StepRule) -> Trace:
        return _run(problem, Method(square, rule, MirrorProx()), 200)

    return {
        "extragradient, step 1.04": run(Constant(1.04)),
        "extragradient, tuned": tuned(
            lambda step: run(Constant(step)), 0.5, score=lambda trace: trace.last[-1]
        ),
        "adaprox-paper": run(AdaProx()),
        "adaprox": run(probe(problem, square).adaprox),
    }


def noisy_bilinear(seed: int) -> Histories:
    """A Gaussian 100 x 100 bilinear game with unit noise; `|V|²`."""
    rng = np.random.default_rng([seed, 1])
    matrix, solution = rng.standard_normal((100, 100)), rng.standard_normal(200)

    def operator(point: Array) -> Array:
        offset = point - solution
        return np.concatenate([matrix @ offset[100:], -(offset[:100] @ matrix)])

    problem = Problem(operator, np.zeros(200), lambda point: float(np.sum(operator(point) ** 2)))
    space = Euclidean()
    scales = probe(problem, space)

    def run(method: Method) -> Trace:
        return _run(replace(problem, oracle=noisy(operator, 1.0, seed=seed)), method, 10_000)

    return _baselines(run, space, scales.step, scales.distance) | {
        "adaprox-paper": run(Method(space, AdaProx(), MirrorProx())),
        "adaprox": run(Method(space, scales.adaprox, MirrorProx())),
        "dual-extrapolation": run(Method(space, scales.adaprox, DualExtrapolation())),
    }


def covariance(seed: int) -> Histories:
    """100 dimensions and minibatches of 128; `|V|²`."""
    game = covariance_game(random_covariance(100, seed), batch=128)
    scales = probe(game.problem, game.geometry)

    def measure(point: Array) -> float:
        return float(np.sum(game.problem.oracle(point) ** 2))

    def run(method: Method) -> Trace:
        assert game.sampler is not None
        problem = Problem(game.sampler(seed + 100), game.problem.start, measure)
        return solve(problem, method, 1000, record_every=10).history

    methods = _named(game, ("adaprox-paper", "adaprox", "dual-extrapolation"))
    baselines = _baselines(run, game.geometry, scales.step, scales.distance)
    return baselines | {name: run(method) for name, method in methods.items()}


def _auction(players: int) -> tuple[Game, Array, Array]:
    """The game, the gains and the equilibrium.

    The gains of 100 players lie close together so that all of them bid. Otherwise the operator, and
    with it the relative noise, would not vanish at the equilibrium.
    """
    gains = np.linspace(1.8, 2.4, 4) if players == 4 else np.linspace(2, 2.02, players)
    bids = solve_auction(gains, 1000, 100, tolerance=1e-24).bids
    return auction_game(gains, 1000, 100), gains, bids


def auction(seed: int, players: int, absolute: float = 0.0, relative: float = 0.0) -> Histories:
    """The Kelly auction; the relative distance to the equilibrium."""
    game, _, bids = _auction(players)

    def distance(point: Array) -> float:
        return float(np.linalg.norm(point - bids) / np.linalg.norm(bids))

    def run(method: Method) -> Trace:
        oracle = noisy(game.problem.oracle, absolute, relative, seed)
        return _run(Problem(oracle, game.problem.start, distance), method, 10_000)

    names = ("dual-averaging", "optimistic-dual-averaging", "dual-extrapolation-paper")
    methods = _named(game, ("optimistic", *names, "dual-extrapolation"))
    baseline, rule = methods.pop("optimistic"), InverseSqrt if absolute else Constant
    # The paper compares averages.
    best = tuned(
        lambda step: run(replace(baseline, step=rule(step))),
        baseline.step.size(1, 0.0) * (8 if absolute else 1),
        score=lambda trace: trace.average[-1],
    )
    return {"optimistic, tuned": best} | {name: run(method) for name, method in methods.items()}


def payoffs(seed: int) -> Histories:
    """How far the payoffs of 4 players are from the equilibrium's, as the relative noise grows."""
    game, gains, bids = _auction(4)
    method = _named(game, ["dual-extrapolation"])["dual-extrapolation"]

    def earned(point: Array) -> Array:
        return np.asarray(gains * 1000 * point / (100 + point.sum()) - point)

    def error(point: Array) -> float:
        return float(np.abs(earned(point) / earned(bids) - 1).max())

    return {
        f"noise {size:g}": _run(
            Problem(noisy(game.problem.oracle, 0.0, size, seed), game.problem.start, error),
            method,
            10_000,
        )
        for size in (0.1, 0.5, 1.0, 2.0)
    }
