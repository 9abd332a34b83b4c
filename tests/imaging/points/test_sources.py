import numpy as np
import pytest
import skimage.data
from scipy import ndimage
from stars import draw_stars, lattice, rows_of

from poissonrec import InputError, reconstruct, simulate
from poissonrec.io import Picture

PSF, SKY = "moffat:3.6,3", 80
QUICK = {"prior": "learned", "gain": 1, "offset": 0, "read_noise": 0}


@pytest.fixture(scope="module")
def field():
    rng = np.random.default_rng(0)
    places, fluxes = lattice(6, 24, rng), rng.permutation(np.geomspace(600, 1e5, 36))
    return places, fluxes, rng.poisson(SKY + draw_stars((144, 144), places, fluxes))


@pytest.fixture(scope="module")
def restored(field):
    return reconstruct(field[2], PSF, sources=True, **QUICK)


def test_fluxes_and_places_are_right_within_their_stated_errors(field, restored):
    places, fluxes, _ = field
    assert len(restored.sources) == len(places)
    rows = rows_of(restored.sources, places)
    for name, truth in (("flux", fluxes), ("y", places[:, 0]), ("x", places[:, 1])):
        assert 0.7 < np.sqrt(np.mean(((rows[name] - truth) / rows[f"{name}_error"]) ** 2)) < 1.3
    assert np.mean((rows["flux"] / fluxes)[fluxes > 1e4]) == pytest.approx(1, abs=0.01)
    assert list(restored.sources["flux"]) == sorted(restored.sources["flux"], reverse=True)


def test_the_picture_holds_the_same_fluxes_and_has_no_rings(field, restored):
    assert restored.image.min() > SKY - 0.5 * np.sqrt(SKY)
    assert 0.9 < restored.residual_variance < 1.1
    brightest = restored.sources[0]
    y, x = round(brightest["y"]), round(brightest["x"])
    light = (restored.image[y - 1 : y + 2, x - 1 : x + 2] - SKY).sum()
    assert light == pytest.approx(brightest["flux"], rel=0.005)
    assert np.array_equal(reconstruct(field[2], PSF, **QUICK).image, restored.image)


def test_tiles_list_each_source_once(field, restored, cut_into_tiles):
    cut_into_tiles(2)
    tiled = reconstruct(field[2], PSF, sources=True, **QUICK)
    assert tiled.tiles == 4 and len(tiled.sources) == len(restored.sources)
    ours, whole = (rows_of(each.sources, field[0]) for each in (tiled, restored))
    assert np.all(abs(ours["flux"] - whole["flux"]) < 0.2 * whole["flux_error"])


def test_a_close_pair_is_two_and_a_galaxy_is_flagged_and_left_whole(rng):
    places = np.array([[20.2, 20.3], [21.7, 22.32], [20.4, 70.1], [70.6, 20.8]])
    galaxy = draw_stars((96, 96), [(66, 66)], 4e4, 8)
    counts = rng.poisson(SKY + draw_stars((96, 96), places, 3e4) + galaxy)
    result = reconstruct(counts, PSF, sources=True, **QUICK)
    assert list(result.sources["extended"]) == [False] * 4 + [True]
    assert list(rows_of(result.sources, places)["blended"]) == [True, True, False, False]
    assert rows_of(result.sources, places)["flux"] == pytest.approx(3e4, rel=0.05)
    assert (result.image[46:87, 46:87] - SKY).sum() == pytest.approx(
        galaxy[46:87, 46:87].sum(), rel=0.05
    )


def test_a_star_outside_the_frame_is_not_listed(rng):
    places = np.array([[0.2, 40.3], [24.0, 20.5], [30.1, 46.8], [-2.0, 16.0]])
    result = reconstruct(rng.poisson(SKY + draw_stars((48, 48), places, 2e4)), PSF, sources=True)
    assert result.sources["flux"] == pytest.approx([2e4] * 3, rel=0.08)


def test_a_saturated_star_is_measured_by_its_wings(rng):
    places, fluxes = np.array([[20.3, 20.6], [44.5, 44.1], [20.0, 50.2]]), [1.2e5, 2e4, 2e4]
    counts = rng.poisson(SKY + draw_stars((64, 64), places, fluxes)).clip(0, 3000)
    result = reconstruct(counts, PSF, sources=True, saturation=3000, **QUICK)
    assert rows_of(result.sources, places)["flux"] == pytest.approx(fluxes, rel=0.03)


@pytest.mark.parametrize(("psf", "peak"), [("disk:4", 30), ("disk:4", 300), ("gaussian:1.6", 30)])
def test_the_highlights_of_a_photograph_are_not_drawn_as_points(psf, peak):
    made = simulate(skimage.data.camera()[100:260, 140:300], peak, psf)
    assert reconstruct(made.observed, psf, **QUICK).image.max() < 1.5 * peak


def test_spots_in_a_stack_come_with_micrometres_and_the_cameras_units():
    rng = np.random.default_rng(1)
    places = np.array([[6.3, 12.5, 14.2], [10.0, 34.7, 12.9], [13.6, 22.1, 36.4]])
    squares = (((np.indices((20, 48, 48)).T[..., None, :] - places) / (1.8, 1.3, 1.3)) ** 2).sum(-1)
    rate = 5 + 5000 * np.exp(-squares / 2).sum(-1).T / ((2 * np.pi) ** 1.5 * 1.8 * 1.3**2)
    picture = Picture(2 * rng.poisson(rate) + 100, "ZYX", {"Z": 300, "Y": 100, "X": 100})
    camera = {"gain": 2, "offset": 100, "prior": "tv", "strength": 0.2}
    sources = np.sort(
        reconstruct(picture, "gaussian:1.8,1.3,1.3", sources=True, **camera).sources, order="z"
    )
    assert np.column_stack([sources[axis] for axis in "zyx"]) == pytest.approx(places, abs=0.12)
    assert sources["flux"] == pytest.approx(1e4, rel=0.06)
    assert sources["z_um"] == pytest.approx(0.3 * sources["z"])


def test_denoising_lists_sources_by_frame_and_channel(field):
    places, fluxes, counts = field
    blank = np.random.default_rng(1).poisson(SKY, counts.shape)
    result = reconstruct(np.array([[blank, counts]] * 2), axes="TCYX", sources=True, **QUICK)
    assert set(result.sources["channel"]) == {1} and np.bincount(
        result.sources["frame"]
    ).tolist() == [36, 36]
    ratios = rows_of(result.sources, places)["flux"] / fluxes
    assert np.median(ratios) == pytest.approx(1, abs=0.03)
    assert result.psf is None and any("No point sources" in note for note in result.warnings)


def test_the_function_writes_no_files(field):
    with pytest.raises(InputError, match="True or False"):
        reconstruct(field[2], PSF, sources="stars.csv")


def test_a_background_and_an_exposure_are_allowed_for(field, rng):
    places, fluxes, _ = field
    exposure = ndimage.zoom([[0.5, 1.0], [1.0, 1.5]], 72, order=1)
    counts = rng.poisson(exposure * (20 + draw_stars((144, 144), places, fluxes)) + 30)
    result = reconstruct(counts, PSF, sources=True, exposure=exposure, background=30, **QUICK)
    rows = rows_of(result.sources, places)
    assert np.all(abs(rows["flux"] - fluxes) < 4 * rows["flux_error"])
