import numpy as np
import pytest
from skimage.transform import radon

import poissonrec

QUICK = ("--prior", "tv", "--strength", "0.08")
KEYS = "output method prior strength iterations kl gain offset read_noise axes seconds warnings"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, scan):
    monkeypatch.chdir(tmp_path)
    np.save("counts.npy", scan.counts)
    np.save("truth.npy", scan.truth)


@pytest.mark.parametrize("layout", ["--circle", "--no-circle"])
def test_a_simulated_sinogram_is_scikit_images_and_comes_back(cli, layout):
    made = ("-o", "sino.tif", "--save-truth", "slice.tif", "--angles", "0:180:4", layout)
    assert cli("simulate", "truth.npy", "--peak", 1000, "--gain", 2, *made).status == 0
    sinogram, truth = (poissonrec.read_image(name).data for name in ("sino.tif", "slice.tif"))
    theirs = radon(truth, np.arange(0, 180, 4), circle=layout == "--circle")
    assert truth.max() == 2000
    assert np.linalg.norm(sinogram - theirs) < 0.04 * np.linalg.norm(theirs)
    figures = cli("tomography", "sino.tif", layout, *QUICK, "--truth", "slice.tif", "--json").json
    assert {*KEYS.split(), "psnr", "psnr_input", "ssim"} <= set(figures)
    written = poissonrec.read_image("sino.restored.tif")
    assert poissonrec.psnr(written.data, truth) == pytest.approx(figures["psnr"])
    assert figures["psnr"] > figures["psnr_input"] + 3
    assert written.settings["angles"] == "0:180"


def test_simulate_says_what_the_circle_cuts_off():
    made = poissonrec.simulate(np.ones((20, 30)), 5, angles="0:90", background=np.ones((20, 90)))
    assert (made.observed.shape, made.truth.shape) == ((20, 90), (20, 20))
    assert "--no-circle" in made.warnings[0]
    whole = poissonrec.simulate(np.ones((20, 30)), 5, angles="0:90", circle=False)
    assert (whole.truth.sum(), whole.warnings) == (3000, [])


def test_a_png_gives_a_tiff_and_angles_come_from_a_file(cli, scan):
    poissonrec.write_image("counts.png", scan.counts.astype(np.uint16))
    np.savetxt("angles.txt", scan.angles)
    outcome = cli("tomography", "counts.png", "--angles", "angles.txt", *QUICK)
    assert "counts.restored.tif" in outcome.stdout
    expected = poissonrec.imaging.tomography(scan.counts, prior="tv", strength=0.08).image
    np.testing.assert_array_equal(poissonrec.read_image("counts.restored.tif").data, expected)
    assert "--overwrite" in cli("tomography", "counts.png").refusal


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--angles", "0:180:1"), "180 angle(s) and the sinogram has 36 columns"),
        (("--angles", "0:48:1"), "transpose"),
        (("--angles", "0:360"), "--angles 0:180"),
        (("--angles", "0:3.1416"), "does not match"),
        (("--subsets", 37), "36 angles"),
        (("--gain", "1,2"), "lists 2 entries"),
        (("--mask", "truth.npy"), "the mask is 48 x 48"),
        (("--truth", "truth.npy", "--no-circle"), "with --circle it is 48"),
    ],
)
def test_options_that_do_not_fit_the_sinogram_are_refused(cli, options, cause):
    assert cause in cli("tomography", "counts.npy", *options).refusal


def test_a_sinogram_of_another_kind_is_refused(cli, scan, scan_of):
    wrong = {
        "one grey slice": np.ones((2, 3, 20, 20)),
        "transpose": scan.counts.T,
        "--angles 0:360": scan_of(end=360).counts,
    }
    for cause, sinogram in wrong.items():
        np.save("wrong.npy", sinogram)
        assert cause in cli("tomography", "wrong.npy").refusal


@pytest.mark.parametrize(
    ("options", "cause"),
    [(("--angles", "0:180", "--psf", "gaussian:1"), "no PSF"), (("--no-circle",), "--angles")],
)
def test_simulate_refuses_mixed_geometries(cli, options, cause):
    assert cause in cli("simulate", "truth.npy", "-o", "out.tif", "--peak", 5, *options).refusal
