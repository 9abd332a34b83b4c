"""The sky under bright compact sources and beside saturated regions.

A star that is not yet as sharp as it should be spills light into its wings, and deblurring pays
for that with a dark moat and a ring. Holding the sky level there makes the star sharpen instead.
"""

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.smoothing import smooth, smooth_sum

# The sky is read off this many samples each way, this far apart. They reach less far than a tile's
# margin, so that tiles agree about it.
SAMPLES, SPACING = 9, 4
# How far the scene around a source is looked at, to see whether its sky was only the PSF's wings.
AROUND = 12.0
# This share of the sky is not held, since its estimate still has a little of the source in it.
SLACK = 0.05
# Above this many photons, shares of the sky would dwarf its noise, and follow that instead.
BRIGHT_SKY = 400.0
MOST_REACH = 41
# The sky is held where a source, smoothed this much, is above this: about nine pixels round a star.
NEAR_WIDTH, NEAR = 3.5, 0.004


def _yardstick(sky: Volume) -> Volume:
    return np.asarray(np.minimum(sky, np.sqrt(BRIGHT_SKY * sky)))


def _bright(pilot: Volume, sky: Volume) -> Volume:
    return np.asarray(pilot > sky + 0.5 * _yardstick(sky) + 3 * np.sqrt(sky + 1))


def _level_sky(pilot: Volume) -> Volume:
    """The local median, fading to zero where darker pixels show that it is no level sky."""
    from scipy import ndimage

    samples = pilot[:, ::SPACING, ::SPACING]
    darkest, median = (
        ndimage.rank_filter(samples, rank, (1, SAMPLES, SAMPLES), mode="mirror")
        for rank in (1, SAMPLES**2 * 4 // 9)
    )
    # In the smoothed counts, noise alone spreads over a third of the root of the sky.
    spread = (median - darkest) / (np.sqrt(median) + SLACK * _yardstick(median))
    sky = (median * np.clip(3 - 4 * spread, 0, 1)).repeat(SPACING, 1).repeat(SPACING, 2)
    return smooth(sky[:, : pilot.shape[1], : pilot.shape[2]], SPACING / 2, deep=False)


def _under_sources(pilot: Volume) -> Volume:
    surroundings = np.expm1(smooth(np.log1p(pilot), 2 * SPACING, deep=False))
    if not (sources := _bright(pilot, surroundings)).any():
        return np.zeros(pilot.shape, np.float32)
    return np.asarray(
        _level_sky(pilot) * (smooth(sources.astype(np.float32), NEAR_WIDTH, False) > NEAR)
    )


def _beside_saturation(pilot: Volume, saturated: Volume, kernel: Volume) -> Volume:
    """The darkest level within the blur's reach; clipped data cannot vouch for a deeper one."""
    from scipy import ndimage

    reach = [min(side, MOST_REACH) for side in kernel.shape]
    darkest = ndimage.minimum_filter(pilot, [2 * side - 1 for side in reach])
    return np.asarray(darkest * ndimage.maximum_filter(saturated, reach))


class Sky:
    """The level below which a deblurred scene is not to fall: zero, except near bright things."""

    def __init__(self, blurred: Volume, pilot: Volume) -> None:
        self._near = blurred > 0
        self._most = blurred[self._near] - SLACK * _yardstick(blurred[self._near])
        self._share = self._most / (self._around(pilot) + np.float32(TINY))

    def _around(self, scene: Volume) -> Volume:
        return smooth_sum(scene * ~self._near, AROUND, deep=False)[self._near]

    def level(self, scene: Volume) -> Volume:
        """What passed for sky may be a PSF's wings, so it sinks as the scene around it does."""
        level = np.zeros(scene.shape, np.float32)
        level[self._near] = np.minimum(self._share * self._around(scene), self._most)
        return level


def find_sky(observation: Observation) -> Sky | None:
    operator, pilot, saturated = observation.operator, observation.pilot, observation.saturated
    if not operator.blurs:
        return None
    blurred = _under_sources(pilot)
    if saturated is not None and saturated.any():
        beside = _beside_saturation(pilot, operator.extend(saturated), operator.kernel)
        np.maximum(blurred, beside, out=blurred)
    return Sky(blurred, pilot) if blurred.any() else None
