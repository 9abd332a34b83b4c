"""What is kept of a frame while it is some other's neighbour."""

from dataclasses import dataclass

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.motion.bands import detail_of
from poissonrec.imaging.motion.cells import cell_sums
from poissonrec.imaging.motion.movie.velocity import Guides, guides_of
from poissonrec.imaging.operators.smoothing import weighted_smooth

# A pixel with less than this exposure is filled from around it, over this width.
LEAST_EXPOSURE, FILL_WIDTH = 0.01, 1.5


def _rate(observation: Observation) -> Volume:
    signal, exposure = observation.signal, observation.exposure
    if exposure is None:
        return signal
    if exposure.min() >= LEAST_EXPOSURE:
        return signal / exposure
    lacking = np.maximum(LEAST_EXPOSURE - exposure, 0)
    around = weighted_smooth(signal, exposure, FILL_WIDTH, deep=False)
    return np.asarray((signal + lacking * around) / (exposure + lacking))


def _stabilised(observation: Observation, rate: Volume) -> Volume:
    """The scene in cells, with a noise of about 1. Colours are added up."""
    if observation.background is not None:
        rate = rate + observation.background.mean()
    rate = rate if observation.deep else rate.sum(0, keepdims=True)
    whole_cells = np.pad(rate, [(0, 0), *((0, size % 2) for size in rate.shape[1:])], "edge")
    counts = cell_sums(whole_cells) / np.float32(observation.spectrum.coarse_power)
    return np.asarray(2 * np.sqrt(np.maximum(counts, 0) + 3 / 8), np.float32)


@dataclass(frozen=True)
class Neighbour:
    # With a border of one pixel.
    rate: Volume
    exposure: Volume | None
    # The pictures by which the motion of parts is measured, and the drift of the whole.
    guides: Guides
    landmarks: Volume

    @classmethod
    def of(cls, observation: Observation) -> "Neighbour":
        rate = _rate(observation)
        cells, padded = (
            _stabilised(observation, rate),
            np.pad(rate, [(0, 0), (1, 1), (1, 1)], "edge"),
        )
        guides = guides_of(cells, observation.deep)
        return cls(padded, observation.exposure, guides, detail_of(cells))
