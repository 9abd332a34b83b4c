"""Scenes with detail down to the single pixel, which only bright, sharp pictures show."""

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from .scenes import MIX, SIZE, Scene, dead_leaves, log_uniform, photograph, random_field

COUNT = 900
LARGE = 2 * SIZE


def _profile(rng: Generator, place: Scene) -> Scene:
    """A periodic function of a few levels, often a thin line on a plain ground."""
    edges = np.sort(rng.random(rng.integers(1, 4)) ** 2 * 0.7 + 0.08)
    return np.asarray(rng.normal(size=len(edges) + 1)[np.searchsorted(edges, place % 1)])


def _pattern(rng: Generator) -> Scene:
    """Boards, fences, bricks and windows: repeated detail, seen in perspective."""
    y, x = np.mgrid[-1 : 1 : LARGE * 1j, -1 : 1 : LARGE * 1j].astype(np.float32)
    depth = 1 + rng.uniform(-0.25, 0.25) * x + rng.uniform(-0.25, 0.25) * y
    angle = rng.uniform(0, np.pi) if rng.random() < 0.5 else rng.normal(0, 0.03)
    waves = []
    for turn in (angle, angle + np.pi / 2 + rng.normal(0, 0.2)):
        place = (x * np.cos(turn) + y * np.sin(turn)) / depth * SIZE / log_uniform(rng, 6, 60)
        waves.append(_profile(rng, place + rng.uniform(0, 0.5) * np.sin(place / rng.uniform(1, 5))))
    first, second = waves
    return np.asarray((first, second, first + second, first * second)[rng.integers(4)])


def _crisp(rng: Generator, natural: Scene) -> Scene:
    """Four scenes at half their size, or one with patterns on it, as a camera sharpens them."""
    tiles = [
        np.rot90(tile, rng.integers(4)) for tile in natural[rng.integers(len(natural), size=4)]
    ]
    if rng.random() < 0.65:
        scene = np.block([tiles[:2], tiles[2:]])
    else:
        scene = np.asarray(Image.fromarray(tiles[0].copy()).resize((LARGE, LARGE))).clip(0)
        for _ in range(rng.integers(1, 4)):
            covered = random_field(rng, 3, 64).repeat(8, 0).repeat(8, 1)
            covered = ndimage.uniform_filter(covered, 9) > rng.uniform(-0.3, 0.8)
            surface = rng.uniform(0.1, 0.8) * np.exp(log_uniform(rng, 0.04, 0.6) * _pattern(rng))
            scene = np.where(covered, surface * (1 + rng.uniform(0, 0.3) * scene), scene)
    scene = Image.fromarray(scene.astype(np.float32)).resize((SIZE, SIZE), Image.Resampling.LANCZOS)
    scene = np.asarray(scene)
    if rng.random() < 0.5:
        where = (random_field(rng, 2.5) + rng.normal()).clip(0, 1)
        grain = random_field(rng, rng.uniform(0, 0.8))
        scene = scene * np.exp(log_uniform(rng, 0.02, 0.3) * where * grain)
    scene = scene + rng.uniform(0, 1.2) * (scene - ndimage.gaussian_filter(scene, 0.8))
    scene = scene.clip(0) + log_uniform(rng, 0.002, 0.1)
    return np.asarray(np.minimum(scene / np.quantile(scene, 0.997), 1), np.float32)


def with_crisp_scenes(pool: Scene, seed: int) -> Scene:
    """The pool, its scientific scenes again so that they keep their share, and the crisp ones."""
    rng = np.random.default_rng([seed, 0, 1])
    natural, scientific = np.split(pool, [MIX[photograph] + MIX[dead_leaves]])
    return np.concatenate([pool, scientific, [_crisp(rng, natural) for _ in range(COUNT)]])
