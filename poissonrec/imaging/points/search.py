"""Find the points in an observation: brightest first, then what their removal lays bare."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.points.fitting import PointField
from poissonrec.imaging.points.found import Found, no_points, without_points
from poissonrec.imaging.points.peaks import find_peaks, matched, texture_of
from poissonrec.imaging.points.stamps import Points
from poissonrec.imaging.points.widening import widening

# Standard deviations at which a peak is tried, and at which a fitted point is kept. Noise passes
# the second about once in a million pixels of a plane.
TRIED, KEPT = 4.2, 4.6
# A stack has more places for noise to peak in.
DEEP_EXTRA = 0.3
MOST_ROUNDS, ROUND_STEPS, LAST_STEPS = 8, 4, 12
# In widths of the PSF: points nearer than the first are one, and none is added within the second
# of another, or within the third of something that is no point.
SAME, CROWDED, OBJECT_REACH = 0.3, 0.5, 2.0
# Amid texture, a point's excess of variance must be known to this share.
SURELY_SHARP = 0.1


def _believed(field: PointField, points: Points) -> NDArray[np.bool_]:
    """Which points are in the frame, look like one, and clear what is unexplained around them."""
    texture = texture_of(field, np.square(matched(field)[1]))
    pixels = np.rint(points[:, 1:]).clip(0, np.array(texture.shape) - 1).astype(int)
    around = texture[tuple(pixels.T)]
    wider, high = widening(field, points), _surprise(field, points) > KEPT * around**2
    clear = (around == 1) | (high & (wider.error.mean(1) < SURELY_SHARP))
    inside = (abs(2 * points[:, 1:] + 1 - texture.shape) < texture.shape).all(1)
    return np.asarray(wider.is_point & clear & inside)


def _scaled(field: PointField, points: Points) -> NDArray[np.float64]:
    """Places in widths of the PSF. Planes that are blurred alone are far apart."""
    widths = [w if a in field.imager.free else 1e-3 for a, w in enumerate(field.imager.widths)]
    return np.asarray(points[:, 1:] / widths)


def _clear_of(field: PointField, new: Points, others: Points, reach: float) -> Points:
    if not (len(new) and len(others)):
        return new
    return np.asarray(new[KDTree(_scaled(field, others)).query(_scaled(field, new))[0] > reach])


def _surprise(field: PointField, points: Points) -> NDArray[np.float64]:
    """The root of twice the log-likelihood that each point adds: with few photons, its
    flux over its error would overrate it."""
    stamps = field.imager.stamps(points)
    exposure, counts, model = (
        stamps.cut(part) for part in (field.exposure, field.observation.counts, field.model)
    )
    own = np.maximum(stamps.images[:, 0] * points[:, :1, None, None] * exposure, 0)
    without = np.maximum(model - own, stamps.cut(field.smooth)) + 1e-30
    gains = (counts * np.log1p(own / without) - own).sum((1, 2, 3))
    return np.asarray(np.sqrt(np.maximum(2 * gains, 0) / field.noise_power))


def _pruned(field: PointField, points: Points, threshold: float) -> Points:
    """Without the doubtful points, and with one point for any two that have met."""
    if not len(points):
        return points
    surprise, points = _surprise(field, points), points.copy()
    kept = surprise > threshold
    for pair in KDTree(_scaled(field, points)).query_pairs(SAME, output_type="ndarray"):
        fainter, brighter = pair[np.argsort(points[pair, 0])]
        if kept[pair].all():
            points[brighter, 0] += points[fainter, 0]
            kept[fainter] = False
    return np.asarray(points[kept])


def _grown(field: PointField, points: Points, threshold: float) -> Points:
    """With pairs split in two, and new peaks added."""
    new = _clear_of(field, find_peaks(field, threshold), points, CROWDED)
    if not len(points):
        return new
    wider = widening(field, points)
    pair = wider.is_pair
    new = _clear_of(field, new, points[pair | ~wider.is_point], OBJECT_REACH)
    apart = wider.direction[pair] * np.sqrt(np.minimum(wider.excess[pair, -1:], 1))
    halves = [
        np.column_stack([points[pair, 0] / 2, points[pair, 1:] + side * apart]) for side in (-1, 1)
    ]
    return np.concatenate([points[~pair], *halves, new])


def find_points(observation: Observation) -> Found:
    field, points = PointField(observation), np.zeros((0, 4))
    extra = DEEP_EXTRA * (0 in field.imager.free)
    for _ in range(MOST_ROUNDS):
        before, grown = len(points), _grown(field, points, TRIED + extra)
        if len(grown) == before:
            break
        points = _pruned(field, field.fit(grown, ROUND_STEPS), KEPT + extra)
        points = field.fit(points, ROUND_STEPS)
        if len(points) <= before:
            break
    if not len(points):
        return no_points(observation)
    points = field.fit(points, LAST_STEPS)
    kept = _believed(field, points)
    light = observation.weights * field.imager.light(points[kept])
    others = np.maximum(field.model - light, field.smooth)
    # What was not believed to be a point keeps its light, doubt or no doubt.
    doubt = field.doubt * np.square(field.smooth / others)
    rest = without_points(observation, light, others, doubt)
    return Found(points[kept], field.errors(points)[kept], light, rest)
