"""Find what is in one frame only: a cosmic ray, a satellite, a bad pixel under drift.

At each pixel the frame that lies farthest from the rest is judged against their noise, or against
their scatter if that is more. So what changes in every frame, as a star's core does, stays.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.motion.cells import noise_share
from poissonrec.imaging.motion.stack.members import Member
from poissonrec.imaging.motion.stack.pose import fetch, nearest
from poissonrec.imaging.motion.stack.series import Series, blocks
from poissonrec.imaging.operators.smoothing import smooth, smooth_sum

# A thing starts at the first of these many standard deviations, and goes on down to the second.
FOUND, JOINED = 5.7, 2.5
# Faint, wide things are looked for after smoothing this much.
WIDTH = 1.5
# What a fraction of a pixel and the seeing may do, as shares of the slope and of the fine relief.
SLOPE_SLACK, RELIEF_SLACK = 0.2, 0.4
SEEING_WIDTH = 3.0
MARGIN, KEPT_FRAMES, NOBODY = 8, 12, -1
LEAST = np.float32(1e-12)
# A frame's departure from the mean, and the precision of that at the frame's usual level.
Departure = tuple[Volume, Volume]


class _Block:
    def __init__(
        self, series: Series, members: Sequence[Member], channel: int, region: Region
    ) -> None:
        self._series, self._members, self._place = series, members, (channel, region)
        self._frame = lru_cache(KEPT_FRAMES)(self._read)
        responses = [member.responses[channel] for member in members]
        figures = [(each.scale, each.sky, each.variance) for each in responses]
        self._scales, self._skies, self._variances = np.array(figures, np.float32).T
        self._total, self._weight = np.zeros((2, *self._frame(0)[0].shape), np.float32)
        for values, weight in map(self._frame, range(len(members))):
            self._total += values * weight
            self._weight += weight

    def _read(self, at: int) -> tuple[Volume, Volume]:
        """A frame in the scene's units, and its precision."""
        series, member, (channel, region) = self._series, self._members[at], self._place
        response, exposure = member.responses[channel], np.ones(1)
        values = (
            series.placed(member.time, channel, region, member.pose) - response.sky
        ) / response.scale
        if series.source.exposure is not None:
            places = member.pose.places(series.volume, region)
            exposure = fetch(
                lambda box: np.asarray(series.exposure(channel, box)), series.volume, places
            )
        seen = np.isfinite(values)
        weight = np.where(seen, response.precision * exposure, 0)
        return np.where(seen, values, 0).astype(np.float32), weight.astype(np.float32)

    def _judged(
        self, departures: Iterable[Departure], mean: Volume, share: float
    ) -> tuple[NDArray[np.int32], Volume, Departure]:
        """At each pixel the worst frame, its deviations from the rest, and its departure."""
        worst = np.full(mean.shape, NOBODY, np.int32)
        most, own, precision, total, weight, squares, count = np.zeros((7, *mean.shape), np.float32)
        for at, (departure, sure) in enumerate(departures):
            square = departure * departure * sure
            worse = square > most
            for kept, new in ((worst, at), (most, square), (own, departure), (precision, sure)):
                np.copyto(kept, new, where=worse)
            total += departure * sure
            weight += sure
            squares += square
            count += sure > 0
        weight = np.maximum(weight - precision, LEAST)
        rest = (total - own * precision) / weight
        scatter = (squares - most - rest * rest * weight) / np.maximum(count - 2, 1)
        camera, gap, scene = self._series.cameras[self._place[0]], own - rest, mean + rest
        # A third of the way to the frame's own value takes out Poisson's skew.
        light = self._scales[worst] * (scene + gap / 3) + self._skies[worst]
        noise = (
            share * (np.maximum(light, 0) + camera.read_variance + share) / self._variances[worst]
        )
        variance = np.maximum(noise, scatter) * (1 / np.maximum(precision, LEAST) + 1 / weight)
        deviations = np.abs(gap) / np.sqrt(variance + _slack(scene) + _seeing(scene, gap, variance))
        return worst, deviations * (count >= 3) * (worst != NOBODY), (own, precision)

    def owners(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The frame to leave out at each pixel, for sharp things and for wide ones."""
        spectrum, frames = self._series.cameras[self._place[0]].spectrum, range(len(self._members))
        mean = self._total / np.maximum(self._weight, LEAST)
        departures = ((values - mean, weight) for values, weight in map(self._frame, frames))
        worst, deviations, (own, precision) = self._judged(departures, mean, spectrum.variance)
        sharp = _things(worst, deviations)
        mean -= (sharp != NOBODY) * own * precision / np.maximum(self._weight - precision, LEAST)

        def smoothed(at: int) -> Departure:
            values, weight = self._frame(at)
            reach = smooth_sum(weight * (sharp != at), WIDTH, deep=False)
            departure = smooth_sum((values - mean) * weight * (sharp != at), WIDTH, deep=False)
            return departure / np.maximum(reach, LEAST), reach * (weight > 0)

        share = spectrum.coarse_power * noise_share(WIDTH, deep=False)
        wide = self._judged(map(smoothed, frames), smooth(mean, WIDTH, deep=False), share)
        return sharp, _things(*wide[:2])


def _slack(scene: Volume) -> Volume:
    slack = np.square(RELIEF_SLACK * (scene - smooth(scene, 1.0, deep=False)))
    for axis in (axis for axis in range(3) if scene.shape[axis] > 1):
        slack += np.square(SLOPE_SLACK * np.gradient(scene, axis=axis))
    return np.asarray(slack + LEAST)


def _seeing(scene: Volume, gap: Volume, variance: Volume) -> Volume | float:
    """The variance of a frame that is sharper or softer than the rest.

    Unlike a cosmic ray, such a frame departs wherever the scene has relief, and in step with it.
    """
    from scipy.ndimage import maximum_filter

    relief = np.abs(scene - smooth(scene, SEEING_WIDTH, deep=False))
    height = maximum_filter(relief, (1, *[2 * int(SEEING_WIDTH) + 1] * 2))
    if not (peaks := (relief == height) & (relief**2 > JOINED**2 * variance)).any():
        return 0.0
    beyond = np.sqrt(np.maximum(gap**2 - JOINED**2 * variance, 0))[peaks] / height[peaks]
    return np.asarray(np.square(np.quantile(beyond, 0.75, method="lower") * height / 2))


def _things(worst: NDArray[np.int32], deviations: Volume) -> NDArray[np.int32]:
    from skimage.measure import label

    found = deviations > FOUND
    if not found.any():
        return np.full_like(worst, NOBODY)
    things = label((worst + 1) * (deviations > JOINED))
    return np.where(np.isin(things, things[found]), worst, NOBODY)


def find_outliers(
    series: Series, members: Sequence[Member], channel: int
) -> list[NDArray[np.intp]]:
    """For each member, sorted flat indices into its frame."""
    volume = series.volume
    indices, owners = [np.zeros(0, np.intp)], [np.zeros(0, np.int32)]
    for planes, *across in blocks(volume) if len(members) >= 3 else ():
        wider = [
            slice(max(span.start - MARGIN, 0), min(span.stop + MARGIN, size))
            for span, size in zip(across, volume[1:], strict=True)
        ]
        core = (
            slice(None),
            *(
                slice(c.start - w.start, c.stop - w.start)
                for c, w in zip(across, wider, strict=True)
            ),
        )
        for worst in _Block(series, members, channel, (planes, *wider)).owners():
            places = np.nonzero(worst[core] != NOBODY)
            owners.append(worst[core][places])
            shifted = [at + span.start for at, span in zip(places, (planes, *across), strict=True)]
            indices.append(np.ravel_multi_index(shifted, volume))
    index, owner = np.concatenate(indices), np.concatenate(owners)
    in_frames = (
        member.pose.of_points(volume, np.unravel_index(index[owner == at], volume))
        for at, member in enumerate(members)
    )
    return [np.unique(np.ravel_multi_index(nearest(each), volume, "clip")) for each in in_frames]
