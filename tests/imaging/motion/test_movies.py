"""Frames restored with their neighbours, against the same frames restored apart."""

import numpy as np
import pytest
from moving import COUNTS, QUICK, decibels, drifting, texture, view
from scenes import stars
from scipy import ndimage

from poissonrec import InputError, read_image, reconstruct
from poissonrec.imaging.decide.movie_notes import movie_notes
from poissonrec.imaging.motion.movie.window import KEPT_FRAMES
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.run.driver import restore

LEARNED = COUNTS | {"prior": "learned", "strength": 1}


def both(counts, axes="TYX", **options):
    options = LEARNED | options
    return [reconstruct(counts, axes=axes, temporal=on, **options).image for on in (True, False)]


def sliding(count):
    halves = (drifting(count, (0, 1.2 * side), seed) for seed, side in enumerate((1, -1)))
    return np.concatenate([half[:, :32] for half in halves], axis=1)


@pytest.mark.parametrize(
    ("scene", "peak", "gain"),
    [
        (drifting(8, (0, 0)), 2, 3),
        (drifting(8, (1.8, -2.4)), 8, 3),
        (drifting(8, (0.4, 0.3)), 300, 3),
        (sliding(8), 8, 1.5),
    ],
    ids=["still", "drifting", "bright", "sliding"],
)
def test_neighbours_help(rng, scene, peak, gain):
    assert decibels(*both(rng.poisson(peak * scene)), peak * scene) > gain


def test_nothing_crosses_a_cut(rng):
    scene = 8 * np.array([view(texture(seed=seed)) for seed in (0, 0, 0, 1, 2, 2, 2)])
    together, apart = both(rng.poisson(scene))
    np.testing.assert_array_equal(together[3], apart[3])
    assert min(decibels(together[t], apart[t], scene[t]) for t in (2, 4)) > 1.5


def test_a_flash_stays_in_its_frames_and_bleaching_is_kept(rng):
    y, x = np.indices((64, 64))
    places = [(16, 16), (16, 48), (48, 16), (48, 48)]
    spots = sum(np.exp(-((y - a) ** 2 + (x - b) ** 2) / 8) for a, b in places)
    base = 10 * drifting(8, (0, 0)) * np.linspace(1, 0.5, 8)[:, None, None]
    counts = rng.poisson(base + 30 * spots * np.isin(range(8), (3, 4))[:, None, None])
    image = reconstruct(counts, temporal=True, **LEARNED).image
    heights = np.mean([(image - base)[:, a, b] for a, b in places], 0) / 30
    assert heights[3:5].min() > 0.85
    assert np.abs(np.delete(heights, (3, 4))).max() < 0.05
    assert image.sum((1, 2)) == pytest.approx(counts.sum((1, 2)), rel=0.01)


def test_a_dropped_frame_stays_dark_and_darkens_no_other(rng):
    scene = 10 * drifting(7, (0, 0)) * (np.arange(7) != 3)[:, None, None]
    image = reconstruct(rng.poisson(scene), temporal=True, **QUICK).image
    assert image.mean((1, 2)) == pytest.approx(scene.mean((1, 2)), abs=0.15)


def test_with_a_psf_a_camera_and_a_background(rng):
    scene = 10 * drifting(6, side=48)
    counts = rng.poisson(ndimage.gaussian_filter(scene, (0, 1.2, 1.2)) + 3)
    values = 2 * counts + rng.normal(100, 3, scene.shape)
    camera = {"gain": 2, "offset": 100, "read_noise": 3, "background": 6}
    assert decibels(*both(values, psf="gaussian:1.2", **camera), 2 * scene + 100) > 2


def test_volumes_that_drift_in_depth(rng):
    field = 6 * texture((20, 48, 48), width=1.5)
    scene = np.array([field[t : t + 12, t : t + 32, :32] for t in range(6)])
    assert decibels(*both(rng.poisson(scene), "TZYX", **QUICK), scene) > 2


def test_colours_and_other_axes_have_their_own_neighbours(rng):
    movies = [[drifting(5, seed=3 * q + s, side=40) for s in range(3)] for q in range(2)]
    scene = 10 * np.transpose(movies, (2, 0, 3, 4, 1))
    assert decibels(*both(rng.poisson(scene), "TQYXS", **QUICK), scene) > 2


def test_blank_pixels_stay_blank_and_spread_nowhere(rng):
    counts = rng.poisson(10 * drifting(5)).astype(float)
    counts[2, 20:30, 20:30] = counts[4] = np.nan
    image = reconstruct(counts, axes="TYX", temporal=True, **QUICK).image
    np.testing.assert_array_equal(np.isnan(image), np.isnan(counts))


@pytest.mark.parametrize("shape", [(1, 20, 20), (3, 1, 30), (4, 3, 3), (3, 9, 7)])
def test_tiny_movies_keep_their_light(rng, shape):
    counts = rng.poisson(50, shape)
    image = reconstruct(counts, axes="TYX", temporal=True, **QUICK).image
    assert image.mean((1, 2)) == pytest.approx(counts.mean((1, 2)), rel=0.02)


def test_only_the_frames_within_reach_are_kept(rng):
    options = Options(temporal=True, **QUICK | {"iterations": 1})
    source = open_source(rng.poisson(5, (KEPT_FRAMES + 8, 8, 8)), options)
    restore(source, options)
    assert max(map(len, source.neighbours._kinds.values())) == KEPT_FRAMES


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [((9, 9), {}, "needs a T axis"), ((4, 9, 9), {"combine_frames": True}, "choose one")],
)
def test_refusals(shape, options, cause):
    with pytest.raises(InputError, match=cause):
        reconstruct(np.ones(shape), temporal=True, **options)


def test_the_default_names_the_option_only_where_it_would_help(rng):
    def warned(counts, **options):
        notes = reconstruct(counts, **QUICK | {"iterations": 1}, **options).warnings
        return any("--temporal" in note for note in notes)

    movie = rng.poisson(10 * drifting(9, (0.5, 0.5)))
    assert warned(movie, axes="TYX") and warned(movie)
    assert not warned(movie, axes="ZYX") and not warned(movie, temporal=True)
    assert not warned(rng.poisson(10 * texture((24, 64, 64))))
    assert not warned(rng.poisson([10 * view(texture(seed=s)) for s in range(5)]), axes="TYX")


@pytest.mark.parametrize(
    ("name", "is_movie"),
    [
        ("calcium_movie", True),
        ("confocal_counts_50_frames", True),
        ("nuclei_widefield", False),
        ("lightsheet_bead", False),
    ],
)
def test_real_movies_are_told_from_real_stacks(data, name, is_movie):
    source = open_source(read_image(data / "real" / f"{name}.tif"), Options())
    assert bool(movie_notes(source)) == is_movie


def test_fluxes_and_errors_are_in_one_frames_units(rng):
    scene = np.array([stars({(16, 16): 2000, (16, 40): 1000, (40, 24): 500}, 10, 56)] * 4)
    counts, options = rng.poisson(scene), LEARNED | {"axes": "TYX", "uncertainty": True}
    result = reconstruct(counts, temporal=True, sources=True, **options)
    assert np.sort(result.sources["flux"])[-4:] == pytest.approx(2000, rel=0.1)
    assert 0.4 < np.median(result.uncertainty / reconstruct(counts, **options).uncertainty) < 0.9


def test_a_cell_that_brightens_a_little_for_one_frame_keeps_its_spike(rng):
    cell = np.hypot(*(np.indices((48, 48)) - 23.5)) < 9
    counts = rng.poisson(np.where(cell, 20 + 2.5 * (np.arange(16) == 8)[:, None, None], 5))
    image = reconstruct(counts, temporal=True, axes="TYX", **COUNTS).image
    assert image[8, cell].mean() - 20 == pytest.approx(counts[8, cell].mean() - 20, rel=0.3)


def test_frames_that_share_their_noise_are_no_worse_than_apart(rng):
    scene = 20 * drifting(1, (0, 0))
    counts = rng.poisson(scene).repeat(8, 0)
    together, apart = (reconstruct(counts, temporal=t, axes="TYX", **COUNTS) for t in (True, False))
    assert decibels(together.image, apart.image, scene) > -0.1
