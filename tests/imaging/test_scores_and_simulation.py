import numpy as np
import pytest
from scenes import discs
from scipy import ndimage
from skimage import metrics

import poissonrec
from poissonrec import InputError


def test_psnr_is_measured_against_the_truths_maximum():
    truth = np.array([[10, 20], [0, 5]], np.uint8)
    assert poissonrec.psnr(truth + 2, truth) == pytest.approx(20)
    assert poissonrec.psnr(truth + 2, truth, data_range=200) == pytest.approx(40)
    assert poissonrec.psnr(np.where(truth, truth + 2, np.nan), truth) == pytest.approx(20)
    assert poissonrec.psnr(truth, truth) == np.inf


@pytest.mark.parametrize("shape", [(30, 40), (30, 40, 3)])
def test_ssim_agrees_with_scikit_image(shape, rng):
    truth = rng.random(shape)
    image = truth + rng.normal(0, 0.1, shape)
    colour = 2 if len(shape) == 3 else None
    expected = metrics.structural_similarity(
        image, truth, data_range=truth.max(), channel_axis=colour
    )
    assert poissonrec.ssim(image, truth) == pytest.approx(expected)


def test_kl_loss_follows_its_formula():
    assert poissonrec.kl_loss([0, 2, 0], [3, 1, 0]) == pytest.approx(3 + 2 * np.log(2) - 1)
    assert poissonrec.kl_loss([1], [0]) == np.inf
    with pytest.raises(InputError, match="not negative"):
        poissonrec.kl_loss([-1], [1])
    with pytest.raises(InputError, match="differ in shape"):
        poissonrec.kl_loss([1, 2], [1, 2, 3])


def test_a_results_figures_are_those_of_its_image():
    made = poissonrec.simulate(discs(), 30, gain=4, offset=10)
    result = poissonrec.reconstruct(made.observed, truth=made.truth, gain=4, offset=10)
    assert result.psnr == pytest.approx(poissonrec.psnr(result.image, made.truth))
    assert result.psnr_input == pytest.approx(poissonrec.psnr(made.observed, made.truth))
    assert result.ssim == pytest.approx(poissonrec.ssim(result.image, made.truth))
    assert result.kl == pytest.approx(
        poissonrec.kl_loss((made.observed - 10) / 4, (result.image - 10) / 4), rel=1e-4
    )


def test_simulation_has_the_cameras_mean_and_variance():
    made = poissonrec.simulate(
        np.full((300, 300), 0.3), 20, gain=2, offset=100, read_noise=3, background=10
    )
    assert made.truth.max() == 140
    assert made.observed.mean() == pytest.approx(150, abs=0.1)
    assert made.observed.var() == pytest.approx(4 * 25 + 9, rel=0.02)


def test_simulation_is_seeded():
    first, again, other = (np.asarray(poissonrec.simulate(discs(), 9, seed=s)) for s in (1, 1, 2))
    assert first.dtype == np.uint16
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_simulated_blur_is_convolution_and_does_not_darken_the_border(rng):
    kernel = np.array([[0, 0, 0], [0, 0.5, 0.3], [0, 0, 0.2]])
    made = poissonrec.simulate(discs(), 1e9, kernel)
    np.testing.assert_allclose(made.observed, ndimage.convolve(made.truth, kernel), rtol=1e-3)


@pytest.mark.parametrize(
    ("clean", "peak"), [(np.zeros((4, 4)), 5), (-np.ones((4, 4)), 5), (np.ones((4, 4)), 0)]
)
def test_simulation_refuses_what_is_no_light(clean, peak):
    with pytest.raises(InputError):
        poissonrec.simulate(clean, peak)
