"""What a restoration took away, in standard deviations of the noise."""

import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.options import Options
from poissonrec.imaging.run.driver import tile_tasks
from poissonrec.imaging.run.tiling import Axis, halo_for
from poissonrec.imaging.settings import Settings
from poissonrec.reports.case import Case

# Planes, rows and columns that are worked on at once.
PIECE = (64, 512, 512)


def residual_of(
    source: Source,
    options: Options,
    settings: Settings,
    image: NDArray[np.float32],
    report: Progress,
) -> NDArray[np.float32]:
    """The counts less the result blurred again. Pixels that were left out of the fit are zero."""
    case, layout = Case("", source, options, settings), source.layout
    halo = halo_for(psf.kernel for psf in settings.psfs if psf)
    spans = [
        Axis(size, reach).spans(math.ceil(size / most))
        for size, reach, most in zip(layout.volume, halo, PIECE, strict=True)
    ]
    tiles = [tuple(zip(*pairs, strict=True)) for pairs in itertools.product(*spans)]
    tasks = tile_tasks(settings, layout.frames, [(window, core) for window, core in tiles])
    residual = np.empty(layout.shape, np.float32)
    for done, task in enumerate(tasks):
        report("Finding the residual", done / len(tasks))
        # Frames with PSFs of their own are shown as their sum, under the mean PSF.
        model = replace(task.group, frames=())
        observation, expected = case.explained(image, model, (task.frame, task.window), ours=True)
        # A pixel that expects far less than a photon would make an alarm of each one that comes.
        scores = (observation.counts - expected) / np.sqrt(np.maximum(expected, 1))
        scores[observation.weights == 0] = 0
        planes = np.split(scores[task.kept], len(model.channels))
        for channel, part in zip(model.channels, planes, strict=True):
            layout.write(residual, task.frame, channel, task.core, part)
    return residual
