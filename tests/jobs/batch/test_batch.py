import csv
import json
import os
import runpy
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from poissonrec import InputError, read_image, reconstruct, restore_batch, write_image
from poissonrec.imaging.native import threads
from poissonrec.jobs.batch import dispatch, run
from poissonrec.jobs.batch.ledger import Ledger
from poissonrec.jobs.workers.pools import Processes, WorkerError

QUICK = {"prior": "tv", "strength": 1, "iterations": 2, "gain": 1, "offset": 0, "read_noise": 0}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]


def batch(inputs="raw", output="out", **options):
    return restore_batch(inputs, output, **QUICK | options)


def statuses(done):
    return {Path(file["input"]).name: file["status"] for file in done.files}


def made(folder="out"):
    found = Path(folder).rglob("*.restored.*")
    return sorted(path.relative_to(folder).as_posix() for path in found)


def table(path="out/summary.csv"):
    with Path(path).open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_tree_is_mirrored_and_a_bad_file_fails_alone(cli, save):
    counts = read_image(save("raw/deep/IMG 01 (é).TIF")).data
    write_image("raw/b.ome.zarr", counts)
    write_image("raw/c.jpg", counts.astype(np.uint8))
    for name in ("raw/bad.png", "raw/notes.txt", "raw/._hidden.tif"):
        Path(name).write_text("not an image")
    outcome = cli("batch", "raw", "missing.tif", "-o", "out", "--json", *FLAGS)
    figures = json.loads(outcome.stdout)
    assert (outcome.status, figures["done"], figures["skipped"], figures["failed"]) == (1, 3, 0, 2)
    assert made() == ["b.restored.ome.zarr", "c.restored.png", "deep/IMG 01 (é).restored.TIF"]
    assert f"failed: {Path('raw/bad.png')}" in outcome.stderr
    rows = {Path(row["input"]).as_posix(): row for row in table()}
    assert "not an image" in rows["raw/bad.png"]["error"]
    assert "does not exist" in rows["missing.tif"]["error"]
    alone, row = reconstruct(counts, **QUICK), rows["raw/b.ome.zarr"]
    assert np.array_equal(read_image(row["output"]).data, alone.image)
    assert float(row["kl"]) == alone.kl
    again = batch()
    assert (again.done, again.skipped, again.failed) == (0, 3, 1)


def test_patterns_and_several_folders(save):
    for name in ("one/a.tif", "one/x/b.tif", "one/c.tiff", "two/a.tif", "[1].tif"):
        save(name)
    batch(["one/**/*.tif", "two", "two/a.tif", "[1].tif"], format="npy")
    stems = ["[1]", "one/a", "one/x/b", "two/a"]
    assert made() == [f"{stem}.restored.npy" for stem in stems]


def test_only_what_changed_is_redone(save):
    for name in "abcd":
        save(f"raw/{name}.tif")
    np.save("psf.npy", np.ones((3, 3)))
    first = batch(psf="psf.npy")
    save("raw/a.tif")
    Path("raw/b.tif").touch()
    Path("out/c.restored.tif").unlink()
    second = batch(psf="psf.npy", workers=1, max_memory="3GB")
    assert list(statuses(second).values()) == ["done", "skipped", "done", "skipped"]
    assert second.files[1] == first.files[1] | {"status": "skipped"}
    assert batch(psf="psf.npy", strength=2).done == 4
    np.save("psf.npy", np.eye(3) + 1)
    assert batch(psf="psf.npy", strength=2).done == 4


def test_a_copied_project_is_still_done(save):
    save("old/raw/a.tif")
    batch("old/raw", "old/out")
    shutil.copytree("old", "new", copy_function=shutil.copy)
    assert batch("new/raw", "new/out").skipped == 1


def test_two_inputs_never_share_a_name_even_in_different_runs(save):
    save("raw/a.tiff")
    [first] = batch(format="tif").files
    for name in ("raw/a.tif", "raw/A.tif", "other/a.tiff"):
        save(name)
    # On Windows and macOS two of those names are one file.
    count = len(list(Path("raw").iterdir()))
    files = batch(format="tif").files + batch("other", format="tif").files
    assert len({file["output"].lower() for file in files}) == len(made()) == count + 1
    assert first | {"status": "skipped"} in files
    assert batch(format="tif").skipped == count


@pytest.mark.parametrize("output", ["raw", "raw/out", "."])
def test_outputs_are_not_taken_for_inputs(save, output):
    save("raw/a.tif")
    batch(output=output)
    assert statuses(batch(output=output)) == {"a.tif": "skipped"}
    assert statuses(batch(list(Path("raw").rglob("*.tif")), output)) == {"a.tif": "skipped"}
    assert statuses(batch(output="elsewhere")) == {"a.tif": "done"}


def test_other_files_are_replaced_only_with_overwrite(save):
    save("raw/a.tif"), save("raw/b.tif")
    foreign = save("out/a.restored.tif").read_bytes()
    assert statuses(batch()) == {"a.tif": "failed", "b.tif": "done"}
    edited = save("out/b.restored.tif").read_bytes()
    assert all("--overwrite" in file["error"] for file in batch(strength=2).files)
    assert [Path("out", name).read_bytes() for name in made()] == [foreign, edited]
    Path("out/summary.csv").write_text("my own table")
    with pytest.raises(InputError, match="--overwrite"):
        batch()
    assert batch(overwrite=True).done == 2


@pytest.mark.parametrize(
    ("truth", "place"),
    [("clean", "clean/x/a.tiff"), ("{stem}_gt.tif", "raw/x/a_gt.tif"), ("t/{stem}.tif", "t/a.tif")],
)
def test_truths(save, truth, place):
    save("raw/x/a.tif"), save("raw/b.tif"), save(place, noisy=False)
    without, scored = batch(truth=truth).files
    assert scored["psnr"] > scored["psnr_input"] + 1
    assert without["psnr"] is None
    assert "No truth was found for it." in without["warnings"]


def test_calibrating_once(save):
    for peak in (15, 60, 200):
        save(f"raw/{peak}.tif", peak, gain=np.float32(2.5))
    free = {"gain": None, "strength": "auto", "iterations": None}
    assert len({file["strength"] for file in batch(**free).files}) > 1
    save("raw/dark.tif", 0)
    Path("raw/bad.tif").write_text("no")
    once = [file for file in batch(calibrate_once=True, **free).files if not file["error"]]
    [(gain, _)] = {(file["gain"], file["strength"]) for file in once}
    assert len(once) == 4
    assert gain == pytest.approx(2.5, rel=0.05)
    save("raw/later.tif", 100, gain=4)
    again = batch(calibrate_once=True, **free)
    assert (again.done, again.skipped, again.files[-1]["gain"]) == (1, 4, gain)


def test_a_formula_stays_text(save):
    batch(save("=1+1.tif").name)
    assert table()[0]["input"] == "'=1+1.tif"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nothing", "-o", "out"], "does not exist"),
        (["raw/*.png", "-o", "out"], "no image"),
        (["raw", "-o", "raw/a.tif"], "cannot write"),
        (["raw", "-o", "out", "--format", "nd2"], "cannot write"),
        (["raw", "-o", "out", "--method", "magic"], "no method"),
        (["raw", "-o", "out", "--psf", "lost.tif"], "lost.tif"),
        (["raw", "-o", "out", "--psf", "gaussian:wide"], "gaussian"),
        (["raw", "-o", "out", "--mask", "lost.tif"], "lost.tif"),
        (["raw", "-o", "out", "--truth", "{stem}_gt.tif"], "no truth"),
        (["raw", "-o", "out", "--axes", "QQ"], "must include Y and X"),
        (["raw", "-o", "out", "--axes", "X"], "include Y and X"),
        (["raw", "-o", "out", "--axes", "ZYX", "--combine-frames"], "needs a T axis"),
        (["raw", "-o", "out", "--max-memory", "500"], "500B is too small"),
        (["raw", "-o", "out", "--background", "-1"], "--background"),
    ],
)
def test_refusals(cli, save, arguments, cause):
    save("raw/a.tif")
    assert cause in cli("batch", *arguments).refusal
    assert not Path("out").exists()


def test_a_folder_in_use_or_of_a_newer_version_is_refused(save):
    save("raw/a.tif")
    with Ledger(Path("out")).opened(), pytest.raises(InputError, match="another batch"):
        batch()
    Path("out/.poissonrec-batch/journal.jsonl").write_text('{"format": 2}\n')
    with pytest.raises(InputError, match="newer"):
        batch()


def test_a_stop_between_the_journal_and_the_rename_loses_one_file(save, monkeypatch):
    save("raw/a.tif")
    batch()
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(run, "publish", lambda *_, **__: sys.exit())
        batch(strength=2)
    with Path("out/.poissonrec-batch/journal.jsonl").open("a") as journal:
        journal.write('{"input": "../ra')
    assert batch(strength=2).done == 1
    assert batch(strength=2).skipped == 1


def test_a_killed_batch_is_finished_by_the_next(save):
    for index in range(8):
        save(f"raw/{index}.tif")
    script = (
        "import os, poissonrec\n"
        "def die(stage, share):\n"
        "    if share >= 3 / 8: os.kill(os.getpid(), 9)\n"
        f"poissonrec.restore_batch('raw', 'out', progress=die, **{QUICK})"
    )
    # The workers hold the pipe too, so this returns only once they have gone as well.
    killed = subprocess.run([sys.executable, "-c", script], stderr=subprocess.PIPE, timeout=300)
    assert abs(killed.returncode) == 9, killed.stderr
    again = batch()
    assert (again.done, again.skipped, len(made())) == (5, 3, 8)
    assert len(list(Path("out").rglob("*"))) == 8 + 3


def test_a_worker_that_dies_fails_only_its_task():
    tasks = [partial(abs, -1), partial(os._exit, 9), os.getpid]
    outcomes = dict(Processes(1).run([*tasks, partial(int, "x"), os.getpid]))
    assert outcomes[0] == 1
    assert isinstance(outcomes[1], WorkerError)
    assert isinstance(outcomes[3], ValueError)
    assert outcomes[2] == outcomes[4] != os.getpid()


@pytest.fixture
def pools(monkeypatch):
    """The (processes, cores each, cap each) of every pool, whose tasks run here instead."""
    seen = []

    class Recorded(dispatch.InProcess):
        def __init__(self, size):
            self.size = size

        def run(self, tasks):
            for options in [task.args[0][0].options for task in tasks[:1]]:
                seen.append((self.size, options.workers, options.max_memory))
            return super().run(tasks)

    monkeypatch.setattr(threads, "available_cores", lambda: 8)
    monkeypatch.setattr(dispatch, "Processes", Recorded)
    return seen


def test_cores_and_memory_are_shared_out(save, monkeypatch, pools):
    for index in range(5):
        save(f"raw/{index}.tif")
    assert (batch().done, pools) == (5, [])
    monkeypatch.setattr(dispatch, "FEW_FILES", 0)
    assert batch(output="capped", max_memory="2GB").done == 5
    [(processes, cores, cap)] = pools
    assert (processes, cores) == (2, 4)
    assert 1.5e9 < processes * cap < 2e9


def test_a_file_too_large_for_its_share_runs_alone(save, monkeypatch, pools):
    save("raw/a.tif"), save("raw/b.tif")
    monkeypatch.setattr(dispatch, "FEW_FILES", 0)
    monkeypatch.setattr(dispatch, "WORKER_BYTES", 1)
    needed = batch(max_memory="280MB").files[0]["error"].split("at least ")[1].split(";")[0]
    assert batch(max_memory=needed).done == 2
    assert [processes for processes, *_ in pools] == [2, 1, 2, 1]


def test_the_example_script(tmp_path, capsys):
    script = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "batch_example.py"))
    assert script["main"](tmp_path) == 0
    assert capsys.readouterr().out.count(": done,") == 3
    rows = table(tmp_path / "restored" / "summary.csv")
    assert all(float(row["psnr"]) > float(row["psnr_input"]) + 5 for row in rows)
