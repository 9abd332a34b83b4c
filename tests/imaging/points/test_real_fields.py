import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage
from skimage.transform import radon
from stars import draw_stars, lattice, rows_of

from poissonrec import read_image, reconstruct
from poissonrec.imaging import tomography
from poissonrec.imaging.psf import load_psf

PSF = "moffat:3.6,3"
PHOTONS = {"gain": 1, "offset": 0, "read_noise": 0}
QUICK = PHOTONS | {"prior": "learned", "sources": True}


@pytest.mark.parametrize(("level", "flux"), [(5, 300), (30, 1800), (300, 6000)])
def test_spots_in_a_cell_are_listed_and_its_rim_is_not(level, flux, rng):
    scene, places = (
        level * (np.hypot(*np.mgrid[-40:40, -40:40]) < 25.0),
        [(30, 34), (44, 52), (52, 30)],
    )
    scene[tuple(np.transpose(places))] += flux
    result = reconstruct(
        rng.poisson(ndimage.gaussian_filter(scene * 1.0, 1.5)), "gaussian:1.5", **QUICK
    )
    assert list(result.sources["id"]) == [1, 2, 3] and result.sources["significance"].min() > 8
    rows = rows_of(result.sources, np.array(places))
    assert np.all(abs(rows["flux"] - flux) < 3.5 * rows["flux_error"])
    assert rows["flux_error"].max() < 0.2 * flux


def test_an_empty_table_says_why(rng):
    result = reconstruct(rng.poisson(20, (64, 64)), PSF, **QUICK)
    assert not len(result.sources) and "No source is listed" in result.warnings[0]


def test_the_psf_comes_from_the_stars_among_galaxies(rng):
    places = rng.permutation(lattice(6, 36, rng))
    galaxies = [draw_stars((216, 216), [at], 4e4, rng.uniform(6, 11)) for at in places[12:]]
    rate = 80 + draw_stars((216, 216), places[:12], 2e4) + sum(galaxies)
    result = reconstruct(rng.poisson(rate), "auto", **QUICK)
    points = result.sources[~result.sources["extended"]]
    assert len(points) == 12 and result.sources["extended"].any()
    assert rows_of(points, places[:12])["flux"] == pytest.approx(2e4, rel=0.08)


def test_undersampled_stars_are_listed_once_and_not_called_sharp(rng):
    places = lattice(6, 20, rng)
    fine = draw_stars((360, 360), 3 * places + 1, 3e4, 3.0)
    result = reconstruct(
        rng.poisson(80 + fine.reshape(120, 3, 120, 3).sum((1, 3))), "auto", **QUICK
    )
    assert "too narrow" in result.warnings[0] and len(result.sources) == 36
    assert rows_of(result.sources, places)["flux"] == pytest.approx(3e4, rel=0.08)


def test_a_bleeding_star_is_flagged_and_within_its_error(tmp_path, rng):
    counts = rng.poisson(80 + draw_stars((96, 96), [(48.2, 40.3)], 8e6)).astype(float)
    for column in counts.T:
        spill = np.maximum(column - 60000, 0).sum()
        np.minimum(column, 60000, out=column)
        for row in np.argsort(abs(np.arange(96) - 48.2)):
            taken = min(spill, 60000 - column[row])
            column[row], spill = column[row] + taken, spill - taken
    fits.writeto(tmp_path / "a.fits", counts.astype("f4"), fits.Header({"SATURATE": 60000}))
    star = reconstruct(tmp_path / "a.fits", PSF, **QUICK).sources[0]
    assert star["saturated"] and abs(star["flux"] - 8e6) < 2 * star["flux_error"] < 2e6


@pytest.mark.parametrize("header", [{"OVERSAMP": 4}, {"SECPIX": 0.3}])
def test_an_oversampled_psf_is_binned(header, tmp_path):
    fits.writeto(tmp_path / "psf.fits", load_psf("gaussian:6", ndim=2).kernel, fits.Header(header))
    kernel = load_psf(tmp_path / "psf.fits", ndim=2, angular_size={"Y": 1.2, "X": 1.2}).kernel
    assert kernel.max() == pytest.approx(1 / (2 * np.pi * 1.5**2), rel=0.06)
    assert read_image(tmp_path / "psf.fits").data.max() < kernel.max() / 10


def test_stars_on_a_colour_mosaic_are_listed_once(rng):
    places = lattice(4, 32, rng)
    rate = (80 + draw_stars((128, 128), places, 3e4, 5)) * np.tile([[0.6, 1], [1, 0.4]], (64, 64))
    result = reconstruct(rng.poisson(rate), "auto", colour_mosaic=True, **QUICK)
    assert len(result.sources) == 16
    assert rows_of(result.sources, places)["flux"] == pytest.approx(0.75 * 3e4, rel=0.1)
    assert float(result.settings.psf_names.split()[0]) == pytest.approx(5, rel=0.08)


def test_the_verdict_says_where_a_fit_fails(rng):
    rate = np.full((256, 256), 50.0)
    assert not reconstruct(rng.poisson(rate), "gaussian:4", **PHOTONS).misfits
    rate[192:200, 64:72] = 95
    result = reconstruct(rng.poisson(rate), "gaussian:4", prior="tv", strength=1, **PHOTONS)
    (misfit,) = result.misfits
    assert abs(misfit["x"] - 68) <= 16 and abs(misfit["y"] - 196) <= 16
    assert "in places" in result.verdict and f"x {misfit['x']}" in result.warnings[-1]


def test_spots_are_kept_from_the_stated_flux(rng):
    faintest = reconstruct(rng.poisson(5, (160, 160)), "gaussian:1.5", **QUICK).faintest_spot
    for times, low, high in ((0.5, 0, 0.4), (2, 0.7, 1.1)):
        points = np.zeros((160, 160))
        points[10::20, 10::20] = times * faintest
        counts = rng.poisson(5 + ndimage.gaussian_filter(points, 1.5))
        image = reconstruct(counts, "gaussian:1.5", **QUICK).image
        near = ndimage.maximum_filter(points, 9) > 0
        assert low < (image[near] - image[~near].mean()).sum() / points.sum() < high


def test_a_dimmer_sinogram_keeps_only_brighter_spots(rng):
    sinogram = radon(1.0 * (np.hypot(*np.mgrid[-32:32, -32:32]) < 28), np.arange(0, 180, 3))
    dim, bright = (
        tomography(rng.poisson(n * sinogram), sources=True, **PHOTONS).faintest_spot / n
        for n in (0.5, 20)
    )
    assert dim > 3 * bright > 0
