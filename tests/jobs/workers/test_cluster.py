"""A real scheduler and two real workers, on loopback only."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client
from scenes import discs
from skimage.restoration import denoise_tv_chambolle

from poissonrec import InputError, read_image, restore_batch, write_image
from poissonrec.imaging.options import Options
from poissonrec.imaging.run.budget import TooLittleMemoryError
from poissonrec.jobs.batch import dispatch
from poissonrec.jobs.single.files import restore_file
from poissonrec.jobs.single.on_cluster import restore_file_on
from poissonrec.jobs.workers import cluster

# Without a dashboard Dask still serves HTTP, by default on every interface.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUICK = {"prior": "none", "iterations": 3, "gain": 1, "offset": 0, "read_noise": 0}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]


@contextmanager
def dask(folder, *arguments):
    command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
    with (folder / "log").open("a") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def address_in(path, scheduler):
    for _ in range(1200):
        assert scheduler.poll() is None, path.with_name("log").read_text()
        if path.exists() and path.read_text().endswith("}"):
            return json.loads(path.read_text())["address"]
        time.sleep(0.1)
    pytest.fail("the scheduler did not start")


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """They work in another folder than the tests, as they would on another machine."""
    folder = tmp_path_factory.mktemp("dask")
    with dask(folder, "scheduler", "--port", "0", "--scheduler-file", "at.json") as scheduler:
        address = address_in(folder / "at.json", scheduler)
        worker = ("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        with dask(folder, *worker) as first, dask(folder, *worker):
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield SimpleNamespace(address=address, victim=first)


def test_a_worker_killed_part_way_changes_nothing(servers, tmp_path, rng):
    path, scene = tmp_path / "in.npy", np.tile(40 * discs((100, 100)), (11, 11))
    np.save(path, rng.poisson(scene, (4, *scene.shape)).astype(np.uint8))
    settings = QUICK | {"psf": "gaussian:1", "axes": "TYX", "workers": 1}
    with pytest.raises(TooLittleMemoryError) as refusal:
        restore_file(path, tmp_path / "local.zarr", Options(max_memory=1, **settings))
    options, killed_at = Options(max_memory=refusal.value.needed, **settings), []

    def kill_once(stage, share):
        if share and not killed_at:
            os.kill(servers.victim.pid, 9)
            killed_at.append(share)

    remote = restore_file_on(
        servers.address, path, tmp_path / "remote.zarr", options, progress=kill_once
    )
    local = restore_file(path, tmp_path / "local.zarr", options)
    assert killed_at[0] < 0.5
    assert abs(servers.victim.wait()) == 9
    assert remote.tiles == local.tiles > 1
    assert remote.kl == pytest.approx(local.kl)
    there, here = read_image(remote.output), read_image(local.output)
    assert np.array_equal(there.data, here.data)
    assert there.settings == here.settings


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_the_command_with_relative_paths(servers, cli, save, name):
    write_image(name, read_image(save("b.tif", 100)).data)
    np.save("psf.npy", np.ones((3, 3)))
    job = ("deconvolve", name, "--psf", "psf.npy", "--json", *FLAGS)
    remote = cli(*job, "--scheduler", servers.address).json
    local = cli(*job, "-o", f"local{name}").json
    assert remote["output"] == name.replace(".", ".restored.")
    assert np.array_equal(read_image(remote["output"]).data, read_image(local["output"]).data)
    assert not list(Path().glob(".*"))
    assert "already exists" in cli(*job, "--scheduler", servers.address).refusal
    assert "does not exist" in cli("denoise", "no.tif", "--scheduler", servers.address).refusal


def test_a_batch_of_small_and_large_files(servers, save, monkeypatch):
    monkeypatch.setattr(dispatch, "SHARED_BYTES", save("raw/small.tif").stat().st_size)
    save("raw/x/large.tif", gain=np.float32(1))
    Path("raw/bad.tif").write_text("no")
    options = QUICK | {"psf": "gaussian:1", "calibrate_once": True}
    remote = restore_batch("raw", "remote", scheduler=servers.address, **options)
    local = restore_batch("raw", "local", **options)
    assert (remote.done, remote.failed) == (2, 1)
    for there, here in zip(remote.files[1:], local.files[1:], strict=True):
        assert np.array_equal(read_image(there["output"]).data, read_image(here["output"]).data)
    assert restore_batch("raw", "remote", **options).skipped == 2


def test_workers_without_the_storage_or_the_version_are_refused(servers, tmp_path, monkeypatch):
    with cluster.connect(servers.address) as connected:
        with pytest.raises(InputError, match="cannot see"):
            connected.check_workers(tmp_path / "unmounted")
        monkeypatch.setattr(cluster, "__version__", "99")
        with pytest.raises(InputError, match="install 99"):
            connected.check_workers(tmp_path)


def test_a_part_that_cannot_travel_is_refused_and_one_that_can_is_run(servers, save, tmp_path):
    lock = threading.Lock()

    def locked(image, sigma):
        with lock:
            return image

    def restore(prior):
        options = {"prior": prior, "strength": 1, "scheduler": servers.address}
        return restore_batch(save("a.tif"), tmp_path / "out", **options)

    with pytest.raises(InputError, match="the prior locked cannot be sent"):
        restore(locked)
    assert not list((tmp_path / "out").glob("*.tif"))
    assert restore(denoise_tv_chambolle).files[0]["prior"] == "denoise_tv_chambolle"


def test_a_scheduler_that_does_not_answer(cli, save, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "no Dask scheduler" in cli("denoise", save("a.tif"), "--scheduler", address).refusal


@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_side_files_are_those_of_a_local_run(servers, cli, save, name):
    write_image(name, read_image(save("b.tif", 100)).data)
    for where, more in (("there", ("--scheduler", servers.address)), ("here", ())):
        sides = ("--uncertainty", f"{where}.npy", "--sources", f"{where}.csv")
        job = ("deconvolve", name, "--psf", "gaussian:1", "-o", where + name, *sides, *FLAGS)
        assert cli(*job, *more).status == 0
    assert np.array_equal(np.load("there.npy"), np.load("here.npy")) and np.load("here.npy").all()
    assert Path("there.csv").read_text() == Path("here.csv").read_text()
    assert not list(Path().glob(".*"))
