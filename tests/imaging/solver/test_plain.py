"""`plain` solves the objective that docs/methods.md states, with every method."""

import cvxpy
import numpy as np
import pytest
from differences import difference_matrices
from scenes import discs, stars
from scipy import ndimage, signal

import poissonrec
from poissonrec.imaging.priors.table import PRIOR_KINDS

SIDE, STRENGTH = 12, 0.2
KERNEL = np.array([[0, 1, 0], [2, 8, 1], [1, 2, 1]]) / 16


def minimiser(counts, kernel, order):
    reach = len(kernel) // 2
    shape = tuple(side + 2 * reach for side in counts.shape)
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    blur = np.array([signal.convolve(unit, kernel, "valid", "direct").ravel() for unit in units]).T
    total, share = (
        ndimage.gaussian_filter(part, 1.0 if counts.ndim == 3 else 1.5, mode="constant", truncate=3)
        for part in (counts.astype(float), np.ones(counts.shape))
    )
    variance = np.pad(total / share, reach, "edge") + 0.3
    x = cvxpy.Variable(len(units), nonneg=True)
    sizes = cvxpy.norm(cvxpy.vstack([d @ x for d in difference_matrices(shape, order)]), axis=0)
    fit = cvxpy.sum(blur @ x) - counts.ravel() @ cvxpy.log(blur @ x)
    cvxpy.Problem(cvxpy.Minimize(fit + STRENGTH / np.sqrt(variance.ravel()) @ sizes)).solve(
        cvxpy.CLARABEL
    )
    return x.value.reshape(shape)[tuple(slice(reach, side - reach) for side in shape)]


@pytest.mark.parametrize(("prior", "order"), [("tv", 1), ("hessian", 2)])
@pytest.mark.parametrize(
    ("shape", "kernel"), [((SIDE, SIDE), None), ((SIDE, SIDE), KERNEL), ((5, 5, 5), None)]
)
def test_each_method_reaches_the_minimiser_that_cvxpy_finds(prior, order, shape, kernel, rng):
    counts = rng.poisson(10 + 40 * discs(shape))
    expected = minimiser(counts, np.ones((1,) * len(shape)) if kernel is None else kernel, order)
    options = {"prior": prior, "strength": STRENGTH, "gain": 1, "offset": 0, "iterations": 3000}
    for method in ("lr", "rmd", "adamir", "cmp"):
        image = poissonrec.reconstruct(counts, kernel, method=method, plain=True, **options).image
        np.testing.assert_allclose(image, expected, rtol=2e-3, err_msg=method)


@pytest.mark.parametrize("prior", ["tv", "hessian"])
def test_the_corrections_are_on_unless_plain(prior, rng):
    counts = rng.poisson(stars({(48, 48): 400}, sky=1))
    corrected, plain = (
        poissonrec.reconstruct(counts, prior=prior, strength=1, plain=plain).image.sum()
        / counts.sum()
        for plain in (False, True)
    )
    assert abs(corrected - 1) < abs(plain - 1) / 5


def test_the_help_names_every_prior_and_method(cli):
    from poissonrec.imaging.solver.methods import METHODS

    shown = "".join(cli("denoise", "--help").stdout.split())
    assert [name for name in (*PRIOR_KINDS, *METHODS) if name not in shown] == []
