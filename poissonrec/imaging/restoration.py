"""Settle a plan, carry it out over the parts of an image, and sum up."""

import itertools
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.arrays import Shape
from poissonrec.imaging.budget import Allotment, Budget, Storage
from poissonrec.imaging.calibration import load_psfs
from poissonrec.imaging.notes import flux_notes, pixel_notes
from poissonrec.imaging.options import Options
from poissonrec.imaging.parts import Outputs, Part, Tally, restore_part
from poissonrec.imaging.plan import Calibration, Plan, make_plan
from poissonrec.imaging.result import Figure, History, Result
from poissonrec.imaging.scores import check_scale, decibels, peak
from poissonrec.imaging.source import Map, Source
from poissonrec.imaging.threads import limit_workers, worker_count
from poissonrec.imaging.tiling import Tile

# Told the stage of the work and the share of it that is done.
Progress = Callable[[str, float], None]
WASTEFUL_REPEATS = 4


def truth_range(source: Source, options: Options) -> float:
    """The range for PSNR and SSIM, after checking that the truth is in the image's units."""
    if source.truth is None:
        return 1.0
    sums, highest = np.zeros(4), -math.inf
    for band in source.layout.bands():
        image, truth = source.read(*band).astype(float), source.truth.read(*band).astype(float)
        background = source.background
        image -= background.read(*band) if isinstance(background, Map) else background
        present = np.isfinite(image) & np.isfinite(truth)
        image, truth = image[present], truth[present]
        sums += image.size, image.sum(), truth.sum(), np.square(image - truth).sum()
        highest = max(highest, truth.max(initial=-math.inf))
    image_mean, truth_mean, mean_square = sums[1:] / max(sums[0], 1)
    check_scale(image_mean, truth_mean, 5 * math.sqrt(mean_square / max(sums[0], 25)))
    return peak(highest, options.data_range)


@dataclass(frozen=True)
class Prepared:
    """All that is settled before the first part is restored."""

    plan: Plan
    allotment: Allotment
    data_range: float


def tiled_parts(plan: Plan, frames: Iterable[Shape], tiles: Iterable[Tile]) -> list[Part]:
    places = itertools.product(frames, tiles, zip(plan.setups, plan.recipes, strict=True))
    return [Part(*group, frame, *tile) for frame, tile, group in places]


def unreported(stage: str, share: float) -> None:
    """The progress of work that nobody watches."""


def prepare(
    source: Source,
    options: Options,
    storage: Storage,
    progress: Progress = unreported,
    shared: Calibration | None = None,
) -> Prepared:
    if shared and len(shared.cameras) != source.layout.channels:
        raise InputError(
            f"this image has {source.layout.channels} channel(s) and the calibration is for "
            f"{len(shared.cameras)}; restore it in a batch of its own."
        )
    psfs = load_psfs(source, options.psf)
    budget = Budget(source, options, psfs, storage)
    data_range = truth_range(source, options)
    progress("Measuring the image", 0)
    with limit_workers(min(worker_count(), budget.planning_threads)):
        plan = make_plan(
            source, options if options.psf is None else replace(options, psf=psfs), shared
        )
    allotment = budget.allot(plan)
    if (repeats := allotment.tiling.repeats) > WASTEFUL_REPEATS:
        note = (
            f"The tiles are so small that their overlap makes {repeats:.0f} times the work; "
            "a larger --max-memory would be faster."
        )
        plan = replace(plan, notes=(*plan.notes, note))
    return Prepared(plan, allotment, data_range)


def restore_parts(source: Source, parts: list[Part], outputs: Outputs, progress: Progress) -> Tally:
    def advance(done: int, share: float) -> None:
        progress("Restoring", (done + share) / len(parts))

    tally = Tally()
    for done, part in enumerate(parts):
        tally.add(restore_part(source, part, outputs, partial(advance, done)))
    return tally


def _figure(values: Iterable[float]) -> Figure:
    listed = [float(value) for value in values]
    return listed[0] if len(set(listed)) == 1 else listed


def settings_of(plan: Plan, options: Options) -> dict[str, Any]:
    """The choices that were made, under the names of the options that would repeat them."""
    recipes = [recipe for recipe in plan.recipes if recipe]
    by_channel = [
        r for setup, r in zip(plan.setups, plan.recipes, strict=True) for _ in setup.channels
    ]
    return {
        "method": options.method,
        "prior": recipes[0].prior if recipes else "none",
        "strength": _figure(recipe.strength if recipe else 0 for recipe in by_channel),
        **{
            n: _figure(getattr(c, n) for c in plan.cameras)
            for n in ("gain", "offset", "read_noise")
        },
    }


def sum_up(
    source: Source,
    options: Options,
    plan: Plan,
    outputs: Outputs,
    tally: Tally,
    started: float,
    tiles: int = 1,
) -> Result:
    sums, curves = tally.sums, {"kl": np.zeros(0), "seconds": np.zeros(0)} | tally.curves
    scores = {}
    # The flux repair belongs to the last iteration.
    curves["kl"][-1:] = sums["kl"]
    if sums["scored"]:
        in_decibels = np.vectorize(
            lambda error: decibels(outputs.data_range, error / sums["scored"])
        )
        scores = {
            f"psnr{kind}": float(in_decibels(sums[f"error{kind}"])) for kind in ("", "_input")
        }
        scores["ssim"] = sums["similarity"] / sums["compared"]
        if "error" in curves:
            curves["error"][-1] = sums["error"]
            curves |= {f"psnr{k}": in_decibels(curves.pop(f"error{k}")) for k in ("", "_average")}
    fields: dict[str, Any] = settings_of(plan, options) | scores
    return Result(
        image=outputs.image,
        average=outputs.average,
        history=History(**curves),
        iterations=len(curves["kl"]),
        kl=sums["kl"],
        residual_variance=sums["residuals"] / sums["variances"] if sums["variances"] else 0.0,
        axes=source.layout.axes,
        tiles=tiles,
        seconds=time.perf_counter() - started,
        warnings=[*plan.notes, *pixel_notes(tally, options), *flux_notes(tally)],
        **fields,
    )
