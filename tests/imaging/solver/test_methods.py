"""Each method's first iterates against its formula, written out with a dense matrix in float64."""

import numpy as np
import pytest
from scenes import discs
from scipy import optimize, special

import poissonrec
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.model.proximal import ProximalTerm
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.solver.fit import fit
from poissonrec.imaging.solver.methods import METHODS
from poissonrec.imaging.solver.saddle import CMP_BALANCE, CMP_STEP, FAST_CMP_STEP

STEPS = 3
FOUR = ("lr", "rmd", "adamir", "cmp")


class Small:
    def __init__(self):
        rng = np.random.default_rng(1)
        kernel = rng.uniform(0.5, 1, (3, 3))
        operator = blur(kernel / kernel.sum(), (1, 6, 7))
        counts = rng.poisson(60, operator.data_shape).astype(np.float32)
        self.observation = Observation(counts, operator, level=60)
        basis = np.eye(72, dtype=np.float32).reshape(-1, *operator.scene_shape)
        self.H = np.array([operator.project(each).ravel() for each in basis], float).T
        self.u, self.w = counts.ravel().astype(float), self.H.sum(0)
        self.start = self.observation.pilot.ravel().astype(float)

    def gradient(self, x):
        return self.H.T @ (1 - self.u / (self.H @ x))

    def iterates(self, name):
        seen = []
        fit(
            Likelihood(self.observation),
            METHODS[name],
            None,
            STEPS,
            watcher=lambda _, x, __: seen.append(x.flatten()),
        )
        return np.array(seen)


def lucy_richardson(p, accelerated=True):
    x = before = p.start
    for t in range(1, STEPS + 1):
        ahead = x + accelerated * (t - 1) / (t + 2) * (x - before)
        before, x = x, ahead * (p.H.T @ (p.u / (p.H @ ahead))) / p.w
        yield x


def adamir(p, literal=False):
    x, scale = p.start, 1 if literal else p.w @ p.start
    residuals = max(1, p.w @ (0.01 * x) * np.log(1.01)) if literal else 1
    for _ in range(STEPS):
        step = residuals**-0.5
        before, x = x, x * np.exp(-step * p.gradient(x) / p.w)
        residuals += p.w @ ((x - before) * np.log(x / before)) / step**2 / scale
        yield x


def rmd(p, power=1, first=1.0):
    # h = sum(c / x**power), with c such that its curvature at the start is w / x.
    c = p.w * p.start ** (power + 1) / (power * (power + 1))
    x, score = p.start, -power * c / p.start ** (power + 1)
    for t in range(1, STEPS + 1):
        score = score - first / np.sqrt(t) * p.gradient(x)
        x = (-power * c / score) ** (1 / (power + 1))
        yield x


def poincare(p):
    unit = np.sqrt(p.start / p.w)
    total = (p.start / unit).sum()
    unit = unit * total
    v = p.start / unit
    score = 2 * v - 1 - v @ v
    for t in range(1, STEPS + 1):
        score = score - 2 / total**2 / np.sqrt(t) * unit * p.gradient(v * unit)
        level = optimize.brentq(lambda a, y=score: (y / 2 - a).clip(0).sum() - 1, -2, 2, xtol=1e-15)
        projection = (score / 2 - level).clip(0)
        v = projection / np.sqrt(projection @ projection - score @ projection)
        yield v * unit


def burg(p, extra=False):
    x, step = p.start, (0.6 if extra else 0.8) / (p.w * p.start)
    for _ in range(STEPS):
        asked = 1 / (1 / x + step * p.gradient(x)) if extra else x
        x = 1 / (1 / x + step * p.gradient(asked))
        yield x


def composite_mirror_prox(p, size=CMP_STEP):
    x, y = p.start, p.u / (p.H @ p.start)
    primal, dual = size * CMP_BALANCE * x / p.w, size / (CMP_BALANCE * (p.H @ x))

    def step(x, y, at_x, at_y):
        v = y - dual * (p.H @ at_x)
        return x - primal * (p.w - p.H.T @ at_y), (v + np.sqrt(v**2 + 4 * dual * p.u)) / 2

    for _ in range(STEPS):
        x, y = step(x, y, *step(x, y, x, y))
        yield x


def extrapolated(p, adaptive):
    x, before, residuals = p.start, p.start, 1
    for t in range(1, STEPS + 1):
        y, step = x + (t - 1) / (t + 2) * (x - before), residuals**-0.5
        push = p.gradient(y) / p.w
        before, x = x, y * np.exp(-step * push) if adaptive else y / np.sqrt(1 + 2 * push)
        residuals += p.w @ ((x - y) * np.log(x / y)) / step**2 / (p.w @ p.start)
        yield x


def primal_dual(p):
    x, y = p.start, np.ones_like(p.u)
    for _ in range(STEPS):
        dual = 0.99 / (2 * (p.H @ (x + 0.02 * p.start)))
        v, before = y - dual * (p.H @ x), y
        y = (v + np.sqrt(v**2 + 4 * dual * p.u)) / 2
        x = x - 0.99 * 2 * (x + 0.02 * p.start) / p.w * (p.H.T @ (1 - 2 * y + before))
        yield x


FORMULAS = {
    "spdhg": primal_dual,
    "adamir-fast": lambda p: extrapolated(p, adaptive=True),
    "rmd-fast": lambda p: extrapolated(p, adaptive=False),
    "cmp-fast": lambda p: composite_mirror_prox(p, FAST_CMP_STEP),
    "lr": lucy_richardson,
    "lr-plain": lambda p: lucy_richardson(p, accelerated=False),
    "adamir": adamir,
    "adamir-paper": lambda p: adamir(p, literal=True),
    "rmd": rmd,
    "rmd-inverse-square": lambda p: rmd(p, power=2, first=0.8),
    "rmd-poincare": poincare,
    "cmp": composite_mirror_prox,
    "cmp-burg": lambda p: burg(p, extra=True),
    "burg": burg,
}


@pytest.mark.parametrize("name", METHODS)
def test_first_iterates_follow_their_own_formula_and_no_other(name):
    problem = Small()
    iterates = problem.iterates(name)
    assert iterates.dtype == np.float32
    for other, formula in FORMULAS.items():
        error = np.abs(iterates / np.array(list(formula(problem))) - 1).max()
        assert error < 2e-5 if other == name else error > 1e-3, other


@pytest.mark.parametrize(("name", "calls"), [("lr", 5), ("rmd", 5), ("adamir", 5), ("cmp", 10)])
def test_oracle_calls(name, calls):
    assert (
        fit(Likelihood(Small().observation), METHODS[name], None, 5).solution.oracle_calls == calls
    )


def test_the_gradient_matches_finite_differences_with_every_extra(rng):
    p = Small()
    exposure, background = rng.uniform(0.5, 2, (2, 1, 6, 7)).astype(np.float32)
    term = ProximalTerm(*rng.uniform(0.5, 2, (3, 1, 8, 9)).astype(np.float32))
    likelihood = Likelihood(
        Observation(p.observation.counts, p.observation.operator, background, exposure)
    )
    likelihood.term = term

    def data_loss(x):
        return special.kl_div(p.u, exposure.ravel() * (p.H @ x) + background.ravel()).sum()

    def loss(x):
        return (
            data_loss(x)
            + term.weight.ravel() @ x
            - term.counts.ravel() @ np.log(x + term.shift.ravel())
        )

    gradient = likelihood(p.observation.pilot).ravel()
    np.testing.assert_allclose(gradient, optimize.approx_fprime(p.start, loss, 1e-5), atol=1e-4)
    assert likelihood.loss == pytest.approx(data_loss(p.start), rel=1e-5)


@pytest.mark.parametrize("prior", ["tv", "hessian", "learned"])
@pytest.mark.parametrize("shape", [(64, 64), (10, 24, 24)])
@pytest.mark.parametrize("psf", [None, "gaussian:1.2"])
def test_the_four_methods_reach_the_same_better_picture(prior, shape, psf):
    made = poissonrec.simulate(discs(shape), 30, psf)
    options = {"prior": prior, "truth": made.truth, "gain": 1, "offset": 0}
    first = poissonrec.reconstruct(made.observed, psf, **options)
    assert first.psnr > first.psnr_input + 3
    for method in FOUR[1:]:
        result = poissonrec.reconstruct(
            made.observed, psf, method=method, strength=first.strength, **options
        )
        assert result.psnr == pytest.approx(first.psnr, abs=0.2), method
        # Equal scores do not make equal pictures. Only the convex priors have one minimiser.
        apart = np.linalg.norm(result.image - first.image) / np.linalg.norm(
            first.image - made.truth
        )
        assert 0 < apart < (0.15 if prior == "learned" else 0.05), method


@pytest.mark.parametrize("method", sorted(set(METHODS) - set(FOUR)))
@pytest.mark.parametrize("prior", ["tv", "hessian", "learned", "none"])
def test_the_variants_work_with_every_prior(method, prior):
    made = poissonrec.simulate(discs((48, 48)), 30, "gaussian:1.6")
    result = poissonrec.reconstruct(
        made.observed, "gaussian:1.6", method=method, prior=prior, truth=made.truth
    )
    assert result.psnr > result.psnr_input + 2


@pytest.mark.parametrize("method", FOUR)
@pytest.mark.parametrize("shape", [(96, 96), (12, 32, 32)])
def test_without_a_prior_each_method_stops_before_it_fits_the_noise(method, shape):
    made = poissonrec.simulate(discs(shape), 30, "gaussian:1.6")
    options = {"method": method, "prior": "none", "truth": made.truth}
    stopped = poissonrec.reconstruct(made.observed, "gaussian:1.6", **options)
    overrun = poissonrec.reconstruct(made.observed, "gaussian:1.6", iterations=600, **options)
    assert stopped.psnr > max(stopped.psnr_input, overrun.psnr) + 3
    assert overrun.kl < stopped.kl


@pytest.mark.parametrize("prior", ["none", "tv", "learned"])
@pytest.mark.parametrize("iterations", [1, 7, 130])
def test_iterations_is_an_exact_count(prior, iterations):
    counts = poissonrec.simulate(discs((32, 32)), 30).observed
    result = poissonrec.reconstruct(counts, "gaussian:1", prior=prior, iterations=iterations)
    assert result.iterations == len(result.history.kl) == iterations
    assert result.history.kl[-1] == result.kl


@pytest.mark.parametrize("method", ["rmd", "adamir", "cmp"])
def test_the_fast_forms_keep_up_with_lucy_richardson(method):
    counts = poissonrec.simulate(discs(), 200, "gaussian:1.6").observed
    reference, fast, published = (
        poissonrec.reconstruct(counts, "gaussian:1.6", method=m, prior="none", iterations=n, gain=1)
        for m, n in (("lr", 25), (f"{method}-fast", 32), (method, 32))
    )
    assert fast.kl < reference.kl < published.kl


def test_plain_lucy_richardson_lowers_the_loss_at_every_step_and_acceleration_helps():
    counts = poissonrec.simulate(discs(), 200, "gaussian:1.6").observed
    plain, fast = (
        poissonrec.reconstruct(counts, "gaussian:1.6", method=m, prior="none", iterations=n)
        for m, n in (("lr-plain", 100), ("lr", 30))
    )
    assert (np.diff(plain.history.kl) < 0).all()
    assert fast.kl < plain.kl
