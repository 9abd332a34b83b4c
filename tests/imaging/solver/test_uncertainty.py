import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from poissonrec import reconstruct, simulate

SCENE = skimage.data.camera()[60:220, 150:310]


def covered(result, truth):
    return abs(result.image - truth) <= 2 * result.uncertainty


@pytest.mark.parametrize("psf", [None, "gaussian:1.6"])
@pytest.mark.parametrize("peak", [2, 255])
def test_the_truth_lies_within_two_errors(psf, peak):
    made = simulate(SCENE, peak, psf, gain=3, offset=50)
    within = covered(reconstruct(made.observed, psf, uncertainty=True, prior="learned"), made.truth)
    slopes = ndimage.gaussian_gradient_magnitude(made.truth, 1)
    assert 0.9 < within.mean() < 0.99
    assert within[slopes > np.quantile(slopes, 0.9)].mean() > 0.8


def test_too_much_smoothing_shows_as_error():
    made = simulate(SCENE, 100)
    usual, heavy = (
        reconstruct(made.observed, prior="tv", strength=s, uncertainty=True) for s in (0.8, 20)
    )
    assert heavy.uncertainty.mean() > 1.3 * usual.uncertainty.mean()
    assert covered(heavy, made.truth).mean() > 0.9


def test_colours_that_are_cleaned_together_are_covered():
    made = simulate(skimage.data.astronaut()[60:156, 170:266], 30)
    assert 0.88 < covered(reconstruct(made.observed, uncertainty=True), made.truth).mean() < 0.99


def test_tiles_agree_and_blanks_stay_blank(cut_into_tiles):
    counts = simulate(SCENE, 30).observed.astype(float)
    counts[5, 7] = np.nan
    options = {"prior": "learned", "uncertainty": True}
    whole = reconstruct(counts, **options)
    assert np.array_equal(np.isnan(whole.uncertainty), np.isnan(counts))
    assert reconstruct(counts, prior="learned").uncertainty is None
    cut_into_tiles(2)
    assert (
        np.nanmedian(abs(reconstruct(counts, **options).uncertainty / whole.uncertainty - 1)) < 0.02
    )
