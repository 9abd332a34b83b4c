"""Find the compact spots in a sample, and fit each alone with an elliptical Moffat profile."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize
from scipy.spatial import KDTree

from poissonrec.imaging.blind.sample import Sample
from poissonrec.imaging.data.arrays import Floats
from poissonrec.imaging.psf.kernel import widths
from poissonrec.imaging.psf.peaks import local_maxima
from poissonrec.imaging.psf.shapes import moffat_profile

# Spots are sought at these Gaussian sigmas, and must stand this far above the noise.
SCALES, LEAST_HEIGHT = (1.0, 1.6, 2.5, 4.0), 7.0
WIDTH_A_SCALE = 2.0
# In full widths: how far a spot's stamp reaches, and how near a neighbour makes it a blend.
FLAT_REACH, DEEP_REACH, BLENDED = 3.0, 2.0, 1.5
# A neighbour under this share of a spot's height does not spoil it.
FAINT_NEIGHBOUR = 0.05
# The profile need fit no better than this share of its own light.
PROFILE_ERROR = 0.01
# One over beta: a Gaussian is near the first, and wings as heavy as the last are rare.
LIGHTEST_WINGS, USUAL_WINGS, HEAVIEST_WINGS = 0.01, 0.25, 0.65


@dataclass(frozen=True)
class Stamp:
    """The pixels around one peak. Arrays have the axes along which there is blur."""

    values: Floats
    # One over each pixel's standard deviation; zero leaves it out.
    trust: Floats
    place: Floats
    width: float

    @property
    def contrast(self) -> float:
        return float(np.ptp(self.values[self.trust > 0]))


@dataclass(frozen=True)
class Spot:
    stamp: Stamp
    sky: Floats
    height: float
    offset: Floats
    # The logarithm of each axis's full width, and last the shear between rows and columns.
    shape: Floats
    wings: float
    width_error: float
    wings_error: float

    @property
    def left_over(self) -> Floats:
        offsets = centred_offsets(self.stamp.values.shape, self.offset)
        return self.stamp.values - self.sky - self.height * profile(offsets, self.shape, self.wings)

    @property
    def misfit(self) -> float:
        """What is left over beyond the noise, as a share of the spot itself."""
        seen, left = self.stamp.trust > 0, self.left_over
        light = (self.stamp.values - self.sky - left)[seen]
        noise = self.stamp.trust[seen] ** -2.0
        excess = np.sum(left[seen] ** 2 - noise) - 2 * np.sqrt(2 * np.sum(noise**2))
        return float(np.sqrt(max(excess, 0) / (np.sum(light**2) + 1e-30)))


def centred_offsets(shape: tuple[int, ...], centre: Floats | None = None) -> list[Floats]:
    shifts = np.zeros(len(shape)) if centre is None else centre
    lines = [np.arange(n) - n // 2 - at for n, at in zip(shape, shifts, strict=True)]
    return list(np.ix_(*lines))


def profile(offsets: list[Floats], shape: Floats, wings: float) -> Floats:
    scaled = [offset / np.exp(width) for offset, width in zip(offsets, shape, strict=False)]
    squares = sum(each**2 for each in scaled) + 2 * np.tanh(shape[-1]) * scaled[-1] * scaled[-2]
    return np.asarray(moffat_profile(squares, 1 / wings), float)


def _peaks(counts: NDArray[np.float32], noise: float) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Maxima of differences of Gaussians over place and scale: where, how high and how wide."""
    scales = [*SCALES, 1.6 * SCALES[-1]][: None if counts.ndim == 2 else -1]
    blurred = [ndimage.gaussian_filter(counts, width) for width in scales]
    bands = np.array([fine - coarse for fine, coarse in itertools.pairwise(blurred)])
    deviation = np.sqrt(noise * np.maximum(blurred[1], 0.1))
    for band, width in zip(bands, scales, strict=False):
        # About the norm of the band's filter.
        band *= band > LEAST_HEIGHT * deviation * 0.55 / (3.5 * width) ** (counts.ndim / 2)
    best, scale = bands.max(0), np.array(scales)[bands.argmax(0)]
    places = local_maxima(best, best > 0, [2] * best.ndim)
    return places, best[tuple(places.T)], WIDTH_A_SCALE * scale[tuple(places.T)]


def find_stamps(sample: Sample, deep: bool, most: int) -> Iterator[Stamp]:
    """The highest peaks that are neither saturated, blended nor cut by the frame."""
    counts, usable = sample.counts[() if deep else 0], sample.usable[() if deep else 0]
    places, heights, sizes = _peaks(counts, sample.noise_power)
    if not len(places):
        return
    tree, width = KDTree(places), 1.2 * float(np.median(sizes[:most]))
    radius = round((DEEP_REACH if deep else FLAT_REACH) * width)
    radii = np.array([2 * radius] * deep + [radius] * 2)
    padded, inside = (np.pad(each, np.transpose([radii, radii])) for each in (counts, usable))
    offsets, given = centred_offsets(tuple(2 * radii + 1)), 0
    for at, place in enumerate(places):
        box = tuple(slice(p, p + 2 * r + 1) for p, r in zip(place, radii, strict=True))
        seen, values, blended = inside[box].copy(), padded[box].astype(float), False
        for other in tree.query_ball_point(place, 2 * radius):
            apart, share = places[other] - place, heights[other] / heights[at]
            near = float(np.linalg.norm(apart)) < (BLENDED + np.log10(1 + share)) * width
            blended |= other != at and near and share > FAINT_NEIGHBOUR
            if other != at and not near:
                distances = sum((o - d) ** 2 for o, d in zip(offsets, apart, strict=True))
                seen &= distances > (width * min(1 + share**0.25, 3)) ** 2
        if blended or not seen[sum(o**2 for o in offsets) <= (0.6 * width) ** 2].all():
            continue
        level = np.maximum(ndimage.uniform_filter(values, 3), 0.3)
        trust = seen / np.sqrt(sample.noise_power * level)
        yield Stamp(values, trust, (place + sample.origin[-len(place) :]).astype(float), width)
        if (given := given + 1) == most:
            return


def fit_spot(stamp: Stamp, wings: float | None = None) -> Spot:
    """The wings are fitted too, unless they are given."""
    seen, axes = stamp.trust > 0, stamp.values.ndim
    everywhere = centred_offsets(seen.shape)
    offsets = [np.broadcast_to(offset, seen.shape)[seen] for offset in everywhere]
    values, sky = stamp.values[seen], float(np.median(stamp.values[seen]))
    height = max(float(stamp.values[tuple(n // 2 for n in seen.shape)]) - sky, 1.0)
    trust = (stamp.trust[seen] ** -2.0 + (PROFILE_ERROR * (values - sky)) ** 2) ** -0.5

    def ground(point: Floats, at: list[Floats]) -> Floats:
        return np.asarray(sky + height * (point[0] + point[1] * at[-2] + point[2] * at[-1]))

    def residuals(point: Floats) -> Floats:
        moved = [offset - at for offset, at in zip(offsets, point[4:], strict=False)]
        shape = point[4 + axes : 5 + 2 * axes]
        spot = height * point[3] * profile(moved, shape, wings or point[-1])
        return np.asarray((ground(point, offsets) + spot - values) * trust)

    relief, middle = (stamp.values - sky) * seen, tuple(n // 2 for n in seen.shape)
    relief[middle] = height
    shape = [*np.log(np.maximum(widths(relief, middle), stamp.width / 2)), 0.0]
    first = np.array([0, 0, 0, 1, *[0] * axes, *shape, *[USUAL_WINGS] * (wings is None)])
    reach = np.array([np.inf] * 4 + [stamp.width] * axes + [1.5] * axes + [2.0])
    low, high = list(first[: len(reach)] - reach), list(first[: len(reach)] + reach)
    if wings is None:
        low, high = [*low, LIGHTEST_WINGS], [*high, HEAVIEST_WINGS]
    found = optimize.least_squares(
        residuals, first, bounds=(low, high), loss="soft_l1", f_scale=2, x_scale="jac",
        ftol=1e-4, max_nfev=30,
    )  # fmt: skip
    point, normal = found.x, found.jac.T @ found.jac
    covariance = np.linalg.pinv(normal, hermitian=True)
    lateral = slice(2 + 2 * axes, 4 + 2 * axes)
    return Spot(
        stamp,
        ground(point, everywhere),
        height * point[3],
        point[4 : 4 + axes],
        point[4 + axes : 5 + 2 * axes],
        wings or point[-1],
        float(np.sqrt(abs(covariance[lateral, lateral].mean()))),
        float(np.sqrt(abs(covariance[-1, -1]))),
    )
