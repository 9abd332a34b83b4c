"""Add up what the tiles report into a `Result`."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.imaging.camera.wording import describe_noise
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.deciding import Plan
from poissonrec.imaging.metrics import decibels
from poissonrec.imaging.options import Options
from poissonrec.imaging.priors.table import NO_PRIOR
from poissonrec.imaging.psf.saving import kernels_of
from poissonrec.imaging.result import Figure, History, Result
from poissonrec.imaging.run.catalogue import catalogue
from poissonrec.imaging.run.notes import flux_notes, pixel_notes, verdict_notes
from poissonrec.imaging.run.tile import Outputs, TileStatistics
from poissonrec.imaging.run.verdict import residual_figures


def _figure(values: Iterable[float]) -> Figure:
    listed = [float(value) for value in values]
    return listed[0] if len(set(listed)) == 1 else listed


def settings_of(plan: Plan, options: Options) -> dict[str, Any]:
    """The choices that were made, under the names of the options that would repeat them."""
    solvers = [solver for solver in plan.solvers if solver]
    by_channel = [
        r
        for channel_model, r in zip(plan.channel_models, plan.solvers, strict=True)
        for _ in channel_model.channels
    ]
    return {
        "method": options.method,
        "prior": solvers[0].prior if solvers else NO_PRIOR,
        "strength": _figure(solver.strength if solver else 0 for solver in by_channel),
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
    statistics: TileStatistics,
    started: float,
    tiles: int = 1,
) -> Result:
    sums, curves = statistics.sums, {"kl": np.zeros(0), "seconds": np.zeros(0)} | statistics.curves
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
    fields: dict[str, Any] = settings_of(plan, options) | scores | residual_figures(sums)
    result = Result(
        image=outputs.image,
        average=outputs.average,
        history=History(**curves),
        iterations=len(curves["kl"]),
        kl=sums["kl"],
        noise=describe_noise(plan.cameras),
        axes=source.layout.axes,
        tiles=tiles,
        seconds=time.perf_counter() - started,
        warnings=[],
        psf=kernels_of(plan.psfs),
        sources=catalogue(statistics.sources, source) if options.sources else None,
        uncertainty=outputs.uncertainty,
        shifts=source.shifts,
        rotations=source.rotations,
        **fields,
    )
    blurred = any(model.kernel is not None for model in plan.channel_models)
    notes = [*plan.notes, *verdict_notes(result, blurred=blurred)]
    return replace(
        result, warnings=[*notes, *pixel_notes(statistics, options), *flux_notes(statistics)]
    )
