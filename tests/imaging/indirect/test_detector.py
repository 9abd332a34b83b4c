"""A real detector: its blur, its axis and its width; the file of angles; the default method."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.transform import radon

import poissonrec
from poissonrec.imaging import tomography
from poissonrec.imaging.operators.scanner import Detector
from poissonrec.imaging.reading.angles import read_angles

QUICK = {"prior": "tv", "strength": 0.08, "gain": 1, "offset": 0}


def noted(result, words):
    return any(words in note for note in result.warnings)


@pytest.mark.parametrize("circle", [True, False])
def test_the_adjoint_and_the_blocks_are_exact(circle, rng):
    detector = Detector(16, 9.3, 23, rng.random((3, 4)))
    scanner = detector.projector(np.arange(0.0, 180, 20), circle, 3, planes=3)
    scene, data = (rng.random(n, np.float32) for n in (scanner.scene_shape, scanner.data_shape))
    whole = scanner.project(scene)
    assert np.vdot(whole, data) == pytest.approx(np.vdot(scene, scanner.back_project(data)), 1e-5)
    for block in (scanner.block(rng.permutation(data.size)[:30]), *scanner.subsets(3)):
        pixels, values = scene.ravel()[block.pixels], data.ravel()[block.rows]
        np.testing.assert_allclose(block.forward(pixels), whole.ravel()[block.rows], rtol=1e-4)
        assert pixels @ block.adjoint(values) == pytest.approx(block.forward(pixels) @ values, 1e-4)


def test_the_blur_is_a_true_convolution_along_the_bins(rng):
    degrees, kernel = np.arange(0.0, 180, 20), np.array([[0.1, 0.2, 0.7]])
    scene = rng.random((1, 16, 16), np.float32)
    sharp, blurred = (
        Detector(16, 8, kernel=k).projector(degrees, True, 1, 1).project(scene)
        for k in (None, kernel)
    )
    expected = ndimage.convolve1d(sharp, kernel[0], mode="constant")
    np.testing.assert_allclose(blurred, expected, rtol=1e-4, atol=1e-6)


def test_a_detectors_blur_is_undone_and_repeats_without_its_file(scan, cli, tmp_path, rng):
    taps = np.array([[1, 4, 6, 4, 1]]) / 16
    counts = rng.poisson(10 * ndimage.convolve1d(radon(scan.truth, scan.angles), taps[0], axis=0))
    path, psf, first = (tmp_path / name for name in ("in.npy", "psf.npy", "first.tif"))
    np.save(path, counts), np.save(psf, taps)
    cli("tomography", path, "-o", first, "--psf", psf, "--prior", "tv", "--strength", "0.02")
    psf.unlink()
    image, blind = poissonrec.read_image(first).data, tomography(counts, **QUICK).image
    assert poissonrec.psnr(image, 10 * scan.truth) > poissonrec.psnr(blind, 10 * scan.truth) + 3
    np.testing.assert_array_equal(tomography(counts, settings=first).image, image)


@pytest.mark.parametrize("shift", [-2.0, -0.5, 1.3])
def test_the_axis_is_found_or_given(scan_of, shift, rng):
    scan = scan_of(size=64, views=60, counts=1000)
    truth = np.roll(scan.truth, (0, -4), (0, 1))
    counts = rng.poisson(ndimage.shift(radon(truth, scan.angles), (shift, 0)).clip(0))
    found, given, wrong = (
        tomography(counts, centre=centre, truth=truth, iterations=15, **QUICK)
        for centre in (None, 32 + shift, 32)
    )
    assert noted(found, "axis of rotation") and not noted(given, "axis of rotation")
    assert found.psnr == pytest.approx(given.psnr, abs=0.3)
    assert given.psnr > wrong.psnr + 3


@pytest.mark.parametrize("height", [42, 26])
def test_a_body_wider_than_the_detector_has_no_bright_rim(height, rng):
    y, x = np.indices((100, 100)) - 50
    rates = radon(5.0 * (np.hypot(x / 42.5, y / height) < 1), np.arange(0, 180, 3))[18:82]
    result = tomography(rng.poisson(rates), **QUICK)
    assert noted(result, "--width")
    assert result.image.shape == (64, 64)
    np.testing.assert_allclose(result.image[28:36, 2:63].mean(0), 5, rtol=0.12)


def test_views_that_contradict_the_geometry_are_named(scan):
    assert not tomography(scan.counts, **QUICK).warnings
    mirrored = np.hstack([scan.counts[:, :18], scan.counts[::-1, 18:]])
    assert noted(tomography(mirrored, **QUICK), "Check --angles and --centre")


@pytest.mark.parametrize("given", [{"centre": 48}, {"width": 1000}, {"psf": "auto"}])
def test_an_impossible_detector_is_refused(scan, given):
    with pytest.raises(poissonrec.InputError, match=f"--{next(iter(given))}"):
        tomography(scan.counts, **given)


def test_the_default_reaches_the_minimiser_and_a_given_method_stays(scan):
    default, least = (tomography(scan.counts, tolerance=t, **QUICK) for t in (None, 2e-4))
    assert (default.method, default.converged) == ("spdhg", True)
    assert np.linalg.norm(default.image - least.image) < 0.01 * np.linalg.norm(least.image)
    assert tomography(scan.counts, method="lr", **QUICK).method == "lr"
    assert tomography(scan.counts, prior="none", iterations=1, batch_size=500).method == "adamir"


@pytest.mark.parametrize(
    "text",
    [
        "angle\n0\n22.5\n45\n",
        '# scan 7\n"0"\n"22.5"\n"45" # last\n',
        "Winkel\r\n0\r\n22,5\r\n45\r\n",
        "0,0\n22,5\n45,0\n",
        "0;22,5;45\n",
        "0,22.5,45",
        "view,degrees\n1,0\n2,22.5\n3,45\n",
        "0:67.5\n",
    ],
)
def test_a_file_of_angles_is_read_as_other_tables_are(text, tmp_path):
    (path := tmp_path / "angles.csv").write_text(text, newline="")
    np.testing.assert_allclose(read_angles(path, 3), [0, 22.5, 45])


def test_a_fault_in_a_file_of_angles_is_named_with_its_line(tmp_path):
    (path := tmp_path / "angles.txt").write_text("0\n10\n2o\n30\n")
    with pytest.raises(poissonrec.InputError, match="line 3: '2o'"):
        read_angles(path)


@pytest.mark.parametrize("prior", ["tv", "hessian"])
def test_a_handful_of_counts_keeps_its_light(prior, rng):
    counts = np.zeros((32, 24))
    counts[rng.integers(4, 28, 6), np.arange(0, 24, 4)] = 1
    assert 24 * tomography(counts, prior=prior).image.sum() == pytest.approx(6, rel=0.1)
