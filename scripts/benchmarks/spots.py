"""Known spots added to simulated cells and to real frames, and how a list of them is scored."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from .common import Image

SIGMA = 1.5
PSF = f"gaussian:{SIGMA}"


@dataclass(frozen=True)
class Spotted:
    values: Image
    # The frame before the spots were added, if it is a real one.
    before: Image | None
    # A row of Y and X for each spot, and its flux in the frame's units.
    places: Image
    fluxes: Image

    def rows(self, places: Image, within: float = 2.0) -> Image:
        """Each spot's row in a list of places, or -1."""
        distance, rows = KDTree(places).query(self.places)
        return np.where(distance < within, rows, -1)


def cells(seed: int, fine: bool, size: int = 256) -> Image:
    """Sharp-rimmed ellipses of about 1, with nuclei and mottling, on a ground of 0.05."""
    rng, scene = np.random.default_rng(seed), np.full((size, size), 0.05)

    def mottling(width: float) -> Image:
        noise = ndimage.gaussian_filter(rng.normal(size=scene.shape), width)
        return noise / noise.std()

    texture = np.exp(0.2 * mottling(5))
    if fine:
        texture = texture * np.exp(0.1 * mottling(2)) + 0.3 * (abs(mottling(12)) < 0.04)
    for middle in (np.indices((size // 64,) * 2).reshape(2, -1).T + 0.5) * 64:
        turn, sides = rng.uniform(0, np.pi), rng.uniform(22, 32, 2)
        axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        radius = np.linalg.norm((np.indices(scene.shape).T - middle) @ axes / sides, axis=-1).T
        light = rng.uniform(0.7, 1.3) * (1 + 0.4 * (radius < 0.4)) * texture
        scene = np.where(radius < 1, light, scene)
    return ndimage.gaussian_filter(scene, SIGMA)


def _light(shape: tuple[int, ...], places: Image, fluxes: Image) -> Image:
    down, along = (
        np.exp(-np.square(np.arange(size) - at[:, None]) / (2 * SIGMA**2))
        for size, at in zip(shape, places.T, strict=True)
    )
    return (down.T * fluxes) @ along / (2 * np.pi * SIGMA**2)


def _spots(variance: Image, allowed: Image, rng: np.random.Generator) -> tuple[Image, Image]:
    """About 18 pixels apart, and of 8 to 40 standard deviations of the noise under them."""
    grid = np.indices([size // 18 for size in variance.shape]).reshape(2, -1).T
    places = 18 * (grid + 0.5) + rng.uniform(-3, 3, grid.shape)
    pixels = tuple(np.rint(places).astype(int).T)
    noise = np.sqrt(4 * np.pi * SIGMA**2 * variance[pixels])
    fluxes = noise * np.exp(rng.uniform(np.log(8), np.log(40), len(places)))
    return places[allowed[pixels]], fluxes[allowed[pixels]]


def in_cells(seed: int, level: float, fine: bool = True) -> Spotted:
    rng, rate = np.random.default_rng(seed), level * cells(seed, fine)
    places, fluxes = _spots(rate, rate > 0.4 * level, rng)
    return Spotted(rng.poisson(rate + _light(rate.shape, places, fluxes)), None, places, fluxes)


def in_frame(frame: Image, gain: float, variance: Image, seed: int = 0) -> Spotted:
    """`variance` is that of the white noise which would hide a spot as well as the frame's does."""
    rng = np.random.default_rng(seed)
    places, fluxes = _spots(variance, np.ones(frame.shape, bool), rng)
    added = gain * rng.poisson(_light(frame.shape, places, fluxes) / gain)
    return Spotted(frame + added, frame, places, fluxes)
