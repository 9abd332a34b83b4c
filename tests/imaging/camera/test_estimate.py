import numpy as np
import pytest
from scenes import discs
from scipy import ndimage

import poissonrec
from poissonrec.imaging.camera.estimate import estimate_camera
from poissonrec.imaging.camera.known import Known
from poissonrec.imaging.camera.spectrum import WHITE, Spectrum
from poissonrec.imaging.decide.heldout import thin
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.convolution import blur

SCENE = discs((256, 256))


def along_scan(noise):
    """The same variance, with a correlation of 0.25 between neighbouring columns."""
    return np.cos(np.pi / 12) * noise + np.sin(np.pi / 12) * np.roll(noise, 1, -1)


@pytest.mark.parametrize("peak", [5, 50, 2000])
@pytest.mark.parametrize(
    ("gain", "offset", "read_noise"), [(1, 0, 0), (0.46, 100, 0.7), (3.7, 200, 6), (20, -50, 0)]
)
def test_the_gain_and_the_noise_are_found(peak, gain, offset, read_noise):
    made = poissonrec.simulate(SCENE, peak, gain=gain, offset=offset, read_noise=read_noise)
    camera = estimate_camera([made.observed], Known())
    assert camera.gain == pytest.approx(gain, rel=0.1)
    variance = camera.gain * (made.truth.mean() - camera.offset) + camera.read_noise**2
    assert variance == pytest.approx((made.observed - made.truth).var(), rel=0.05)
    assert (camera.spectrum.correlation, camera.curve, camera.black, camera.white) == (
        (0, 0),
        None,
        None,
        None,
    )


@pytest.mark.parametrize("peak", [0.05, 1, 255])
def test_a_photon_counter_is_recognised_exactly(peak, rng):
    camera = estimate_camera([rng.poisson(peak * SCENE)], Known())
    assert (camera.gain, camera.offset, camera.read_noise) == (1, 0, 0)


@pytest.mark.parametrize(
    "known",
    [Known(offset=200), Known(gain=3.7, offset=200), Known(read_noise=6), Known(3.7, 200, 6)],
)
def test_what_is_given_is_kept_and_the_rest_follows(known):
    observed = poissonrec.simulate(SCENE, 20, gain=3.7, offset=200, read_noise=6).observed
    camera = estimate_camera([observed], known)
    for name, value in vars(known).items():
        assert value is None or name == "stated" or getattr(camera, name) == value
    assert (camera.gain, camera.offset, camera.read_noise) == pytest.approx((3.7, 200, 6), rel=0.15)


def test_noise_correlated_along_the_scan_is_measured_and_removed(rng):
    rate = 30 * SCENE
    observed = 4 * (rate + along_scan(rng.poisson(rate) - rate))
    camera = estimate_camera([observed], Known())
    assert camera.gain == pytest.approx(4, rel=0.1)
    assert camera.spectrum.correlation == pytest.approx((0, 0.25), abs=0.05)
    for prior in ("learned", "tv"):
        result = poissonrec.reconstruct(observed, prior=prior, truth=4 * rate)
        assert result.psnr > result.psnr_input + 11


@pytest.mark.parametrize(("correlation", "read_variance"), [(0, 0), (0.25, 0), (0, 9)])
def test_the_two_parts_of_a_split_are_uncorrelated(correlation, read_variance, rng):
    noise = rng.poisson(12, (1, 300, 300)) - 12 + rng.normal(0, read_variance**0.5, (1, 300, 300))
    counts = (
        (12 + read_variance + (along_scan(noise) if correlation else noise))
        .clip(0)
        .astype(np.float32)
    )
    whole = Observation(
        counts,
        blur(None, counts.shape),
        pedestal=read_variance,
        read_variance=read_variance,
        spectrum=Spectrum.of(along_scan(rng.normal(size=(512, 512)))) if correlation else WHITE,
    )
    part = thin(whole, 0.8, rng)
    assert part.mean() == pytest.approx(0.8 * counts.mean(), rel=0.005)
    for lag in (0, 1):
        assert abs(np.corrcoef(part.ravel(), np.roll(counts - part, lag, -1).ravel())[0, 1]) < 0.02


def test_a_gamma_encoded_photograph_uses_its_noise_curve(rng):
    observed, truth = (
        255 * (light / 260) ** (1 / 2.2) for light in (rng.poisson(200 * SCENE), 200 * SCENE)
    )
    result = poissonrec.reconstruct(np.rint(observed).astype(np.uint8), truth=truth)
    assert "measured curve" in " ".join(result.warnings)
    assert result.psnr > result.psnr_input + 10
    assert result.image.mean() == pytest.approx(observed.mean(), rel=0.002)


def test_noise_clipped_at_black_does_not_lift_the_shadows(rng):
    rate = 40 * (SCENE - SCENE.min())
    observed = np.rint(4 * rng.poisson(rate) + rng.normal(0, 12, rate.shape)).clip(0)
    result = poissonrec.reconstruct(observed)
    dark = ndimage.binary_erosion(rate < 0.01, iterations=3)
    assert observed[dark].mean() > 4
    assert abs(result.image[dark].mean()) < 1.5
    assert "clipped at 0" in " ".join(result.warnings)


def test_a_clean_photograph_comes_back_nearly_unchanged():
    from skimage import data

    clean = data.coins()
    assert poissonrec.psnr(poissonrec.reconstruct(clean).image, clean) > 42


@pytest.mark.parametrize("size", [40, 400])
def test_cosmic_rays_on_a_flat_frame_are_not_its_noise(size, rng):
    frame = np.rint(rng.normal(312, 1.2, (size, size)))
    frame[tuple(rng.integers(8, size - 8, (2, size // 20)))] += 160
    result = poissonrec.reconstruct(frame)
    assert not result.warnings or "curve" not in result.warnings[0]
    assert result.image[frame > 400].min() > 450


@pytest.mark.parametrize("psf", [None, "gaussian:1.2"])
def test_a_region_that_is_all_clipped_to_black_stays_black(psf, rng):
    scene = np.pad(np.linspace(20, 300, 48) * np.ones((48, 1)), 24)
    observed = np.rint(5 * rng.poisson(scene + 40) - 300).clip(0)
    image = poissonrec.reconstruct(observed, psf).image
    assert image.min() == 0 and image[:16].max() < 5
