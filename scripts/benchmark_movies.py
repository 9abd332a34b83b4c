"""Measure `--temporal` against frames restored apart, and `--combine-frames` against still frames.

`real_movies` and `m13` need the outside data. `memory` needs Linux or macOS.
"""

import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks import movies
from benchmarks.common import Image, Rows, Sections, data_folder, real
from benchmarks.scenes import elongation, fibres
from scipy import ndimage

import poissonrec
from poissonrec.io import create_output

section = Sections(__doc__)
PEAKS = (2, 8, 30)
SCENES: dict[str, Callable[[], Image]] = {
    "Still photograph": partial(movies.drifting, "camera", 0),
    "Cells, 0.9 pixels a frame": partial(movies.drifting, "cells", 0.9),
    "Photograph, 3 pixels a frame": partial(movies.drifting, "astronaut", 3),
    "Fibres, shaken by 2 pixels": partial(movies.drifting, "fibres", 0.3, 2),
    "Nine parts that swim apart": partial(movies.swimming, "astronaut"),
    "Nine parts that also stagger by 0.7 pixels": partial(movies.swimming, "cells", 0.7),
    "Two halves that slide": partial(movies.sliding, "fibres"),
    "40 spots, 1 pixel a frame": partial(movies.particles, 1),
    "40 spots on random walks of 1 pixel a step": partial(movies.particles, 0, 1),
    "40 spots that blink": partial(movies.particles, 0, 0, 0.5),
    "A cut after every 7 frames": partial(movies.with_cuts, "camera", 7),
    "A cut after every frame": partial(movies.with_cuts, "cells", 1),
}


def restored(counts: Image, temporal: bool, **options: Any) -> Image:
    axes = "TYX" if counts.ndim == 3 else "TZYX"
    return poissonrec.reconstruct(counts, axes=axes, temporal=temporal, workers=1, **options).image


def noisy(scene: Image, seed: int = 0) -> Image:
    return np.random.default_rng(seed).poisson(scene)


def lead(scene: Image, blur: float = 0) -> str:
    """In dB over the whole movie, and in its worst frame."""
    counts = noisy(ndimage.gaussian_filter(scene, blur, axes=range(1, scene.ndim)))
    options = {"psf": f"gaussian:{blur}"} if blur else {}
    apart, together = (
        np.square(restored(counts, temporal, **options) - scene).reshape(len(scene), -1).mean(1)
        for temporal in (False, True)
    )
    whole, worst = 10 * np.log10([apart.sum() / together.sum(), (apart / together).min()])
    return f"{whole:.1f} ({worst:.1f})"


@section("dB above frames apart (and in the worst frame)", "Movie", *map("Peak {}".format, PEAKS))
def gains() -> Rows:
    for name, make in SCENES.items():
        scene = make()
        yield [name, *(lead(peak * scene) for peak in PEAKS)]


@section("With blur, and in 3D", "Movie", "Peak 8")
def others() -> Rows:
    yield ["Cells, 0.9 pixels a frame, blur 1.6", lead(8 * movies.drifting("cells", 0.9), 1.6)]
    yield ["Nine parts, blur 1.6", lead(8 * movies.swimming("astronaut"), 1.6)]
    volume, step = fibres(0), np.array([0.3, 0.8, -0.6])
    stacks = [ndimage.shift(volume, step * t, mode="wrap")[:16, :64, :64] for t in range(8)]
    scene = 8 * np.clip(stacks, 0, None) / np.max(stacks)
    yield ["Fibres in 3D, 1 voxel a frame", lead(scene)]
    yield ["The same, blur 1.2", lead(scene, 1.2)]


@section(
    "Nine spots of sigma 2 that flash for two frames on a scene that bleaches to half",
    "Scene's peak",
    "Spot's height",
    "Height kept",
    "Height kept apart",
    "In the frames beside",
    "Worst change of a frame's light",
)
def flashes() -> Rows:
    places, times = np.s_[..., 24::40, 24::40], np.arange(movies.FRAMES)[:, None, None]
    spots = np.zeros((movies.SIDE,) * 2)
    spots[places] = 1
    spots = ndimage.gaussian_filter(spots, 2)
    for peak, height in ((2, 8), (8, 16), (30, 30), (30, 300)):
        base = peak * movies.drifting("camera", 0.9) * 0.5 ** (times / movies.FRAMES)
        counts = noisy(base + height * spots / spots.max() * np.isin(times, (9, 10)))
        image, apart = restored(counts, True), restored(counts, False)
        kept, alone = ((each - base)[places].mean((1, 2)) / height for each in (image, apart))
        light = np.abs(image.sum((1, 2)) / counts.sum((1, 2)) - 1).max()
        shares = (kept[9:11].min(), alone[9:11].min(), kept[[8, 11]].max(), light)
        yield [peak, height, *(f"{share:.1%}" for share in shares)]


def best_blur(movie: Image, error: Callable[[Image], float], squeeze: float = 1) -> str:
    """`squeeze` is the spacing of columns over that of rows."""
    widths = itertools.product((1.5, 2, 3, 4, 6, 8, 11, 15), (0.5, 0.6, 0.7, 0.85, 1, 1.4, 2, 2.8))
    tried = {(t, s * share, s) for t, s in widths for share in (1, squeeze, squeeze / 2)}
    least, sigma = min((error(ndimage.gaussian_filter(movie, s, output=float)), s) for s in tried)
    return f"{least:.4g} (sigma {sigma[0]:g}, {sigma[1]:g}, {sigma[2]:g})"


@section("Squared error on held-out data", "Movie", "Apart", "Best Gaussian blur", "Temporal")
def real_movies() -> Rows:
    counts = real("confocal_counts_50_frames.tif")
    fitted = np.random.default_rng(0).binomial(counts, 0.5)
    unseen = counts - fitted

    def on_photons(image: Image) -> float:
        """Less the held-out photons' own variance."""
        return float(np.mean(np.square(image - unseen)) - unseen.mean())

    apart, together = (f"{on_photons(restored(fitted, on)):.4g}" for on in (False, True))
    yield ["Confocal, half the photons", apart, best_blur(fitted, on_photons), together]
    # Its photons cannot be counted, but its noise is independent from row to row.
    calcium = real("calcium_movie.tif")
    even, odd = calcium[:, ::2], calcium[:, 1:-1:2]

    def on_rows(image: Image) -> float:
        """As a share of the held-out rows' variance, nearly all of which is their noise."""
        return float(np.mean(np.square((image[:, :-1] + image[:, 1:]) / 2 - odd)) / odd.var())

    apart, together = (f"{on_rows(restored(even, on)):.4g}" for on in (False, True))
    yield ["Calcium, every other row", apart, best_blur(even, on_rows, 0.5), together]


@section("Processor time on one core", "Movie", "Apart, s", "Temporal, s", "Ratio")
def speed() -> Rows:
    small = movies.drifting("cells", 0.9, frames=40)
    cases = {
        "120 x 128 x 128": (np.concatenate([small, small[::-1], small]), {}),
        "20 x 128 x 128, nine parts": (movies.swimming("astronaut"), {}),
        "40 x 384 x 384": (np.tile(small, (1, 3, 3)), {}),
        "20 x 128 x 128, with a PSF": (small[:20], {"psf": "gaussian:1.6"}),
    }
    for name, (scene, options) in cases.items():
        counts, seconds = noisy(8 * scene), np.zeros((2, 2))
        for repeat, temporal in np.ndindex(2, 2):
            started = time.process_time()
            restored(counts, bool(temporal), **options)
            seconds[repeat, temporal] = time.process_time() - started
        apart, together = seconds.min(0)
        yield [name, apart, together, together / apart]


PEAK_MEMORY = """import resource, sys
from poissonrec.cli import main
try:
    main(sys.argv[1:])
finally:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"""


@section("Peak memory from file to file, frames of 256 x 256", "Frames", "MB")
def memory() -> Rows:
    scene = np.tile(8 * movies.drifting("cells", 0.9), (1, 2, 2))
    for count in (70, 700):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "movie.tif"
            with create_output(path, (count, *scene.shape[1:]), axes="TYX") as target:
                for at in range(count):
                    target[at] = noisy(scene[abs(at % 38 - 19)], at)
            words = ["denoise", str(path), "--temporal", "--workers", "1", "--quiet"]
            printed = subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, *words])
        unit = 1 if sys.platform == "darwin" else 1024
        yield [count, round(int(printed.split()[-1]) * unit / 1e6)]


def combined(counts: Any) -> poissonrec.Result:
    return poissonrec.reconstruct(counts, combine_frames=True, workers=1)


@section(
    "Eight frames that drift, against eight still ones",
    "Scene",
    "Peak",
    "Turn a frame, degrees",
    "Still, dB",
    "Drifting, dB",
    "Whole frame, dB lost",
    "Error of the shifts, pixels",
)
def stacks() -> Rows:
    shifts = np.outer(range(8), (1.5, -2)) + np.random.default_rng(0).normal(0, 0.5, (8, 2))
    shifts -= shifts[0]
    # What all eight frames show.
    shared = np.s_[6:-18, 22:-6]
    cases = itertools.product(("camera", "cells", "fibres"), ((1, 0.0), (8, 0.0), (30, 0.3)))
    for name, (peak, turn) in cases:
        field = movies.field(name)
        scene = np.array([movies.viewed(field, by, turn * t, 192) for t, by in enumerate(shifts)])
        scene *= peak / scene.max()
        results = [combined(noisy(each, s)) for each in (scene[[0] * 8], scene) for s in (0, 1)]
        errors = np.square([each.image - scene[0] for each in results]).reshape(2, 2, 192, 192)
        still, moved = (10 * np.log10(peak**2 / each.mean(0)[shared].mean()) for each in errors)
        lost = 10 * np.log10(errors[1].mean() / errors[0].mean())
        missed = np.array([each.shifts for each in results[2:]]) - shifts
        yield [name, peak, turn, still, moved, lost, np.sqrt(np.mean(missed**2))]


@section("A cell of 250 pixels and 20 photons brightens", "Event", "Height", "Temporal", "Apart")
def transients() -> Rows:
    cell, after = np.hypot(*(np.indices((64, 64)) - 31.5)) < 9, np.arange(32) - 16
    events = {"For one frame": 0.1 * (after == 0), "Decaying": 0.5 * (after >= 0) / 1.4**after}
    for title, course in events.items():
        scene = np.where(cell, 20 * (1 + course[:, None, None]), 5)
        heights = [
            np.mean([restored(noisy(scene, s), temporal)[16, cell] for s in range(6)]) / 20 - 1
            for temporal in (True, False)
        ]
        yield [title, *(f"{height:.3f}" for height in (course.max(), *heights))]


@section("Noise that frames share", "Movie", "Lead over frames apart, dB")
def shared_noise() -> Rows:
    scene = 20 * movies.drifting("camera", 0, frames=23)
    counts = noisy(scene)
    cases = {
        "One frame, repeated": counts[[0] * 20],
        "Each frame four times": counts[:5].repeat(4, 0),
        "A running mean of four": np.mean([counts[at : at + 20] for at in range(4)], 0),
        "Half of the noise fixed": (counts[:20] + counts[-1]) / 2,
    }
    for title, movie in cases.items():
        errors = [np.mean((restored(movie, each) - scene[0]) ** 2) for each in (False, True)]
        yield [title, 10 * np.log10(errors[0] / errors[1])]


@section("Ten frames with offset 100, one of them all zero", "Against the nine", "Note")
def dropped() -> Rows:
    nine = 100 + noisy(30 * movies.drifting("cells", 0, frames=9))
    ten = combined(np.insert(nine, 4, 0, axis=0))
    yield [f"{np.abs(ten.image - combined(nine).image).max():g} at most", ten.warnings[0]]


def star_count(image: Image) -> int:
    """Peaks of the stars' own size that stand four units above their surroundings."""
    relief = ndimage.gaussian_filter(image, 2) - ndimage.gaussian_filter(image, 8)
    return int(np.sum((relief == ndimage.maximum_filter(relief, 11)) & (relief > 4)))


@section("The cluster M13", "Image", "Stars", "Elongation of the 20 brightest")
def m13() -> Rows:
    paths = sorted((data_folder() / "real").glob("m13_frame*.fits"))
    images = {
        "The first frame, restored": poissonrec.reconstruct(paths[0], workers=1).image,
        "Five frames, combined": combined(paths).image,
    }
    for name, image in images.items():
        yield [name, star_count(image), elongation(ndimage.gaussian_filter(image, 2), 20, 8)]


if __name__ == "__main__":
    section.main()
