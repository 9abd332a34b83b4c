"""Stacks under a hazy PSF."""

import numpy as np
import pytest
from scipy import ndimage, optimize, signal

import poissonrec
from poissonrec.imaging.model.haze import HazyLikelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.wings import economical_blur
from poissonrec.imaging.priors.roughness import Roughness
from poissonrec.imaging.psf import load_psf
from poissonrec.imaging.psf.kernel import peak_of, window
from poissonrec.imaging.solver.fit import fit
from poissonrec.imaging.solver.methods import METHODS

SHAPE, SKY = (20, 48, 48), 40
KNOWN = {"gain": 1, "offset": 0, "axes": "ZYX", "workers": 1}


def psf(na=1.2):
    model = f"widefield:na={na},n=1.33,wavelength=520,xy=150,z=400"
    return load_psf(model, ndim=3, image_shape=SHAPE).kernel


def psnr(image, truth):
    return 10 * np.log10(truth.max() ** 2 / np.mean(np.square(image - truth)))


def photograph(objects, kernel, sky=SKY):
    blurred = signal.fftconvolve(objects, kernel, "same").clip(0) + sky
    return np.random.default_rng(0).poisson(blurred), objects + sky


def dots(count=40, light=2e5, width=(0.6, 1, 1)):
    points = np.zeros(SHAPE)
    points[tuple(np.random.default_rng(1).integers(2, np.array(SHAPE) - 2, (count, 3)).T)] = light
    return ndimage.gaussian_filter(points, width)


def ball():
    z, y, x = np.indices(SHAPE) - np.array(SHAPE)[:, None, None, None] // 2
    return 2e4 * (9 - np.sqrt((2.5 * z) ** 2 + y**2 + x**2)).clip(0, 1)


@pytest.fixture(scope="module")
def stack():
    counts, truth = photograph(dots() + ball() / 8, psf())
    return counts, truth, poissonrec.reconstruct(counts, psf(), **KNOWN)


def test_the_default_is_ahead_of_no_prior_in_fewer_iterations(stack):
    counts, truth, default = stack
    plain = poissonrec.reconstruct(counts, psf(), prior="none", **KNOWN)
    assert default.prior == "roughness"
    assert psnr(default.image, truth) > psnr(plain.image, truth) + 0.3
    assert default.iterations < plain.iterations
    assert default.image.sum() == pytest.approx(truth.sum(), rel=0.15)
    assert not default.lost_signal


@pytest.mark.parametrize("method", ["rmd", "adamir", "cmp"])
def test_the_other_methods_come_as_far(stack, method):
    counts, truth, default = stack
    settings = {"prior": "roughness", "strength": default.strength, "method": method}
    result = poissonrec.reconstruct(counts, psf(), **settings, **KNOWN)
    assert psnr(result.image, truth) > psnr(default.image, truth) - 1


@pytest.mark.parametrize(("prior", "strength"), [("learned", 1), ("tv", 0.01)])
def test_the_other_priors_deblur_too(stack, prior, strength):
    counts, truth, default = stack
    result = poissonrec.reconstruct(counts, psf(), prior=prior, strength=strength, **KNOWN)
    assert psnr(result.image, truth) > psnr(counts, truth) + 0.6 * (
        psnr(default.image, truth) - psnr(counts, truth)
    )


def test_a_bright_stack_under_a_compact_psf_is_not_smoothed_away():
    kernel = psf()
    kernel = window(kernel, peak_of(kernel), (4, 8, 8))
    kernel = kernel * np.exp(-0.5 * (np.arange(-4, 5) / 3) ** 2)[:, None, None]
    counts, truth = photograph(dots(width=0.4), kernel / kernel.sum(), sky=2)
    default, plain = (
        poissonrec.reconstruct(counts, kernel, prior=p, **KNOWN) for p in ("auto", "none")
    )
    assert psnr(default.image, truth) >= psnr(plain.image, truth)
    assert "Every prior would smooth" in default.warnings[0]


def test_a_gaussian_that_is_too_wide_does_not_pass_for_bright_detail():
    made = poissonrec.simulate(dots()[4:16, :32, :32], 3000, "gaussian:1.5,1.2,1.2", axes="ZYX")
    assert poissonrec.reconstruct(made.observed, "gaussian:2,1.6,1.6", **KNOWN).prior != "none"


def test_a_psf_that_is_too_wide_digs_no_moat():
    counts, _ = photograph(ball(), psf(1.1), sky=1000)
    image = poissonrec.reconstruct(counts, psf(1.25), **KNOWN).image
    unguarded = poissonrec.reconstruct(counts, psf(1.25), prior="none", **KNOWN).image
    assert image.min() > 950 > 300 > unguarded.min()


def test_bright_points_on_black_do_not_run_away():
    counts, truth = photograph(dots(4, 1e7, 0), psf(), sky=0)
    image = poissonrec.reconstruct(counts, psf(), **KNOWN).image
    near = ndimage.maximum_filter(truth > 0, 3)
    assert image[near].sum() == pytest.approx(truth.sum(), rel=0.15)
    assert image[~near].max() < 0.01 * image.max()


def observation_of(counts, **extras):
    counts = counts.astype(np.float32)
    return Observation(counts, economical_blur(psf(), counts.shape), deep=True, **extras)


def test_steps_that_are_too_long_are_shortened(stack):
    observation = observation_of(stack[0])
    assert (
        fit(
            HazyLikelihood(observation, observation.operator.focus, 400), METHODS["lr"], None, 40
        ).losses[-1]
        < stack[0].size
    )


@pytest.mark.parametrize("mapped", [False, True])
def test_the_gradient_is_that_of_the_discounted_loss_and_the_penalty(stack, mapped, rng):
    maps = rng.uniform(0.5, 2, (2, *SHAPE)).astype(np.float32)
    extras = {"exposure": maps[0], "background": 20 * maps[1]} if mapped else {}
    observation = observation_of(stack[0], **extras)
    likelihood, scene = (
        HazyLikelihood(observation, observation.operator.focus, 3),
        observation.pilot,
    )
    likelihood.term = Roughness().begun(observation, 2.0).term(scene, 0, 1)
    scene = scene * rng.uniform(0.7, 1.3, scene.shape).astype(np.float32)
    gradient = likelihood(scene).copy()

    def loss(step, direction):
        likelihood(moved := scene + np.float32(step[0]) * direction)
        return likelihood.objective(moved)

    for direction in (scene, scene * np.sign(gradient)):
        slope = sum(optimize.approx_fprime([0.0], loss, h, direction)[0] for h in (3e-3, -3e-3)) / 2
        assert slope == pytest.approx(np.vdot(gradient.astype(float), direction), rel=0.01)
