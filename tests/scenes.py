"""Small seeded scenes for the imaging tests."""

from pathlib import Path

import numpy as np
from scipy import ndimage

SAMPLES = Path(__file__).parents[1] / "sample_images"


def discs(shape=(96, 96), seed=0):
    """Overlapping discs, or balls, of brightness between 0.1 and 1."""
    rng, scene = np.random.default_rng(seed), np.full(shape, 0.1)
    for _ in range(14):
        distance = np.linalg.norm(np.indices(shape).T - rng.random(len(shape)) * shape, axis=-1).T
        scene[distance < rng.uniform(0.05, 0.25) * max(shape)] = rng.uniform(0.1, 1)
    return ndimage.gaussian_filter(scene / scene.max(), 0.6)


def stars(fluxes, sky, size=96, sigma=1.6):
    """Stars from a mapping of (row, column) to flux."""
    points = np.zeros((size, size))
    for place, flux in fluxes.items():
        points[place] = flux
    return ndimage.gaussian_filter(points, sigma, truncate=7) + sky


def aperture(image, place, radius=7):
    return image[tuple(slice(at - radius, at + radius + 1) for at in place)]
