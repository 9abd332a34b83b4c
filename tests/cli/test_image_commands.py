import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import SAMPLES, discs, stars

import poissonrec
from poissonrec.cli.root import COMMANDS
from poissonrec.imaging.solver.methods import METHODS


@pytest.fixture
def noisy(tmp_path):
    path = tmp_path / "IMG 01 (é).TIF"
    tifffile.imwrite(path, poissonrec.simulate(discs((64, 64)), 30).observed)
    return path


def test_denoise_needs_no_option(cli, tmp_path):
    path = shutil.copy(SAMPLES / "cell.png", tmp_path)
    outcome = cli("denoise", path)
    assert [line.split()[0] for line in outcome.stdout.splitlines()] == [
        "camera",
        "noise",
        "method",
        "KL",
        "residual",
        "output",
    ]
    restored = poissonrec.read_image(tmp_path / "cell.restored.png")
    assert restored.data.dtype == np.uint8
    assert (restored.settings["prior"], restored.settings["gain"]) == ("learned", 7)
    assert (
        cli(
            "score", tmp_path / "cell.restored.png", "--truth", SAMPLES / "cell_truth.tif", "--json"
        ).json["psnr"]
        > 35
    )


def test_simulate_deconvolve_and_score_agree(cli, tmp_path):
    clean, seen, truth, restored = (
        tmp_path / name for name in ("c.npy", "s.png", "t.tif", "r.tif")
    )
    np.save(clean, discs())
    psf = ("--psf", "gaussian:1.6")
    assert (
        cli("simulate", clean, "-o", seen, "--peak", 1000, *psf, "--save-truth", truth).status == 0
    )
    assert poissonrec.read_image(seen).data.max() > 900
    run = cli("deconvolve", seen, "-o", restored, *psf, "--truth", truth, "--json").json
    scored = cli("score", restored, "--truth", truth, "--observed", seen, *psf, "--json").json
    assert run["psnr"] > run["psnr_input"] + 5
    assert (scored["psnr"], scored["ssim"]) == pytest.approx((run["psnr"], run["ssim"]))
    assert scored["kl"] == pytest.approx(run["kl"], rel=0.1)


def test_the_same_input_gives_the_same_file_and_nothing_is_overwritten_unasked(cli, noisy):
    output = noisy.with_name("IMG 01 (é).restored.TIF")
    assert cli("denoise", noisy, "--json").json["output"] == str(output)
    first = output.read_bytes()
    assert "--overwrite" in cli("denoise", noisy).refusal
    assert "--overwrite" in cli("denoise", noisy, "-o", noisy).refusal
    assert cli("denoise", noisy, "--overwrite").status == 0
    assert output.read_bytes() == first


def test_a_bad_output_is_refused_before_the_work(cli, noisy, monkeypatch):
    monkeypatch.setattr("poissonrec.imaging.decide.deciding.Cameras", None)
    assert "missing" in cli("denoise", noisy, "-o", noisy.parent / "missing" / "out.tif").refusal
    assert ".xyz" in cli("denoise", noisy, "-o", noisy.parent / "out.xyz").refusal


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["deconvolve"], "--psf"),
        (["denoise", "--gain", "high"], "not a number"),
        (["denoise", "--strenght", "1"], "--strength"),
        (["denoise", "--method", "newton"], "rmd"),
        (["denoise", "--background", "none.tif"], "none.tif"),
        (["denoise", "--truth", SAMPLES / "cell_truth.tif"], "sizes must match"),
        (["denoise", "--series", "3"], "series"),
        (["score"], "--truth"),
        (["simulate", "--peak", "5"], "--output"),
    ],
)
def test_bad_options_get_one_line_and_leave_nothing_behind(cli, noisy, arguments, cause):
    assert cause in cli(arguments[0], noisy, *arguments[1:]).refusal
    assert list(noisy.parent.iterdir()) == [noisy]


@pytest.mark.parametrize("command", ["denoise", "info"])
def test_what_is_no_image_is_refused(cli, tmp_path, command):
    (tmp_path / "text.png").write_text("hello")
    (tmp_path / "cut.png").write_bytes((SAMPLES / "cell.png").read_bytes()[:9000])
    for path in (tmp_path / "text.png", tmp_path / "cut.png", tmp_path / "gone.png", tmp_path):
        assert path.name in cli(command, path).refusal


def test_a_value_past_the_files_range_is_kept_by_tiff_and_clipped_by_png(cli, tmp_path, rng):
    path = tmp_path / "spot.png"
    Image.fromarray(rng.poisson(stars({(48, 48): 9e5}, 100)).astype(np.uint16)).save(path)
    command = ("deconvolve", path, "--psf", "gaussian:1.6", "--json")
    assert (
        tifffile.imread(cli(*command, "-o", tmp_path / "spot.tif").json["output"]).max() > 100_000
    )
    run = cli(*command).json
    assert poissonrec.read_image(run["output"]).data[48, 48] == 65535
    assert "clipped" in " ".join(run["warnings"])


def test_a_hyperstack_keeps_its_channels_apart_and_its_metadata(cli, tmp_path):
    psfs = ["gaussian:1", "gaussian:1.5"]
    scene = np.stack([discs((5, 32, 32)), discs((5, 32, 32), seed=1) / 20], axis=1)
    observed = poissonrec.simulate(scene, 400, psfs, axes="ZCYX").observed
    like = poissonrec.Picture(observed, "ZCYX", {"Z": 300, "Y": 100, "X": 100}, ("DAPI", "GFP"))
    poissonrec.write_image(tmp_path / "in.tif", like)
    run = cli("deconvolve", tmp_path / "in.tif", "--psf", psfs[0], "--psf", psfs[1], "--json").json
    restored = poissonrec.read_image(run["output"])
    assert (restored.axes, restored.channel_names) == ("ZCYX", ("DAPI", "GFP"))
    assert restored.voxel_size == pytest.approx(like.voxel_size)
    assert restored.settings["psf"] == psfs
    # So thin a stack cannot tell exactly how much light came from beyond its ends.
    np.testing.assert_allclose(restored.data.sum((0, 2, 3)), observed.sum((0, 2, 3)), rtol=0.06)


def test_alpha_is_untouched(cli, tmp_path, rng):
    pixels = rng.poisson(60, (32, 32, 4)).astype(np.uint8)
    Image.fromarray(pixels).save(tmp_path / "in.png")
    restored = np.asarray(Image.open(cli("denoise", tmp_path / "in.png", "--json").json["output"]))
    np.testing.assert_array_equal(restored[..., 3], pixels[..., 3])
    assert restored[..., :3].std() < 2


def test_info_shows_what_is_seen(cli, tmp_path):
    observed = poissonrec.simulate(discs(), 120, gain=3).observed.clip(0, 255)
    np.save(tmp_path / "in.npy", observed)
    seen = cli("info", tmp_path / "in.npy", "--json").json
    (channel,) = seen["channels"]
    assert (seen["axes"], seen["dtype"], channel["gain"], channel["maximum"]) == (
        "YX",
        "uint16",
        3,
        255,
    )
    assert f"{(observed == 255).sum()} saturated at 255" in cli("info", tmp_path / "in.npy").stdout


def test_help_has_examples_and_loads_no_numerical_code(cli):
    for command in COMMANDS:
        assert f"poissonrec {command} " in cli(command, "--help").stdout.split("Examples:")[1]
    assert all(
        method in cli("denoise", "--help").stdout.replace("-\n", "-").replace(" ", "")
        for method in METHODS
    )
    loaded = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "poissonrec", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "click" in loaded.stderr and "numpy" not in loaded.stderr


@pytest.mark.parametrize("quiet", [False, True])
def test_a_terminal_gets_a_progress_bar(cli, noisy, monkeypatch, quiet):
    ours, theirs = pytest.importorskip("pty").openpty()
    with os.fdopen(theirs, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        patch.setenv("TERM", "xterm")
        assert cli("denoise", noisy, "--prior", "none", *["--quiet"] * quiet).status == 0
        print("end", file=terminal, flush=True)
        shown = b""
        while b"end" not in shown:
            shown += os.read(ours, 1 << 16)
    os.close(ours)
    assert (b"Restoring" in shown) != quiet
