"""Noise that frames have in common, which adding them does not average out.

Repeated frames, a running mean and a fixed pattern all leave two frames more alike than their
noise allows. A change of the scene can only hide that, and never feign it.
"""

from collections.abc import Callable, Mapping

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.motion.matching import Vector, overlap
from poissonrec.imaging.motion.movie.neighbour import Neighbour

LAGS = (1, 2, 4, 8)
# A correlation is believed from this much, which a wrong gain could give, plus so many errors.
LEAST, SURE = 0.08, 4.0


def _finest(rate: Volume) -> Volume:
    """White noise keeps its variance in this, and little of a scene is left."""
    return np.asarray(np.diff(np.diff(rate, axis=1), axis=2) / 2)


def _correlation(own: Observation, first: Neighbour, second: Neighbour, shift: Vector) -> float:
    whole, inner = np.rint(shift).astype(int), np.s_[:, 1:-1, 1:-1]
    here, there = (overlap(own.counts.shape, by.tolist()) for by in (whole, -whole))
    ours, theirs = _finest(first.rate[inner][here]), _finest(second.rate[inner][there])
    if not ours.size:
        return 0.0
    seen = own.weights[here] > 0
    variance = own.counts[here][seen] - np.float32(own.surplus)
    noise = np.sum(variance / own.weights[here][seen] ** 2) / seen.size
    noise *= own.spectrum.power_through(np.array([[[0.5, -0.5], [-0.5, 0.5]]], np.float32))
    # The measured power bounds the noise's too, in case the gain was overrated.
    noise = min(noise, np.mean(ours**2))
    return float(1 - np.mean((ours - theirs) ** 2) / (2 * noise)) if noise > 0 else 0.0


def independent_share(
    own: Observation,
    frame_at: Callable[[int], Neighbour],
    path: Mapping[int, Vector],
    count: Volume,
) -> Volume | float:
    """What each of `count` frames in a row is worth, in frames with noise of their own."""
    photons = min(own.counts.size, float(own.counts.sum(dtype=float)))
    least, found = LEAST + SURE * (2 / max(photons, 1)) ** 0.5, {0: 1.0}
    for far in LAGS:
        lags = (lag for lag in (-far, far) if lag in path)
        sides = [_correlation(own, frame_at(0), frame_at(lag), path[lag]) for lag in lags]
        if not sides:
            break
        found[far] = max(sides) * (max(sides) > least)
        if not found[far]:
            break
    if not found.get(1):
        return 1.0
    counts = np.arange(1, 4 * LAGS[-1] + 1)
    correlations = np.interp(counts, list(found), list(found.values()))
    pairs = np.maximum(1 - counts / counts[:, None], 0)
    return np.asarray(np.interp(count, counts, 1 / (1 + 2 * pairs @ correlations)), np.float32)
