"""Add up what the tiles report into a `Result`."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.imaging.data.source import Source
from poissonrec.imaging.metrics import decibels
from poissonrec.imaging.psf.saving import kernels_of
from poissonrec.imaging.result import History, Result
from poissonrec.imaging.run.catalogue import catalogue
from poissonrec.imaging.run.faintest import with_faintest_spot
from poissonrec.imaging.run.notes import (
    convergence_notes,
    flux_notes,
    misfit_notes,
    pixel_notes,
    source_notes,
    verdict_notes,
)
from poissonrec.imaging.run.observations import observed
from poissonrec.imaging.run.tile import Outputs, TileStatistics
from poissonrec.imaging.run.verdict import residual_figures
from poissonrec.imaging.settings import Settings
from poissonrec.imaging.solver.duality import USUAL_TOLERANCE, Bound


def sum_up(
    source: Source, settings: Settings, outputs: Outputs, statistics: TileStatistics, started: float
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
    fields: dict[str, Any] = settings.figures() | scores | residual_figures(sums)
    if "objective" in sums:
        bound = Bound(*(float(sums[name]) for name in ("objective", "excess", "values")))
        met = bound.gap <= settings.options.get("tolerance", USUAL_TOLERANCE)
        fields |= {"objective": bound.objective, "gap": bound.gap, "converged": met}
        # Such a run may stop on its gap.
        settings = replace(settings, iterations=len(curves["kl"]))
    result = Result(
        image=outputs.image,
        average=outputs.average,
        history=History(**curves),
        iterations=len(curves["kl"]),
        kl=sums["kl"],
        axes=source.layout.axes,
        tiles=math.prod(settings.tiles),
        seconds=time.perf_counter() - started,
        warnings=[],
        psf=kernels_of(settings.psfs),
        sources=catalogue(statistics.sources, source) if outputs.lists_sources else None,
        uncertainty=outputs.uncertainty,
        **observed(source, settings, sums),
        settings=settings,
        misfits=statistics.misfits,
        **fields,
    )
    blurred = not source.views and any(model.kernel is not None for model in settings.groups)
    notes = [
        *settings.notes,
        *verdict_notes(result, blurred=blurred),
        *convergence_notes(result),
        *misfit_notes(result),
        *source_notes(
            result, blurred or bool(source.views) or any(g.source_psf for g in settings.groups)
        ),
        *pixel_notes(statistics, settings.groups[0].remove_hot_pixels),
        *flux_notes(statistics),
    ]
    result = replace(result, warnings=notes)
    return with_faintest_spot(result, source) if outputs.lists_sources else result
