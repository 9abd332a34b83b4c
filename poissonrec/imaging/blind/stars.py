"""The PSF of a field of stars, beads or spots, and how it changes over that field."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from poissonrec.imaging.blind.sample import TOO_FAINT, Sample, estimated, no_blur
from poissonrec.imaging.blind.spots import (
    Spot,
    Stamp,
    centred_offsets,
    find_stamps,
    fit_spot,
    profile,
)
from poissonrec.imaging.blind.stacks import widefield_like
from poissonrec.imaging.data.arrays import Floats, Shape
from poissonrec.imaging.psf import Psf, load_psf
from poissonrec.imaging.psf.kernel import Array, window
from poissonrec.imaging.psf.shapes import moffat_reach

# The first few spots tell whether the image has points at all, and give the wings.
MOST_FLAT, MOST_DEEP, FIRST_SPOTS, FEW_SPOTS = 80, 12, 16, 5
# A point leaves at most this share unexplained, by its dimensions. Most spots must be points.
MOST_MISFIT, LEAST_POINTLIKE = {2: 0.2, 3: 0.35}, 0.6
# Points are all alike: beyond their errors, their widths differ by less than the first share. Even
# the best are taken to differ by the second.
MOST_SCATTER, LEAST_SCATTER = 0.15, 0.01
# Among unlike spots, those whose widths are within this share are of one kind.
ALIKE = 0.08
# A width that is known worse than the first share is doubtful, and than the second, of no use.
DOUBTFUL, USELESS = 0.03, 0.06
# Narrower than this, in pixels, is a defect of the sensor; longer than this for its width, a line.
NARROWEST, LONGEST = 0.7, 2.5
# A change over the field must predict left-out spots this much better, and be this large.
BETTER, LEAST_CHANGE, NODES, SPOTS_A_TERM = 0.7, 0.05, 5, 3
# The spots' mean departure from the model is added where it stands this far above its noise.
CLEAR = 3.0
# Spots with less than this share of the weight that their errors earn are outliers.
TYPICAL = 0.02


def _terms(places: Floats, count: int) -> Floats:
    """A constant, a bowl, a tilt and the rest of a quadratic, over a field from -1 to 1."""
    y, x = places[..., -2], places[..., -1]
    radius = np.hypot(y, x)
    terms = [np.ones_like(y), radius**2, y, x, radius, y * x, y * y - x * x]
    return np.stack(terms[:count], axis=-1)


def _smooth_fit(terms: Floats, shapes: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """Coefficients that outliers do not move, each spot's weight, and its miss if left out."""
    misses = shapes - np.median(shapes, axis=0)
    for _ in range(6):
        sizes = np.sqrt(np.square(misses).mean(1))
        spread = np.hypot(errors, max(LEAST_SCATTER, float(np.quantile(sizes, 0.3))))
        weights = 1 / spread**2 / (1 + (sizes / (2.5 * spread)) ** 2) ** 2
        solver = np.linalg.pinv(terms * np.sqrt(weights)[:, None]) * np.sqrt(weights)
        misses = shapes - terms @ solver @ shapes
    leverage = np.einsum("st,ts->s", terms, solver)
    return solver @ shapes, weights, misses / np.maximum(1 - leverage, 0.05)[:, None]


def _over_field(
    spots: Sequence[Spot], volume: Shape, may_vary: bool
) -> tuple[Callable[[Floats], Floats], Floats, Floats]:
    """The shape at any place, by as few terms as predict it; the spots' weights and misses."""
    half = np.maximum(np.array(volume[1:]) - 1, 1) / 2
    places = np.array([spot.stamp.place[-2:] for spot in spots]) / half - 1
    shapes, errors = np.array([s.shape for s in spots]), np.array([s.width_error for s in spots])
    best, count = _smooth_fit(_terms(places, 1), shapes, errors), 1
    for more in (2, 4, 5, 7) if may_vary else ():
        if len(spots) >= SPOTS_A_TERM * more:
            fit = _smooth_fit(_terms(places, more), shapes, errors)
            before, after = (np.sum(np.sqrt(fit[1]) * abs(f[2]).sum(1)) for f in (best, fit))
            change = np.ptp(_terms(places, more) @ fit[0], axis=0).max()
            if after < (BETTER if count == 1 else 0.95) * before and change > LEAST_CHANGE:
                best, count = fit, more
    # Corners without spots are not given shapes far beyond any that was seen.
    seen = _terms(places, count) @ best[0]
    margin = np.ptp(seen, axis=0) / 3
    low, high = seen.min(0) - margin, seen.max(0) + margin
    return lambda at: np.clip(_terms(at, count) @ best[0], low, high), best[1], best[2]


def _is_point(spot: Spot) -> bool:
    lateral, shear = spot.shape[-3:-1], abs(np.tanh(spot.shape[-1]))
    stretch = abs(lateral[0] - lateral[1]) + np.arctanh(min(shear, 0.999))
    compact = lateral.min() > np.log(NARROWEST) and stretch < np.log(LONGEST)
    fits = np.exp(lateral.max()) < spot.stamp.values.shape[-1] / 2.5
    return bool(
        spot.height > 0 and compact and fits and spot.misfit < MOST_MISFIT[len(spot.offset)]
    )


def _departure(spots: Sequence[Spot], size: tuple[int, ...]) -> Floats:
    """What the spots share beyond the model, such as rings or coma, over their height."""
    total, weight = np.zeros(size), np.zeros(size)
    for spot in spots:
        own = (spot.stamp.trust * spot.height) ** 2
        left = ndimage.shift(spot.left_over * (own > 0) / spot.height, -spot.offset, mode="nearest")
        centre, radii = [n // 2 for n in own.shape], [n // 2 for n in size]
        # No one spot, however bright, is trusted beyond a thousandth of its height.
        own = np.asarray(window(own / (1 + own * 1e-6), centre, radii), float)
        total, weight = total + own * window(left, centre, radii), weight + own
    mean = total / np.maximum(weight, 1e-30)
    power = ndimage.gaussian_filter(mean**2 * weight, 1.0)
    return np.asarray(mean * np.clip(1 - CLEAR / np.maximum(power, 1e-30), 0, 1))


def _kernels(shapes: Floats, wings: float, spots: Sequence[Spot]) -> Array:
    """A plane's kernel follows its wings out; a stack's ends with the stamps."""
    size = spots[0].stamp.values.shape
    if len(size) == 2:
        reach = moffat_reach(float(np.exp(shapes[..., :2].max())), 1 / wings)
        size = (max(2 * reach + 1, size[0]),) * 2
    kernels = np.apply_along_axis(lambda s: profile(centred_offsets(size), s, wings), -1, shapes)
    return np.asarray(np.maximum(kernels + _departure(spots, size), 0))


def _describe(shapes: Floats, wings: float) -> str:
    lateral = np.exp(shapes[..., -3:-1].mean(-1))
    width = " to ".join(dict.fromkeys(f"{w:.3g}" for w in (lateral.min(), lateral.max())))
    words = f"Moffat with beta {1 / wings:.2g}" if wings > 0.05 else "Gaussian"
    words += f", {width} pixels wide" + " over the field" * (shapes.ndim > 1)
    return words + (f" and {np.exp(shapes[0]):.3g} planes deep" if shapes.shape[-1] > 3 else "")


def _narrowest(spots: Sequence[Spot]) -> list[Spot]:
    """Nothing is narrower than a point. Galaxies, vesicles and burnt-out stars are all wider."""
    known = [spot for spot in spots if spot.width_error < 2 * ALIKE]
    widths = np.array([spot.shape[-3:-1].mean() for spot in known])
    reach = np.hypot(ALIKE, [spot.width_error for spot in known])
    alike = abs(widths[:, None] - widths) < reach
    if not len(groups := np.flatnonzero(alike.sum(1) >= max(FEW_SPOTS, len(known) / 6))):
        return []
    # From the narrowest such group to the middle of its neighbours.
    middle = np.median(widths[alike[groups[widths[groups].argmin()]]])
    return list(itertools.compress(known, abs(widths - middle) < reach))


def _with_shared_wings(points: Sequence[Spot], stamps: Sequence[Stamp]) -> list[Spot]:
    trust = [1 / (spot.wings_error**2 + 0.01**2) for spot in points]
    wings = np.quantile([s.wings for s in points], 0.5, weights=trust, method="inverted_cdf")
    return list(filter(_is_point, (fit_spot(stamp, float(wings)) for stamp in stamps)))


def _are_alike(spots: Sequence[Spot], volume: Shape, deep: bool) -> bool:
    misses, errors = _over_field(spots, volume, not deep)[2], [s.width_error for s in spots]
    beyond = np.sqrt(np.maximum(misses[:, -3:-1].mean(1) ** 2 - np.square(errors), 0))
    return bool(np.quantile(beyond, 0.68) <= MOST_SCATTER)


def _points(stamps: Sequence[Stamp], volume: Shape, deep: bool) -> list[Spot]:
    """The brightest spots if those are alike, or else the narrowest of all."""
    most = MOST_DEEP if deep else MOST_FLAT
    first = [fit_spot(stamp) for stamp in stamps[: min(FIRST_SPOTS, most)]]
    verdicts = list(map(_is_point, first))
    if not (points := list(itertools.compress(first, verdicts))):
        return []
    # Faint peaks count for less, since they may be the rings of bright ones.
    share = np.average(verdicts, weights=np.sqrt([spot.stamp.contrast for spot in first]))
    spots = _with_shared_wings(points, stamps[:most]) if share >= LEAST_POINTLIKE else []
    if spots and _are_alike(spots, volume, deep):
        return spots
    if len(points) < FEW_SPOTS:
        return []
    others = stamps[len(first) :][:: math.ceil(len(stamps) / most)]
    points = _narrowest([*points, *filter(_is_point, map(fit_spot, others))])
    spots = points and _with_shared_wings(points, [spot.stamp for spot in points])
    return spots if len(spots) >= FEW_SPOTS else []


def blur_of_points(samples: Sequence[Sample], volume: Shape) -> Psf | None:
    """None if the image has no points."""
    deep = len(samples[0].counts) > 1
    most = 2 * (MOST_DEEP if deep else MOST_FLAT) // len(samples) + 1
    stamps = [stamp for each in samples for stamp in find_stamps(each, deep, most)]
    if not (spots := _points(sorted(stamps, key=lambda stamp: -stamp.contrast), volume, deep)):
        return None
    (shape_at, weights, _), wings = _over_field(spots, volume, not deep), spots[0].wings
    errors = np.array([spot.width_error for spot in spots]) + 1e-9
    if (error := np.sum(errors**-2.0) ** -0.5) > USELESS:
        return no_blur(TOO_FAINT)
    shapes = shape_at(np.stack(np.meshgrid(*[np.linspace(-1, 1, NODES)] * 2, indexing="ij"), -1))
    shapes = shapes if np.ptp(shapes, axis=(0, 1)).any() else shapes[0, 0]
    typical = [s for s, w in zip(spots, weights * errors**2, strict=True) if w > TYPICAL] or spots
    kernels, description = _kernels(shapes, float(wings), typical), _describe(shapes, float(wings))
    if deep and (model := widefield_like(kernels)):
        # Its haze reaches far beyond what a bead shows above the noise.
        kernels, description = load_psf(model, ndim=3, image_shape=volume).kernel, model
    doubt = "it rests on few points" if len(spots) < FEW_SPOTS else None
    if error > DOUBTFUL:
        doubt = "the points are too faint to tell their width well"
    basis = f"{len(spots)} point{'s' * (len(spots) > 1)}"
    return estimated(kernels, description, basis, doubt)
