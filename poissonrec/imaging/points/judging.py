"""Judge each point where it stands: does it explain the counts better than the field can?

The counts under its stamp, less all other points, are noise plus a field of unknown texture, with
or without the point. Each of the two is given the texture that suits it best.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax

from poissonrec.imaging.data.arrays import Floats, Volume
from poissonrec.imaging.points.fitting import LEAST_PHOTONS, PointField
from poissonrec.imaging.points.stamps import Points
from poissonrec.imaging.points.textures import LEVELS, ROUND, Texture, textures

# Until so many points have been seen, all textures are about as likely, and a smooth field is as
# likely as all of them together.
USUAL_COUNT = 10.0
# A bright star's own halo and spikes pass for a rough field. It is a point all the same if it
# explains this share of its surroundings, at this many standard deviations.
TOWERS, TOWER_HEIGHT = 0.65, 10.0
# Under such a point, a texture that raises its error this many times is not believed.
ROUGHEST = 5.0
# By where it falls on the pixels, a PSF's variance seems to change by about the root of this.
PIXEL_VARIANCE = 0.15
# Points are judged in batches of about this many pixels of stamps.
BATCH_PIXELS = 1 << 18


@dataclass(frozen=True)
class Judgement:
    """An entry for each point."""

    flux: Floats
    # In standard deviations: the flux given the texture, and the point against any texture.
    significance: Floats
    evidence: Floats
    # The flux's error on a smooth field, and its real error over that.
    smooth_error: Floats
    roughness: Floats
    # Whether it is bright, and it or a somewhat wider point is nearly all that varies there.
    towers: NDArray[np.bool_]
    # Whether the field there is an edge or a filament.
    is_straight: NDArray[np.bool_]
    # The variance of what the point and the field leave of its core, over the noise's.
    misfit: Floats
    # Its variance beyond the PSF's, as a share of that, along its own axes and the widest last.
    excess: Floats
    excess_error: Floats
    # The widest axis in pixels along Z, Y and X, one sigma of the PSF long.
    direction: Floats
    # The field's departure from the smooth light, in counts under the stamp.
    relief: Volume

    def __getitem__(self, chosen: Any) -> "Judgement":
        return Judgement(*(part[chosen] for part in vars(self).values()))


def _inverse(normal: Floats) -> Floats:
    ridge = 1e-6 * np.einsum("...ii->...i", normal) + 1e-30
    return np.asarray(np.linalg.inv(normal + ridge[..., None] * np.eye(normal.shape[-1])))


def _explained(products: Floats) -> tuple[Floats, Floats]:
    """How much of the last row's squares the other rows explain, and their log-determinant."""
    left, ridge = products, 1e-6 * np.einsum("...ii->...i", products) + 1e-30
    volume = np.zeros(products.shape[:-2])
    for at in range(products.shape[-1] - 1):
        pivot = np.maximum(left[..., :1, :1], ridge[..., at, None, None])
        left = left[..., 1:, 1:] - left[..., 1:, :1] * left[..., :1, 1:] / pivot
        volume += np.log(pivot[..., 0, 0])
    return products[..., -1, -1] - left[..., 0, 0], volume


def _best_textures(
    rows: Volume, kinds: Sequence[Texture], field: PointField
) -> tuple[NDArray[np.intp], Floats]:
    """Each point's kind and level of texture, -1 for none; and what the point gains over all."""
    count, terms = rows.shape[:2]
    products = [(rows @ rows.swapaxes(1, 2)).astype(float)[:, None]]
    for kind in kinds:
        parts = (rows.reshape(count * terms, -1) @ kind.patterns).reshape(count, terms, -1)
        pairs = (parts[:, :, None] * parts[:, None]).reshape(count * terms**2, -1) @ kind.shares.T
        products.append(products[0] - np.moveaxis(pairs.reshape(count, terms, terms, -1), 3, 1))
    every = np.concatenate(products, 1)
    usual = np.full(every.shape[1], USUAL_COUNT / every.shape[1])
    usual[0] = USUAL_COUNT
    costs = np.concatenate([[0], *(kind.costs for kind in kinds)])
    without = np.log(usual + field.textures_seen) - (every[..., -1, -1] + costs) / 2
    explained, volume = _explained(every)
    with_point = without + explained / 2
    # A point's fit takes up some of the texture too, which its uncertainty gives back.
    chances = softmax(with_point - volume / 2, 1)
    field.textures_seen = field.textures_seen + chances.sum(0)
    return chances.argmax(1) - 1, 2 * (logsumexp(with_point, 1) - logsumexp(without, 1))


def _less_field(rows: Volume, chosen: NDArray[np.intp], kinds: Sequence[Texture]) -> Volume:
    """The rows times the precision of noise and field together."""
    rest, (kind_of, level) = rows.copy(), np.divmod(chosen, len(LEVELS))
    for at in np.unique(kind_of[chosen >= 0]):
        own, kind = kind_of == at, kinds[at]
        rest[own] -= (rows[own] @ kind.patterns * kind.shares[level[own], None]) @ kind.patterns.T
    return rest


def _towers(rows: Volume, exposure: Volume, variance: Volume) -> NDArray[np.bool_]:
    level = np.einsum("ptn,pn->pt", rows, exposure) / (np.square(exposure).sum(1)[:, None] + 1e-30)
    varying = (rows - level[..., None] * exposure[:, None]).astype(float)
    products = varying @ varying.swapaxes(1, 2)
    least = np.maximum(TOWERS * products[:, -1, -1], TOWER_HEIGHT**2 * variance.max(1))
    # A slope is explained too, but not by the point's own image.
    centred = products[:, 0, -1] > np.sqrt(TOWERS / 2 * products[:, 0, 0] * products[:, -1, -1])
    return np.asarray((_explained(products)[0] > least) & centred)


def _judged(field: PointField, points: Points, placed: bool) -> Judgement:
    imager, stamps, count = field.imager, field.imager.stamps(points), len(points)
    free, sigmas, terms = imager.free, imager.sigmas, stamps.images.shape[1]
    pairs = list(itertools.combinations_with_replacement(range(len(free)), 2))
    # A variance C adds `C : d²/2` to a point's image.
    bends = [
        np.gradient(stamps.images[:, 1 + a], axis=1 + free[b])
        * np.float32(-sigmas[free[a]] * sigmas[free[b]])
        for a, b in pairs
    ]
    parts = (
        field.exposure,
        field.observation.counts,
        field.smooth + field.light,
        field.variance,
        field.doubt,
    )
    exposure, counts, others, variance, doubt = (
        stamps.cut(part).reshape(count, -1) for part in parts
    )
    shapes = (
        np.concatenate([stamps.images, np.stack(bends, 1)], 1).reshape(
            count, terms + len(pairs), -1
        )
        * exposure[:, None]
    )
    own = np.maximum(shapes[:, 0] * points[:, :1].astype(np.float32), 0)
    others, variance = (others - own, variance) if placed else (others, variance + own)
    doubt = doubt if placed else doubt + np.square(np.float32(field.tolerance) * own)
    deviation = np.sqrt(np.float32(field.noise_power) * variance + doubt + np.float32(1e-12))
    rows = (
        np.concatenate([shapes, ((counts - others) * (exposure > 0))[:, None]], 1)
        / deviation[:, None]
    )
    wider = sum(rows[:, terms + at, None] for at, (a, b) in enumerate(pairs) if a == b)
    kinds = textures(stamps.images.shape[2:], tuple(sigmas.round(2).tolist()))
    loose = np.concatenate([rows[:, :terms], wider, rows[:, -1:]], 1)
    towers = _towers(loose * deviation[:, None], exposure, field.noise_power * variance)
    chosen, gain = _best_textures(loose, kinds, field)
    rest = _less_field(rows, chosen, kinds)
    pull, precision = ((rest[:, 0] * rows[:, at]).sum(1, float) for at in (-1, 0))
    # A texture that swallows a towering point is only its own shape, or a companion.
    steep = np.square(rows[:, 0]).sum(1) > ROUGHEST**2 * precision
    swallowed = towers & (steep | (pull < TOWER_HEIGHT / 2 * np.sqrt(abs(precision))))
    rest[swallowed], chosen[swallowed] = rows[swallowed], -1
    products = (rest @ rows.swapaxes(1, 2)).astype(float)

    inverse = _inverse(products[:, :terms, :terms])
    fitted = np.einsum("pij,pj->pi", inverse, products[:, :terms, -1])
    mix = np.column_stack([-fitted, np.zeros((count, len(pairs))), np.ones(count)]).astype(
        np.float32
    )
    left, noise = (np.einsum("pt,ptn->pn", mix, each) for each in (rows, rest))
    flux, relief = np.maximum(fitted[:, 0], 1e-6), (left - noise) * deviation
    # With few photons, a flux over its error is not what the likelihood gains.
    light = np.maximum(flux[:, None] * shapes[:, 0], 0)
    base = np.maximum(others + relief, LEAST_PHOTONS + abs(variance - own))
    fit = base + light
    surprise = 2 * (fit * np.log1p(light / base) - light).sum(1)
    skew = np.sqrt(surprise / ((light**2 / (variance + 1e-12)).sum(1) + 1e-30))
    smooth_error = 1 / np.sqrt(np.square(rows[:, 0]).sum(1) + 1e-30)
    core = np.maximum(shapes[:, 0], 0)
    squares = np.square(noise * deviation) / (
        field.observation.spectrum.variance * variance + 1e-12
    )

    whole = _inverse(products[:, :-1, :-1])
    found = np.einsum("pij,pj->pi", whole, products[:, :-1, -1])[:, terms:] / flux[:, None]
    excess, (down, across) = np.zeros((count, len(free), len(free))), np.array(pairs).T
    excess[:, down, across] = found
    values, vectors = np.linalg.eigh(excess + excess.swapaxes(1, 2))
    values *= 1 / (1 + PIXEL_VARIANCE / sigmas[free].min() ** 4)
    slopes, direction = 2 * vectors[:, down] * vectors[:, across], np.zeros((count, 3))
    direction[:, free] = vectors[:, :, -1] * sigmas[free]
    return Judgement(
        flux,
        skew * flux / np.sqrt(abs(inverse[:, 0, 0])),
        skew * np.sqrt(np.maximum(gain, 0)),
        smooth_error,
        np.maximum(1 / np.sqrt(abs(precision) + 1e-30) / smooth_error, 1),
        towers,
        chosen >= len(ROUND) * len(LEVELS),
        (core * squares).sum(1) / (core.sum(1) + 1e-30),
        values,
        np.sqrt(abs(np.einsum("pia,pij,pja->pa", slopes, whole[:, terms:, terms:], slopes)))
        / flux[:, None],
        direction,
        (relief * ~(towers & (field.psf_error > 0))[:, None]).reshape(stamps.images[:, 0].shape),
    )


def judge(field: PointField, points: Points, *, placed: bool) -> Judgement:
    """`placed` says whether the field's model already has these points in it."""
    batches = -(-len(points) * (field.imager.core.size + 100) // BATCH_PIXELS)
    parts = [
        vars(_judged(field, each, placed)).values() for each in np.array_split(points, batches)
    ]
    return Judgement(*map(np.concatenate, zip(*parts, strict=True)))
