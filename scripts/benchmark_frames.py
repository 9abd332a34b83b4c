"""Measure `--combine-frames` where the frames differ, and `--upsample`.

`airyscan` and `m13` need the outside data, and `finer` needs drizzle.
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
from benchmarks.scenes import fibres
from benchmarks.stars import StarField, draw_stars
from scipy import ndimage, signal

import poissonrec
from poissonrec.imaging.psf import load_psf

section = Sections(__doc__)
COUNTS: dict[str, Any] = {"gain": 1, "offset": 0, "read_noise": 0, "workers": 1}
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
    """The PSNR at its best stop."""
    scene, best = np.full(truth.shape, frames.mean()), 0.0
    for _ in range(80):
        ratios = (
            ndimage.gaussian_filter(frame / (ndimage.gaussian_filter(scene, w) + 1e-9), w)
            for frame, w in zip(frames, widths, strict=True)
        )
        scene = scene * sum(ratios) / len(frames)
        best = max(best, poissonrec.psnr(scene, truth))
    return best


@section("Unlike PSFs, peak 50, dB", "Scene", "Frames", "Sharpest", "Sum", "Joint LR", "Combined")
def unlike() -> Rows:
    cases = {
        "3.5 x 1 and 1 x 3.5": [(3.5, 1), (1, 3.5)],
        "1.2, 1.8, 2.6 and 3.5": [(w, w) for w in (1.2, 1.8, 2.6, 3.5)],
    }
    for name, (title, widths) in itertools.product(SCENES, cases.items()):
        truth, psfs = scene_of(name, 50), list(map(gaussian, widths))
        frames = np.random.default_rng(0).poisson(
            [ndimage.gaussian_filter(truth, w) for w in widths]
        )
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


@section("Two views in 3D, dB", "Peak", "Second view", "Joint LR", "Combined", "Prior")
def views() -> Rows:
    widths, volume = [(3, 1, 1), (1, 1, 3)], fibres(0)
    side = min(volume.shape)
    volume = volume[:side, :64, 32 : 32 + side]
    # A quarter turn about Y, over X, Y and Z.
    turn = np.array([[0, 0, -1, side - 1], [0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1]])
    for peak, turned in ((20, False), (200, False), (200, True)):
        truth = peak * volume / volume.max()
        seen = np.random.default_rng(0).poisson([ndimage.gaussian_filter(truth, w) for w in widths])
        if turned:
            raw = np.array([seen[0], np.flip(seen[1].T, 0)])
            result = combined(raw, gaussian(widths[0]), transforms=[np.eye(4), turn])
        else:
            result = combined(seen, list(map(gaussian, widths)))
        best, own = joint_lucy_richardson(seen, widths, truth), poissonrec.psnr(result.image, truth)
        yield [peak, "turned" if turned else "aligned", best, own, result.prior]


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


if __name__ == "__main__":
    section.main()
