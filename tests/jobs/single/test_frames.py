"""Movies and stacks from file to file: several inputs, tiles, and worker processes."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from moving import QUICK, decibels, drifting, texture, view

from poissonrec import read_image, reconstruct, restore_batch, write_image
from poissonrec.imaging.motion.stack.survey import survey
from poissonrec.imaging.options import Options
from poissonrec.jobs.single import files, tile_sharing

FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]


@pytest.fixture
def night(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    counts = rng.poisson(30 * drifting(3, side=48)).astype(np.uint16)
    for at, frame in enumerate(counts):
        header = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRPIX1": 20 + at, "OBJECT": "M0"}
        fits.writeto(f"{at}.fits", frame, fits.Header(header))
    return counts


def test_several_files_are_frames_and_the_first_gives_the_header(cli, night):
    names = ["0.fits", "1.fits", "2.fits"]
    printed = cli("denoise", *names, "--combine-frames", "--json", "--report=r.html", *FLAGS).json
    assert np.array(printed["shifts"]) == pytest.approx(np.outer(range(3), (1.3, -2.1)), abs=0.15)
    image, header = fits.getdata("0.restored.fits", header=True)
    assert (header["CRPIX1"], header["CTYPE2"], header["OBJECT"]) == (20, "DEC--TAN", "M0")
    np.testing.assert_array_equal(image, reconstruct(names, combine_frames=True, **QUICK).image)
    # Bare pixels have no sky coordinates to start from, and are placed a little otherwise.
    assert image == pytest.approx(reconstruct(night, combine_frames=True, **QUICK).image, rel=0.02)


def test_files_that_are_series_themselves_are_joined(night):
    write_image("two.tif", night[:2], axes="TYX")
    write_image("one.tif", night[[2, 2]], axes="TYX")
    assert len(reconstruct(["two.tif", "one.tif"], combine_frames=True, **QUICK).shifts) == 4


def test_several_files_are_refused_where_they_would_be_misread_or_lost(cli, night):
    np.save("small.npy", night[0, :20])
    assert "--combine-frames" in cli("denoise", "0.fits", "1.fits").refusal
    combine = ("denoise", "--combine-frames", "0.fits")
    assert "small.npy is 20 x 48" in cli(*combine, "small.npy").refusal
    assert "replace the input" in cli(*combine, "1.fits", "-o", "1.fits", "--overwrite").refusal


@pytest.mark.parametrize("mode", ["temporal", "combine_frames"])
def test_tiles_do_as_well_as_the_whole(least_cap, rng, mode):
    shifts = np.outer(range(4), (0.6, 1.7))
    scene = 10 * np.array([view(texture((192, 192)), by, side=168)[:40] for by in shifts])
    counts, options = rng.poisson(scene), QUICK | {mode: True, "axes": "TYX"}
    cap = least_cap(lambda cap: reconstruct(counts, max_memory=cap, **options))
    whole, tiled = (reconstruct(counts, max_memory=each, **options) for each in (None, cap))
    truth = scene if mode == "temporal" else scene[0]
    assert tiled.tiles > 1
    assert decibels(tiled.image, whole.image, truth) > -0.1
    assert np.std(tiled.image - whole.image) < 0.25 * np.std(whole.image - truth)


class InTurn:
    """A pool of two workers, which take turns in this process."""

    size = 2

    def run(self, tasks):
        return enumerate(task() for task in tasks)


@pytest.mark.parametrize("mode", ["temporal", "combine_frames"])
def test_workers_give_the_same_pixels_and_survey_nothing_again(night, monkeypatch, mode):
    np.save("in.npy", np.concatenate([night, night[::-1]]))
    options, surveys = Options(**QUICK, **{mode: True}), []
    alone = files.restore_file(Path("in.npy"), Path("alone.tif"), options)

    def shared(job, source, plan, progress):
        return lambda target: tile_sharing.restore_on(InTurn(), job, source, plan, target, progress)

    monkeypatch.setattr(files, "SMALL_RESULT", 0)
    monkeypatch.setattr(files, "_filler", shared)
    monkeypatch.setattr(
        "poissonrec.imaging.reading.combining.survey", lambda *a: surveys.append(a) or survey(*a)
    )
    files.restore_file(Path("in.npy"), Path("shared.tif"), options)
    np.testing.assert_array_equal(read_image("shared.tif").data, alone.image)
    assert len(surveys) == (mode == "combine_frames")


def test_a_batch_of_movies(night):
    np.save("in.npy", night)
    (done,) = restore_batch(["in.npy"], "out", temporal=True, **QUICK).files
    expected = reconstruct(night, temporal=True, **QUICK).image
    np.testing.assert_array_equal(read_image(done["output"]).data, expected)


def test_frames_of_their_own_on_a_finer_grid_are_tiled(night, least_cap, monkeypatch, rng):
    field = texture((192, 192))
    np.save(
        "in.npy", rng.poisson([40 * view(field, (0.5 * n, n), 30 * n, 144)[:32] for n in range(2)])
    )
    psfs = ["gaussian:1", "gaussian:1.3"]
    given = QUICK | {"combine_frames": True, "axes": "TYX", "upsample": 2, "psf": psfs}
    whole = reconstruct("in.npy", **given)
    monkeypatch.setattr(files, "SMALL_RESULT", 0)
    options = Options(
        max_memory=least_cap(lambda cap: reconstruct("in.npy", max_memory=cap, **given)), **given
    )
    tiled = files.restore_file(Path("in.npy"), Path("tiled.tif"), options)
    assert tiled.tiles > 1
    assert read_image("tiled.tif").data == pytest.approx(whole.image, abs=0.5)
    assert tiled.kl == pytest.approx(whole.kl, rel=0.01)
