"""Each frame's exposure and sky, from how its patches follow those of the other frames."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.motion.cells import cell_sums, halved
from poissonrec.imaging.motion.stack.pose import Pose
from poissonrec.imaging.motion.stack.series import Series, blocks

Patches = NDArray[np.float64]
# Patches are at least 8 pixels wide, so that seeing and fractions of a pixel hardly change them.
LEAST_HALVINGS, MOST_PATCHES, LEAST_PATCHES = 3, 48 * 48, 12
# A patch this many deviations off the line holds something else; a slope is believed from as many.
SURE = 4.0
# What misalignment and seeing may do to a patch, as a share of the heights around it.
SLACK = 0.25
# A frame with less than this share of the usual light has none.
DARK = 0.002
# A slope is fitted only if the patches vary this many times as much as their noise.
LEAST_CONTRAST = 3.0
# From the median squared difference of two frames to the variance of a median of frames.
MEDIAN_NOISE = 1.7
# Patches are compared only if they hold this many photons.
LEAST_PHOTONS = 5
LEAST_VARIANCE, ROUNDS, MANY_FRAMES = 1e-4, 3, 16


@dataclass(frozen=True)
class Response:
    """A frame's light is `scale * scene + sky`, and has this variance in a usual pixel."""

    scale: float = 1.0
    sky: float = 0.0
    variance: float = 1.0
    # False if the scene would have shown in the frame, and does not.
    shows_scene: bool = True

    @property
    def precision(self) -> float:
        return self.scale**2 / self.variance

    def in_units_of(self, scale: float, sky: float) -> "Response":
        ratio = self.scale / scale
        return Response(ratio, self.sky - ratio * sky, self.variance, self.shows_scene)


def _patches(series: Series, time: int, channel: int, pose: Pose) -> Patches:
    """Mean light, through all planes; NaN where much of a patch was not seen."""
    volume = series.volume
    times = max(LEAST_HALVINGS, math.ceil(math.log(math.prod(volume[1:]) / MOST_PATCHES, 4)))
    light, seen, area = np.zeros((3, *halved(volume, times)[1:]))
    for block in blocks(volume, 1 << times):
        part = series.placed(time, channel, block, pose)
        known = np.isfinite(part)
        top, left = (span.start >> times for span in block[1:])
        parts = (np.where(known, part, 0), known, np.ones_like(part))
        for total, each in zip((light, seen, area), parts, strict=True):
            sums = cell_sums(each, times).sum(0)
            total[top : top + len(sums), left : left + sums.shape[1]] += sums
    return np.asarray(light / np.where(seen >= 0.9 * area.max(), seen, np.nan))


def _line(own: Patches, others: Patches, noise: float) -> tuple[float, float, NDArray[np.bool_]]:
    """The slope of `own` over `others`, which have this variance; its error; the patches on it."""
    from scipy.ndimage import maximum_filter, uniform_filter

    kept = both = np.isfinite(own) & np.isfinite(others)
    middle = np.median(others[both])
    own, others = np.where(both, own, 0), np.where(both, others - middle, 0)
    # A patch weighs as much as those beside it, into which a star's light may spill.
    around, height = uniform_filter(others, 3, mode="constant"), maximum_filter(np.abs(others), 3)
    slope, error = 1.0, math.inf
    for _ in range(4):
        lever = (around - around[kept].mean()) * kept
        spread, chance = float(np.vdot(lever, others)), noise * kept.sum() / 9
        if kept.sum() < LEAST_PATCHES or spread <= LEAST_CONTRAST * chance:
            break
        slope = float(np.vdot(lever, own)) / (spread - chance)
        left = own - slope * others
        left = (left - np.median(left[both])) * both
        # Light that other seeing has moved to the next patch cancels in their sum.
        summed, left = 9 * np.abs(uniform_filter(left, 3, mode="constant")), np.abs(left)
        deviation = 1.48 * np.median(left[both])
        error = float(np.linalg.norm(lever * np.maximum(deviation, left))) / (spread - chance)
        kept = both & (np.minimum(left, summed) <= SURE * deviation + SLACK * abs(slope) * height)
    return slope, error, kept


def _response(own: Patches, others: Patches, noise: float) -> Response:
    if not np.isfinite(own + others).any():
        return Response()
    slope, error, kept = _line(own, others, noise)
    level, usual = float(own[kept].mean()), float(others[kept].mean())
    # A difference that the patches' scatter would explain is none.
    if abs(level - usual) < SURE * np.std((own - others)[kept]) / math.sqrt(kept.sum()):
        level = usual if abs(slope - 1) < SURE * error else level
    exposure = level / usual if usual > 0 else 1.0
    # Plain causes come first: another exposure alone, or another sky alone.
    plain = min((exposure, 1.0), key=lambda scale: abs(scale - slope))
    if error == math.inf:
        plain = exposure if usual**2 > SURE**2 * noise else 1.0
    scale = max(slope if abs(slope - plain) > SURE * error else plain, DARK)
    visible = SURE * error
    missing = visible < 1 - slope and slope < 3 * error and not DARK < exposure < 2 * visible
    return Response(scale, level - scale * usual, shows_scene=scale > DARK and not missing)


def _scene(frames: Patches) -> tuple[Patches, float]:
    """A median, which what is in one frame only cannot move, and its variance."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        scene = np.nanmedian(frames, 0)
        # The median of few photons lies below their mean.
        scene += np.nan_to_num(np.nanmedian(np.nanmean(frames - scene, (1, 2))))
        noise = MEDIAN_NOISE * np.nanmedian(np.square(np.diff(frames, axis=0))) / len(frames)
    scene[np.isfinite(frames).sum(0) < min(len(frames), 3)] = np.nan
    return scene, float(np.nan_to_num(noise))


def _fitted(patches: Patches, levels: Patches) -> list[Response]:
    found = [Response(sky=level - np.median(levels)) for level in levels]
    alike = patches - np.array([each.sky for each in found])[:, None, None]
    for _ in range(ROUNDS * (len(patches) > 1)):
        shown = np.array([each.shows_scene for each in found])
        # Among many frames, a frame's own noise has no say in the median.
        common = _scene(alike[shown]) if shown.sum() > MANY_FRAMES else None
        for at, own in enumerate(patches):
            if (others := shown & (np.arange(len(patches)) != at)).any():
                found[at] = _response(own, *(common or _scene(alike[others])))
                alike[at], shown[at] = (
                    (own - found[at].sky) / found[at].scale,
                    found[at].shows_scene,
                )
    return found


def responses(
    series: Series, times: Sequence[int], poses: Sequence[Pose], channel: int
) -> list[Response]:
    """Against a frame of middling exposure."""
    patches = np.array([_patches(series, t, channel, p) for t, p in zip(times, poses, strict=True)])
    levels = np.nansum(patches, (1, 2)) / np.maximum(np.isfinite(patches).sum((1, 2)), 1)
    read_variance = series.cameras[channel].read_variance
    photons = (np.median(levels) + read_variance) * math.prod(series.volume)
    if photons < LEAST_PHOTONS * patches[0].size:
        # So few tell no sky from an exposure, and that only where it is far from the usual.
        ratios = levels / np.median(levels) if np.median(levels) > 0 else np.ones(len(times))
        certain = np.abs(ratios - 1) * math.sqrt(max(photons, 0)) > 2 * SURE
        found = [Response(scale) for scale in np.where(certain, ratios.clip(DARK), 1).tolist()]
    else:
        found = _fitted(patches, levels)
    usual = np.median(
        [(at - each.sky) / each.scale for at, each in zip(levels, found, strict=True)]
    )
    levels = np.array([each.scale * usual + each.sky for each in found])
    variances = np.maximum(levels, 0) + read_variance + LEAST_VARIANCE
    return [replace(each, variance=v) for each, v in zip(found, variances.tolist(), strict=True)]
