"""Tiled work against the same work done whole."""

import numpy as np
import pytest
from scenes import discs
from scipy import ndimage

from poissonrec import psnr, reconstruct, ssim
from poissonrec.imaging.run.tiling import Axis, halo_for
from poissonrec.imaging.solver.methods import METHODS

CAMERA = {"gain": 1, "offset": 0, "read_noise": 0}
BLUR = {"psf": "gaussian:1.5", "prior": "tv", "strength": 0.2, "iterations": 40}
SCENE = 60 * np.hstack([discs((40, 55), seed) for seed in range(3)])
SEEN = ndimage.gaussian_filter(SCENE, 1.5)


@pytest.fixture
def both(least_cap):
    def run(image, **options):
        options = CAMERA | options
        cap = least_cap(lambda cap: reconstruct(image, max_memory=cap, **options))
        whole, tiled = reconstruct(image, **options), reconstruct(image, max_memory=cap, **options)
        assert whole.tiles == 1 < tiled.tiles
        return whole, tiled

    return run


def assert_no_seam(whole, tiled, truth, share=0.1):
    """No row, column or plane moves by more than a small share of the restoration's own error."""
    assert psnr(tiled.image, truth) > psnr(whole.image, truth) - 0.05
    moved, error = np.square(tiled.image - whole.image), np.nanmean(np.square(whole.image - truth))
    for axis in range(moved.ndim):
        lines = np.moveaxis(np.nan_to_num(moved), axis, 0).reshape(moved.shape[axis], -1)
        assert lines.mean(1).max() < share**2 * error


@pytest.mark.parametrize("size", [1, 40, 97, 256, 1001])
@pytest.mark.parametrize("step", [8, 128])
def test_cores_cover_an_axis_once_and_windows_keep_to_the_grid(size, step):
    axis = Axis(size, 32, step)
    for count, longest in axis.choices().items():
        windows, cores = zip(*axis.spans(count), strict=True)
        assert [at for core in cores for at in range(size)[core]] == list(range(size))
        for window, core in zip(windows, cores, strict=True):
            assert core.start % step == window.start % 8 == (size - window.stop) % 8 == 0
            assert window.start <= max(core.start - 32, 0)
            assert min(core.stop + 32, size) <= window.stop <= window.start + longest


def test_the_overlap_follows_the_blur_along_each_axis():
    planes, rows, columns = halo_for([np.full((1, 61), 1 / 61, np.float32)])
    assert (planes, rows) == halo_for([])[:2]
    assert columns > 61


@pytest.mark.parametrize("method", METHODS)
def test_every_method(both, rng, method):
    # The literal AdaMir step shrinks with the number of pixels, so each tile has its own pace.
    share = 0.5 if method == "adamir-paper" else 0.1
    assert_no_seam(*both(rng.poisson(SEEN), **BLUR, method=method), SCENE, share)


@pytest.mark.parametrize(
    ("prior", "psf"),
    [
        ("none", "gaussian:1.5"),
        ("hessian", "gaussian:1.5"),
        ("learned", "gaussian:1.5"),
        ("tv", None),
        ("auto", None),
    ],
)
def test_every_prior_with_choices_made_once(both, rng, prior, psf):
    counts = 3 * rng.poisson(SEEN if psf else SCENE)
    whole, tiled = both(counts, psf=psf, prior=prior, gain=None, truth=3 * SCENE)
    assert_no_seam(whole, tiled, 3 * SCENE)
    for name in ("gain", "prior", "strength", "iterations"):
        assert getattr(tiled, name) == getattr(whole, name)
    assert tiled.psnr == pytest.approx(psnr(tiled.image, 3 * SCENE))
    assert tiled.psnr_input == pytest.approx(whole.psnr_input)
    assert tiled.ssim == pytest.approx(ssim(tiled.image, 3 * SCENE), abs=1e-4)
    assert tiled.kl == pytest.approx(whole.kl, rel=2e-3)


@pytest.mark.parametrize("options", [BLUR, {"prior": "learned"}], ids=["tv", "learned"])
def test_a_stack_is_cut_across_its_planes(both, rng, options):
    scene = 40 * discs((59, 24, 24))
    counts = rng.poisson(ndimage.gaussian_filter(scene, 1.5) if "psf" in options else scene)
    assert_no_seam(*both(counts, axes="ZYX", **options), scene)


def test_wasteful_tiles_are_pointed_out(both, rng):
    whole, tiled = both(rng.poisson(9, (192, 192)), psf="gaussian:1", prior="none", iterations=1)
    assert "larger --max-memory" in tiled.warnings[-1]
    assert tiled.warnings[:-1] == whole.warnings


def test_colours(both, rng):
    scene = SCENE[..., None] * [1, 0.5, 0.2]
    assert_no_seam(*both(rng.poisson(scene), prior="learned"), scene)


def test_combined_frames(both, rng):
    frames = rng.poisson(SEEN, (4, *SEEN.shape))
    assert_no_seam(*both(frames, axes="TYX", combine_frames=True, **BLUR), SCENE)


def test_exposure_background_and_mask(both, rng):
    exposure = np.broadcast_to(np.linspace(0.3, 1.7, SEEN.shape[1]), SEEN.shape)
    background, mask = 10 * exposure[:, ::-1], np.zeros(SEEN.shape, bool)
    mask[10:16, 60:68] = True
    counts = rng.poisson(exposure * SEEN + background) + 5000 * mask
    whole, tiled = both(counts, exposure=exposure, background=background, mask=mask, **BLUR)
    assert_no_seam(whole, tiled, SCENE)
    assert "48 masked pixel(s)" in " ".join(tiled.warnings)


@pytest.mark.parametrize("prior", ["none", "tv", "learned"])
@pytest.mark.parametrize("psf", [None, "gaussian:1.5"])
def test_tiles_that_are_all_blank_or_all_zero(both, rng, prior, psf):
    counts = np.hstack([np.full((16, 112), np.nan), rng.poisson(30, (16, 32)), np.zeros((16, 112))])
    _, tiled = both(counts, psf=psf, prior=prior, strength=1, iterations=6)
    assert np.array_equal(np.isnan(tiled.image), np.isnan(counts))
    assert tiled.image[:, -40:].max() < 0.01
    assert np.nansum(tiled.image) == pytest.approx(np.nansum(counts), rel=0.03)
    assert np.isfinite([tiled.kl, tiled.residual_variance]).all()
    assert f"{16 * 112} blank pixel(s)" in " ".join(tiled.warnings)


@pytest.mark.parametrize("options", [BLUR, {"prior": "learned"}], ids=["blur", "sharp"])
def test_saturation_across_a_cut(both, rng, options):
    scene = SCENE.copy()
    scene[12:28, 56:72] = 270
    seen = ndimage.gaussian_filter(scene, 1.5) if "psf" in options else scene
    counts = rng.poisson(seen).clip(0, 255).astype(np.uint8)
    whole, tiled = both(counts, **options)
    assert tiled.warnings == whole.warnings
    assert "clipped at 255" in " ".join(tiled.warnings)
    assert_no_seam(whole, tiled, scene)


def test_hot_pixels_at_a_cut_are_counted_once(both, rng):
    counts = rng.poisson(SEEN)
    counts[[5, 20, 30], [63, 64, 96]] = 4000
    whole, tiled = both(counts, hot_pixels=True, **BLUR)
    assert_no_seam(whole, tiled, SCENE)
    assert "3 hot pixel(s) were removed." in tiled.warnings


def test_a_trace_leaves_out_the_overlap(both, rng):
    whole, tiled = both(rng.poisson(SEEN), trace=True, truth=SCENE, **BLUR)
    assert tiled.history.kl[10:] == pytest.approx(whole.history.kl[10:], rel=0.05)
    assert tiled.history.psnr == pytest.approx(whole.history.psnr, abs=0.05)
    assert tiled.average == pytest.approx(whole.average, rel=0.02)
