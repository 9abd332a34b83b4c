"""Any observation as a blurred picture of its scene, for what looks at pixels."""

import math

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume, as_volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.convolution import blur

# The picture is given so many photons that their noise is as good as Gaussian.
LEAST_ROOT = 10.0


def over_scene(observation: Observation, scene: Volume) -> Observation:
    """It shows what the values do, as far as the operator treats all places alike.

    The misfit of `scene` is back-projected, and its noise made white (Zackay and Ofek 2017).
    """
    operator, tiny = observation.operator, np.float32(TINY)
    if operator.overlays:
        return observation
    share, model = float(operator.kernel.sum()), observation.expected(scene)
    weights, seen = np.maximum(observation.weights, tiny), observation.weights > 0
    even = seen / np.maximum(operator.even, tiny)
    pull = operator.back_project((observation.counts - model) / weights * even)
    passed = abs(np.fft.fftn(operator.kernel, operator.scene_shape, (0, 1, 2)))
    # The kernel has no negative lobes, so it passes fine detail that the operator does not.
    power = np.maximum(operator.power, passed**2) + 1e-4
    error = np.fft.ifftn(np.fft.fftn(pull) * passed / power).real / share
    reach = operator.back_project(seen.astype(np.float32))
    variance = operator.back_project(model * even / weights**2) / np.maximum(reach, tiny) / share**2
    variance, error, inside = map(operator.crop, (variance, error, reach > tiny))
    direct = blur(operator.kernel / share, operator.frame_shape)
    # The light from beyond the frame is the scene's own, as far as that reaches.
    wider = np.pad(scene, [(n, n) for n in direct.kernel.shape], mode="edge")
    starts = np.add(operator.corner, direct.kernel.shape) - direct.corner
    blurred = direct.project(
        as_volume(wider[tuple(map(slice, starts, starts + direct.scene_shape))])
    )
    exposure = max(share**2, LEAST_ROOT / math.sqrt(variance.mean() + TINY)) * as_volume(inside)
    background = as_volume(np.maximum(exposure**2 * variance - exposure * blurred, 0))
    counts = as_volume(np.maximum(exposure * (blurred + error) + background, 0))
    return Observation(
        counts, direct, background, exposure, deep=observation.deep, level=observation.level
    )
