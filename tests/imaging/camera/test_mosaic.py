import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from scenes import discs, stars
from scipy import ndimage

import poissonrec
from poissonrec.imaging import FrameStream
from poissonrec.imaging.data.layout import Layout
from poissonrec.imaging.options import Options
from poissonrec.imaging.psf import load_psf
from poissonrec.imaging.psf.lattice import on_lattice
from poissonrec.imaging.reading.opening import open_source
from poissonrec.io import create_output, read_image, write_image

RGGB, GRBG = [[0.55, 1], [1, 0.4]], [[1, 0.55], [0.4, 1]]
QUICK = {"prior": "tv", "strength": 0.5, "gain": 1, "offset": 0, "workers": 1}


def mosaic(shape=(128, 128), cell=RGGB):
    y, x = np.indices(shape)
    scene = 3 + 20 * np.maximum(0, np.sin(x / 7) * np.sin(y / 9)) ** 2
    return scene * np.array(cell)[y % 2, x % 2]


def levels(image):
    return [image[row::2, column::2].mean() for row in (0, 1) for column in (0, 1)]


def error(image, truth):
    return np.sqrt(np.mean((image - truth) ** 2))


def period(image, **options):
    return open_source(image, Options(**options)).layout.period


@pytest.mark.parametrize(
    ("header", "cause"), [({"BAYERPAT": "RGGB"}, "The file says"), ({}, "Its pixels show")]
)
def test_each_colour_keeps_its_level_and_is_denoised(tmp_path, cli, rng, header, cause):
    truth = mosaic()
    fits.writeto(tmp_path / "a.fits", rng.poisson(truth).astype("i2"), fits.Header(header))
    run = cli("denoise", tmp_path / "a.fits", "--workers", 1, "--json").json
    image, written = fits.getdata(run["output"], header=True)
    assert_allclose(levels(image), levels(truth), rtol=0.025)
    assert error(image, truth) < 0.6 and run["axes"] == "YX"
    assert cause in run["warnings"][0] and written.get("BAYERPAT") == header.get("BAYERPAT")


def test_a_mosaic_is_deblurred_by_a_psf_in_the_sensors_pixels():
    scene, filters = 400 * discs((97, 95)), np.tile(GRBG, (49, 48))[:97, :95]
    counts = np.random.default_rng(0).poisson(ndimage.gaussian_filter(scene, 2.5) * filters)
    errors = [
        error(
            poissonrec.reconstruct(counts, psf, **QUICK | {"strength": 0.02}).image, scene * filters
        )
        for psf in ("gaussian:2.5", "gaussian:1.25", "gaussian:5")
    ]
    assert errors[0] < 0.85 * min(errors[1:])


@pytest.mark.parametrize("model", ["gaussian:1.3", "disk:4", "motion:9,30"])
def test_a_psf_keeps_its_centre_and_width_on_the_lattice(model):
    def moments(kernel, step):
        places = step * (np.arange(len(kernel)) - len(kernel) // 2)
        return kernel.sum(1) @ places, np.sqrt(kernel.sum(1) @ places**2)

    kernel = np.pad(load_psf(model, ndim=2).kernel, ((2, 0), (0, 0)))
    assert_allclose(moments(on_lattice(kernel, 2), 2), moments(kernel, 1), atol=0.25)


@pytest.mark.parametrize(("shape", "axes", "size"), [((7, 9), "YX", 2), ((13, 2, 8), "XTY", 6)])
def test_every_pixel_belongs_to_one_site(tmp_path, rng, shape, axes, size):
    layout, values = Layout(shape, axes, size), rng.random(shape, np.float32)
    with create_output(tmp_path / "a.npy", shape, axes=axes) as target:
        for band in layout.bands():
            part = layout.read(values, *band)
            assert part.shape == layout.volume
            layout.write(target, *band, part)
    assert_array_equal(np.load(tmp_path / "a.npy"), values)


def test_frames_of_a_mosaic_combine_and_stream(rng):
    truth = mosaic((48, 48))
    frames = rng.poisson(truth, (4, 48, 48))
    stream = FrameStream(**QUICK)
    for frame in frames:
        stream.add(frame)
    combined = poissonrec.reconstruct(frames, combine_frames=True, truth=truth, **QUICK)
    for result in (combined, stream.estimate()):
        assert_allclose(levels(result.image), levels(truth), rtol=0.04)
    assert combined.psnr == pytest.approx(poissonrec.psnr(combined.image, truth), abs=1e-3)


def test_the_other_commands_keep_the_colours_apart(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = mosaic((48, 48))
    np.save("clean.npy", truth)
    blur = ("--psf", "gaussian:2")
    cli("simulate", "clean.npy", "-o", "seen.npy", "--peak", 2300, *blur, "--save-truth", "t.npy")
    assert_allclose(levels(np.load("seen.npy")), levels(np.load("t.npy")), rtol=0.02)
    assert len(cli("info", "seen.npy", "--json").json["channels"]) == 4
    kl = cli("score", "t.npy", "--observed", "seen.npy", *blur, "--gain", 1, "--json").json["kl"]
    assert kl == pytest.approx(truth.size / 2, rel=0.1)
    quick = ("--prior", "tv", "--iterations", 5, "--workers", 1)
    assert cli("denoise", "seen.npy", "--report", "a.html", *quick).status == 0
    assert cli("batch", "seen.npy", "-o", "out", "--calibrate-once", *quick).status == 0
    assert_allclose(levels(np.load("out/seen.restored.npy")), levels(np.load("t.npy")), rtol=0.03)


def test_other_patterns_are_not_taken_for_a_mosaic(rng):
    plain = mosaic(cell=[[1, 1], [1, 1]])
    counts = rng.poisson(plain)
    others = [
        counts,
        counts + rng.normal(0, 4, (128, 1)) + rng.normal(0, 4, 128),
        rng.poisson(mosaic(cell=[[1, 1], [0.6, 0.6]])),
        np.kron(counts, np.ones((2, 2))),
        np.indices((128, 128)).sum(0) // 2,
        np.zeros((64, 64)),
    ]
    assert [period(image) for image in others] == [1] * len(others)
    # Red and blue may add up to the greens, and the sky may have no colour at all.
    assert period(rng.poisson(mosaic(cell=[[1.4, 1], [1, 0.6]]))) == 2
    assert period(rng.poisson(np.where(plain > 6, mosaic(), plain))) == 2


def test_stars_show_a_mosaic_that_a_dark_sky_hides(rng):
    places = rng.integers(0, 256, (40, 2))
    sky = stars({tuple(place): 10 ** rng.uniform(3, 4.5) for place in places}, 1, size=256)
    for filters, expected in ((np.tile(RGGB, (128, 128)), 2), (1, 1)):
        assert period(rng.poisson(sky * filters) + rng.normal(100, 5, sky.shape)) == expected


def test_the_user_has_the_last_word_and_outputs_remember(tmp_path, cli, rng):
    flat = rng.poisson(20, (3, 32, 32)).astype("i2")
    fits.writeto(tmp_path / "raw.fits", flat[0], fits.Header({"BAYERPAT": "GBRG"}))
    fits.writeto(tmp_path / "rgb.fits", flat, fits.Header({"BAYERPAT": "GBRG", "CTYPE3": "RGB"}))
    write_image(tmp_path / "raw.tif", read_image(tmp_path / "raw.fits"))
    assert period(tmp_path / "raw.tif") == 2 == period(flat[0], colour_mosaic=True)
    assert period(tmp_path / "raw.tif", colour_mosaic=False) == 1 == period(tmp_path / "rgb.fits")
    assert "one channel" in cli("denoise", tmp_path / "rgb.fits", "--colour-mosaic").refusal
