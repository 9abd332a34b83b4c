"""Measure `--combine-frames` where the frames differ, and `--upsample`.

`airyscan` needs the outside data, `finer` needs drizzle, and `cost` needs Linux.
"""

import itertools
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks import movies
from benchmarks.common import Image, Rows, Sections, data_folder
from benchmarks.scenes import fibres, vesicles
from benchmarks.stars import StarField, draw_stars
from scipy import ndimage, signal, special

import poissonrec

section = Sections(__doc__)
COUNTS: dict[str, Any] = {"gain": 1, "offset": 0, "read_noise": 0, "workers": 1}
MARGIN = 12
SCENES = ("camera", "astronaut", "cells")


def combined(frames: Any, psf: Any = None, **options: Any) -> Any:
    axes = "TYX" if np.ndim(frames) == 3 else "TZYX"
    return poissonrec.reconstruct(frames, psf, combine_frames=True, axes=axes, **COUNTS | options)


def scene_of(name: str, peak: float, side: int = 192) -> Image:
    scene = movies.viewed(movies.field(name), np.zeros(2), 0, side).clip(0)
    return peak * scene / scene.max()


def gaussian(sigmas: Sequence[float]) -> str:
    return "gaussian:" + ",".join(map(str, sigmas))


def joint_lucy_richardson(frames: Image, widths: Sequence[Any], truth: Image) -> float:
    """The PSNR at its best stop. Its scene runs past the frame too."""
    inner, best = (slice(MARGIN, -MARGIN),) * truth.ndim, 0.0
    scene, seen = np.pad(frames.mean(0), MARGIN) * 0 + frames.mean(), np.pad(truth * 0 + 1, MARGIN)
    reach = sum(ndimage.gaussian_filter(seen, w) for w in widths) + 1e-9
    for _ in range(80):
        ratios = (
            ndimage.gaussian_filter(np.pad(frame / (seen_through(scene, w) + 1e-9), MARGIN), w)
            for frame, w in zip(frames, widths, strict=True)
        )
        scene = scene * sum(ratios) / reach
        best = max(best, poissonrec.psnr(scene[inner], truth))
    return best


def seen_through(scene: Image, widths: Any) -> Image:
    """A frame that is cut from a larger scene."""
    return ndimage.gaussian_filter(scene, widths)[(slice(MARGIN, -MARGIN),) * scene.ndim]


@section("Unlike PSFs, peak 50, dB", "Scene", "Frames", "Sharpest", "Sum", "Joint LR", "Combined")
def unlike() -> Rows:
    cases = {
        "3.5 x 1 and 1 x 3.5": [(3.5, 1), (1, 3.5)],
        "1.2, 1.8, 2.6 and 3.5": [(w, w) for w in (1.2, 1.8, 2.6, 3.5)],
    }
    for name, (title, widths) in itertools.product(SCENES, cases.items()):
        scene, psfs = scene_of(name, 50, 192 + 2 * MARGIN), list(map(gaussian, widths))
        truth = seen_through(scene, 0)
        frames = np.random.default_rng(0).poisson([seen_through(scene, w) for w in widths])
        point = np.pad([[1.0]], 14)
        mean = np.mean([ndimage.gaussian_filter(point, w) for w in widths], 0)
        alone = (
            poissonrec.reconstruct(f, p, **COUNTS) for f, p in zip(frames[:2], psfs, strict=False)
        )
        summed = poissonrec.reconstruct(frames.sum(0), mean, **COUNTS).image / len(frames)
        yield [
            name,
            title,
            max(poissonrec.psnr(each.image, truth) for each in alone),
            poissonrec.psnr(summed, truth),
            joint_lucy_richardson(frames, widths, truth),
            poissonrec.psnr(combined(frames, psfs).image, truth),
        ]


@section("Two views in 3D, dB", "Scene", "Peak", "Second view", "Joint LR", "Combined")
def views() -> Rows:
    widths, side = [(3, 1, 1), (1, 1, 3)], 32
    # A quarter turn about Y, over X, Y and Z.
    turn = np.array([[0, 0, -1, side - 1], [0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1]])
    for make, (peak, turned) in itertools.product((fibres, vesicles), ((20, False), (200, True))):
        volume = np.pad(make(0), [(MARGIN, MARGIN), (0, 0), (0, 0)], "wrap")
        scene = volume[..., : side + 2 * MARGIN] * peak / volume.max()
        truth = seen_through(scene, 0)
        seen = np.random.default_rng(0).poisson([seen_through(scene, w) for w in widths])
        if turned:
            raw = np.array([seen[0], np.flip(seen[1].T, 0)])
            result = combined(raw, gaussian(widths[0]), transforms=[np.eye(4), turn])
        else:
            result = combined(seen, list(map(gaussian, widths)))
        best, own = joint_lucy_richardson(seen, widths, truth), poissonrec.psnr(result.image, truth)
        yield [make.__name__, peak, "turned" if turned else "aligned", best, own]


def drizzled(frames: Image, shifts: Image, drop: float) -> Image:
    from drizzle.resample import Drizzle

    output = Drizzle(out_shape=tuple(2 * n for n in frames.shape[1:]), fillval=0)
    for frame, shift in zip(frames, shifts, strict=True):
        places = 2 * (np.moveaxis(np.indices(frame.shape), 0, -1) - shift) + 0.5
        output.add_image(frame.astype(np.float32), 1, places[..., ::-1].copy(), pixfrac=drop)
    return np.asarray(output.out_img * frames.mean() / output.out_img.mean())


@section(
    "Nine dithered frames, twice as fine, dB", "Scene", "Peak", "Enlarged", "Drizzle", "Upsampled"
)
def finer() -> Rows:
    shifts = np.array(list(itertools.product((0, 1 / 3, 2 / 3), repeat=2)))
    for name, peak in itertools.product(SCENES, (200, 2000)):
        truth = scene_of(name, peak)
        blurred = ndimage.gaussian_filter(truth, 0.8)
        moved = np.array([ndimage.shift(blurred, 2 * by, mode="mirror") for by in shifts]).clip(0)
        frames = np.random.default_rng(0).poisson(moved.reshape(9, 96, 2, 96, 2).mean((2, 4)))
        coarse = combined(frames, "gaussian:0.4").image
        enlarged = ndimage.zoom(coarse, 2, order=3, mode="reflect", grid_mode=True)
        peer = max(poissonrec.psnr(drizzled(frames, shifts, d), truth) for d in (0.4, 0.7, 1))
        own = combined(frames, "gaussian:0.4", upsample=2).image
        yield [name, peak, poissonrec.psnr(enlarged, truth), peer, poissonrec.psnr(own, truth)]


def star_frames(
    turns: Sequence[float], widths: Sequence[float], exposures: Sequence[float], seed: int
) -> StarField:
    """80 stars of 1,000 to 100,000 photons on a sky of 80."""
    rng, size = np.random.default_rng(seed), 256
    places, fluxes = rng.uniform(6, size - 7, (80, 2)), 10 ** rng.uniform(3, 5, 80)
    around, frames = (places - (size - 1) / 2) @ (1j, 1), []
    for at, (turn, width, exposure) in enumerate(zip(turns, widths, exposures, strict=True)):
        moved = around * np.exp(1j * np.radians(turn)) + bool(at) * rng.uniform(-3, 3, 2) @ (1j, 1)
        own = np.column_stack([moved.imag, moved.real]) + (size - 1) / 2 + 64
        image = draw_stars(size + 128, own, fluxes, np.array(width))[64:-64, 64:-64]
        frames.append(rng.poisson(exposure * (image + 80)))
    return StarField(np.array(frames), places, fluxes)


@section(
    "Star frames", "Frames", "PSF", "Found", "False", "Median flux", "Within 3 %", "Within 2 errors"
)
def stars() -> Rows:
    cases = {
        "Turned by 0, 40 and 180": ((0, 40, 180), (3.6,) * 3, (1, 1, 1)),
        "Widths 2.6 to 6, exposures 0.3 to 4": ((0,) * 4, (3.5, 2.6, 6, 4.5), (1, 0.3, 4, 2)),
    }
    for (title, case), known in itertools.product(cases.items(), (True, False)):
        rows, ratios, misses, false = [], [], [], 0
        for seed in (0, 1):
            field = star_frames(*case, seed)
            psf = [f"moffat:{width},3" for width in case[1]] if known else "auto"
            sources = combined(field.counts, psf, sources=True).sources
            own, stray = field.matched(sources)
            found, fluxes = sources[own[own >= 0]], field.fluxes[own >= 0]
            rows, false = [*rows, *own], false + len(stray)
            ratios += list(found["flux"] / fluxes)
            misses += list(abs(found["flux"] - fluxes) / found["flux_error"])
        shares = (np.array(rows) >= 0, abs(np.array(ratios) - 1) < 0.03, np.array(misses) < 2)
        words = [f"{each.mean():.0%}" for each in shares]
        yield [
            title,
            "given" if known else "auto",
            words[0],
            false,
            f"{np.median(ratios):.3f}",
            *words[1:],
        ]


@section("A simulated Airyscan, dB", "Scene", "Peak", "Sum", "Reassigned", "Combined", "Shifts")
def airyscan() -> Rows:
    """32 elements on a hexagonal grid, each with the product of two Airy patterns as its PSF."""
    real = poissonrec.read_image(data_folder() / "formats/microscope/airyscan_raw.czi")
    optics, pixel = real.optics[1], real.voxel_size["X"]
    excited, emitted = (0.61 * light / optics.na / pixel for light in (561, optics.emission))
    lattice = [a + b * np.exp(1j * np.pi / 3) for a, b in itertools.product(range(-4, 5), repeat=2)]
    places = np.array(sorted(lattice, key=abs)[:32]) * 0.4 * emitted
    field = np.add.outer(1j * np.arange(-24, 25), np.arange(-24, 25))

    def airy(away: Image, radius: float) -> Image:
        turns = 3.8317 * abs(away) / radius + 1e-9
        return np.square(2 * special.j1(turns) / turns)

    psfs = np.array([airy(field, excited) * airy(field - at, emitted) for at in places])
    psfs /= psfs.sum()
    peaks = np.array([np.unravel_index(psf.argmax(), psf.shape) for psf in psfs]) - 24
    for name, peak in itertools.product(("cells", "fibres"), (50, 500)):
        scene = ndimage.zoom(scene_of(name, peak, 120), 2).clip(0)
        truth, rng = scene[24:-24, 24:-24], np.random.default_rng(0)
        counts = rng.poisson([signal.fftconvolve(scene, psf, "valid").clip(0) for psf in psfs])
        raw = replace(real, data=counts[:, None], axes="QZYX", optics=(optics,), channel_names=())
        result = poissonrec.reconstruct(raw, "optics", combine_frames=True, workers=1)
        moved = [ndimage.shift(c, -by, mode="mirror") for c, by in zip(counts, peaks, strict=True)]
        # The peers get their true shifts, and the smoothing that suits them best.
        peers = [
            max(poissonrec.psnr(ndimage.gaussian_filter(each, w), truth) for w in (0, 1, 1.5, 2))
            for each in (counts.sum(0) * 1.0, np.sum(moved, 0) * 1.0)
        ]
        own = poissonrec.psnr(result.image[0] / psfs[0].sum(), truth)
        yield [name, peak, *peers, own, "found" if np.any(result.shifts) else "not found"]


_RUN = """
import re, sys, time, numpy, poissonrec
options = dict(combine_frames=True, axes="TYX", workers=1, upsample=int(sys.argv[2]))
poissonrec.reconstruct(numpy.load(sys.argv[1]), "gaussian:1.6", **options)
peak = re.search("VmHWM:(.*)kB", open("/proc/self/status").read())
print(time.process_time(), int(peak[1]) / 1e3)
"""


@section("Drifting frames of 128 x 128 that share a PSF", "Frames", "Upsample", "CPU s", "MB")
def cost() -> Rows:
    for count, factor in ((100, 1), (10, 2), (40, 2)):
        scene = ndimage.gaussian_filter(movies.drifting("cells", 0.2, 0.3, count), (0, 1.6, 1.6))
        with tempfile.TemporaryDirectory() as folder:
            np.save(
                path := Path(folder) / "frames.npy", np.random.default_rng(0).poisson(20 * scene)
            )
            words = subprocess.check_output([sys.executable, "-c", _RUN, path, str(factor)]).split()
        yield [count, factor, *(round(float(word)) for word in words)]


if __name__ == "__main__":
    section.main()
