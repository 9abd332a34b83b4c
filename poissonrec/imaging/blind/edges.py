"""Profiles across a picture's straight edges, and how likely they are under a blur.

Across a straight edge, a blur is a convolution in one dimension. Sharp profiles are modelled by a
mixture of Gaussians at unknown contrast, so blurred and noisy ones are such a mixture too, and
their likelihood is exact. `scripts/train_edges.py` fits the mixture to photographs.
"""

from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, ndimage

from poissonrec.imaging.data.arrays import Floats

# A seen profile reaches this far from its edge, and the sharp one behind it this far.
SEEN, HIDDEN = 12, 24
# A profile is the mean over this many pixels along its edge.
STRIP = 7
SLOPE_WIDTH, STRAIGHT_WIDTH, LEAST_STRAIGHTNESS = 2.0, 2.0, 0.6
# An edge's slope is this many times what noise alone gives.
LEAST_SLOPE = 5.0
# No edge is straight to better than this share of its contrast.
ROUGHNESS = 0.016
# Distances hold unequal numbers of pixels, and the bright side is noisier than the mean.
UNEVENNESS = 1.25
# The contrasts that a profile may have, over its noise.
CONTRASTS = np.geomspace(2, 8 / ROUGHNESS, 12)


@dataclass(frozen=True)
class Edges:
    # A row of Y and X for each, and the unit vector from its dark side to its bright one.
    places: NDArray[np.intp]
    normals: Floats


def find_edges(counts: Floats, usable: NDArray[np.bool_], most: int, margin: int) -> Edges:
    """The steepest straight edges, a strip's width apart. The counts have a variance equal to
    themselves."""
    roots = 2 * np.sqrt(np.maximum(counts, 0) + 3 / 8)
    slope = np.array([ndimage.gaussian_filter(roots, SLOPE_WIDTH, o) for o in ((1, 0), (0, 1))])
    turned = (slope[1] + 1j * slope[0]) ** 2
    mean, size = ndimage.gaussian_filter(turned, STRAIGHT_WIDTH), np.sqrt(abs(turned))
    straight = abs(mean) > LEAST_STRAIGHTNESS * ndimage.gaussian_filter(size**2, STRAIGHT_WIDTH)
    clear = ndimage.minimum_filter(usable, 2 * margin + 1, mode="constant")
    steep = size > LEAST_SLOPE / (np.sqrt(8 * np.pi) * SLOPE_WIDTH**2)
    places = np.argwhere(straight & clear & steep)
    angles, heights = np.angle(mean[tuple(places.T)]) / 2, size[tuple(places.T)]
    normals = np.column_stack([np.sin(angles), np.cos(angles)])
    normals *= np.where((normals * slope[:, *places.T].T).sum(1) < 0, -1, 1)[:, None]
    beside = (ndimage.map_coordinates(size, (places + s * normals).T, order=1) for s in (-1, 1))
    ridge = np.flatnonzero(heights >= np.maximum(*beside))
    ridge = ridge[np.argsort(-heights[ridge], kind="stable")]
    first_in_cell = np.unique(places[ridge] // STRIP, axis=0, return_index=True)[1]
    chosen = ridge[np.sort(first_in_cell)[:most]]
    return Edges(places[chosen], normals[chosen])


def profiles_across(plane: Floats, edges: Edges, reach: int) -> Floats:
    """Pixels are sorted by their distance from the edge, since interpolating would blur them."""
    offsets = np.indices((2 * reach + 5,) * 2).reshape(2, -1) - reach - 2
    across = np.rint(edges.normals @ offsets).astype(int) + reach
    along = abs((edges.normals[:, ::-1] * (1, -1)) @ offsets)
    edge, pixel = np.nonzero((along < STRIP / 2) & (across >= 0) & (across <= 2 * reach))
    values = plane[tuple(edges.places[edge].T + offsets[:, pixel])]
    length, count = 2 * reach + 1, len(edges.places)
    bins = edge * length + across[edge, pixel]
    sums, numbers = (np.bincount(bins, each, count * length) for each in (values, None))
    return np.asarray(sums / np.maximum(numbers, 1)).reshape(count, length)


def in_noise_units(profiles: Floats, noise_power: float) -> Floats:
    level = np.maximum(profiles.mean(1, keepdims=True), 0.1)
    variance = UNEVENNESS * noise_power * level / STRIP
    variance += (ROUGHNESS * np.ptp(profiles, axis=1)[:, None]) ** 2
    return np.asarray(profiles / np.sqrt(variance))


@cache
def _mixture() -> tuple[Floats, Floats]:
    """Each component's log weight, and the square root of its covariance."""
    with resources.files(__package__).joinpath("edges.npz").open("rb") as file:
        stored = np.load(file)
        return np.log(stored["weights"]), stored["roots"].astype(float).cumsum(1)


def log_likelihoods(profiles: Floats, line_spread: Floats) -> Floats:
    """For each profile, in units of its noise, under a centred kernel of one dimension."""
    log_weights, roots = _mixture()
    blur = ndimage.convolve1d(np.eye(2 * HIDDEN + 1), line_spread, axis=0, mode="nearest")
    # A profile's level says nothing, so only what is orthogonal to it is compared.
    contrasts = linalg.helmert(2 * SEEN + 1)
    seen = contrasts @ blur[HIDDEN - SEEN : HIDDEN + SEEN + 1, 1:] @ roots
    values, vectors = np.linalg.eigh(seen @ seen.swapaxes(1, 2))
    variances = 1 + np.maximum(values, 0)[:, :, None] * CONTRASTS**2
    costs = np.square(profiles @ contrasts.T @ vectors) @ (1 / variances)
    costs += np.log(variances).sum(1, keepdims=True) - 2 * log_weights[:, None, None]
    least = costs.min((0, 2), keepdims=True)
    odds = np.exp((least - costs).clip(-100).astype(np.float32) / 2)
    return np.asarray(np.log(odds.sum((0, 2))) - least.ravel() / 2)
