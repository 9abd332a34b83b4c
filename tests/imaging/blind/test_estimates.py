import numpy as np
import pytest
import skimage.data
from scipy import ndimage, signal
from stars import draw_stars, lattice, rows_of

from poissonrec import InputError, reconstruct, simulate
from poissonrec.imaging.decide.deciding import Decider
from poissonrec.imaging.options import Options
from poissonrec.imaging.psf import load_psf
from poissonrec.imaging.psf.kernel import widths
from poissonrec.imaging.reading.opening import open_source
from poissonrec.io import Optics, Picture

SCENE = skimage.data.camera()[60:260, 150:350]


def estimate(image, psf="auto", **options):
    options = Options(psf=psf, **options)
    return Decider(open_source(image, options), options).psfs[0]


def likeness(first, second):
    first, second = (ndimage.gaussian_filter(np.pad(k, 3), 0.7) for k in (first, second))
    return signal.correlate(first, second).max() / np.linalg.norm(first) / np.linalg.norm(second)


@pytest.mark.parametrize(
    ("model", "peak", "within"),
    [("gaussian:1.6", 30, 0.15), ("disk:4", 1000, 0.03), ("gaussian:5", 100, 0.15)],
)
def test_a_model_is_recognised_and_sized(model, peak, within):
    name, size = estimate(simulate(SCENE, peak, model).observed).description.split(":")
    assert name == model.split(":")[0]
    assert float(size) == pytest.approx(float(model.split(":")[1]), rel=within)


def test_a_bent_shake_is_found_the_right_way_round():
    kernel = np.zeros((13, 13))
    kernel[2:11, 3], kernel[10, 3:10] = np.linspace(0.4, 1, 9), 1
    found = estimate(simulate(SCENE, 3000, kernel).observed)
    assert found.description.startswith("a shake")
    assert likeness(found.kernel, kernel) > 0.93 > likeness(found.kernel, np.flip(kernel))


def test_a_sharp_image_is_called_sharp_and_only_denoised():
    counts = simulate(SCENE, 30).observed
    result = reconstruct(counts, "auto")
    assert result.warnings == ["The image is sharp, so it is only denoised."]
    assert np.array_equal(result.image, reconstruct(counts).image)


@pytest.mark.parametrize("shape", [(96, 96), (3, 40), (12, 40, 40)])
def test_noise_alone_gives_no_blur(shape, rng):
    psf = estimate(rng.poisson(20, shape))
    assert psf.kernel.size == 1 and "only denoised" in psf.notes[0]


def test_few_points_give_a_doubtful_estimate(rng):
    psf = estimate(rng.poisson(80 + draw_stars((96, 96), [(30.3, 30), (60, 65.5)], 2e4)))
    assert "doubtful" in psf.notes[1]
    assert widths(psf.kernel) == pytest.approx(
        widths(load_psf("moffat:3.6,3", ndim=2).kernel), rel=0.05
    )


def test_saturated_and_blended_stars_do_not_widen_the_psf(rng):
    places = lattice(5, 32, rng)
    fluxes = np.where(np.arange(25) < 6, 4e5, 2e4)
    rate = draw_stars((160, 160), places, fluxes) + draw_stars((160, 160), places[-6:] + 1.5, 2e4)
    psf = estimate(rng.poisson(80 + rate).clip(0, 4095))
    assert (
        psf.grid is None and likeness(psf.kernel, load_psf("moffat:3.6,3", ndim=2).kernel) > 0.999
    )


def test_a_psf_that_widens_outward_is_followed_and_can_be_given_back(rng):
    places = lattice(7, 28, rng)
    sizes = 3.6 * (1 + 0.5 * np.square(places / 97.5 - 1).mean(1))
    counts = rng.poisson(80 + draw_stars((196, 196), places, 3e4, sizes))
    options = {"sources": True, "prior": "tv", "strength": 0.3, "iterations": 4}
    result = reconstruct(counts, "auto", **options)
    assert result.psf.shape[:2] == (5, 5) and len(result.sources) == len(places)
    assert np.std(rows_of(result.sources, places)["flux"] / 3e4) < 0.02
    assert np.allclose(reconstruct(counts, result.psf, **options).image, result.image, 1e-3)


def test_beads_give_the_psf_of_a_stack(rng):
    points = np.zeros((32, 96, 96))
    points[rng.integers(12, 20, 9), *lattice(3, 32, rng).astype(int).T] = 3e4
    psf = estimate(rng.poisson(5 + ndimage.gaussian_filter(points, (2.5, 1.3, 1.3))))
    assert widths(psf.kernel) == pytest.approx(2.355 * np.array([2.5, 1.3, 1.3]), rel=0.06)


def test_widefield_beads_give_the_model_with_its_haze(rng):
    true = load_psf(
        "widefield:na=1.3,wavelength=600,xy=110,z=250", ndim=3, image_shape=(24, 64, 64)
    )
    points = np.zeros((24, 64, 64))
    points[[10, 12, 13], [16, 16, 48], [16, 48, 32]] = 3e5
    psf = estimate(rng.poisson(10 + signal.fftconvolve(points, true.kernel, "same").clip(0)))
    assert psf.description.startswith("widefield")
    assert psf.kernel.max() == pytest.approx(true.kernel.max(), rel=0.2)


def test_a_widefield_stack_is_told_by_its_cone(data):
    from poissonrec import read_image

    psf = estimate(read_image(data / "widefield" / "peak1000.tif").data, axes="ZYX")
    true = load_psf(data / "widefield" / "psf.tif", ndim=3)
    assert psf.description.startswith("widefield") and "doubtful" in psf.notes[1]
    assert widths(psf.kernel) == pytest.approx(widths(true.kernel), rel=0.35)


def test_the_files_optics_come_first_unless_an_estimate_is_asked_for():
    counts = simulate(SCENE, 30, "gaussian:1.6").observed
    picture = Picture(
        counts, "YX", {"Y": 65, "X": 65}, optics=(Optics("widefield", 1.4, 1.5, 520),)
    )
    assert estimate(picture).description.startswith("widefield")
    assert estimate(picture, "estimate").description.startswith("gaussian")
    with pytest.raises(InputError, match="--psf auto"):
        estimate(counts, "optics")
