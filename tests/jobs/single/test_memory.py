"""Sizes, caps, and results that go to their files in pieces."""

import re
import threading

import numpy as np
import pytest
import tifffile
from scenes import discs

from poissonrec import InputError, read_image, reconstruct, write_image
from poissonrec.imaging.data import memory
from poissonrec.imaging.native import threads
from poissonrec.imaging.options import Options
from poissonrec.imaging.run import budget, execution
from poissonrec.jobs.single import files
from poissonrec.jobs.workers import pools

QUICK = {"gain": 1, "offset": 0, "read_noise": 0, "prior": "tv", "strength": 1}


@pytest.mark.parametrize(
    ("text", "count"),
    [("2GB", 2 * 10**9), ("1.5 gib", 3 * 2**29), ("800M", 8 * 10**8), ("512", 512), (1e9, 10**9)],
)
def test_sizes(text, count):
    assert memory.parse_size(text) == count


@pytest.mark.parametrize("text", ["lots", "", "-1GB", "0", "2 GiBs", True, float("nan")])
def test_bad_sizes(text):
    with pytest.raises(InputError, match="such as"):
        Options(max_memory=text)


def test_a_size_that_is_needed_is_rounded_up():
    assert memory.describe_size(356_000_001) == "357MB"
    assert memory.describe_size(999_999_999) == "1GB"


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [("0::/job/step", "job", memory._CGROUP_V2), ("4:memory:/job", "memory", memory._CGROUP_V1)],
)
def test_a_limit_on_an_enclosing_cgroup_counts(tmp_path, line, folder, names):
    (tmp_path / "cgroup").write_text(f"3:cpu:/\n{line}\n")
    (tmp_path / folder / "step").mkdir(parents=True)
    (tmp_path / folder / "step" / names[0]).write_text("max\n")
    contents = {names[0]: "1000\n", names[1]: "700\n", "memory.stat": f"{names[2]} 200\n"}
    for name, content in contents.items():
        (tmp_path / folder / name).write_text(content)
    assert list(memory.cgroup_room(tmp_path / "cgroup", tmp_path)) == [500]


def test_a_small_cap_is_refused_with_a_size_that_works(cli, save):
    job = ("denoise", save("a.tif"), "--prior", "tv", "--strength", 1, "--json", "--max-memory")
    needed = re.search(r"at least (\S+);", cli(*job, "10MB").refusal)[1]
    assert cli(*job, needed).json["tiles"] == 1


def test_the_default_cap_follows_what_is_free(monkeypatch, least_cap, rng):
    counts = rng.poisson(20, (40, 300))
    needed = least_cap(lambda cap: reconstruct(counts, max_memory=cap, **QUICK))
    monkeypatch.setattr(budget, "attainable_memory", lambda: needed)
    assert reconstruct(counts, **QUICK).tiles > 1
    monkeypatch.setattr(budget, "attainable_memory", lambda: needed - 1)
    with pytest.raises(InputError, match="less is free"):
        reconstruct(counts, **QUICK)


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".npy", ".ome.zarr", ".fits.gz", ".png"])
def test_tiles_go_from_file_to_file(tmp_path, monkeypatch, least_cap, rng, suffix):
    monkeypatch.setattr(files, "SMALL_RESULT", 0)
    counts = rng.poisson(np.tile(100 * discs((24, 100)), 6)[..., None] * [1, 0.7, 0.4])
    path, output = tmp_path / "in.tif", tmp_path / f"out{suffix}"
    tifffile.imwrite(path, counts.astype(np.uint8))

    def restore(cap):
        return files.restore_file(path, output, Options(max_memory=cap, **QUICK))

    result, written = restore(least_cap(restore)), read_image(output)
    assert result.tiles > 1
    whole = reconstruct(counts, **QUICK).image
    assert np.abs(written.data - whole).max() < (0.8 if suffix == ".png" else 0.3)
    assert np.abs(result.image[3:9] - whole[3:9]).max() < 0.3
    assert suffix == ".npy" or written.settings["iterations"] == result.iterations
    assert sorted(tmp_path.iterdir()) == [path, output]


@pytest.mark.parametrize("small", [0, files.SMALL_RESULT], ids=["pieces", "whole"])
@pytest.mark.parametrize("prior", ["learned", "hessian"])
def test_the_output_records_the_iterations_that_ran(save, monkeypatch, small, prior):
    monkeypatch.setattr(files, "SMALL_RESULT", small)
    options = Options(psf="gaussian:1", method="adamir", prior=prior, strength=1)
    result = files.restore_file(save("a.tif"), None, options)
    assert read_image(result.output).settings["iterations"] == result.iterations > 1


def test_an_interruption_leaves_the_earlier_output(save, monkeypatch, tmp_path):
    monkeypatch.setattr(files, "SMALL_RESULT", 0)
    path, output = save("a.tif"), save("out.tif")
    earlier = output.read_bytes()

    def interrupt(stage, share):
        if share:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        files.restore_file(path, output, Options(**QUICK), overwrite=True, progress=interrupt)
    assert output.read_bytes() == earlier
    assert sorted(tmp_path.iterdir()) == [path, output]


@pytest.fixture
def movie(monkeypatch, rng):
    monkeypatch.setattr(threads, "available_cores", lambda: 2)
    return rng.poisson(np.arange(1, 10)[:, None, None] * 5 * discs((50, 50))).astype(np.uint16)


def test_frames_run_side_by_side(monkeypatch, movie):
    alone = reconstruct(movie, axes="TYX", workers=1, **QUICK)
    meeting, restore_tile = threading.Barrier(2, timeout=60), execution.restore_tile

    def meet(source, part, *rest):
        if part.frame < (2,):
            meeting.wait()
            met.append(part.frame)
        return restore_tile(source, part, *rest)

    met = []
    monkeypatch.setattr(execution, "restore_tile", meet)
    together = reconstruct(movie, axes="TYX", **QUICK)
    assert len(met) == 2
    assert np.array_equal(together.image, alone.image)
    assert together.kl == alone.kl


def test_a_long_series_goes_to_processes(monkeypatch, tmp_path, movie):
    monkeypatch.setattr(files, "SMALL_RESULT", 0)
    monkeypatch.setattr(files, "PIXELS_A_PROCESS", 1)
    sizes = []
    monkeypatch.setattr(files, "Processes", lambda n: sizes.append(n) or pools.Processes(n))
    write_image(tmp_path / "movie.tif", movie, axes="TYX")
    result = files.restore_file(tmp_path / "movie.tif", None, Options(**QUICK))
    alone = reconstruct(movie, axes="TYX", workers=1, **QUICK)
    assert sizes == [2]
    assert np.array_equal(read_image(result.output).data, alone.image)
    assert result.kl == pytest.approx(alone.kl)
