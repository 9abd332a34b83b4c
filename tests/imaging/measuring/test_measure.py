import json

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage
from skimage.transform import radon

from poissonrec import InputError, measure, reconstruct

PSF, PHOTONS = "gaussian:1.5", {"gain": 1, "offset": 0, "read_noise": 0}


def tiles(count, side=12):
    return np.kron(np.arange(1, count**2 + 1).reshape(count, count), np.ones((side, side), int))


def spots(shape, places, flux):
    offsets = np.indices(shape).T[..., None, :] - places
    return flux * np.exp(-(offsets**2).sum(-1) / 4.5).sum(-1).T / (4.5 * np.pi) ** (len(shape) / 2)


def assert_true(table, truth, slack=0.15):
    """No bias beyond the errors, and a scatter as stated."""
    misses = (table["flux"] - truth) / table["flux_error"]
    assert misses.std() == pytest.approx(1, abs=slack)
    error = np.sqrt(np.sum(table["flux_error"] ** 2)) / len(table)
    assert abs(np.mean(table["flux"] - truth)) < 3.5 * error


def test_dim_cells_beside_bright_ones_lose_the_spill_across_tiles(rng):
    labels = tiles(17)
    scene = np.where(labels % 2, 5.0, 50.0)
    counts = rng.poisson(ndimage.gaussian_filter(scene, 1.5, mode="nearest"))
    table = measure(counts, regions=labels, psf=PSF, **PHOTONS)
    assert list(table["region"]) == list(range(1, 290))
    assert counts[labels % 2 == 1].mean() > 2.4 * 5
    assert table["flux"][::2].mean() == pytest.approx(720, rel=0.03)
    assert_true(table, ndimage.sum(scene, labels, table["region"]))


def test_a_region_that_spans_tiles_and_is_unevenly_lit(rng):
    y, x = np.mgrid[:60, :300]
    labels = 7 * (np.hypot((y - 30) / 20, (x - 150) / 130) < 1)
    scene = 2 + (labels > 0) * (20 + 15 * np.sin(x / 15))
    counts = rng.poisson(ndimage.gaussian_filter(scene, 1.5), (150, 60, 300))
    table = measure(counts, regions=labels, psf=PSF, axes="TYX", **PHOTONS)
    assert set(table["region"]) == {7} and list(table["frame"]) == list(range(150))
    assert table["flux"].mean() == pytest.approx(scene[labels > 0].sum(), rel=0.002)
    assert table["flux"].std() == pytest.approx(table["flux_error"].mean(), rel=0.2)


@pytest.mark.parametrize(("sky", "read_noise"), [(5, 0), (0.1, 0), (0.1, 2), (5, 8)])
@pytest.mark.parametrize("frames", [1, 20])
def test_points_of_twenty_photons_have_no_bias(sky, read_noise, frames, rng):
    side = 24 if frames == 1 else 6
    places = 12 * (np.indices((side, side)).reshape(2, -1).T + rng.uniform(0.3, 0.7, (side**2, 2)))
    rate = sky + sum(spots((12 * side,) * 2, each, 20) for each in np.split(places, side))
    values = 100 + 2 * rng.poisson(rate, (frames, *rate.shape))
    values = values + rng.normal(0, read_noise, values.shape)
    camera = {"gain": 2, "offset": 100, "read_noise": read_noise}
    table = measure(values, places=places, psf=PSF, axes="TYX", **camera)
    np.testing.assert_array_equal(table["y"][: len(places)], places[:, 0])
    assert_true(table, 40)
    assert sky < 5 or table["flux"].min() < 0


def test_regions_lose_the_pedestal_and_each_channel_has_its_row(rng):
    labels, rates = tiles(12, 8), np.array([0.3, 3.0])[:, None, None]
    values = 100 + 2 * rng.poisson(rates, (2, 96, 96)) + rng.normal(0, 2, (2, 96, 96))
    table = measure(values, regions=labels, axes="CYX", gain=2, offset=100, read_noise=2)
    assert_true(table, 128 * rates.ravel()[table["channel"]])
    assert any("plain sum" in note for note in table.warnings)


def test_a_stack(rng):
    places = np.array([[6.3, 12.2, 10.7], [9.5, 14.0, 13.6], [8.0, 28.4, 25.1]])
    counts = rng.poisson(3 + spots((16, 40, 40), places, 3000))
    table = measure(counts, places=places, psf="gaussian:1.5,1.5,1.5", **PHOTONS)
    assert np.all(abs(table["flux"] - 3000) < 3.5 * table["flux_error"]) and table["z"][1] == 9.5
    with pytest.raises(InputError, match="column z"):
        measure(counts, places=places[:, 1:], psf=PSF)


def test_a_sinogram(rng):
    y, x = np.mgrid[-32:32, -32:32]
    labels = (np.hypot(y, x) < 26) + 1 * (np.hypot(y - 8, x + 5) < 4)
    sinogram = rng.poisson(radon(3.0 * labels, np.arange(0, 180, 2)))
    table = measure(sinogram, regions=labels, angles="0:180", **PHOTONS)
    truth = ndimage.sum(3.0 * labels, labels, [1, 2])
    assert np.all(abs(table["flux"] - truth) < 3.5 * table["flux_error"])
    assert table["flux_error"][1] < 0.1 * truth[1]


def test_what_cannot_be_measured_says_why(rng):
    counts = rng.poisson(5, (40, 40))
    table = measure(counts, places=[[10, 10], [10, 10], [25, 25], [90, 5]], psf=PSF, **PHOTONS)
    assert list(np.isnan(table["flux"])) == [True, True, False, True]
    assert "outside" in table.warnings[-2] and "neighbour" in table.warnings[-1]
    for given, cause in (
        ({}, "either"),
        ({"regions": counts / 7}, "whole numbers"),
        ({"regions": 0 * counts}, "all zero"),
        ({"regions": counts[:30]}, "sizes must match"),
        ({"places": [[3, 4]]}, "give --psf"),
        ({"places": {"ra": [1], "dec": [2]}}, "no sky coordinates"),
    ):
        with pytest.raises(InputError, match=cause):
            measure(counts, **given)


def test_the_command_takes_a_table_of_sources_or_of_sky_places(cli, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    counts = rng.poisson(20 + spots((48, 48), np.array([[12.3, 30.6], [33.1, 14.4]]), 5000))
    sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 80.0, "CRVAL2": 20.0}
    fits.writeto(
        "in.fits", counts.astype("f4"), fits.Header(sky | {"CDELT1": -1e-4, "CDELT2": 1e-4})
    )
    assert cli("deconvolve", "in.fits", "--psf", PSF, "--sources", "found.csv").status == 0
    found = np.genfromtxt("found.csv", delimiter=",", names=True)
    lines = [f"é {n};{row['ra']};{row['dec']}".replace(".", ",") for n, row in enumerate(found)]
    (tmp_path / "sky.csv").write_text("\n".join(["name;RA;Dec", *lines]), encoding="utf-8")
    for name, how in (("found", ("--psf", PSF)), ("sky", ("--settings", "in.restored.fits"))):
        run = cli(
            "measure", "in.fits", "--places", f"{name}.csv", *how, "-o", f"{name}.2.csv", "--json"
        )
        assert json.loads(run.stdout)["output"] == f"{name}.2.csv"
        table = np.genfromtxt(f"{name}.2.csv", delimiter=",", names=True)
        np.testing.assert_allclose(table["x"], found["x"], atol=0.01)
        np.testing.assert_allclose(table["flux"], found["flux"], rtol=0.02)
    again = cli("measure", "in.fits", "--places", "sky.csv", "-o", "sky.csv", "--overwrite")
    assert again.status == 2 and "replace the input" in again.stderr
    sources = reconstruct(counts, PSF, sources=True, prior="tv").sources
    assert measure(counts, places=sources, psf=PSF)["flux"] == pytest.approx(5000, rel=0.06)
