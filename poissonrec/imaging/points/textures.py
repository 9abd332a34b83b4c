"""How the field around a point may vary: Gaussian processes from smooth sky to a cell's rim.

Each is a sum of Gaussian covariances, blurred as the PSF blurs. Lengths are in its sigmas.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Floats, Shape

# Each kind is pairs of a length and a weight: unresolved points, fine texture, and coarser ones.
ROUND = (((0.0, 1), (3, 3)), ((0.8, 1), (2, 3), (5, 9)), ((1.8, 1), (5, 6)), ((3.5, 1), (8, 6)))
# An edge or a filament has this profile across it, keeps it for this length, and lies in this much
# round texture.
ACROSS, ALONG, AROUND = ((0.3, 1), (2, 3)), 6.0, (2.0, 0.1)
# The variances that are tried, over the noise's.
LEVELS = np.geomspace(0.003, 3e3, 13)
# A covariance is followed until this share of its variance is left, in at most so many patterns.
TOLERANCE, MOST_PATTERNS = 2e-4, 160


@dataclass(frozen=True)
class Texture:
    # Orthonormal columns over a stamp's pixels.
    patterns: NDArray[np.float32]
    # For each level, the share of each pattern that is put down to the field and not to noise.
    shares: NDArray[np.float32]
    # What each level's freedom costs, as twice a log-likelihood.
    costs: Floats


def _bells(squares: Floats, terms: Iterable[tuple[float, float]]) -> Floats:
    return np.asarray(sum(w * np.exp(-squares / (4 + 4 * length**2)) for length, w in terms))


def _round(terms: Iterable[tuple[float, float]], steps: Floats) -> Floats:
    return _bells(np.square(steps).sum(1), terms)


def _straight(axis: Floats, is_sheet: bool, steps: Floats) -> Floats:
    """A sheet across this axis, or a filament along it. In a plane the two are one."""
    squares = np.square(steps).sum(1)
    across = np.square(steps @ axis) / (axis @ axis)
    across = across if is_sheet else squares - across
    profile = _bells(across, ACROSS) * _bells(squares - across, [(ALONG, 1)])
    return profile + _bells(squares, [AROUND])


def _texture(places: Floats, covariance: Callable[[Floats], Floats]) -> Texture:
    """By a pivoted Cholesky factor, which never forms the whole matrix."""
    variance = covariance(np.zeros_like(places[:1]))[0]
    left, factor = np.ones(len(places)), np.zeros((0, len(places)))
    while len(factor) < MOST_PATTERNS and left.max() > TOLERANCE:
        at = left.argmax()
        row = (covariance(places - places[at]) / variance - factor[:, at] @ factor) / np.sqrt(
            left[at]
        )
        left, factor = left - row**2, np.vstack([factor, row])
    values, vectors = np.linalg.eigh(factor @ factor.T)
    powers = np.outer(LEVELS, values)
    patterns = factor.T @ vectors / np.sqrt(values)
    return Texture(
        patterns.astype(np.float32),
        (powers / (1 + powers)).astype(np.float32),
        np.log1p(powers).sum(1),
    )


@lru_cache(4)
def textures(shape: Shape, sigmas: tuple[float, ...]) -> list[Texture]:
    """For a stamp of this shape, under a PSF with these sigmas along Z, Y and X."""
    places = np.indices(shape).reshape(3, -1).T / sigmas
    turns = np.arange(8) * math.pi / 8
    axes = [((0, math.sin(at), math.cos(at)), False) for at in turns]
    if shape[0] > 1:
        axes += [((1, y, x), False) for y in (-1, 0, 1) for x in (-1, 0, 1)]
        axes += [(axis, True) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (0, 1, -1))]
    rounds = [partial(_round, terms) for terms in ROUND]
    straight = [partial(_straight, np.array(axis, float), is_sheet) for axis, is_sheet in axes]
    return [_texture(places, covariance) for covariance in (*rounds, *straight)]
