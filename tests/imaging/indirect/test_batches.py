import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from poissonrec import engine
from poissonrec.imaging import solve, tomography
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.matrix import Matrix
from poissonrec.imaging.solver.batches import BatchLikelihood
from poissonrec.imaging.solver.fit import fit
from poissonrec.imaging.solver.local_steps import LocalSteps
from poissonrec.imaging.solver.methods import METHODS

FOUR = ["lr", "rmd", "adamir", "cmp"]


def batched(matrix, counts, batch_size):
    operator = Matrix(matrix, (1, 1, matrix.shape[1]))
    return Observation(np.float32(counts)[None, None], operator, batch_size=batch_size)


@pytest.mark.parametrize(
    "method",
    [
        engine.Method(engine.Entropy(), engine.AdaMir(0.5), engine.MirrorDescent()),
        engine.Method(engine.InversePower(2), engine.InverseSqrt(0.1), engine.LazyMirrorDescent()),
        engine.Method(engine.Burg(), engine.InverseSqrt(0.3), engine.MirrorProx()),
    ],
)
def test_local_steps_are_the_engines_steps_on_every_pixel(method, rng):
    counts = rng.uniform(1, 3, 12)
    batches = [rng.permutation(12)[:3] for _ in range(40)]
    done = []

    def whole_gradient(point):
        return np.isin(range(12), batches[len(done)]) * (1 - counts / point)

    whole = engine.solve(
        engine.Problem(whole_gradient, np.ones(12)), method, 40, callback=done.append
    )
    done.clear()
    steps = LocalSteps(np.ones(12), lambda step: (batches[len(done)], method))
    problem = engine.Problem(lambda part: 1 - counts[batches[len(done)]] / part, steps.point)
    local = engine.solve(problem, steps.method(method), 40, averaging=False, callback=done.append)
    np.testing.assert_allclose(local.last, whole.last)
    np.testing.assert_allclose(steps.average(), whole.average)


@pytest.mark.parametrize("method", FOUR)
def test_a_step_makes_nothing_the_size_of_the_image(method, monkeypatch, rng):
    pixels, peaks = 100_000, []
    draw = BatchLikelihood.draw

    def watched(self, step):
        peaks.append(np.diff(tracemalloc.get_traced_memory())[0])
        tracemalloc.reset_peak()
        return draw(self, step)

    monkeypatch.setattr(BatchLikelihood, "draw", watched)
    observation = batched(sparse.eye_array(pixels, format="csr"), rng.poisson(20, pixels), 500)
    tracemalloc.start()
    try:
        fit(Likelihood(observation), METHODS[method], None, 1)
    finally:
        tracemalloc.stop()
    assert len(peaks) == 200
    assert np.median(peaks) < pixels / 2


@pytest.mark.parametrize("method", FOUR)
def test_the_step_falls_as_the_inverse_root_of_time(method, rng):
    observation = batched(np.ones((40, 1)), rng.exponential(50, 40), 2)
    steps = fit(Likelihood(observation), METHODS[method], None, 100).solution.history.step
    assert steps[99] / steps[24] == pytest.approx(0.5, abs=0.06)


def test_lucy_richardson_on_subsets_is_osem(rng):
    half = rng.random((10, 6))
    matrix, counts = np.repeat(half, 2, axis=0), rng.poisson(50, 20)
    third, fourth = (solve(matrix, counts, subsets=2, iterations=n).image for n in (3, 4))
    for subset in (counts[0::2], counts[1::2]):
        third = third * (half.T @ (subset / (half @ third))) / half.sum(0)
    np.testing.assert_allclose(fourth, third, rtol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_pass_over_subsets_does_more_than_a_whole_step(scan, method):
    whole, divided = (
        tomography(scan.counts, method=method, prior="none", iterations=2, subsets=subsets).kl
        for subsets in (1, 6)
    )
    assert divided < whole


@pytest.mark.parametrize("method", FOUR)
@pytest.mark.parametrize("batching", [{"subsets": 4}, {"batch_size": 300}])
def test_batches_reach_the_picture_that_a_prior_asks_for(scan, method, batching):
    settings = {"prior": "tv", "strength": 0.08, "truth": scan.truth}
    whole = tomography(scan.counts, **settings)
    assert tomography(scan.counts, method=method, **settings, **batching).psnr > whole.psnr - 0.7


def test_a_trace_follows_the_last_iterate_and_the_average(scan):
    settings = {"prior": "none", "iterations": 4, "batch_size": 100, "truth": scan.truth}
    result, again = (tomography(scan.counts, **settings, trace=trace) for trace in (True, False))
    history = result.history
    assert history.psnr[-1] == result.psnr
    assert len(history.psnr_average) == 4
    assert (history.kl_average[1:] > history.kl[1:]).all()
    np.testing.assert_array_equal(result.image, again.image)
