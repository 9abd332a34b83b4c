"""The pictures by which frames are lined up."""

import itertools
import math

import numpy as np

from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.motion.bands import detail_of
from poissonrec.imaging.motion.cells import cell_sums, halved
from poissonrec.imaging.motion.stack.series import Series, blocks

# A frame is binned until it has no more pixels than this a plane, and in all.
PLANE_PIXELS, PIXELS, LEAST_SIDE = 600 * 600, 1 << 20, 48
# A frame that had to be binned is also looked at unbinned, through nine windows of this size.
WINDOW_PIXELS, WINDOW_PLANES = 1 << 16, 16
# A pixel may stand this many deviations clear of all its neighbours; more is the detector's doing.
SPIKE = 3.0
# Beyond this many deviations a feature grows only slowly, so a satellite cannot drown the stars.
GLARE = 6.0


def halvings(volume: Shape) -> int:
    def fits(shape: Shape) -> bool:
        small = math.prod(shape) <= PIXELS and math.prod(shape[1:]) <= PLANE_PIXELS
        return small or min(shape[1:]) < 2 * LEAST_SIDE

    return next(times for times in itertools.count() if fits(halved(volume, times)))


def windows(volume: Shape) -> list[Region]:
    depth = min(volume[0], WINDOW_PLANES)
    side = max(math.isqrt(WINDOW_PIXELS // depth), 2 * LEAST_SIDE)
    spans = []
    for size, length, count in zip(volume, (depth, side, side), (1, 3, 3), strict=True):
        length = min(length, size // count)
        starts = (size * (2 * at + 1) // (2 * count) - length // 2 for at in range(count))
        spans.append([slice(start, start + length) for start in starts])
    return list(itertools.product(*spans))


def _without_spikes(picture: Volume) -> Volume:
    padded = np.pad(picture, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    around = [padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]]
    lowest, highest = np.fmin.reduce(around) - SPIKE, np.fmax.reduce(around) + SPIKE
    return np.where(np.isnan(lowest), picture, picture.clip(lowest, highest))


def stabilised(series: Series, time: int, region: Region) -> Volume:
    """All channels together, with a noise of about 1."""
    total: Volume = np.zeros((), np.float32)
    for channel, camera in enumerate(series.cameras):
        counts = series.started(time, channel, region) + np.float32(camera.read_variance)
        total = total + _without_spikes(2 * np.sqrt(np.maximum(counts + np.float32(3 / 8), 0)))
    return total / np.float32(math.sqrt(len(series.cameras)))


def features(picture: Volume) -> Volume:
    """The detail of a picture, still blank where that was."""
    detail = GLARE * np.arcsinh(detail_of(picture, rimless=True) / GLARE)
    return np.where(np.isnan(picture), picture, detail)


def overview(series: Series, time: int) -> Volume:
    """The features of a whole frame, binned if it is large."""
    times = halvings(series.volume)
    picture = np.empty(halved(series.volume, times), np.float32)
    for planes, *across in blocks(series.volume, 1 << times):
        part = stabilised(series, time, (planes, *across))
        if times:
            seen = np.isfinite(part)
            count = cell_sums(seen, times)
            part = cell_sums(np.where(seen, part, 0), times) / np.where(count, count, np.nan)
        top, left = (span.start >> times for span in across)
        picture[planes, top : top + part.shape[1], left : left + part.shape[2]] = part * 2**times
    return features(picture)
