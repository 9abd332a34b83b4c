"""Find a frame that is turned far, mirrored or at another scale, by the pattern of its peaks."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.motion.stack import landmarks
from poissonrec.imaging.motion.stack.overviews import MOST_TURN
from poissonrec.imaging.motion.stack.pose import Pose
from poissonrec.imaging.motion.stack.series import Series
from poissonrec.imaging.operators.smoothing import smooth

# X + iY, from the middle of the frame.
Peaks = NDArray[np.complex128]
# Peaks are taken at this width and from this many deviations. Pairs of the highest are tried.
WIDTH, CLEAR, MOST_PEAKS, PAIRED = 2.0, 5.0, 60, 12
# Peaks agree within this many pixels, and so many, and this share, must.
NEAR, LEAST_AGREEING, LEAST_SHARE = 1.5, 5, 0.25
MOST_SCALE = 1.25
# Thousands of maps are tried, so chance must give the best one this seldom.
CHANCE = 1e-7
# A scale, or a departure from a quarter turn, is believed from this many standard deviations.
SURE = 4.0
# Nor does a scale count if it moves no peak by this many pixels.
LEAST_STRETCH = 0.2
# Peaks that miss by less than this are points.
POINTED = 0.08


def peaks_of(series: Series, time: int) -> Peaks:
    """The highest first, in the overview's pixels."""
    from scipy.ndimage import maximum_filter

    overview = landmarks.overview(series, time)
    flat = np.nan_to_num(overview).sum(0, keepdims=True) / math.sqrt(len(overview))
    height = smooth(flat, WIDTH, deep=False)[0] * math.sqrt(4 * math.pi) * WIDTH
    found = (height == maximum_filter(height, 7)) & (height > CLEAR)
    y, x = np.array(np.nonzero(found[3:-3, 3:-3])) + 3
    y, x = (each[np.argsort(-height[y, x])[:MOST_PEAKS]] for each in (y, x))

    def summit(before: NDArray[np.float32], after: NDArray[np.float32]) -> NDArray[np.float32]:
        curve = 4 * height[y, x] - 2 * (before + after)
        return np.asarray((after - before) / np.maximum(curve, 1e-6))

    across = x + summit(height[y, x - 1], height[y, x + 1]) - (height.shape[1] - 1) / 2
    down = y + summit(height[y - 1, x], height[y + 1, x]) - (len(height) - 1) / 2
    return np.asarray(across + 1j * down)


def _best(first: Peaks, own: Peaks, factors: Peaks, shifts: Peaks) -> tuple[Peaks, Peaks]:
    """The peaks that agree under the best of the maps `factor * first + shift`."""
    from scipy.spatial import KDTree

    if not factors.size:
        return first[:0], own[:0]
    mapped = factors[:, None] * first + shifts[:, None]
    apart, nearest = KDTree(np.column_stack([own.real, own.imag])).query(
        np.stack([mapped.real, mapped.imag], -1), distance_upper_bound=NEAR
    )
    best = np.isfinite(apart).sum(1).argmax()
    return first[np.isfinite(apart[best])], own[nearest[best][np.isfinite(apart[best])]]


def _by_pairs(first: Peaks, own: Peaks) -> tuple[Peaks, Peaks]:
    a, b = np.array(list(itertools.combinations(first[:PAIRED], 2))).T[:, :, None]
    c, d = np.array(list(itertools.permutations(own[:PAIRED], 2))).T
    factors = (d - c) / (b - a)
    tried = abs(np.log(abs(factors))) < math.log(MOST_SCALE)
    return _best(first, own, factors[tried], (c - factors * a)[tried])


@dataclass(frozen=True)
class Orientation:
    pose: Pose
    # The peaks' usual miss, in pixels.
    miss: float

    @property
    def is_far(self) -> bool:
        """Whether it is more than a shift and a slight turn."""
        return bool(self.pose.stretch) or abs(self.pose.angle) > MOST_TURN


def _fitted(first: Peaks, own: Peaks, mirrored: bool, clear: bool, binning: int) -> Orientation:
    """The match is `clear` if far more peaks agree than under a plain shift."""
    kept = np.ones(len(first), bool)
    for _ in range(3):
        lever = (first - first[kept].mean()) * kept
        factor = np.vdot(lever, own) / np.vdot(lever, lever)
        misses = abs(own - factor * first - np.mean((own - factor * first)[kept]))
        kept = misses <= 3 * np.median(misses)
    doubt = SURE * np.median(misses) / np.linalg.norm(lever)
    # The summits of a texture wander further than their usual miss lets on.
    pointed = kept.sum() >= 2 * LEAST_AGREEING and np.median(misses) < POINTED
    least = max(doubt if pointed else 3 * doubt, LEAST_STRETCH / abs(lever).max())
    scaled = (pointed or clear) and abs(abs(factor) - 1) > least
    scale = float(abs(factor)) if scaled else 1.0
    angle, quarter = float(np.angle(factor)), math.pi / 2
    angle = (
        angle if abs(math.remainder(angle, quarter)) > doubt else round(angle / quarter) * quarter
    )
    shift = binning * np.mean((own - scale * np.exp(1j * angle) * first)[kept])
    stretch = (1, 0, 0, 0, scale, 0, 0, 0, -scale if mirrored else scale)
    pose = Pose((0.0, shift.imag, shift.real), angle, stretch if scaled or mirrored else None)
    return Orientation(pose, binning * float(np.median(misses)))


def orientation(first: Peaks, own: Peaks, binning: int) -> Orientation | None:
    """None if the peaks do not tell."""
    from scipy.special import gammainc

    enough = max(LEAST_AGREEING, LEAST_SHARE * (fewer := min(len(first), len(own))))
    if fewer < enough:
        return None
    shifts = np.subtract.outer(own[:PAIRED], first[:PAIRED]).ravel()
    shifted = _best(first, own, np.ones_like(shifts), shifts)
    tried = [] if len(shifted[0]) > 0.9 * fewer else [first, -first.conj()]
    ways = [shifted, *(_by_pairs(each, own) for each in tried)]
    area = max(2 * math.pi * float(np.var(own)), 1)
    by_chance = len(first) * len(own) * math.pi * NEAR**2 / area
    for way in sorted(range(len(ways)), key=lambda way: -len(ways[way][0])):
        if (agreeing := len(ways[way][0])) < enough:
            break
        # Two of the peaks agree because they made the map.
        if way and gammainc(agreeing - 2, by_chance) > CHANCE:
            continue
        clear = agreeing >= 2 * len(shifted[0])
        found = _fitted(*ways[way], way == 2, clear, binning)
        # A symmetric scene fits more than one way round, and then stays as it is.
        if (way < 2 and abs(found.pose.angle) < MOST_TURN) or clear:
            return found
    return None
