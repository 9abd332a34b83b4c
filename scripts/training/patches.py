"""Noisy patches in the stabilised domain, as the network meets them in use."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from .scenes import SIZE, Scene, log_uniform


class Example(NamedTuple):
    """The network's three inputs, and the right answer."""

    image: Scene
    evidence: Scene
    condition: tuple[float, ...]
    target: Scene


def clean_patch(rng: Generator, pool: Scene, size: int) -> Scene:
    top, left = rng.integers(SIZE - size + 1, size=2)
    patch = pool[rng.integers(len(pool)), top : top + size, left : left + size]
    return np.rot90(patch[:: rng.choice([-1, 1])], rng.integers(4))


def _correlated(noise: NDArray[np.float64], correlation: float, axis: int) -> NDArray[np.float64]:
    """Mix each sample into the next, keeping the variance, as a scanning detector does."""
    angle = np.arcsin(2 * correlation) / 2
    return np.asarray(np.cos(angle) * noise + np.sin(angle) * np.roll(noise, 1, axis))


def denoising_example(rng: Generator, pool: Scene, size: int, counts_share: float) -> Example:
    clean = clean_patch(rng, pool, size).astype(np.float64)
    correlation = [0.0, 0.0]
    if rng.random() < 0.15:
        correlation[rng.integers(2)] = rng.uniform(0, 0.45)
        if rng.random() < 0.3:
            correlation = [rng.uniform(0, 0.4), rng.uniform(0, 0.4)]
    is_counts = rng.random() < counts_share
    if is_counts:
        wide = rng.random() < 0.2
        rate = clean * (log_uniform(rng, 0.1, 5000) if wide else log_uniform(rng, 0.8, 400))
        read_variance = log_uniform(rng, 0.02, 10) if rng.random() < 0.2 else 0.0
        counts = rng.poisson(rate).astype(np.float64)
        if rng.random() < 0.15:
            # A photomultiplier's pulses vary in height, which blurs the steps between counts.
            excess = rng.uniform(0.05, 0.8)
            counts = rng.gamma(rng.poisson(rate * (1 + excess)) / excess, excess) / (1 + excess)
        noise = counts - rate + rng.normal(0, np.sqrt(read_variance), rate.shape)
    else:
        target = np.sqrt(clean + log_uniform(rng, 0.001, 1)) if rng.random() < 0.7 else clean
        if rng.random() < 0.15:
            # Colour differences and differences between planes are signed.
            target = target - np.sqrt(clean_patch(rng, pool, size)) * rng.uniform(0, 1)
            target = target * rng.choice([-1, 1])
        target = target * log_uniform(rng, 1.5, 70)
        noise = rng.normal(size=clean.shape)
    for axis in range(2):
        noise = _correlated(noise, correlation[axis], axis)
    if is_counts:
        gain_error = np.exp(rng.normal(0, 0.05))
        shift = 3 / 8 + read_variance
        noisy = 2 * np.sqrt(np.maximum((rate + noise) * gain_error + shift, 0))
        target = 2 * np.sqrt(rate * gain_error + shift)
    else:
        noisy = target + noise
    return Example(noisy, np.zeros_like(noisy), (float(is_counts), *correlation), target)
