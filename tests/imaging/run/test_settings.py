"""A run repeated from its own output gives that output, and chooses nothing."""

import json
from pathlib import Path

import numpy as np
import pytest
from scenes import discs
from skimage.transform import radon
from stars import draw_stars, lattice

import poissonrec
from poissonrec import InputError, read_image, reconstruct
from poissonrec.imaging import record
from poissonrec.imaging.decide import blur, cameras, chooser

STORED = Path(__file__).with_name("stored")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def forbid_choosing(monkeypatch):
    def forbid():
        monkeypatch.setattr(cameras, "measure_camera", None)
        monkeypatch.setattr(chooser, "HeldOut", None)
        monkeypatch.setattr(blur.BlurEstimator, "psf", None)

    return forbid


def camera_frame(scene, **more):
    return poissonrec.simulate(scene, 40, gain=2.3, offset=100, read_noise=3, **more).observed


def star_field():
    rng = np.random.default_rng(0)
    return rng.poisson(draw_stars((96, 96), lattice(3, 32, rng), 2e4) + 50)


def hot():
    frame = camera_frame(discs())
    frame[20, 30] = 4000
    return frame


def sinogram():
    slice_ = discs((40, 40)) * (np.hypot(*np.mgrid[-20:20, -20:20]) < 19)
    return np.random.default_rng(0).poisson(radon(slice_, np.arange(0, 360, 10)))


JOBS = {
    "correlated": (lambda: camera_frame(discs((128, 128)), noise="demosaiced"), "denoise"),
    "stars": (star_field, "deconvolve --psf auto"),
    "edges": (lambda: camera_frame(discs((160, 160)), psf="gaussian:2"), "deconvolve --psf auto"),
    "hot": (hot, "denoise --prior tv --hot-pixels --method cmp"),
    "colour": (lambda: camera_frame(np.dstack([discs(seed=n) for n in range(3)])), "denoise"),
    "stack": (
        lambda: camera_frame(discs((9, 40, 40)), psf="gaussian:1"),
        "deconvolve --psf gaussian:1 --prior none --background 3",
    ),
    "sinogram": (sinogram, "tomography --angles 0:360 --prior tv --subsets 3"),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_run_repeats_from_its_output(job, cli, forbid_choosing):
    make, (command, *flags) = JOBS[job][0], JOBS[job][1].split()
    np.save("raw.npy", raw := make())
    first = cli(command, "raw.npy", *flags, "-o", "first.tif", "--json").json
    forbid_choosing()
    again = cli(command, "raw.npy", "--settings", "first.tif", "-o", "again.tif", "--json").json
    made = read_image("first.tif")
    np.testing.assert_array_equal(read_image("again.tif").data, made.data)
    assert read_image("again.tif").settings == made.settings
    assert again["iterations"] == first["iterations"] == made.settings["iterations"]
    if command != "tomography":
        np.testing.assert_array_equal(reconstruct(raw, **made.settings).image, made.data)
        np.testing.assert_array_equal(reconstruct(raw, settings=made).image, made.data)


@pytest.mark.parametrize("ending", ["png", "fits", "ome.tif", "ome.zarr"])
def test_each_format_with_room_holds_an_estimated_psf(ending, cli):
    np.save("raw.npy", raw := star_field())
    quick = ("--prior", "tv", "--strength", 0.3)
    assert cli("deconvolve", "raw.npy", "--psf", "auto", *quick, "-o", f"out.{ending}").status == 0
    first = reconstruct(raw, "auto", prior="tv", strength=0.3)
    np.testing.assert_array_equal(reconstruct(raw, settings=f"out.{ending}").image, first.image)


@pytest.mark.parametrize("ending", ["npy", "mrc"])
def test_a_format_without_room_says_so_and_a_file_holds_them(ending, cli):
    np.save("raw.npy", raw := camera_frame(discs()))
    job = ("denoise", "raw.npy", "-o", f"out.{ending}", "--json", "--overwrite")
    assert "--save-settings" in cli(*job).json["warnings"][-1]
    assert cli(*job, "--save-settings", "s.json").json["warnings"] == []
    again = reconstruct(raw, settings="s.json")
    np.testing.assert_array_equal(again.image, read_image(f"out.{ending}").data)
    edited = json.loads(Path("s.json").read_text())
    edited["settings"]["gain"] = 9
    Path("s.json").write_text(json.dumps(edited))
    assert reconstruct(raw, settings="s.json").gain == 9


def test_given_options_win_and_the_rest_is_kept():
    raw = camera_frame(discs())
    first = reconstruct(raw, "gaussian:1", prior="tv", method="rmd")
    again = reconstruct(raw, settings=first.settings, method="lr", offset=90)
    assert (again.method, again.offset, again.prior) == ("lr", 90, "tv")
    assert (again.strength, again.gain) == (first.strength, first.gain)
    np.testing.assert_array_equal(again.psf, first.psf)
    other = reconstruct(raw, "disk:2", settings=first.settings, prior="hessian")
    assert (other.method, other.prior, other.psf.shape) == ("rmd", "hessian", (5, 5))
    assert other.strength != first.strength


def test_another_image_gets_the_camera_but_keeps_its_own_flaws():
    first = reconstruct(camera_frame(discs()), prior="tv")
    other = reconstruct(camera_frame(discs(seed=1)).clip(0, 170), settings=first.settings)
    assert (other.gain, other.strength) == (first.gain, first.strength)
    assert "clipped at 170" in other.noise
    with pytest.raises(InputError, match="3 channel"):
        reconstruct(np.ones((20, 20, 3)), settings=first.settings)


def test_tiles_are_cut_as_they_were(cut_into_tiles, monkeypatch):
    raw = camera_frame(discs((160, 160)))
    with monkeypatch.context():
        cut_into_tiles(2)
        first = reconstruct(raw, prior="tv", strength=1)
    monkeypatch.undo()
    again = reconstruct(raw, settings=first.settings)
    assert again.tiles == first.tiles == 4
    np.testing.assert_array_equal(again.image, first.image)


def test_what_is_only_named_is_found_beside_the_output_or_asked_for(cli, monkeypatch):
    monkeypatch.setattr(record.to_record, "__defaults__", (8,))
    Path("run").mkdir()
    np.save("raw.npy", raw := camera_frame(discs()))
    np.save("run/mask.npy", np.eye(96))
    np.save("run/psf.npy", np.outer([1, 2, 1], [1, 3, 1]))
    flags = ("--psf", "run/psf.npy", "--mask", "run/mask.npy", "--prior", "tv")
    assert cli("deconvolve", "raw.npy", *flags, "-o", "run/out.tif").status == 0
    again = reconstruct(raw, settings="run/out.tif")
    np.testing.assert_array_equal(again.image, read_image("run/out.tif").data)
    assert sum("was taken for it" in note for note in again.warnings) == 2
    Path("run/mask.npy").unlink()
    with pytest.raises(InputError, match="give --mask too"):
        reconstruct(raw, settings="run/out.tif")


def test_a_batch_takes_settings_and_knows_when_they_change():
    np.save("a.npy", raw := camera_frame(discs()))
    first, second = (reconstruct(raw, prior="tv", strength=s).settings for s in (1, 2))
    runs = [poissonrec.restore_batch("a.npy", "out", settings=s) for s in (first, first, second)]
    assert [(run.done, run.files[0]["strength"]) for run in runs] == [(1, 1), (0, 1), (1, 2)]


@pytest.mark.parametrize(("version", "share"), [(1, 0.02), (2, 1e-4)])
def test_stored_records_repeat(version, share):
    stored = read_image(STORED / f"format{version}.tif")
    again = reconstruct(STORED / "raw.png", settings=stored)
    np.testing.assert_allclose(again.image, stored.data, atol=share * stored.data.max())
    assert any("only a summary" in note for note in again.warnings) == (version == 1)
    spread = reconstruct(STORED / "raw.png", **stored.settings)
    np.testing.assert_array_equal(spread.image, again.image)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a file of settings"),
        ('{"format": 9, "settings": {}}', "newer"),
        ('{"format": 2, "settings": {}}', "holds no settings"),
        ('{"format": 2, "settings": {"method": "lr", "settings": {"groups": 1}}}', "damaged"),
        ('{"format": 2, "settings": {"method": "lr", "gain": "high"}}', "--gain"),
        ('{"format": 2, "settings": {"method": "lr", "angles": "0:180"}}', "for a sinogram"),
    ],
)
def test_unfit_settings_are_refused_with_their_cause(text, cause, cli):
    np.save("raw.npy", np.ones((8, 8)))
    Path("s.json").write_text(text)
    assert cause in cli("denoise", "raw.npy", "--settings", "s.json").refusal
    assert "holds no settings" in cli("denoise", "raw.npy", "--settings", "raw.npy").refusal
