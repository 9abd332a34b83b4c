"""The objective, the duality gap and the tolerance, against CVXPY's minimum."""

import cvxpy
import numpy as np
import pytest
from differences import difference_matrices
from scenes import discs

import poissonrec
from poissonrec.imaging import blur_operator, solve
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.operators.radon import Radon
from poissonrec.imaging.priors.variation import Variation
from poissonrec.imaging.solver.fit import fit
from poissonrec.imaging.solver.methods import METHODS

KERNEL = np.array([[0, 1, 0], [2, 8, 1], [1, 2, 1]]) / 16
TV = {"prior": "tv", "strength": 0.2, "gain": 1, "offset": 0, "plain": True}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("projects", [False, True])
def test_the_gap_bounds_the_true_excess_and_closes(projects, order, rng):
    operator = Radon(np.arange(0.0, 180, 15), 12, True) if projects else blur(KERNEL, (1, 10, 10))
    units = np.eye(144, dtype=np.float32).reshape(-1, 1, 12, 12)
    matrix = np.array([operator.project(unit).ravel() for unit in units], float).T
    exposure, background = rng.uniform(0.5, 1.5, (2, *operator.data_shape)).astype(np.float32)
    rates = exposure * operator.project(np.float32(5 + 40 * discs((1, 12, 12)))) + background
    counts = rng.poisson(rates).astype(np.float32)
    seen = Observation(counts, operator, background, exposure, level=20, subsets=1 + 3 * projects)
    x = cvxpy.Variable(144, nonneg=True)
    sizes = cvxpy.norm(cvxpy.vstack([d @ x for d in difference_matrices((12, 12), order)]), axis=0)
    weights = 0.2 / np.sqrt(seen.pilot + seen.scene_background + 0.3).ravel()
    model = cvxpy.multiply(exposure.ravel(), matrix @ x) + background.ravel()
    objective = cvxpy.sum(cvxpy.kl_div(counts.ravel(), model)) + weights @ sizes
    least = cvxpy.Problem(cvxpy.Minimize(objective)).solve(cvxpy.CLARABEL)
    for name in ("lr", "spdhg"):
        for iterations in (2, 10, 40, 400):
            prior = Variation(order).begun(seen, 0.2)
            fitted = fit(Likelihood(seen), METHODS[name], prior, iterations, bounded=True)
            x.value, bound = fitted.scene.ravel().astype(float), fitted.bound
            assert bound.objective == pytest.approx(objective.value, rel=1e-4)
            assert objective.value - least <= bound.excess + 1e-4 * least
    assert bound.gap < 5e-3


@pytest.fixture(scope="module")
def counts():
    return poissonrec.simulate(discs((32, 32)), 50, "gaussian:1").observed


@pytest.mark.parametrize("method", ["lr", "cmp", "spdhg"])
def test_a_tolerance_stops_the_run_once_it_is_met(counts, method):
    loose, tight = (
        poissonrec.reconstruct(counts, "gaussian:1", method=method, tolerance=gap, **TV)
        for gap in (0.1, 2e-4)
    )
    assert loose.converged and tight.converged and tight.gap <= 2e-4
    assert loose.iterations < tight.iterations
    assert loose.objective * (1 - loose.gap) <= tight.objective < loose.objective


def test_a_run_that_stops_short_says_so(counts, cli, tmp_path):
    np.save(path := tmp_path / "in.npy", counts)
    flags = ["--psf", "gaussian:1", "--tolerance", "1e-5", "--iterations", "5", "--json"]
    printed = cli("deconvolve", path, *flags).json
    assert (printed["prior"], printed["iterations"], printed["converged"]) == ("tv", 5, False)
    assert printed["objective"] > printed["kl"]
    assert any("Not converged" in note for note in printed["warnings"])


def test_a_tolerance_is_recorded_and_repeats(counts):
    first = poissonrec.reconstruct(counts, "gaussian:1", tolerance=1e-3, **TV)
    again = poissonrec.reconstruct(counts, settings=first.settings)
    np.testing.assert_array_equal(again.image, first.image)
    assert first.settings.iterations == first.iterations != 100


def test_only_a_convex_prior_has_a_gap(counts):
    assert poissonrec.reconstruct(counts, prior="learned").converged is None
    for given in ({"prior": "learned", "tolerance": 0.01}, {"tolerance": 0}):
        with pytest.raises(poissonrec.InputError, match="--tolerance"):
            poissonrec.reconstruct(counts, **given)


def test_a_tolerance_without_a_prior_gives_the_likeliest_image():
    result = solve([[1, 0], [1, 1], [0, 2]], [100, 130, 60], tolerance=1e-3)
    assert result.converged
    np.testing.assert_allclose(result.image, [100, 30], rtol=1e-3)


def test_frames_as_subsets_reach_the_picture_of_whole_gradients(rng):
    views = [blur_operator(f"gaussian:{w},{2.5 - w}", (16, 16)) for w in (0.7, 1.2, 1.8)]
    frames = [rng.poisson(view @ (5 + 30 * discs((16, 16))).ravel()) for view in views]
    whole, apart = (solve(views, frames, method=m, tolerance=1e-4, **TV) for m in ("lr", "spdhg"))
    np.testing.assert_allclose(apart.image, whole.image, atol=0.01 * whole.image.max())
