"""Random oracles, the probe and the restricted gap."""

import numpy as np
import pytest

from poissonrec.engine import (
    Euclidean,
    Method,
    MirrorProx,
    Problem,
    noisy,
    probe,
    random_coordinate,
    restricted_gap,
    solve,
)

POINT = np.array([3.0, 0.0, -4.0])


def identity(x):
    return x


@pytest.mark.parametrize(
    ("make", "variance"),
    [
        (lambda seed: noisy(identity, absolute=2, seed=seed), 3 * 4),
        (lambda seed: noisy(identity, relative=0.2, seed=seed), 3 * 0.04 * 25),
        (lambda seed: noisy(identity, 2, 0.2, seed), 12 + 3),
        (lambda seed: random_coordinate(identity, seed), 2 * 25),
    ],
)
def test_random_oracles_are_unbiased_seeded_and_of_the_stated_variance(make, variance):
    oracle = make(0)
    samples = np.array([oracle(POINT) for _ in range(4000)])
    assert samples.mean(axis=0) == pytest.approx(POINT, abs=0.25)
    assert samples.var(axis=0).sum() == pytest.approx(variance, rel=0.08)
    assert make(0)(POINT).tolist() == samples[0].tolist()
    assert make(0)(POINT.astype(np.float32)).dtype == np.float32


@pytest.mark.parametrize(("length", "force"), [(1e-6, 1e5), (1e7, 1e-4)])
def test_probed_adaprox_takes_the_same_path_in_any_units(length, force, rng):
    matrix = rng.normal(size=(3, 3))
    matrix = matrix - matrix.T + 0.1 * np.eye(3)

    def run(length, force):
        problem = Problem(lambda x: force * matrix @ (x / length - 1), POINT * length)
        method = Method(Euclidean(), probe(problem, Euclidean()).adaprox, MirrorProx())
        return solve(problem, method, 20).last / length

    assert run(length, force) == pytest.approx(run(1, 1), rel=1e-6)


def test_the_probe_finds_the_constants_of_a_bowl_and_survives_flat_problems():
    scales = probe(Problem(lambda x: 7 * (x - POINT), np.zeros(3)), Euclidean())
    assert (scales.lipschitz, scales.distance) == pytest.approx((7, 5))
    for oracle in (np.zeros_like, np.ones_like):
        for start in (np.zeros(3), np.ones(3)):
            assert 0 < probe(Problem(oracle, start), Euclidean(0)).step < np.inf


@pytest.mark.parametrize("size", [1, 1e-3, 1e-6])
def test_restricted_gap_matches_closed_forms(size):
    rotation = restricted_gap(lambda z: np.array([z[1], -z[0]]), -2, 2)
    assert rotation(size * np.array([0.3, -0.4])) == pytest.approx(2 * 0.7 * size, rel=1e-4)
    assert rotation(np.zeros(2)) == 0
    assert restricted_gap(identity, -9, 9)(size * POINT) == pytest.approx(
        25 / 4 * size**2, rel=1e-2
    )
