"""Go through the frames of one scene: which to use, where each lies, and what each weighs."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from poissonrec.imaging.motion.stack.landmarks import halvings
from poissonrec.imaging.motion.stack.members import Member
from poissonrec.imaging.motion.stack.orientation import POINTED, orientation, peaks_of
from poissonrec.imaging.motion.stack.outliers import find_outliers
from poissonrec.imaging.motion.stack.photometry import Response, responses
from poissonrec.imaging.motion.stack.pose import Pose
from poissonrec.imaging.motion.stack.registration import register
from poissonrec.imaging.motion.stack.series import Series, blocks

# Frames that lie within this many pixels of the first are still.
STILL = 0.2
# A pose is off from so many of the peaks' misses, up to so many pixels: a lattice fits farther too.
MISSES, FARTHEST = 2.0, 7.0
# Frames are alike if their scales and their variances are within these factors of each other.
ALIKE_SCALE, ALIKE_VARIANCE = 1.2, 1.3


@dataclass(frozen=True)
class Survey:
    members: tuple[Member, ...]
    moves: bool
    alike: bool

    @property
    def is_plain(self) -> bool:
        """Whether the mean of the members says it all."""
        clean = not any(len(each) for member in self.members for each in member.outliers.values())
        return (
            self.alike and clean and not self.moves and not any(m.unrecorded for m in self.members)
        )


def _are_alike(channels: list[list[Response]]) -> bool:
    figures = np.array([[(each.scale, each.variance) for each in frames] for frames in channels])
    return bool((figures.max(1) < figures.min(1) * (ALIKE_SCALE, ALIKE_VARIANCE)).all())


def _in_one_frames_units(frames: list[Response], alike: bool) -> list[Response]:
    """The first's; or the mean of frames that are alike, which is the less noisy."""
    scale, sky = np.mean([(each.scale, each.sky) for each in frames[: None if alike else 1]], 0)
    return [each.in_units_of(float(scale), float(sky)) for each in frames]


def _travel(pose: Pose, series: Series) -> float:
    turn = np.abs(pose.linear - np.eye(3)).max()
    return float(np.abs(pose.shift).max() + turn * max(series.volume[1:]) / 2)


def _unrecorded(series: Series, time: int) -> int:
    channels = (channel for channel, camera in enumerate(series.cameras) if camera.unmeasured)
    places = itertools.product(channels, blocks(series.volume))
    return sum(int(np.isnan(series.measured(time, *place)).sum()) for place in places)


def _placed(series: Series, times: Sequence[int], trusted: bool) -> list[Pose]:
    """The starts are tried first, then the frames' peaks, and then all their pixels."""
    starts = dict(series.starts)
    if first := starts.get(times[0]):
        back = np.linalg.inv(first.linear).astype(float)
        undone = Pose.of(back, -back @ first.shift)
        starts = {time: starts.get(time, Pose()).after(undone) for time in times[1:]}
    if trusted or len(times) == 1:
        return [starts.get(time, Pose()) for time in times]
    series = replace(series, starts=dict(starts))
    peaks, binning = peaks_of(series, times[0]), 1 << halvings(series.volume)
    others = times[1:] if len(peaks) else ()
    by_peaks = {time: orientation(peaks, peaks_of(series, time), binning) for time in others}
    for time, found in by_peaks.items():
        if found and found.is_far:
            starts[time] = starts.get(time, Pose()).after(found.pose)
    poses = register(replace(series, starts=starts), times)
    placed = []
    for time, pose in zip(times, [pose.seen_from(poses[0]) for pose in poses], strict=True):
        if (found := by_peaks.get(time)) and (found.is_far or found.miss < POINTED):
            # Bright stars of unlike widths can mislead the pixels, but not their own peaks.
            left = Pose() if found.is_far else found.pose
            left = replace(left, shift=(pose.shift[0], *left.shift[1:]))
            apart = _travel(pose.seen_from(left), series)
            pose = left if STILL + MISSES * found.miss < apart < FARTHEST else pose
        placed.append(starts[time].after(pose) if time in starts else pose)
    return placed


def survey(series: Series, times: Sequence[int], trusted: bool = False) -> Survey:
    """If the series' starts are `trusted`, the frames are taken to lie just there."""
    poses, channels = _placed(series, times, trusted), range(len(series.cameras))
    found = [responses(series, times, poses, channel) for channel in channels]
    shown = [any(frames[at].shows_scene for frames in found) for at in range(len(times))]
    if len(times) > sum(shown) > len(times) / 2:
        return survey(series, list(itertools.compress(times, shown)), trusted)
    alike, moves = _are_alike(found), max(_travel(pose, series) for pose in poses) > STILL
    by_frame = zip(*(_in_one_frames_units(frames, alike) for frames in found), strict=True)
    members = list(map(Member, times, poses, by_frame))
    outliers = {
        channel: find_outliers(series, members, channel)
        for channel in channels
        # A detector's elements count single photons, of which any would pass for an outlier.
        if not (series.cameras[channel].noiseless or series.source.picture.carried.has_elements)
    }
    filled = [_unrecorded(series, time) for time in times]
    members = [
        replace(
            member,
            outliers={channel: each[at] for channel, each in outliers.items()},
            unrecorded=filled[at] - min(filled),
        )
        for at, member in enumerate(members)
    ]
    return Survey(tuple(members), moves, alike)
