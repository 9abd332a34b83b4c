"""Settle what each frame of one scene sees it through, where their sum would not say it all."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import as_volume
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.blur import BlurEstimator, settle_psfs
from poissonrec.imaging.motion.stack.crossing import crossed
from poissonrec.imaging.motion.stack.members import Frame
from poissonrec.imaging.motion.stack.overviews import MOST_TURN
from poissonrec.imaging.motion.stack.pose import Pose
from poissonrec.imaging.operators.warp import carried
from poissonrec.imaging.options import Options
from poissonrec.imaging.psf.finer import finer_psf
from poissonrec.imaging.psf.kernel import Psf, normalised, trimmed, window
from poissonrec.imaging.reading.given_psfs import frame_entries, load_entry, psf_entries
from poissonrec.imaging.settings import Group

# Estimates whose areas are within this factor are of one PSF. So many frames are tried for that.
SAME_AREA, TRIED_FRAMES = 1.12, 8
Groups = Callable[[], Sequence[Group]]


def _estimator(source: Source, groups: Groups, time: int) -> BlurEstimator:
    stacks = {scene: whole.of({time: Pose()}) for scene, whole in source.sums.items()}
    return BlurEstimator(replace(source, stacks=stacks, combined=1), groups)


def _own_estimates(
    source: Source, groups: Groups, channel: int, common: Psf, turned: bool
) -> list[Psf | None]:
    """From each frame's points. A frame that has too few is taken to be like the sum."""
    sums = list(source.sums.values())
    used = sorted(set.intersection(*({m.time for m in each.survey.members} for each in sums)))

    @cache
    def own(time: int) -> Psf | None:
        psf = _estimator(source, groups, time).psf(channel, points_only=True)
        return psf if psf and psf.kernel.size > 1 else None

    tried = map(own, used[:: len(used) // TRIED_FRAMES + 1])
    areas = [1 / np.square(psf.kernel).sum() for psf in tried if psf]
    differ = bool(areas) and (turned or max(areas) > SAME_AREA * min(areas))
    return [(differ and t in used and own(t)) or common for t in range(sums[0].series.length)]


def _stored(options: Options, channel: int, count: int) -> list[Frame] | None:
    """The frames of earlier settings, one for each time."""
    groups = options.settings.by_channel() if options.settings else []
    if channel >= len(groups) or not (frames := groups[channel].frames):
        return None
    if options.psf is not None and not any(f.psf and f.psf.estimated for f in frames):
        return None
    by_time = {frame.time: frame for frame in frames}
    if max(by_time) >= count and len({f.kernel.tobytes() for f in frames}) > 1:
        raise InputError(
            f"the settings hold the PSFs of {max(by_time) + 1} frames and there are {count}; "
            "give --psf too."
        )
    return [by_time.get(time, frames[0]) for time in range(count)]


def _mean_psf(frames: Sequence[Frame], fine: int, pixel: Any) -> Psf:
    """In the result's pixels. It stands for all frames where one PSF is asked for."""
    steps = np.array([1, fine, fine])
    kernels = [carried(f.kernel, steps[:, None] * f.pose.linear / steps) for f in frames]
    radii = (np.max([kernel.shape for kernel in kernels], 0) // 2).tolist()
    mean = np.sum(
        [
            frame.responses[0].precision * window(k, [n // 2 for n in k.shape], radii)
            for frame, k in zip(frames, kernels, strict=True)
        ],
        0,
    )
    psfs = {frame.time: frame.psf for frame in frames if frame.psf}
    names = list(dict.fromkeys(psf.description for psf in psfs.values()))
    notes = [
        f"Frame {time + 1}: {note}" if len(names) > 1 else note
        for time, psf in psfs.items()
        for note in psf.notes
    ]
    if any(psf.grid is not None for psf in psfs.values()):
        notes.append("The PSF varies over the field; each frame is modelled with its mean.")
    mean = normalised(trimmed(mean, 1e-5))
    return Psf(
        mean[0] if len(mean) == 1 else mean,
        "one for each frame" if len(names) > 1 else names[0] if names else "the pixel alone",
        tuple(dict.fromkeys(notes)),
        pixel,
        estimated=any(psf.estimated for psf in psfs.values()),
    )


def _are_alike(psfs: Sequence[Psf | None]) -> bool:
    kernels = [np.asarray(psf and psf.kernel) for psf in psfs]
    return all(np.array_equal(kernel, kernels[0]) for kernel in kernels)


def settle_blurs(
    source: Source, options: Options, estimator: BlurEstimator, groups: Groups
) -> tuple[list[Psf | None], dict[int, list[Frame]]]:
    """Each channel's PSF, and the frames of those channels whose frames are not summed."""
    coarse, fine = source.unenlarged or source, source.upsample
    if not source.sums:
        return settle_psfs(source, options, estimator), {}
    count = next(iter(source.sums.values())).series.length
    entries = frame_entries(coarse, options.psf)
    each = [
        settle_psfs(coarse, replace(options, psf=own), _estimator(coarse, groups, time))
        for time, own in enumerate(entries)
    ]
    psfs, frames = list(each[0]) if each else settle_psfs(coarse, options, estimator), {}
    poses = [member.pose for whole in source.sums.values() for member in whole.survey.members]
    turned = any(abs(pose.angle) > MOST_TURN or pose.stretch for pose in poses)
    asked = entries or [psf_entries(coarse, options.psf)] * count
    for channel, common in enumerate(psfs):
        own = [row[channel] for row in each] or [common] * count
        stored = _stored(options, channel, count)
        if stored and (options.psf is None or (common and common.estimated)):
            own = [frame.psf for frame in stored]
        elif not each and count > 1 and common and common.estimated and not options.settings:
            if estimator.psf(channel, points_only=True):
                own = _own_estimates(coarse, groups, channel, common, turned)
        own = [psf if psf and psf.kernel.size > 1 else None for psf in own]
        if fine == 1 and _are_alike(own) and not (turned and own[0]):
            psfs[channel] = own[0] if stored else common
            continue
        finer: list[Psf | None] = [None] * count
        for time, psf in enumerate(own if fine > 1 else ()):
            if time and psf is own[time - 1]:
                finer[time] = finer[time - 1]
            elif stored and psf is stored[time].psf and _upsample_of(options) == fine:
                finer[time] = stored[time].finer
            else:
                entry = asked[time][channel]
                again = psf and not psf.estimated and load_entry(source, entry, channel)
                finer[time] = finer_psf(psf, again or None, fine)
        kernels = [as_volume(psf.kernel if psf else np.ones(1)) for psf in own]
        frames[channel] = [
            Frame(scene, m.time, m.pose, (m.responses[channel],), own[m.time], finer[m.time])
            for scene, whole in source.sums.items()
            for m in (
                whole.survey.members
                if _are_alike(own) and not turned
                else crossed(whole, channel, kernels)
            )
        ]
        psfs[channel] = _mean_psf(frames[channel], fine, source.picture.voxel_size)
    return psfs, frames


def _upsample_of(options: Options) -> int:
    return int(options.settings.options.get("upsample", 1)) if options.settings else 1


def with_frames(group: Group, frames: dict[int, list[Frame]]) -> Group:
    """Colours that are restored together lie where the first does."""
    if group.channels[0] not in frames:
        return group
    colours = zip(*(frames[channel] for channel in group.channels), strict=True)
    joined = (replace(own[0], responses=tuple(f.responses[0] for f in own)) for own in colours)
    return replace(group, frames=tuple(joined))
