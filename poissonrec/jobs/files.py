"""Restore one file into another."""

import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from poissonrec.imaging.options import Options
from poissonrec.imaging.plan import Plan
from poissonrec.imaging.reconstruction import restore
from poissonrec.imaging.restoration import Progress, settings_of
from poissonrec.imaging.result import Result
from poissonrec.imaging.source import open_source
from poissonrec.io import check_output, default_output, open_image, write_image


def recorded_settings(plan: Plan, options: Options) -> dict[str, Any]:
    """What the output says about how it was made. Files are named without their folder."""
    settings = settings_of(plan, options)
    psfs = [os.path.basename(psf.description) for psf in plan.psfs if psf]  # noqa: PTH119
    settings["psf"] = (psfs[0] if len(set(psfs)) == 1 else psfs) if psfs else None
    settings["iterations"] = max((r.iterations or 0 for r in plan.recipes if r), default=0) or None
    for name in ("background", "exposure", "mask"):
        given = getattr(options, name)
        named = isinstance(given, str | os.PathLike)
        settings[name] = (
            Path(given).name if named else "array" if hasattr(given, "shape") else given
        )
    flags = ("saturation", "hot_pixels", "combine_frames", "axes")
    return settings | {name: getattr(options, name) for name in flags}


def restore_file(
    path: Path,
    output: Path | None,
    options: Options,
    *,
    series: int = 0,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> tuple[Result, Plan]:
    """Refuse a bad output before the work starts; by default it is `<stem>.restored.<ext>`."""
    started = time.perf_counter()
    picture = open_image(path, series=series)
    source = open_source(picture, options)
    output, layout = output or default_output(path, picture), source.layout
    check_output(output, overwrite=overwrite, shape=layout.shape, axes=layout.axes, like=picture)
    result, plan = restore(source, options, progress)
    settings = recorded_settings(plan, options)
    notes = write_image(
        output, result.image, like=picture, axes=layout.axes, settings=settings, overwrite=overwrite
    )
    seconds = time.perf_counter() - started
    return replace(
        result, output=str(output), seconds=seconds, warnings=[*result.warnings, *notes]
    ), plan
