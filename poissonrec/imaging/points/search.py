"""Find the points in an observation: the clearest first, then what their removal lays bare."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from poissonrec.imaging.data.arrays import Floats, Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.points.apertures import with_apertures
from poissonrec.imaging.points.fitting import PointField
from poissonrec.imaging.points.found import QUALITIES, Found, no_points, without_points
from poissonrec.imaging.points.judging import Judgement, judge
from poissonrec.imaging.points.peaks import find_peaks
from poissonrec.imaging.points.stamps import Points

# In standard deviations: a point's flux against the noise alone and against the field too, and the
# evidence for it. At the first it is tried and at the second kept, which noise passes about once in
# a million pixels of a plane. One that failed alone needs the third among its neighbours.
TRIED, KEPT, TOGETHER = (4.0, 3.0, 3.3), (4.6, 3.5, 4.25), (6.0, 5.0, 5.0)
# A stack has more places for noise to peak in.
DEEP_EXTRA = 0.3
MOST_ROUNDS, ROUND_STEPS, LAST_STEPS = 10, 3, 8
# The search ends with a round that adds less than this share of points.
LEAST_GROWTH = 0.01
# In widths of the PSF: points nearer than the first are one, and none is added within the second
# of another, or within the third of something that is no point. Within the last they are blended.
SAME, CROWDED, OBJECT_REACH, BLENDED = 0.3, 0.5, 2.0, 1.5
# A PSF's misfit passes for a second point, out to this many widths for each share of it.
MISFIT_REACH = 5.0
# Within so many widths of a point, what looks like texture may be more points.
CROWD = 5.0
# An excess of variance counts from this many standard errors, and these shares of the PSF's own.
WIDER, LEAST_PAIR, LEAST_OBJECT = 4.0, 0.1, 0.25
# A pair is wider along one line only; across it, by less than this share of that.
ACROSS_PAIR = 0.4
# On a field rougher than this, a point is drawn only if its excess is known to this share.
SMOOTH, SURELY_SHARP = 1.1, 0.1
# Rims and filaments are no Gaussian texture, and spots added to them scatter as if it were rougher.
ROUGH_POWER = 1.5
# Full pixels that hide this share of a point, and lie so many widths aside, are a region's.
HALF_SEEN, ASIDE = 0.2, 0.5
# The flux of a saturated point is in doubt by this share of what the full pixels hide.
HIDDEN_ERROR = 0.05


def _is_wider(seen: Judgement, least: float) -> NDArray[np.bool_]:
    return np.asarray(seen.excess[:, -1] > np.maximum(WIDER * seen.excess_error[:, -1], least))


def _is_pair(seen: Judgement) -> NDArray[np.bool_]:
    narrow = seen.excess[:, -2] < ACROSS_PAIR * seen.excess[:, -1] + seen.excess_error[:, -2]
    return np.asarray(_is_wider(seen, LEAST_PAIR) & narrow)


def _passes(field: PointField, seen: Judgement, least: tuple[float, ...]) -> NDArray[np.bool_]:
    """A defect that is sharper than the optics allow does not."""
    defect = seen.excess[:, -1] < -np.maximum(WIDER * seen.excess_error[:, -1], 2 * LEAST_OBJECT)
    heights = [seen.significance * seen.roughness, seen.significance, seen.evidence]
    clear = np.column_stack(heights) > np.add(least, DEEP_EXTRA * (0 in field.imager.free))
    return np.asarray(seen.towers | (clear.all(1) & ~defect))


def _tree(field: PointField, points: Points) -> KDTree:
    """Of places in widths of the PSF. Planes that are blurred alone are far apart."""
    widths = [w if a in field.imager.free else 1e-3 for a, w in enumerate(field.imager.widths)]
    return KDTree(points[:, 1:] / widths)


def _nearest(field: PointField, new: Points, others: Points) -> Floats:
    return np.asarray(_tree(field, others).query(_tree(field, new).data)[0])


def _merged(field: PointField, points: Points) -> Points:
    """With one point for any two that have met."""
    kept, reach = np.ones(len(points), bool), SAME + MISFIT_REACH * field.psf_error
    for pair in _tree(field, points).query_pairs(reach, output_type="ndarray"):
        fainter, brighter = pair[np.argsort(points[pair, 0])]
        if kept[pair].all():
            points[brighter, 0] += points[fainter, 0]
            kept[fainter] = False
    return np.asarray(points[kept])


def _halves(pairs: Points, seen: Judgement) -> list[Points]:
    apart = seen.direction * np.sqrt(np.minimum(seen.excess[:, -1:], 1))
    return [np.column_stack([pairs[:, 0] / 2, pairs[:, 1:] + side * apart]) for side in (-1, 1)]


def _grown(field: PointField, points: Points, reliefs: Volume, objects: Points) -> Points:
    """With the peaks that pass added, and the field's relief laid under all."""
    new, clear = find_peaks(field)
    apart = _nearest(field, new, points)
    tried = (clear | (apart < CROWD)) & (apart > CROWDED)
    if not len(new := new[tried & (_nearest(field, new, objects) > OBJECT_REACH)]):
        field.lay_relief(points, reliefs)
        return points
    seen = judge(field, new, placed=False)
    alone = _passes(field, seen, TRIED)
    new[:, 0] = np.where(alone, np.maximum(seen.flux, seen.towers * new[:, 0]), new[:, 0])
    points = np.concatenate([points, new[alone]])
    reliefs = np.concatenate([reliefs, seen.relief[alone]]) if len(reliefs) else seen.relief[alone]
    # In a crowd each point is the others' rough field, so the failures are tried together.
    failed = ~alone & ~seen.is_straight & (new[:, 0] > TRIED[0] * seen.smooth_error)
    if len(new := new[failed & (_nearest(field, new, points) < CROWD)]):
        field.lay_relief(points[:0], reliefs[:0])
        moved, new = np.split(field.fit(np.concatenate([points, new]), ROUND_STEPS), [len(points)])
        new = new[_passes(field, judge(field, new, placed=True), TOGETHER)]
        beside = _nearest(field, points, new) < CROWD
        points, reliefs = np.concatenate([points[~beside], moved[beside], new]), reliefs[~beside]
    field.lay_relief(points[: len(reliefs)], reliefs)
    return points


def _settled(field: PointField, points: Points, steps: int) -> tuple[Points, Judgement]:
    """Fitted together, without those that then fail."""
    points = field.fit(points, ROUND_STEPS)
    field.measure_psf_error(points)
    field.place(points := _merged(field, points))
    seen = judge(field, points, placed=True)
    hidden, aside = field.hidden(points)
    kept = _passes(field, seen, KEPT) & ((hidden < HALF_SEEN) | (aside < ASIDE))
    field.lay_relief(points[kept], seen.relief[kept])
    return field.fit(points[kept], steps), seen[kept]


def find_points(observation: Observation) -> Found:
    field = PointField(observation)
    points = grown = objects = np.zeros((0, 4))
    reliefs = np.zeros(0, np.float32)
    for _ in range(MOST_ROUNDS):
        before, grown = len(points), _grown(field, grown, reliefs, objects)
        if len(grown) == before:
            break
        points, seen = _settled(field, grown, 1)
        if len(points) <= (1 + LEAST_GROWTH) * before:
            break
        pair = _is_pair(seen)
        grown = np.concatenate([points[~pair], *_halves(points[pair], seen[pair])])
        reliefs = np.concatenate([seen.relief[~pair], *[0 * seen.relief[pair]] * 2])
        objects = points[_is_wider(seen, LEAST_OBJECT) & (seen.excess[:, 0] > LEAST_OBJECT)]
    if len(points):
        points, seen = _settled(field, points, LAST_STEPS)
    return _found(field, points, seen) if len(points) else no_points(observation)


def _found(field: PointField, points: Points, seen: Judgement) -> Found:
    observation, imager = field.observation, field.imager
    hidden, shape = field.hidden(points)[0], np.array(imager.shape)
    errors = field.errors(points) * seen.roughness[:, None] ** ROUGH_POWER
    fitted = points
    points, errors = with_apertures(field, points, errors)
    errors[:, 0] = np.hypot(errors[:, 0], points[:, 0] * HIDDEN_ERROR * hidden)
    margins, tree = np.minimum(points[:, 1:], shape - 1 - points[:, 1:]) + 0.5, _tree(field, points)
    extended, inside = _is_wider(seen, LEAST_OBJECT + 2 * field.psf_error), (margins > 0).all(1)
    qualities = {
        "significance": seen.significance,
        "misfit": seen.misfit,
        "saturated": hidden > 0.01,
        "blended": tree.query(tree.data, [2])[0][:, 0] < BLENDED,
        "extended": extended,
        "edge": (margins < imager.widths)[:, imager.free].any(1),
    }
    sure = (seen.roughness < SMOOTH) | (seen.excess_error.mean(1) < SURELY_SHARP)
    drawn = inside & sure & ~extended
    table = np.column_stack([qualities[name] for name in QUALITIES])
    listed = points[inside], errors[inside], table[inside], drawn[inside]
    if not drawn.any():
        return Found(*listed, None, observation)
    light = observation.weights * imager.light(fitted[drawn])
    others = np.maximum(field.model - light, field.others)
    # What is not drawn as a point keeps its light, doubt or no doubt.
    rest = without_points(
        observation, light, others, field.doubt * np.square(field.others / others)
    )
    return Found(*listed, light, rest)
