"""Each frame's place, exposure and sky once more, now that its PSF is known.

Two frames, each blurred by the other's PSF, are one picture. So what still differs between them is
not the seeing's doing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import Floats, Volume, as_volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.motion.matching import LEAST_SIDE
from poissonrec.imaging.motion.stack.members import Member
from poissonrec.imaging.motion.stack.sum import FrameSum
from poissonrec.imaging.operators.smoothing import smooth, weighted_smooth
from poissonrec.imaging.operators.warp import carried
from poissonrec.imaging.psf.finer import about_middle

# The middle of the frames is compared, up to these sizes, and after this much more blur.
PLANES, FLAT_SIDE, DEEP_SIDE, WIDTH = 32, 512, 160, 1.5
# A pixel is compared if no more than this share of its blur fell on what was not measured.
MOST_UNSEEN = 0.03
# A change is believed from this many standard deviations.
SURE, ROUNDS, LEAST_PIXELS = 3.0, 3, 100


def _light(whole: FrameSum, member: Member, channel: int, region: Region) -> tuple[Volume, Volume]:
    """A frame's photons over the scene, with its holes filled; and those holes."""
    camera = whole.series.cameras[channel]
    values, depth = whole.of({member.time: member.pose}).read(channel, region)
    seen = as_volume((depth > 0) & (values < (camera.white or np.inf)))
    light = as_volume(np.where(seen, (values - camera.offset) / camera.gain, 0))
    return np.where(seen, light, weighted_smooth(light, seen, 2.0, deep=False)), 1 - seen


def _blurred(picture: Volume, kernel: Volume, beyond: float) -> Volume:
    from scipy.signal import fftconvolve

    return smooth(as_volume(fftconvolve(picture - beyond, kernel, "same") + beyond), WIDTH, False)


def _against(
    whole: FrameSum, channel: int, member: Member, best: Member, kernels: Sequence[Volume]
) -> Member:
    volume = whole.series.volume
    sides = (PLANES, *[FLAT_SIDE if volume[0] == 1 else DEEP_SIDE] * 2)
    spans = zip(volume, np.minimum(volume, sides).tolist(), strict=True)
    region = tuple(slice((size - n) // 2, (size + n) // 2) for size, n in spans)
    own_blur, best_blur = (
        carried(as_volume(about_middle(kernels[m.time])), m.pose.linear) for m in (member, best)
    )
    light, holes = _light(whole, best, channel, region)
    wanted, unseen = _blurred(light, own_blur, light.mean()), _blurred(holes, own_blur, 1)
    axes, unit = [a for a in range(3) if volume[a] >= LEAST_SIDE], best.responses[channel]
    for _ in range(ROUNDS):
        light, holes = _light(whole, member, channel, region)
        used = np.maximum(unseen, _blurred(holes, best_blur, 1)) < MOST_UNSEEN
        if used.sum() < LEAST_PIXELS:
            break
        own, response = _blurred(light, best_blur, light.mean()), member.responses[channel]
        ratio = response.scale / unit.scale
        terms: Floats = np.array([wanted, *(np.gradient(wanted, axis=a) for a in axes)], float)
        terms = terms[:, used] - terms[:, used].mean(1, keepdims=True)
        inverse = np.linalg.pinv(terms @ terms.T)
        change = inverse @ (terms @ (own / ratio - wanted)[used])
        errors = np.sqrt(np.diag(inverse) * (response.variance / ratio**2 + unit.variance))
        change *= abs(change) > SURE * errors
        ratio *= 1 + float(np.clip(change[0], -0.9, 9))
        sky = float(np.mean((own - ratio * (wanted - unit.sky))[used]))
        responses, step = list(member.responses), np.zeros(3)
        responses[channel], step[axes] = (
            replace(response, scale=ratio * unit.scale, sky=sky),
            -change[1:],
        )
        pose = member.pose.moved(member.pose.linear @ step)
        member = replace(member, pose=pose, responses=tuple(responses))
        if not change.any():
            break
    return member


def crossed(whole: FrameSum, channel: int, kernels: Sequence[Volume]) -> list[Member]:
    """In the first frame's units, and where it has the scene. There is a kernel for each time."""
    members = whole.survey.members
    best = max(members, key=lambda member: member.responses[channel].precision)
    found = [m if m is best else _against(whole, channel, m, best, kernels) for m in members]
    first = found[0]
    return [
        replace(
            member,
            pose=member.pose.seen_from(first.pose),
            responses=tuple(
                own.in_units_of(unit.scale, unit.sky)
                for own, unit in zip(member.responses, first.responses, strict=True)
            ),
        )
        for member in found
    ]
