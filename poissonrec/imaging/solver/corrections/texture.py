"""Give back faint texture that may have been measured as noise.

A colour camera's blotches and a faint, even texture raise the spectrum at low frequencies alike,
and one image often cannot tell which it shows. The learned prior takes it for noise, lest it draw
blotches as filaments, and part of what it removed is returned here, as a plain blur would keep it.
"""

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.smoothing import weighted_smooth

# Smoothing over this width passes the bands of the hump. More than this share mottles a flat field.
WIDTH, MOST_SHARE = 2.0, 0.45


def return_texture(observation: Observation, scene: Volume) -> Volume:
    share = min(2 * observation.spectrum.hump, MOST_SHARE)
    if not share or observation.is_blurred:
        return scene
    removed = observation.counts - observation.expected(scene)
    returned = weighted_smooth(removed, observation.weights, WIDTH, deep=False)
    return np.asarray(np.maximum(scene + np.float32(share) * returned, np.float32(TINY)))
