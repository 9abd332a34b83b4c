"""A user's denoiser, prior and method, and what is said when one goes wrong."""

import numpy as np
import pytest
import skimage.data
from scenes import discs
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

import poissonrec
from poissonrec import InputError, engine, reconstruct
from poissonrec.imaging import Prior, ProximalTerm, tomography

PSF = "gaussian:1.6"


@pytest.fixture(scope="module")
def made():
    return poissonrec.simulate(discs((64, 64)), 30, PSF)


def tv(image, sigma):
    return denoise_tv_chambolle(image, sigma)


class Smooth(Prior):
    def term(self, scene, done, rounds):
        return ProximalTerm.towards(ndimage.gaussian_filter(scene, (0, 1, 1)), self.strength)


class Returning(Prior):
    def __init__(self, answer):
        self.answer = answer

    def term(self, scene, done, rounds):
        return self.answer(scene)


def entropic(at):
    geometry = engine.Entropy(at.weight.astype(float))
    return engine.Method(geometry, engine.Constant(0.8), engine.MirrorDescent())


@pytest.mark.parametrize("method", ["lr", "rmd", "adamir", "cmp"])
def test_scikit_images_total_variation_deblurs_a_photograph(method):
    made = poissonrec.simulate(skimage.data.camera()[60:220, 150:310], 30, PSF)
    result = reconstruct(
        made.observed, PSF, prior=denoise_tv_chambolle, method=method, truth=made.truth
    )
    assert result.prior == "denoise_tv_chambolle"
    assert result.psnr > result.psnr_input + 6


@pytest.mark.parametrize("psf", [None, PSF])
@pytest.mark.parametrize("prior", [tv, Smooth()], ids=["denoiser", "prior"])
def test_the_chosen_strength_is_near_the_best(prior, psf):
    made = poissonrec.simulate(skimage.data.camera()[60:156, 200:296], 30, psf)
    chosen = reconstruct(made.observed, psf, prior=prior, truth=made.truth)
    others = (
        reconstruct(made.observed, psf, prior=prior, strength=s, truth=made.truth).psnr
        for s in chosen.strength * np.array([0.3, 3])
    )
    assert chosen.psnr > max(*others, chosen.psnr_input + 3) - 0.3
    assert chosen.image.sum() == pytest.approx(made.truth.sum(), rel=0.03)


@pytest.mark.parametrize(
    ("shape", "seen"), [((24, 20), (24, 20)), ((24, 20, 3), (24, 20)), ((5, 24, 20), (5, 24, 20))]
)
def test_a_denoiser_gets_planes_or_a_stack_between_zero_and_one(shape, seen, rng):
    def check(image, sigma):
        assert image.shape == seen and 0 <= image.min() < image.max() <= 1 and 0 < sigma <= 1
        return ndimage.gaussian_filter(image, 2)

    counts = rng.poisson(500, shape)
    assert reconstruct(counts, prior=check, strength=1).image.std() < counts.std() / 3


@pytest.mark.parametrize("batching", [{}, {"subsets": 3}])
def test_own_parts_work_on_a_sinogram(batching):
    made = poissonrec.simulate(discs((40, 40)), 3, angles="0:180:5")
    result = tomography(made.observed, prior=tv, method=entropic, truth=made.truth, **batching)
    assert result.psnr > result.psnr_input + 4


def test_a_recipe_reaches_our_picture(made):
    ours, own = (
        reconstruct(made.observed, PSF, prior="tv", method=method) for method in ("lr", entropic)
    )
    assert (own.method, own.image.dtype) == ("entropic", np.float32)
    assert poissonrec.psnr(own.image, ours.image) > 40


def test_a_record_names_a_part_and_asks_for_it_again(made, tmp_path):
    np.save(tmp_path / "in.npy", made.observed)
    parts = {"prior": lambda image, sigma: tv(image, sigma), "method": entropic}
    batch = poissonrec.restore_batch(tmp_path / "in.npy", tmp_path, psf=PSF, format="tif", **parts)
    first = poissonrec.read_image(batch.files[0]["output"])
    with pytest.raises(InputError, match="method entropic, which is not ours"):
        reconstruct(made.observed, settings=first)
    again = reconstruct(made.observed, settings=first, **parts)
    np.testing.assert_array_equal(again.image, first.data)
    np.testing.assert_array_equal(reconstruct(made.observed, settings=again).image, first.data)


def test_a_function_with_one_of_our_names_is_not_taken_for_ours(made):
    own = reconstruct(made.observed, prior=tv, strength=1)
    assert np.array_equal(reconstruct(made.observed, settings=own.settings).image, own.image)
    assert not np.array_equal(reconstruct(made.observed, prior="tv", strength=1).image, own.image)


class Broken(engine.StepRule):
    def size(self, iteration, residuals):
        return 1 / (2 - iteration)


class Lost(engine.Geometry):
    def prox(self, point, gradient, step):
        return point * np.nan


def recipe(geometry=None, step=None):
    def mine(at):
        usual = entropic(at)
        return engine.Method(geometry or usual.geometry, step or usual.step, usual.scheme)

    return mine


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"prior": lambda image, sigma: 1 / 0}, "prior <lambda> raised ZeroDivisionError"),
        ({"prior": lambda image: image}, "prior <lambda> raised TypeError"),
        ({"prior": lambda image, sigma: image[1:]}, "prior <lambda> returned an array of shape"),
        ({"prior": lambda image, sigma: image * np.nan}, "prior <lambda> returned NaN"),
        ({"prior": lambda image, sigma: None}, "prior <lambda> returned NoneType"),
        ({"prior": Smooth}, r"give Smooth\(\)"),
        ({"prior": Returning(lambda scene: scene)}, "Returning returned ndarray"),
        ({"prior": Returning(lambda scene: scene.nothing)}, "Returning raised AttributeError"),
        ({"prior": Returning(lambda x: ProximalTerm.towards(x[:, 1:], 1))}, "Returning .* shape"),
        ({"prior": Returning(lambda x: ProximalTerm.towards(x, -1))}, "Returning .* negative"),
        ({"method": lambda at: None}, "method <lambda> returned NoneType"),
        ({"method": recipe(step=Broken())}, "method mine raised ZeroDivisionError"),
        ({"method": recipe(geometry=Lost())}, "method mine returned NaN"),
    ],
)
def test_a_part_that_goes_wrong_is_named(parts, cause, made):
    with pytest.raises(InputError, match=cause):
        reconstruct(made.observed, PSF, strength=1, **{"prior": "tv"} | parts)
