"""Find a frame that is turned far, mirrored or at another scale, by the pattern of its peaks."""

import itertools
import math
from dataclasses import replace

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
# A scale, or a departure from a quarter turn, is believed from this many standard deviations.
SURE = 4.0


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
        return (after - before) / np.maximum(4 * height[y, x] - 2 * (before + after), 1e-6)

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


def _fitted(first: Peaks, own: Peaks) -> tuple[complex, complex]:
    kept = np.ones(len(first), bool)
    for _ in range(3):
        lever = (first - first[kept].mean()) * kept
        factor = np.vdot(lever, own) / np.vdot(lever, lever)
        misses = abs(own - factor * first - np.mean((own - factor * first)[kept]))
        kept = misses <= 3 * np.median(misses)
    doubt = SURE * np.median(misses) / np.linalg.norm(lever)
    factor = factor if abs(abs(factor) - 1) > doubt else factor / abs(factor)
    quarter = 1j ** round(np.angle(factor) / (math.pi / 2))
    factor = factor if abs(factor - quarter) > doubt else quarter
    return complex(factor), complex(np.mean((own - factor * first)[kept]))


def orientation(first: Peaks, own: Peaks, binning: int) -> Pose | None:
    """None if a shift and a slight turn will do, or if the peaks do not tell."""
    enough = max(LEAST_AGREEING, LEAST_SHARE * (fewer := min(len(first), len(own))))
    if fewer < enough:
        return None
    shifts = np.subtract.outer(own[:PAIRED], first[:PAIRED]).ravel()
    shifted = len(_best(first, own, np.ones_like(shifts), shifts)[0])
    if shifted > 0.9 * fewer:
        return None
    straight, mirrored = (_by_pairs(each, own) for each in (first, -first.conj()))
    is_mirrored = len(mirrored[0]) > len(straight[0])
    agreeing = mirrored if is_mirrored else straight
    if len(agreeing[0]) < enough:
        return None
    factor, shift = _fitted(*agreeing)
    angle, scale = float(np.angle(factor)), round(abs(factor), 9)
    slight = not is_mirrored and abs(angle) < MOST_TURN
    # A symmetric scene fits more than one way round, and then stays as it is.
    if (slight and scale == 1) or (not slight and len(agreeing[0]) < 2 * shifted):
        return None
    pose = Pose((0.0, binning * shift.imag, binning * shift.real), angle)
    if scale == 1 and not is_mirrored:
        return pose
    return replace(pose, stretch=(1, 0, 0, 0, scale, 0, 0, 0, -scale if is_mirrored else scale))
