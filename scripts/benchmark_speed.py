"""Time the product beside its peers. Run it on a quiet machine, and read the ratios."""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks import peers
from benchmarks.common import Image, Rows, Sections, seconds
from experiments.emission import body, phantom, scan
from scipy import fft, signal
from skimage import data, restoration

import poissonrec
from poissonrec.imaging import blur_operator, solve, tomography
from poissonrec.imaging.native.threads import available_cores

section = Sections(__doc__)
CASES = {(512, 512): 15, (2048, 2048): 25, (64, 256, 256): 31}
METHODS = ("lr", "rmd", "adamir", "cmp")
RIVALS = ("lr", "spdhg", "adamir-fast", "rmd-fast", "cmp-fast")
RACES = {"256 x 256": ((256, 256), 15), "24 x 64 x 64": ((24, 64, 64), 9)}
COUNTS: dict[str, Any] = {"gain": 1, "offset": 0, "prior": "none"}


def make_psf(side: int, ndim: int, separable: bool) -> Image:
    """A Gaussian, or the same with a random ripple that gives it full rank."""
    offsets = np.indices((side,) * ndim) - side // 2
    kernel = np.exp(-np.square(offsets / (side / 7)).sum(0) / 2)
    if not separable:
        kernel *= np.random.default_rng(0).uniform(0.5, 1.5, kernel.shape)
    return (kernel / kernel.sum()).astype(np.float32)


def observe(shape: tuple[int, ...], psf: Image | None, peak: float = 100) -> Image:
    scene = np.pad(data.cell() + 5.0, [(0, 4096)] * 2, "symmetric")[200:, 200:]
    *planes, rows, columns = shape
    sections = [scene[3 * z : 3 * z + rows, :columns] for z in range(max([1, *planes]))]
    # A dark rim suits scikit-image, which assumes no light from beyond the frame.
    margin = 0 if psf is None else len(psf) // 3
    lit = np.pad(np.ones([n - 2 * margin for n in shape]), margin)
    return poissonrec.simulate(np.reshape(sections, shape) * lit, peak, psf).observed.astype(
        np.float32
    )


def four_transforms(shape: tuple[int, ...], side: int) -> float:
    padded = [fft.next_fast_len(n + side - 1, real=True) for n in shape]
    image, workers = np.ones(padded, np.float32), available_cores()
    return 2 * seconds(
        lambda: fft.irfftn(fft.rfftn(image, workers=workers), padded, workers=workers), 7
    )


def run_diplib(counts: Image, psf: Image, iterations: int) -> object:
    import diplib

    scalar = (diplib.Image(array, None) for array in (counts, psf))
    # Its default padding is many times slower, and a scene with a dark rim does not need it.
    return diplib.RichardsonLucy(*scalar, 0.0, iterations, set())


def run_scikit_image(counts: Image, psf: Image, iterations: int) -> Image:
    return restoration.richardson_lucy(counts, psf, iterations, clip=False)


def run_ours(counts: Image, psf: Image, iterations: int, method: str = "lr") -> Any:
    return poissonrec.reconstruct(counts, psf, method=method, iterations=iterations, **COUNTS)


def _status(name: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name)) / 1024


def _growth(run: Callable[..., object], counts: Image, psf: Image) -> float:
    run(counts[..., :64, :64].copy(), psf, 3)
    Path("/proc/self/clear_refs").write_text("5")
    before = _status("VmRSS")
    run(counts, psf, 3)
    return _status("VmHWM") - before


def megabytes(run: Callable[..., object], counts: Image, psf: Image) -> float:
    """How far a run raises the resident memory of a fresh process that has loaded its code."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_growth, run, counts, psf).result()


@section(
    "Time to the KL loss of 100 scikit-image iterations",
    *("Image", "PSF", "scikit-image, s", "DIPlib, s", "poissonrec, s", "Its iterations"),
    *("Times sooner than scikit-image", "Memory of the three, MB"),
)
def lucy_richardson() -> Rows:
    for shape, side in CASES.items():
        for separable in (False, True):
            psf = make_psf(side, len(shape), separable)
            counts = observe(shape, psf)
            theirs = run_scikit_image(counts, psf, 100)
            target = poissonrec.kl_loss(counts, signal.fftconvolve(theirs, psf, "same").clip(1e-9))
            needed = int(np.flatnonzero(run_ours(counts, psf, 45).history.kl <= target)[0]) + 1
            while run_ours(counts, psf, needed).kl > target:
                needed += 1
            repeats = 2 if counts.size > 1e6 else 9
            # DIPlib's iterations are those of scikit-image, so it needs as many.
            peer, diplib, ours = (
                seconds(partial(run, counts, psf, count), repeats)
                for run, count in ((run_scikit_image, 100), (run_diplib, 100), (run_ours, needed))
            )
            memory = (
                f"{megabytes(run, counts, psf):.0f}"
                for run in (run_scikit_image, run_diplib, run_ours)
            )
            name = f"{side} wide, {'Gaussian' if separable else 'full rank'}"
            yield [
                " x ".join(map(str, shape)),
                name,
                peer,
                diplib,
                f"{ours:.3f}",
                needed,
                f"{peer / ours:.1f}",
                " / ".join(memory),
            ]


@section(
    "An iteration over its bare Fourier transforms, full-rank PSF",
    "Image",
    "Four transforms, ms",
    *METHODS,
)
def iterations() -> Rows:
    for shape, side in CASES.items():
        psf, floor = make_psf(side, len(shape), separable=False), four_transforms(shape, side)
        counts, ratios = observe(shape, psf), []
        for method in METHODS:
            clock = run_ours(counts, psf, 25 if counts.size > 1e6 else 201, method).history.seconds
            # Mirror-prox asks for two gradients an iteration, and so has eight transforms.
            ratios.append(np.diff(clock).mean() / floor / (2 if method == "cmp" else 1))
        yield [" x ".join(map(str, shape)), f"{1000 * floor:.1f}", *ratios]


@section("Time to the KL loss of 50 `lr` iterations, over that of `lr`", "Method", *RACES)
def race() -> Rows:
    def time_to(target: float, counts: Image, psf: Image, method: str) -> float:
        for most in (80, 1200):
            run = partial(run_ours, counts, psf, most, method)
            if (reached := np.flatnonzero(run().history.kl <= target)).size:
                run = partial(run_ours, counts, psf, int(reached[0]) + 1, method)
                return float(min(run().history.seconds[-1] for _ in range(3)))
        return np.inf

    problems = []
    for shape, side in RACES.values():
        psf = make_psf(side, len(shape), separable=False)
        counts = observe(shape, psf)
        problems.append((run_ours(counts, psf, 50).kl, counts, psf))
    yardsticks = [time_to(*problem, "lr") for problem in problems]
    for method in (name + form for name in METHODS[1:] for form in ("-fast", "")):
        times = [time_to(*problem, method) for problem in problems]
        yield f"`{method}`", *np.divide(times, yardsticks)


def _jobs() -> dict[str, Callable[..., Any]]:
    rng, tv = np.random.default_rng(0), {"prior": "tv", "plain": True, "workers": 1}
    psf, camera = make_psf(15, 2, separable=False), {"gain": 1, "offset": 0}
    sinogram = rng.poisson(scan(body()[0], 120, 100)[0])
    views = [blur_operator(f"gaussian:{1 + at / 4},{3 - at / 4}", (96, 96)) for at in range(8)]
    scene = data.camera()[100:196, 200:296] / 10
    frames = [rng.poisson((view @ scene.ravel()).clip(0)) for view in views]
    picture = partial(poissonrec.reconstruct, **tv, **camera)
    return {
        "Denoising": partial(picture, observe((256, 256), None, 30), strength=0.9),
        "Deconvolution": partial(picture, observe((256, 256), psf, 30), psf, strength=0.2),
        "Eight views, each with its blur": partial(solve, views, frames, strength=0.2, **tv),
        "A sinogram": partial(tomography, sinogram, strength=0.12, **tv, **camera),
    }


@section("CPU seconds to within 0.3 % of the least objective, with `tv`", "Job", *RIVALS)
def methods() -> Rows:
    def time_to(target: float, run: Callable[..., Any]) -> str:
        for count in (round(4 * 1.5**step) for step in range(13)):
            if run(iterations=count).objective <= target:
                return f"{seconds(partial(run, iterations=count), clock=time.process_time):.2f}"
        return "not reached"

    for name, job in _jobs().items():
        target = 1.003 * job(method="spdhg", iterations=400).objective
        yield name, *(time_to(target, partial(job, method=method)) for method in RIVALS)


@section("KL loss after 10 passes of random batches of 64 rays, no prior", *METHODS)
def batches() -> Rows:
    counts = np.random.default_rng(0).poisson(scan(phantom(64), 60, 60)[0])
    run = partial(tomography, counts, batch_size=64, iterations=10, **COUNTS)
    yield [round(run(method=method).kl) for method in METHODS]


@section("Ten times the pixels, 640² to 2024²", "Job", "Times the time", "Times the memory")
def scaling() -> Rows:
    psf = make_psf(15, 2, separable=False)
    images = [observe((side, side), psf) for side in (640, 2024)]
    for name, run in (
        ("`--prior none`, 30 iterations", run_ours),
        ("default denoising", run_default),
    ):
        times = [seconds(partial(run, counts, psf, 30)) for counts in images]
        memory = [megabytes(run, counts, psf) for counts in images]
        yield [name, times[1] / times[0], memory[1] / memory[0]]


def run_default(counts: Image, psf: Image, iterations: int) -> Any:
    return poissonrec.reconstruct(counts)


@section("Whole jobs at 512 x 512", "Job", "Seconds", "Times faster than BM3D")
def jobs() -> Rows:
    psf = make_psf(15, 2, separable=False)
    sharp, blurred = observe((512, 512), None, 30), observe((512, 512), psf, 30)
    bm3d = seconds(partial(peers.anscombe_bm3d, sharp))
    yield ["Anscombe + BM3D", bm3d, ""]
    for prior in ("auto", "tv"):
        denoising = seconds(partial(poissonrec.reconstruct, sharp, prior=prior))
        yield [f"denoising, `{prior}` prior", denoising, f"{bm3d / denoising:.1f}"]
        yield [
            f"deconvolving, `{prior}` prior",
            seconds(partial(poissonrec.reconstruct, blurred, psf, prior=prior)),
            "",
        ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "image.png"
        poissonrec.write_image(path, sharp.astype(np.uint8))
        for shown, arguments in (
            ("--help", ["--help"]),
            ("denoise", ["denoise", str(path), "--overwrite"]),
        ):
            command = [sys.executable, "-m", "poissonrec", *arguments]
            whole = seconds(partial(subprocess.run, command, check=True, capture_output=True))
            yield [f"the command `poissonrec {shown}`", whole, ""]


if __name__ == "__main__":
    section.main()
