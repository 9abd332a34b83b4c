"""Backgrounds, exposures, masks, time series and a PSF for each channel."""

import numpy as np
import pytest
from scenes import discs

import poissonrec
from poissonrec import reconstruct

PSFS = pytest.mark.parametrize("psf", [None, "gaussian:1.2"])
PRIORS = pytest.mark.parametrize("prior", ["learned", "tv"])
RAMP = np.linspace(0.4, 1.6, 96) * np.ones((96, 1))


@PSFS
@PRIORS
@pytest.mark.parametrize("background", [30, 30 * RAMP])
def test_a_known_background_is_left_out_of_the_result(psf, prior, background):
    camera = {"gain": 2, "offset": 100, "read_noise": 3, "background": background}
    made = poissonrec.simulate(discs(), 50, psf, **camera)
    result = reconstruct(
        made.observed, psf, prior=prior, truth=made.truth, data_range=100, **camera
    )
    assert result.image.mean() == pytest.approx(made.truth.mean(), abs=0.5)
    assert result.psnr > 26


@PSFS
@PRIORS
@pytest.mark.parametrize("background", [0.4, 20])
def test_a_scene_far_fainter_than_its_background_keeps_its_flux(psf, prior, background, rng):
    distance = np.hypot(*(np.indices((160, 160)) - 80))
    counts = rng.poisson(background + 0.3 * np.sqrt(background) * np.exp(-((distance / 42) ** 2)))
    image = reconstruct(counts, psf, prior=prior, background=background, gain=1, offset=0).image
    inside = distance < 50
    assert image[inside].sum() == pytest.approx((counts - background)[inside].sum(), rel=0.2)


@PSFS
@PRIORS
@pytest.mark.parametrize("method", ["lr", "cmp"])
def test_an_exposure_is_divided_out_whatever_its_unit(psf, prior, method, rng):
    exposure = RAMP * rng.uniform(0.9, 1.1, RAMP.shape)
    observed = rng.poisson(100 * exposure) + rng.normal(0, 3, RAMP.shape)
    image = reconstruct(observed, psf, prior=prior, method=method, exposure=1e11 * exposure).image
    np.testing.assert_allclose([image[:, :10].mean(), image[:, -10:].mean()], 100, rtol=0.02)
    assert image.std() < 2.5


@PSFS
@PRIORS
def test_masked_pixels_have_no_say(psf, prior, rng):
    counts, mask = rng.poisson(40, (64, 64)), np.zeros((64, 64), bool)
    mask[20:26, 5:60] = True
    first, second = (
        reconstruct(np.where(mask, junk, counts), psf, prior=prior, mask=mask) for junk in (0, 9999)
    )
    np.testing.assert_array_equal(first.image, second.image)
    np.testing.assert_allclose(first.image[mask], 40, rtol=0.12)
    assert "330 masked pixel(s)" in first.warnings[-1]


def test_a_time_series_has_one_camera_and_one_strength_and_frames_stay_apart():
    scene = np.stack([discs((64, 64)) * brightness for brightness in (1, 0.3, 1)])
    observed = poissonrec.simulate(scene, 40, "gaussian:1", gain=3, axes="TYX").observed
    series = reconstruct(observed, "gaussian:1", prior="tv", axes="TYX")
    assert series.gain == 3
    alone = reconstruct(
        observed[1], "gaussian:1", prior="tv", strength=series.strength, gain=3, offset=0
    )
    assert poissonrec.psnr(series.image[1], alone.image) > 45


@PSFS
def test_combined_frames_give_one_image_in_one_frames_units(psf):
    made = poissonrec.simulate(
        np.stack([discs()] * 12), 4, psf, gain=2, offset=50, read_noise=1, axes="TYX"
    )
    combined = reconstruct(
        made.observed, psf, combine_frames=True, truth=made.truth[0], data_range=8
    )
    single = reconstruct(made.observed[0], psf, truth=made.truth[0], data_range=8)
    assert (combined.image.shape, combined.axes) == ((96, 96), "YX")
    assert combined.gain == pytest.approx(2, rel=0.1)
    assert combined.psnr > single.psnr + 3


def test_each_channel_may_have_its_own_psf():
    psfs = ["gaussian:0.8", "motion:9,30"]
    made = poissonrec.simulate(np.stack([discs((48, 48))] * 2), 300, psfs)
    right, swapped = (
        reconstruct(made.observed, each, truth=made.truth).psnr for each in (psfs, psfs[::-1])
    )
    assert right > swapped + 5


def test_a_flat_psf_blurs_each_plane_of_a_stack_alone(rng):
    counts = rng.poisson(np.array([1000, 10, 1000])[:, None, None], (3, 32, 32))
    image = reconstruct(counts, np.ones((3, 3)), prior="none").image
    np.testing.assert_allclose(image.mean((1, 2)), [1000, 10, 1000], rtol=0.03)


def test_a_trace_scores_the_iterate_and_its_average_without_changing_the_result():
    made = poissonrec.simulate(discs((48, 48)), 100, "gaussian:1.6")
    options = {"prior": "none", "method": "rmd", "iterations": 4, "truth": made.truth}
    plain, traced = (
        reconstruct(made.observed, "gaussian:1.6", trace=t, **options) for t in (False, True)
    )
    np.testing.assert_array_equal(plain.image, traced.image)
    assert plain.average is None
    assert traced.history.psnr[-1] == pytest.approx(traced.psnr)
    assert traced.history.psnr_average[-1] == pytest.approx(
        poissonrec.psnr(traced.average, made.truth)
    )
    assert traced.history.kl_average[-1] > traced.kl


def test_the_result_does_not_depend_on_the_number_of_cores():
    counts = poissonrec.simulate(discs((300, 700)), 20).observed
    one, every = (reconstruct(counts, prior="learned", workers=n).image for n in (1, None))
    np.testing.assert_allclose(one, every, rtol=1e-6)


def test_saturation_is_still_seen_under_an_exposure_and_cuts_no_dim_corner(rng):
    scene = np.full(RAMP.shape, 60.0)
    scene[10:30, :14] = scene[50:70, 60:80] = 400
    observed = rng.poisson(scene * RAMP).clip(0, 255).astype(np.uint8)
    result = reconstruct(observed, exposure=RAMP)
    assert "clipped at 255" in result.warnings[0]
    assert np.median(result.image) == pytest.approx(60, abs=1)
    assert result.image[13:27, 2:11].mean() == pytest.approx(400, rel=0.03)


@pytest.mark.parametrize("offset", [None, 100])
def test_an_exposure_asks_for_an_offset_that_was_not_given(offset, rng):
    observed = 2 * rng.poisson(50 * discs() * RAMP) + rng.normal(100, 6, RAMP.shape)
    result = reconstruct(observed, exposure=RAMP, offset=offset, prior="learned")
    assert ("give --offset" in " ".join(result.warnings)) == (offset is None)


@pytest.mark.parametrize("background", [10, 110])
def test_a_background_that_includes_the_offset_is_pointed_out(background, rng):
    observed = 100 + rng.poisson(10 + 5 * discs())
    result = reconstruct(observed, background=background, offset=100, prior="learned")
    assert ("not include the offset" in " ".join(result.warnings)) == (background == 110)
