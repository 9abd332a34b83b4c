import numpy as np
import pytest
from skimage.data import shepp_logan_phantom
from skimage.transform import iradon, radon, resize

import poissonrec
from poissonrec.imaging import tomography
from poissonrec.imaging.reading.angles import check_agreement, read_angles

QUICK = {"prior": "tv", "strength": 0.08}


def best_iradon(scan, circle=True):
    return max(
        poissonrec.psnr(iradon(scan.counts, scan.angles, None, name, circle=circle), scan.truth)
        for name in ("ramp", "shepp-logan", "cosine", "hamming", "hann")
    )


def test_the_default_is_well_above_filtered_back_projection(scan):
    result = tomography(scan.counts, truth=scan.truth)
    assert result.psnr > best_iradon(scan) + 3
    assert result.image.sum() == pytest.approx(scan.truth.sum(), rel=0.01)
    assert (result.gain, result.offset, result.read_noise) == (1, 0, 0)
    assert result.psnr_input == pytest.approx(poissonrec.psnr(iradon(scan.counts), scan.truth))
    assert result.image[0, 0] == 0


@pytest.mark.parametrize("method", ["lr", "rmd", "adamir", "cmp"])
@pytest.mark.parametrize(
    ("prior", "strength"), [("none", "auto"), ("tv", 0.06), ("hessian", 0.03), ("learned", 1)]
)
def test_every_method_works_with_every_prior(scan, method, prior, strength):
    result = tomography(scan.counts, method=method, prior=prior, strength=strength)
    assert poissonrec.psnr(result.image, scan.truth) > best_iradon(scan)


def test_a_full_turn_with_the_detector_across_the_diagonal(scan_of):
    scan = scan_of(size=41, views=45, end=360, circle=False)
    result = tomography(scan.counts, "0:360", circle=False, truth=scan.truth, **QUICK)
    assert result.psnr > best_iradon(scan, circle=False) + 1


def test_scaled_counts_give_the_scaled_result(scan):
    plain, scaled = (tomography(gain * scan.counts, **QUICK) for gain in (1, 0.0137))
    assert scaled.gain == pytest.approx(0.0137)
    np.testing.assert_allclose(scaled.image / 0.0137, plain.image, atol=1e-3 * plain.image.max())


def test_a_cameras_offset_and_read_noise_are_measured_and_left_out(scan_of, rng):
    scan = scan_of(size=64, views=90)
    result = tomography(rng.normal(2.5 * scan.counts + 100, 3), **QUICK)
    assert result.gain == pytest.approx(2.5, rel=0.25)
    assert result.image.sum() == pytest.approx(2.5 * scan.truth.sum(), rel=0.03)


def test_a_sinogram_without_noise_is_reconstructed_closely(scan):
    result = tomography(radon(scan.truth, scan.angles), prior="tv", truth=scan.truth)
    assert result.psnr > result.psnr_input + 2
    assert result.image.sum() == pytest.approx(scan.truth.sum(), rel=0.01)


def test_background_attenuation_and_a_dead_detector_are_modelled(scan, rng):
    exposure = rng.uniform(0.2, 0.8, scan.counts.shape)
    counts = rng.poisson(2 * exposure * radon(scan.truth, scan.angles) + 15)
    mask = np.zeros(counts.shape, bool)
    mask[20], counts[20] = True, 0
    result = tomography(
        counts, background=15, exposure=exposure, mask=mask, gain=1, offset=0, **QUICK
    )
    assert result.image.sum() == pytest.approx(2 * scan.truth.sum(), rel=0.02)
    assert poissonrec.psnr(result.image / 2, scan.truth) > best_iradon(scan)


@pytest.mark.parametrize(
    ("given", "views", "degrees"),
    [
        ("0:180", 4, [0, 45, 90, 135]),
        ("90:-90", 2, [90, 0]),
        ("0:3", None, [0, 1, 2]),
        ("0:0.9:0.3", 7, [0, 0.3, 0.6]),
        ("5, 10,20", None, [5, 10, 20]),
        (range(2), None, [0, 1]),
    ],
)
def test_angles_are_read(given, views, degrees):
    np.testing.assert_allclose(read_angles(given, views), degrees)


@pytest.mark.parametrize(
    "given", ["", "0:0", "0:180:0", "0:180:-1", "0:inf", "a:b", "0:1:2:3", "no.txt", np.eye(2)]
)
def test_unreadable_angles_are_refused(given):
    with pytest.raises(poissonrec.InputError, match="START:END"):
        read_angles(given, 4)


@pytest.mark.parametrize("end", [60, 180, 360])
@pytest.mark.parametrize("counts", [0.3, 5, 1e6])
def test_the_true_angles_are_never_refused(scan_of, end, counts):
    scan = scan_of(end=end, counts=counts)
    attenuation = np.exp(-np.outer(np.linspace(0, 1, 48), 1 + np.sin(np.radians(2 * scan.angles))))
    for light in (scan.counts, attenuation * scan.counts, np.roll(scan.counts, 2, axis=0)):
        check_agreement(light, scan.angles)


@pytest.mark.parametrize(
    ("photons", "gain", "offset", "read_noise"),
    [(1000, 1, 0, 0), (3, 2, 100, 3), (3, 2, 100, 10), (1e6, 1e-6, 0, 0.7)],
)
def test_bright_and_camera_sinograms_beat_iradon_and_keep_their_flux(
    photons, gain, offset, read_noise, rng
):
    scene = resize(shepp_logan_phantom(), (64, 64), anti_aliasing=True).clip(0, 0.4) / 0.4
    counts = rng.poisson(photons * radon(scene, np.linspace(0, 180, 64, endpoint=False)))
    truth = scene * photons * gain
    result = tomography(gain * counts + rng.normal(offset, read_noise, counts.shape), truth=truth)
    assert result.psnr > result.psnr_input + 3
    assert result.image.sum() == pytest.approx(truth.sum(), rel=0.03)
