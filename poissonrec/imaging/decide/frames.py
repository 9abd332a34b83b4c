"""Settle what each frame of one scene sees it through, where their sum would not say it all."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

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


def _stored(options: Options, channel: int) -> dict[int, Psf | None]:
    """The frames' PSFs in earlier settings, by their times."""
    groups = options.settings.by_channel() if options.settings else []
    frames = groups[channel].frames if channel < len(groups) else ()
    if options.psf is None and any(f.is_blurred and not f.psf for f in frames):
        raise InputError("the frames' PSFs were too large for the settings; give --psf too.")
    return {frame.time: frame.psf for frame in frames}


def _for_times(stored: dict[int, Psf | None], count: int) -> list[Psf | None]:
    psfs = list(stored.values())
    if max(stored) >= count and not _are_alike(psfs):
        raise InputError(
            f"the settings hold the PSFs of {max(stored) + 1} frames and there are {count}; "
            "give --psf too."
        )
    return [stored.get(time, psfs[0]) for time in range(count)]


def _mean_psf(frames: Sequence[Frame], given: Sequence[Psf | None], source: Source) -> Psf:
    """In the result's pixels. It stands for all frames where one PSF is asked for."""
    steps = np.array([1, source.upsample, source.upsample])
    kernels = [carried(f.kernel, steps[:, None] * f.pose.linear / steps) for f in frames]
    radii = (np.max([kernel.shape for kernel in kernels], 0) // 2).tolist()
    mean = np.sum(
        [
            frame.responses[0].precision * window(k, [n // 2 for n in k.shape], radii)
            for frame, k in zip(frames, kernels, strict=True)
        ],
        0,
    )
    psfs = {frame.time: psf for frame in frames if (psf := given[frame.time])}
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
        source.picture.voxel_size,
        estimated=any(psf.estimated for psf in psfs.values()),
    )


def _are_alike(psfs: Sequence[Psf | None]) -> bool:
    kernels = [np.asarray(psf and psf.kernel) for psf in psfs]
    return all(np.array_equal(kernel, kernels[0]) for kernel in kernels)


def _finer(
    source: Source, options: Options, channel: int, psfs: Sequence[Psf | None]
) -> list[Psf | None]:
    """Each frame's PSF in the result's pixels, if those are finer."""
    if source.upsample == 1:
        return [None] * len(psfs)
    earlier, made = options.settings, {}
    if earlier and earlier.options.get("upsample") == source.upsample:
        made = {f.psf: f.finer for group in earlier.groups for f in group.frames if f.finer}
    asked = frame_entries(source, options.psf) or [psf_entries(source, options.psf)] * len(psfs)
    for psf, entries in zip(psfs, asked, strict=True):
        if psf not in made:
            given = psf and not psf.estimated
            again = load_entry(source, entries[channel], channel) if given else None
            made[psf] = finer_psf(psf, again, source.upsample)
    return [made[psf] for psf in psfs]


def _frames(
    source: Source, options: Options, channel: int, psfs: Sequence[Psf | None], turned: bool
) -> list[Frame]:
    finer, frames = _finer(source, options, channel, psfs), list[Frame]()
    blurs = [(psf, fine, bool(psf)) for psf, fine in zip(psfs, finer, strict=True)]
    kernels = [as_volume(psf.kernel if psf else np.ones(1)) for psf in psfs]
    for scene, whole in source.sums.items():
        # The survey knew no PSF, which does no harm while all frames have the same.
        settled = (_are_alike(psfs) and not turned) or options.transforms is not None
        frames += [
            Frame(scene, m.time, m.pose, (m.responses[channel],), *blurs[m.time])
            for m in (whole.survey.members if settled else crossed(whole, channel, kernels))
        ]
    return frames


def settle_blurs(
    source: Source, options: Options, estimator: BlurEstimator, groups: Groups
) -> tuple[list[Psf | None], dict[int, list[Frame]]]:
    """Each channel's PSF, and the frames of those channels whose frames are not summed."""
    if not source.sums:
        psfs = settle_psfs(source, options, estimator)
        # The mean PSF of earlier frames may be in finer pixels, so the first frame's is taken.
        earlier = (_stored(options, at) if options.psf is None else {} for at in range(len(psfs)))
        return [next(iter(own.values()), psf) for own, psf in zip(earlier, psfs, strict=True)], {}
    coarse, count = source.unenlarged or source, next(iter(source.sums.values())).series.length
    listed = [
        settle_psfs(coarse, replace(options, psf=own), _estimator(coarse, groups, time))
        for time, own in enumerate(frame_entries(coarse, options.psf))
    ]
    psfs, frames = list(listed[0]) if listed else settle_psfs(coarse, options, estimator), {}
    poses = [member.pose for whole in source.sums.values() for member in whole.survey.members]
    turned = any(abs(pose.angle) > MOST_TURN or pose.stretch for pose in poses)
    for channel, common in enumerate(psfs):
        own = [row[channel] for row in listed] or [common] * count
        estimated, stored = common and common.estimated, _stored(options, channel)
        if stored and (options.psf is None or estimated):
            own = _for_times(stored, count)
        elif common and estimated and count > 1 and not (listed or options.settings):
            has_points = estimator.psf(channel, points_only=True)
            own = _own_estimates(coarse, groups, channel, common, turned) if has_points else own
        blurs = [psf if psf and psf.kernel.size > 1 else None for psf in own]
        if source.upsample == 1 and _are_alike(blurs) and not (turned and blurs[0]):
            psfs[channel] = own[0]
            continue
        frames[channel] = _frames(source, options, channel, blurs, turned)
        psfs[channel] = _mean_psf(frames[channel], own, source)
    return psfs, frames


def with_frames(group: Group, frames: dict[int, list[Frame]]) -> Group:
    """Colours that are restored together lie where the first does."""
    if group.channels[0] not in frames:
        return group
    colours = zip(*(frames[channel] for channel in group.channels), strict=True)
    joined = (replace(own[0], responses=tuple(f.responses[0] for f in own)) for own in colours)
    return replace(group, frames=tuple(joined))
