"""The full restoration, and what is said about it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.cli.restoring import numbers
from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.record import to_record
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import restore
from poissonrec.imaging.settings import Settings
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


def _choices(settings: Settings) -> list[str]:
    chosen = settings.figures()
    gain, offset, noise = (numbers(chosen[name]) for name in ("gain", "offset", "read_noise"))
    strength = "" if chosen["prior"] == "none" else f", strength {numbers(chosen['strength'])}"
    return [
        f"Camera: gain {gain}, offset {offset}, read noise {noise}.",
        *dict.fromkeys(f"PSF: {psf.description}." for psf in settings.psfs if psf),
        f"Prior: {chosen['prior']}{strength}.",
    ]


def settings_notes(settings: Settings) -> list[str]:
    return [*_choices(settings), *settings.notes]


def run(request: Request, report: Progress) -> Restored:
    given, options = request.origin, request.options()
    source = open_source(given.picture, options)
    result = restore(source, options, report)
    settings = result.settings
    assert settings
    dropped = dropped_dimension(source)
    picture = replace(
        given.picture, data=result.image, axes=result.axes, settings=to_record(settings)
    )
    origin = replace(
        given.holding(picture, dropped),
        like=replace(given.like or given.picture, axes=source.original.layout.axes),
        name=f"{given.name}.restored",
    )
    residual = (
        residual_of(source, options, settings, result.image, report) if request.residual else None
    )
    notes = [f"Done in {result.seconds:.1f} s: {result.verdict}.", *_choices(settings)]
    if result.psnr is not None:
        notes.append(f"PSNR: {result.psnr:.2f} dB, from {result.psnr_input:.2f} dB.")
    if result.sources is not None:
        notes.append(f"Sources found: {len(result.sources)}.")
    return Restored(origin, result, dropped, residual, [*notes, *result.warnings])
