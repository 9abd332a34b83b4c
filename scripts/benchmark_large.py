"""Measure peak memory under a cap, what tiling costs in PSNR, and the time that a tile takes.

It needs 4.4 GB in the temporary folder. `caps` runs more priors, methods and shapes under tight
caps, starting on a cold kernel cache, which checks `imaging/footprint.py`.
"""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from benchmarks.common import Rows, Sections

from poissonrec.io import create_output

section = Sections(__doc__)
scratch = tempfile.TemporaryDirectory()
FOLDER = Path(scratch.name)
CAMERA = "--gain 1 --offset 0 --read-noise 0"
BLUR_2D, BLUR_3D = "--psf gaussian:1.6", "--psf gaussian:1.5,1,1"
GIBIBYTE_STACK, DEFAULT_STACK = (256, 1024, 1024), (32, 4096, 4096)
TERABYTE_STACK, TERABYTE_CAP, TIMED_WINDOW = (2000, 16000, 16000), "4GB", (24, 128, 128)
TILING_CASES = (
    ((1200, 1200), f"{BLUR_2D} --prior none"),
    ((1024, 1024), f"{BLUR_2D} --prior tv"),
    ((1024, 1024), "--prior learned"),
    ((896, 896), f"{BLUR_2D} --prior learned"),
)
WIDEFIELD = "--psf widefield:na=1,n=1.33,wavelength=520,xy=200,z=600"
# No cap stands for the least that is accepted.
CAP_CASES = (
    ((32, 256, 256), f"{BLUR_3D} --prior hessian --method cmp --iterations 2", "650MB"),
    ((32, 192, 256), f"{BLUR_3D} --prior learned --iterations 2", "560MB"),
    ((48, 256, 256), "--prior tv --method rmd --iterations 3", "600MB"),
    ((1500, 1500), "--psf disk:12 --prior none --method rmd-poincare --iterations 3", "500MB"),
    ((1024, 1024), "", None),
    ((32, 384, 384), f"{WIDEFIELD} --prior none --iterations 3", None),
)


def make_scene(shape: tuple[int, ...], blur: bool, truth: bool = True) -> None:
    """A photograph that drifts from plane to plane, at 50 photons, written a plane at a time."""
    from scipy.ndimage import gaussian_filter

    rng, (rows, columns) = np.random.default_rng(0), shape[-2:]
    sharp = np.pad(skimage.data.camera() / 5.1, [(0, rows), (0, columns)], "symmetric")
    sharp = sharp[:rows, :columns].astype(np.float32)
    seen = gaussian_filter(sharp, 1.6 if len(shape) == 2 else 1) if blur else sharp
    for name in ("noisy", "truth")[: 1 + truth]:
        axes = "ZYX"[-len(shape) :]
        with create_output(FOLDER / f"{name}.tif", shape, axes=axes, overwrite=True) as target:
            for index in np.ndindex(shape[:-2]):
                plane = np.roll(seen if name == "noisy" else sharp, sum(index) // 4, 1)
                target[index] = rng.poisson(plane) if name == "noisy" else plane


def command(options: str, cap: str) -> list[str]:
    files = [str(FOLDER / "noisy.tif"), "-o", str(FOLDER / "restored.tif"), "--overwrite", "--json"]
    flags = f"{options} {CAMERA} --max-memory {cap}".split()
    return [sys.executable, "-m", "poissonrec", "denoise", *files, *flags]


def run(options: str, cap: str) -> dict[str, Any]:
    """The command's JSON, with its peak resident memory in MB."""
    with subprocess.Popen(command(options, cap), stdout=subprocess.PIPE) as process:
        assert process.stdout
        printed = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return {**json.loads(printed), "peak": f"{peak:.0f}MB", "cpu": usage.ru_utime + usage.ru_stime}


def least_cap(options: str) -> str:
    refusal = subprocess.run(command(options, "1MB"), capture_output=True, text=True).stderr
    match = re.search(r"at least (\S+);", refusal)
    assert match, refusal
    return match[1]


def sizes(shape: Iterable[int]) -> str:
    return " x ".join(map(str, shape))


@section(
    "A 1 GiB stack", "Image", "Options", "Cap", "Peak memory", "Tiles", "Seconds", "CPU seconds"
)
def stack() -> Rows:
    options = f"{BLUR_3D} --prior none --iterations 5"
    make_scene(GIBIBYTE_STACK, blur=True, truth=False)
    done = run(options, "1GB")
    times = (f"{done[name]:.0f}" for name in ("seconds", "cpu"))
    yield sizes(GIBIBYTE_STACK), f"`{options}`", "1GB", done["peak"], done["tiles"], *times


@section(
    "A 2 GiB stack by the default prior",
    *("Image", "Cap", "Peak memory", "Prior", "Tiles", "CPU seconds", "CPU µs a voxel"),
)
def default() -> Rows:
    make_scene(DEFAULT_STACK, blur=True, truth=False)
    done = run("", "1GB")
    each = 1e6 * done["cpu"] / math.prod(DEFAULT_STACK)
    figures = (done[name] for name in ("peak", "prior", "tiles"))
    yield sizes(DEFAULT_STACK), "1GB", *figures, f"{done['cpu']:.0f}", each


@section(
    "What tiling costs",
    "Image",
    "Options",
    "Least cap",
    "Peak memory",
    "Tiles",
    "Whole, dB",
    "Tiled, dB",
)
def tiling() -> Rows:
    for shape, options in TILING_CASES:
        make_scene(shape, "--psf" in options)
        scored = f"{options} --truth {FOLDER / 'truth.tif'}"
        cap = least_cap(scored)
        whole, tiled = run(scored, "8GB"), run(scored, cap)
        scores = (f"{done['psnr']:.3f}" for done in (whole, tiled))
        yield sizes(shape), f"`{options}`", cap, tiled["peak"], tiled["tiles"], *scores


@section("Tight caps", "Image", "Options", "Cap", "Peak memory", "Tiles")
def caps() -> Rows:
    os.environ["NUMBA_CACHE_DIR"] = str(FOLDER / "kernels")
    for shape, options, given in CAP_CASES:
        make_scene(shape, "--psf" in options, truth=False)
        done = run(options, cap := given or least_cap(options))
        yield sizes(shape), f"`{options}`" if options else "", cap, done["peak"], done["tiles"]


@section(
    f"A terabyte at {TERABYTE_CAP} a task",
    "Job",
    "Prior",
    "Tile",
    "Tiles",
    "Core seconds a tile",
    "Core hours",
)
def terabyte() -> Rows:
    """One core's time on a small window, scaled by the pixels in the tiles of a 16-bit stack."""
    # Imported last: a child's peak memory starts from that of its parent.
    from poissonrec.imaging.data.progress import unreported
    from poissonrec.imaging.options import Options
    from poissonrec.imaging.reading.opening import open_source
    from poissonrec.imaging.run.budget import Budget, Storage
    from poissonrec.imaging.run.driver import restore, tile_tasks
    from poissonrec.imaging.run.execution import restore_tiles
    from poissonrec.imaging.run.tile import Outputs
    from poissonrec.io import Picture
    from poissonrec.io.core.lazy import View

    make_scene(TIMED_WINDOW, blur=True, truth=False)
    huge = View(np.broadcast_to(np.uint16(0), TERABYTE_STACK), range(3), TERABYTE_STACK)
    blur = BLUR_3D.split()[1]
    for psf, prior in ((None, "learned"), (blur, "none"), (blur, "tv"), (blur, "learned")):
        fixed: dict[str, Any] = {"iterations": 30} if prior == "none" else {"strength": 1}
        options = Options(psf=psf, prior=prior, gain=1, workers=1, max_memory=TERABYTE_CAP, **fixed)
        source = open_source(FOLDER / "noisy.tif", options)
        plan = restore(source, options).settings
        parts = tile_tasks(plan, source.layout.frames, [(source.layout.whole,) * 2])
        started = time.process_time()
        restore_tiles(source, parts, Outputs(None), unreported)
        seconds = time.process_time() - started
        budget = Budget(open_source(Picture(huge, "ZYX"), options), options, plan.psfs, Storage())
        tiles = budget.allot(plan).tiling
        seconds *= math.prod(tiles.window) / math.prod(TIMED_WINDOW)
        name = prior if psf is None or prior != "none" else "none, 30 iterations"
        costs = f"{seconds:.0f}", f"{seconds * len(tiles) / 3600:.0f}"
        yield f"`{BLUR_3D}`" if psf else "denoise", name, sizes(tiles.window), len(tiles), *costs


if __name__ == "__main__":
    section.main()
