"""The weighted sum of the frames' back-projections, which holds what they say about the scene."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.source import Map
from poissonrec.imaging.motion.stack.fractions import RADIUS, between_pixels
from poissonrec.imaging.motion.stack.members import Member
from poissonrec.imaging.motion.stack.photometry import Response
from poissonrec.imaging.motion.stack.pose import Pose, box_around, fetch
from poissonrec.imaging.motion.stack.series import Series
from poissonrec.imaging.motion.stack.survey import Survey
from poissonrec.imaging.operators.smoothing import smooth

# Single photons would ring, and show no detail so fine. So fractions of a pixel count only from the
# first of these many photons in the sum, and fully at the second; they are counted over this width.
FEW, ENOUGH, COUNTED_OVER = 1.5, 4.0, 1.5
Values = NDArray[np.float64]


@dataclass(frozen=True)
class FrameSum:
    series: Series
    survey: Survey

    def of(self, poses: Mapping[int, Pose]) -> "FrameSum":
        """The plain mean of some of the frames as they were recorded, in these poses."""
        members = tuple(
            replace(m, pose=poses[m.time], responses=(Response(),) * len(m.responses))
            for m in self.survey.members
            if m.time in poses
        )
        return FrameSum(self.series, Survey(members, moves=True, alike=True))

    @property
    def shares(self) -> dict[int, float]:
        """What each frame is worth, by its time."""
        weights = sum(self._weights(channel) for channel in range(len(self.series.cameras)))
        times = (member.time for member in self.survey.members)
        return dict(zip(times, np.divide(weights, np.sum(weights)).tolist(), strict=True))

    def _weights(self, channel: int) -> Values:
        """Each member's worth in frames that have the noise of the result's levels."""
        responses = [member.responses[channel] for member in self.survey.members]
        unit = np.mean([each.variance for each in responses[: None if self.survey.alike else 1]])
        return np.array([each.precision * unit for each in responses])

    @property
    def frames(self) -> float:
        return float(np.mean([self._weights(c).sum() for c in range(len(self.series.cameras))]))

    def _placed(
        self, member: Member, channel: int, region: Region, given: Map | None
    ) -> tuple[Values, NDArray[Any] | float]:
        """The values at the nearest pixels, blank where none counts, and what the fractions add."""
        series, moves = self.series, self.survey.moves
        places = (member.pose if moves else Pose()).places(series.volume, region)
        if (box := box_around(places, series.volume, RADIUS * moves)) is None:
            return np.full([span.stop - span.start for span in region], np.nan), 0.0
        values = series.measured(member.time, channel, box)
        values[member.outliers_in(channel, series.volume, box)] = np.nan
        if given is not None:
            values = np.where(np.isnan(values), np.nan, given.read(series.scene, channel, box))
        places = [along - span.start for along, span in zip(places, box, strict=True)]
        whole = fetch(values.__getitem__, values.shape, places)
        between = moves and given is None and member.pose.is_level
        between = between and any(np.any(along % 1) for along in places)
        return whole, between_pixels(values, places) if between else 0.0

    def read(self, channel: int, region: Region, given: Map | None = None) -> tuple[Values, Volume]:
        """The mean in one frame's units, or that of a map of the detector, and its depth."""
        series, members, camera = self.series, self.survey.members, self.series.cameras[channel]
        total, finer, depth = np.zeros((3, *(span.stop - span.start for span in region)))
        clipped = np.full(total.shape, given is None and camera.white is not None)
        for member, weight in zip(members, self._weights(channel), strict=True):
            values, fractions = self._placed(member, channel, region, given)
            used, response = np.isfinite(values), member.responses[channel]
            if given is None:
                clipped &= ~(values < (camera.white or 0))
                sky = camera.offset + camera.gain * response.sky
                values = (values - sky) / response.scale + camera.offset
            np.add(total, weight * values, out=total, where=used)
            np.add(finer, weight / response.scale * fractions, out=finer, where=used)
            depth += weight * used
        if finer.any():
            photons = (total - depth * camera.offset) / camera.gain + depth * camera.read_variance
            around = smooth(photons.clip(0, 2 * ENOUGH), COUNTED_OVER, deep=False)
            total += finer * np.clip((around - FEW) / (ENOUGH - FEW), 0, 1)
        mean = np.where(clipped, camera.white or 0, total / np.maximum(depth, 1e-30))
        if not depth.all():
            # What no frame measured stays as the first has it: blank, padding or masked.
            first = (
                given.read(series.scene, channel, region)
                if given
                else series.recorded(members[0].time, channel, region)
            )
            np.copyto(mean, first, where=depth == 0)
        return mean, depth.astype(np.float32)
