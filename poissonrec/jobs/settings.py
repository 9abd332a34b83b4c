"""What an output records about how it was made."""

import os
from pathlib import Path
from typing import Any

from poissonrec.imaging.observation import Observation
from poissonrec.imaging.options import Options
from poissonrec.imaging.plan import Plan
from poissonrec.imaging.restoration import settings_of
from poissonrec.imaging.solver.fit import usual_iterations
from poissonrec.imaging.solver.methods import METHODS
from poissonrec.imaging.source import Source


def planned_iterations(source: Source, plan: Plan) -> int:
    """The count that will be run. A file written in pieces needs it before the first of them."""
    corner = tuple(slice(0, min(size, 8)) for size in source.layout.volume)
    counts = [0]
    for setup, recipe in zip(plan.setups, plan.recipes, strict=True):
        if recipe and recipe.iterations:
            counts.append(recipe.iterations)
        elif recipe:
            seen = Observation(source, setup, source.layout.frames[0], corner)
            prior = recipe.build_prior(seen.measurement)
            counts.append(usual_iterations(METHODS[recipe.method], prior))
    return max(counts)


def recorded_settings(plan: Plan, options: Options, iterations: int) -> dict[str, Any]:
    """Files are named without their folder."""
    settings = settings_of(plan, options)
    psfs = [os.path.basename(psf.description) for psf in plan.psfs if psf]  # noqa: PTH119
    settings["psf"] = (psfs[0] if len(set(psfs)) == 1 else psfs) if psfs else None
    settings["iterations"] = iterations
    for name in ("background", "exposure", "mask"):
        given = getattr(options, name)
        named = isinstance(given, str | os.PathLike)
        settings[name] = (
            Path(given).name if named else "array" if hasattr(given, "shape") else given
        )
    flags = ("saturation", "hot_pixels", "combine_frames", "axes")
    return settings | {name: getattr(options, name) for name in flags}
