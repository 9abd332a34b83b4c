"""What an output records about how it was made."""

import os
from pathlib import Path
from typing import Any

from poissonrec.imaging.camera.wording import describe_noise
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.deciding import Plan
from poissonrec.imaging.options import Options
from poissonrec.imaging.priors.learned.network import WEIGHTS_VERSION
from poissonrec.imaging.priors.table import PRIOR_KINDS
from poissonrec.imaging.reading.reading import Reading
from poissonrec.imaging.run.summary import settings_of
from poissonrec.imaging.solver.fit import usual_iterations
from poissonrec.imaging.solver.methods import METHODS


def planned_iterations(source: Source, plan: Plan) -> int:
    """The count that will be run. A file written in pieces needs it before the first of them."""
    corner = tuple(slice(0, min(size, 8)) for size in source.layout.volume)
    counts = [0]
    for channel_model, solver in zip(plan.channel_models, plan.solvers, strict=True):
        if solver and solver.iterations:
            counts.append(solver.iterations)
        elif solver:
            seen = Reading(source, channel_model, source.layout.frames[0], corner)
            prior = solver.build_prior(seen.observation)
            counts.append(usual_iterations(METHODS[solver.method], prior))
    return max(counts)


def recorded_settings(plan: Plan, options: Options, iterations: int) -> dict[str, Any]:
    """Files are named without their folder."""
    settings = settings_of(plan, options)
    psfs = [os.path.basename(psf.description) for psf in plan.psfs if psf]  # noqa: PTH119
    settings["psf"] = (psfs[0] if len(set(psfs)) == 1 else psfs) if psfs else None
    settings["iterations"] = iterations
    settings["noise"] = describe_noise(plan.cameras)
    settings["weights"] = WEIGHTS_VERSION if PRIOR_KINDS[settings["prior"]].trained else None
    for name in ("background", "exposure", "mask", "coverage"):
        given = getattr(options, name)
        named = isinstance(given, str | os.PathLike)
        settings[name] = (
            Path(given).name if named else "array" if hasattr(given, "shape") else given
        )
    flags = ("saturation", "hot_pixels", "combine_frames", "axes", "plain", "temporal")
    settings["colour_mosaic"] = options.colour_mosaic
    return settings | {name: getattr(options, name) for name in flags}
