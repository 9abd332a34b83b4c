"""The full restoration, and what is said about it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.cli.restoring import numbers
from poissonrec.imaging.api import restore
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.deciding import Plan
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import Progress
from poissonrec.imaging.run.summary import settings_of
from poissonrec.jobs.single.settings import recorded_settings
from poissonrec.napari.origin import Origin
from poissonrec.napari.request import Request
from poissonrec.napari.residual import residual_of


@dataclass(frozen=True)
class Restored:
    origin: Origin
    result: Result
    # The input's dimension that combining frames took away.
    dropped: int | None
    residual: NDArray[np.float32] | None
    notes: list[str]

    def beside(self, data: Any, name: str) -> Origin:
        """Another image of the result's shape, such as its error map."""
        return replace(self.origin.holding(replace(self.origin.picture, data=data)), name=name)


def dropped_dimension(source: Source) -> int | None:
    before = source.original.layout
    return before.axes.index("T") if len(before.axes) > len(source.layout.axes) else None


def _choices(plan: Plan, options: Options) -> list[str]:
    chosen = settings_of(plan, options)
    gain, offset, noise = (numbers(chosen[name]) for name in ("gain", "offset", "read_noise"))
    strength = "" if chosen["prior"] == "none" else f", strength {numbers(chosen['strength'])}"
    return [
        f"Camera: gain {gain}, offset {offset}, read noise {noise}.",
        *dict.fromkeys(f"PSF: {psf.description}." for psf in plan.psfs if psf),
        f"Prior: {chosen['prior']}{strength}.",
    ]


def plan_notes(plan: Plan, options: Options) -> list[str]:
    return [*_choices(plan, options), *plan.notes]


def run(request: Request, report: Progress) -> Restored:
    given, options = request.origin, request.options()
    source = open_source(given.picture, options)
    result, plan = restore(source, options, report)
    dropped = dropped_dimension(source)
    settings = recorded_settings(plan, options, result.iterations)
    picture = replace(given.picture, data=result.image, axes=result.axes, settings=settings)
    origin = replace(
        given.holding(picture, dropped),
        like=replace(given.like or given.picture, axes=source.original.layout.axes),
        name=f"{given.name}.restored",
    )
    residual = (
        residual_of(source, options, plan, result.image, report) if request.residual else None
    )
    notes = [f"Done in {result.seconds:.1f} s: {result.verdict}.", *_choices(plan, options)]
    if result.psnr is not None:
        notes.append(f"PSNR: {result.psnr:.2f} dB, from {result.psnr_input:.2f} dB.")
    if result.sources is not None:
        notes.append(f"Sources found: {len(result.sources)}.")
    return Restored(origin, result, dropped, residual, [*notes, *result.warnings])
