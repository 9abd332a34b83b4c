"""Set today's code beside the last release, in one run.

The release is taken from the repository's history, or from the folder in POISSONREC_BASELINE.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import tifffile
from benchmarks.common import Image, Rows, Sections, data_folder
from scipy import ndimage
from skimage import filters

section = Sections(__doc__)
scratch = tempfile.TemporaryDirectory()
FOLDER, TODAY, RELEASE = Path(scratch.name), Path(__file__).resolve().parents[1], "dc750ec"
NUCLEI = "widefield:na=1.45,n=1.512,wavelength=461,xy=130,z=300"
# Prints the least CPU time of some calls, after a first that compiles.
TIMED_CALL = """
import json, sys, time, numpy, poissonrec, skimage.data
shape, psf, options, repeats = json.loads(sys.argv[1])
scene = numpy.broadcast_to(skimage.data.camera()[: shape[-2], : shape[-1]], shape)
axes = "ZYX"[-len(shape) :]
counts, times = poissonrec.simulate(scene, 30, psf, axes=axes).observed, []
for image in [counts[..., :48, :48]] + [counts] * repeats:
    started = time.process_time()
    poissonrec.reconstruct(image, psf, axes=axes, workers=1, **options)
    times.append(time.process_time() - started)
print(min(times[1:]))
"""


@cache
def release() -> Path:
    if given := os.environ.get("POISSONREC_BASELINE"):
        return Path(given)
    archive = subprocess.check_output(["git", "archive", RELEASE, "poissonrec"], cwd=TODAY)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(FOLDER / RELEASE, filter="data")
    return FOLDER / RELEASE


def python(code: Path, *arguments: object) -> tuple[str, float, float]:
    """What Python prints with this copy of the package, its CPU seconds and its peak megabytes."""
    command = [sys.executable, *map(str, arguments)]
    environment = {**os.environ, "PYTHONPATH": str(code)}
    with subprocess.Popen(command, cwd=code, env=environment, stdout=subprocess.PIPE) as process:
        assert process.stdout
        printed = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return printed, usage.ru_utime + usage.ru_stime, peak


def deconvolve(code: Path, image: Path, psf: object) -> tuple[Image, float, float]:
    output = FOLDER / "restored.tif"
    flags = ("--psf", psf, "-o", output, "--overwrite", "--quiet")
    _, cpu, peak = python(code, "-m", "poissonrec", "deconvolve", image.resolve(), *flags)
    return tifffile.imread(output), cpu, peak


@cache
def compile_kernels() -> None:
    counts = np.random.default_rng(0).poisson(50, (12, 24, 24)).astype(np.uint16)
    tifffile.imwrite(FOLDER / "small.tif", counts, imagej=True, metadata={"axes": "ZYX"})
    for code in (release(), TODAY):
        deconvolve(code, FOLDER / "small.tif", NUCLEI)


@section(
    "Simulated widefield stacks",
    *("Stack", "Release, dB", "Today, dB", "Release, CPU s", "Today, CPU s", "Times faster"),
    *("Release, MB", "Today, MB"),
)
def widefield() -> Rows:
    folder = data_folder().resolve() / "widefield"
    compile_kernels()
    for peak in (30, 1000):
        runs = []
        for code in (release(), TODAY):
            image, *costs = deconvolve(code, folder / f"peak{peak}.tif", folder / "psf.tif")
            truth = tifffile.imread(folder / "truth1000.tif") * (peak / 1000)
            error = np.mean(np.square(image - truth), dtype=float)
            runs.append((10 * np.log10(truth.max() ** 2 / error), *costs))
        scores, times, peaks = zip(*runs, strict=True)
        yield f"`peak{peak}.tif`", *scores, *times, times[0] / times[1], *map(round, peaks)


def moat_and_haze(image: Image, raw: Image) -> tuple[float, float]:
    """In per cent. The nucleus is outlined on the raw stack, so that all results share the outline.

    The moat is how far the ring 3 to 15 pixels outside it lies below the field beyond 30 pixels, in
    the middle eight planes. The haze is the light over it in the outer four planes at each end,
    as a share of that in the middle ones, both less the field.
    """
    middle = slice(len(raw) // 2 - 4, len(raw) // 2 + 4)
    plane = raw[middle].mean(0)
    away = ndimage.distance_transform_edt(plane < filters.threshold_otsu(plane))
    inner, ends = image[middle].mean(0), np.concatenate([image[:4], image[-4:]]).mean(0)
    field, ring = np.median(inner[away > 30]), np.median(inner[(away > 3) & (away <= 15)])
    haze = (ends[away == 0].mean() - field) / (inner[away == 0].mean() - field)
    return 100 * (1 - ring / field), 100 * haze


@section("The real nuclei, from their optics", "Result", "Moat, %", "Haze, %", "CPU s", "MB")
def nuclei() -> Rows:
    path = data_folder() / "real" / "nuclei_widefield.tif"
    raw, peer = map(tifffile.imread, (path, data_folder() / "widefield/nuclei_by_deconwolf.tif"))
    yield "deconwolf, 50 iterations", *moat_and_haze(peer, raw), "", ""
    compile_kernels()
    for name, code in (("Release", release()), ("Today", TODAY)):
        image, cpu, peak = deconvolve(code, path, NUCLEI)
        yield name, *moat_and_haze(image, raw), cpu, round(peak)


@section("Calls on one core", "Job", "Release, CPU s", "Today, CPU s", "Times faster")
def calls() -> Rows:
    fixed = {"prior": "learned", "strength": 1, "gain": 1, "offset": 0}
    jobs = {
        "512 x 512, default denoising": ((512, 512), None, {}, 3),
        "512 x 512, default deconvolution": ((512, 512), "gaussian:1.6", {}, 3),
        "32 x 192 x 192, denoising, `learned`": ((32, 192, 192), None, fixed, 1),
        "32 x 192 x 192, deconvolution, `learned`": ((32, 192, 192), "gaussian:1.5,1,1", fixed, 1),
    }
    for name, job in jobs.items():
        before, now = (
            float(python(code, "-c", TIMED_CALL, json.dumps(job))[0]) for code in (release(), TODAY)
        )
        yield name, before, now, before / now


if __name__ == "__main__":
    section.main()
