"""Give back the light that a prior took.

Every prior lowers peaks, and under a Poisson likelihood that loses flux. The repair is a
Lucy-Richardson step on a smooth factor, which conserves flux and adds next to no noise: everywhere
at a broad scale, and at fine scales only where the misfit is far more than noise could explain.
"""

import numpy as np

from poissonrec.imaging.arrays import TINY, Volume
from poissonrec.imaging.smoothing import bell, smooth, smooth_sum
from poissonrec.imaging.solver.likelihood import Likelihood
from poissonrec.imaging.solver.measurement import Measurement

FINE_WIDTHS, BROAD_WIDTH = (1.5, 3.0), 16.0
# A misfit counts from the first of these many standard deviations, and fully at the second.
DOUBTFUL, CERTAIN = 3.5, 5.0
FINE_STEPS = 3


def restore_flux(measurement: Measurement, scene: Volume) -> Volume:
    likelihood, deep = Likelihood(measurement), measurement.deep
    scene, sensitivity = scene.copy(), measurement.sensitivity
    inflation = np.prod([1 + 2 * correlation for correlation in measurement.correlation])

    def missing_and_present(width: float, deep: bool) -> tuple[Volume, Volume]:
        missing = smooth_sum(-scene * likelihood(scene), width, deep)
        return missing, smooth_sum(scene * sensitivity, width, deep) + np.float32(TINY)

    def scale(share: Volume, width: float, deep: bool) -> None:
        scene[:] *= 1 + smooth(np.clip(share, -1, 1), width, deep)

    for width in FINE_WIDTHS:
        missing, present = missing_and_present(width, deep)
        averaging = inflation * np.square(bell(width)).sum() ** (3 if deep else 2)
        # One photon more than the model's keeps a lone count from being significant.
        photon = bell(width).max() ** (3 if deep else 2)
        deviations = missing / np.sqrt(averaging * (present + np.abs(missing) / 2) + photon**2)
        found = np.clip((deviations - DOUBTFUL) / (CERTAIN - DOUBTFUL), 0, 1).astype(np.float32)
        if not found.any():
            continue
        # Reach out to the wings of each source that was found.
        gate = np.minimum(8 * smooth(found, width, deep), 1)
        for step in range(FINE_STEPS):
            if step:
                missing, present = missing_and_present(width, deep)
            scale(gate * missing / present, width, deep)
    missing, present = missing_and_present(BROAD_WIDTH, False)
    scale(missing / present, BROAD_WIDTH, False)
    return scene
