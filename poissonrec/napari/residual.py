"""What a restoration took away, in standard deviations of the noise."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.deciding import Plan
from poissonrec.imaging.options import Options
from poissonrec.imaging.run.driver import Progress, tile_tasks
from poissonrec.imaging.run.tiling import Axis, halo_for
from poissonrec.reports.case import Case

# Planes, rows and columns that are worked on at once.
PIECE = (64, 512, 512)


def residual_of(
    source: Source, options: Options, plan: Plan, image: NDArray[np.float32], report: Progress
) -> NDArray[np.float32]:
    """The counts less the result blurred again. Pixels that were left out of the fit are zero."""
    case, layout = Case("", source, options, plan), source.layout
    halo = halo_for(psf.kernel for psf in plan.psfs if psf)
    spans = [
        Axis(size, reach).spans(math.ceil(size / most))
        for size, reach, most in zip(layout.volume, halo, PIECE, strict=True)
    ]
    tiles = [tuple(zip(*pairs, strict=True)) for pairs in itertools.product(*spans)]
    tasks = tile_tasks(plan, layout.frames, [(window, core) for window, core in tiles])
    residual = np.empty(layout.shape, np.float32)
    for done, task in enumerate(tasks):
        report("Finding the residual", done / len(tasks))
        model, window = task.channel_model, (task.frame, task.window)
        observation = case.observe(model, window).observation
        expected = observation.expected(case.scene(image, model, window, observation))
        # A pixel that expects far less than a photon would make an alarm of each one that comes.
        scores = (observation.counts - expected) / np.sqrt(np.maximum(expected, 1))
        scores[observation.weights == 0] = 0
        planes = np.split(scores[task.kept], len(model.channels))
        for channel, part in zip(model.channels, planes, strict=True):
            layout.write(residual, task.frame, channel, task.core, part)
    return residual
