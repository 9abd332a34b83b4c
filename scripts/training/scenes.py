"""Clean training scenes: generated ones, and scikit-image's public-domain and CC0 photographs."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage, spatial
from skimage import data

Scene = NDArray[np.float32]
SIZE = 256
# `cell`, `retina` and `hubble_deep_field` are left out: the samples and benchmarks score them.
PHOTOGRAPHS = ("astronaut", "camera", "coffee", "chelsea", "rocket")
TEXTURES = ("brick", "grass", "gravel", "text")


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@cache
def _picture(name: str) -> Scene:
    return np.asarray(getattr(data, name)() / 255, np.float32)


def _resized(scene: Scene, width: int, height: int) -> Scene:
    return np.asarray(Image.fromarray(scene).resize((width, height), Image.Resampling.BICUBIC))


def _crop(rng: Generator, scene: Scene, size: int) -> Scene:
    scene = np.pad(scene, [(0, max(0, size - n)) for n in scene.shape], mode="reflect")
    top, left = (rng.integers(n - size + 1) for n in scene.shape)
    return scene[top : top + size, left : left + size]


def photograph(rng: Generator) -> Scene:
    scene = _picture(str(rng.choice(PHOTOGRAPHS if rng.random() < 0.8 else TEXTURES)))
    if scene.ndim == 3:
        scene = scene @ rng.dirichlet([1, 1, 1]).astype(np.float32)
    if rng.random() < 0.4:
        scene = ndimage.rotate(scene, rng.uniform(0, 90), reshape=False, mode="reflect")
    zoom = rng.uniform(0.45, 1.0)
    height, width = (round(n * min(1, zoom * rng.uniform(0.9, 1.2))) for n in scene.shape)
    return _crop(rng, _resized(scene, width, height), SIZE).clip(0) ** rng.uniform(0.7, 1.4)


def random_field(rng: Generator, slope: float, size: int = SIZE) -> Scene:
    """Unit-variance noise with a power-law spectrum, often stretched along one direction."""
    fy, fx = np.meshgrid(np.fft.fftfreq(size), np.fft.rfftfreq(size), indexing="ij")
    angle, stretch = rng.uniform(0, np.pi), log_uniform(rng, 1, 8) if rng.random() < 0.5 else 1
    along, across = fx * np.cos(angle) + fy * np.sin(angle), fy * np.cos(angle) - fx * np.sin(angle)
    amplitude = (np.hypot(stretch * along, across) + 2 / size) ** -slope
    field = np.fft.irfft2(amplitude * np.fft.rfft2(rng.normal(size=(size, size))))
    return np.asarray((field - field.mean()) / field.std(), np.float32)


def _leaf_texture(rng: Generator, size: int) -> Scene:
    kind = rng.random()
    if kind < 0.45:
        return random_field(rng, rng.uniform(0.5, 1.8), size)
    if kind < 0.6:
        y, x = np.mgrid[:size, :size]
        angle = rng.uniform(0, np.pi) if rng.random() < 0.6 else rng.normal(0, 0.05)
        place = x * np.cos(angle) + y * np.sin(angle)
        place += rng.uniform(0, 12) * random_field(rng, 3, size)
        wave = np.sin(place / log_uniform(rng, 1.2, 8)) + rng.uniform(-0.7, 0.7)
        return np.asarray(np.tanh(wave * log_uniform(rng, 0.7, 5)) * 1.5, np.float32)
    scene = _resized(photograph(rng), size, size)
    return np.asarray((scene - scene.mean()) / (scene.std() + 1e-3), np.float32)


def _leaf_outline(rng: Generator, radius: float) -> NDArray[np.float64]:
    kind = rng.random()
    if kind < 0.35:
        outline = np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j]) * 0.8
    elif kind < 0.5:
        outline = np.exp(1j * np.sort(rng.uniform(0, 2 * np.pi, rng.integers(3, 7))))
    else:
        turn = np.linspace(0, 2 * np.pi, 72, endpoint=False)
        order = np.arange(2, 20)[:, None]
        ripple = rng.normal(size=order.shape) * np.cos(
            order * turn + rng.uniform(0, 7, order.shape)
        )
        outline = np.exp(1j * turn + rng.uniform(0, 0.4) * (ripple / order**1.2).sum(0))
    outline = outline.real + 1j * outline.imag * (log_uniform(rng, 0.03, 1) ** rng.integers(2))
    upright = kind < 0.2
    angle = rng.integers(2) * np.pi / 2 + rng.normal(0, 0.03) if upright else rng.uniform(0, 7)
    outline = outline * radius * np.exp(1j * angle)
    return np.stack([outline.real, outline.imag], axis=1)


def dead_leaves(rng: Generator) -> Scene:
    """Occluding textured shapes of power-law size, which have the statistics of photographs."""
    size, count = 2 * SIZE, int(log_uniform(rng, 30, 2500))
    labels = Image.new("I", (size, size))
    draw = ImageDraw.Draw(labels)
    smallest = 170 / np.sqrt(count) * rng.uniform(0.6, 1.6)
    radii = np.minimum(smallest * rng.random(count) ** -0.6, 250)
    for label, radius in enumerate(radii, start=1):
        outline = _leaf_outline(rng, radius) + rng.uniform(0, size, 2)
        draw.polygon(outline.ravel().tolist(), fill=label)
    leaf = np.asarray(labels)
    textures = np.stack([_leaf_texture(rng, size) for _ in range(4)])
    chosen = np.take_along_axis(textures, rng.integers(4, size=count + 1)[leaf][None], 0)[0]
    roughness = rng.exponential(rng.uniform(0.05, 0.25), count + 1).clip(0, 0.5)
    shade = rng.choice(photograph(rng).ravel(), count + 1) + 0.02
    scene = shade[leaf] * np.exp(roughness[leaf] * chosen + 0.15 * random_field(rng, 2.2, size))
    scene = ndimage.gaussian_filter(scene, log_uniform(rng, 0.3, 1.8)).astype(np.float32)
    return _resized(scene, SIZE, SIZE).clip(0, np.quantile(scene, 0.995))


def _splat(points: NDArray[np.float64], weights: NDArray[np.float64]) -> Scene:
    """Point sources placed to a quarter of a pixel."""
    fine = np.histogram2d(*points.T, bins=4 * SIZE, range=[[0, SIZE]] * 2, weights=weights)[0]
    shrunk = Image.fromarray(fine.astype(np.float32)).resize(
        (SIZE, SIZE), Image.Resampling.BILINEAR
    )
    return np.asarray(shrunk)


def _filaments(rng: Generator) -> Scene:
    count, length = int(log_uniform(rng, 5, 250)), int(log_uniform(rng, 60, 900))
    bend = ndimage.gaussian_filter1d(rng.normal(size=(count, length)), 8)
    heading = rng.uniform(0, 7) + rng.normal(0, log_uniform(rng, 0.15, 4), (count, 1))
    heading = heading + np.cumsum(bend, axis=1) * log_uniform(rng, 0.003, 0.1)
    steps = 0.4 * np.stack([np.cos(heading), np.sin(heading)], axis=-1)
    points = (rng.uniform(0, SIZE, (count, 1, 2)) + np.cumsum(steps, axis=1)) % SIZE
    weights = rng.lognormal(0, 0.7, (count, 1)) * np.hanning(length) ** 0.3
    return _splat(points.reshape(-1, 2), weights.ravel())


def _spots(rng: Generator) -> Scene:
    count = int(log_uniform(rng, 15, 3000))
    return _splat(rng.uniform(0, SIZE, (count, 2)), rng.lognormal(0, 0.7, count))


def _cells(rng: Generator) -> Scene:
    """Membranes, or the textured bodies between them."""
    seeds = rng.uniform(0, SIZE, (int(log_uniform(rng, 8, 250)), 2))
    warp = np.stack([random_field(rng, 2.6), random_field(rng, 2.6)]) * rng.uniform(1, 7)
    places = (np.mgrid[:SIZE, :SIZE] + warp).reshape(2, -1).T
    distance, nearest = spatial.KDTree(seeds).query(places, 2)
    gap = distance[:, 1] - distance[:, 0]
    brightness = rng.lognormal(0, 0.5, len(seeds))[nearest]
    if rng.random() < 0.5:
        scene = np.exp(-((gap / rng.uniform(1, 4)) ** 2)) * brightness.mean(1)
    else:
        inside = np.minimum(
            gap - 2, np.median(distance[:, 0]) * rng.uniform(0.6, 2) - distance[:, 0]
        )
        scene = inside.clip(0, 1) * brightness[:, 0]
    return np.asarray(scene.reshape(SIZE, SIZE), np.float32)


def fluorescence(rng: Generator) -> Scene:
    scene = np.zeros((SIZE, SIZE), np.float32)
    resolution = log_uniform(rng, 0.4, 2.5)
    for kind in rng.integers(3, size=rng.integers(1, 4)):
        layer = (_filaments, _spots, _cells)[kind](rng)
        layer = layer * np.exp(rng.uniform(0.1, 0.5) * random_field(rng, rng.uniform(0.7, 2)))
        layer = ndimage.gaussian_filter(layer, resolution * rng.uniform(1, 1.5))
        scene += layer / (np.quantile(layer, 0.998) + 1e-9) * rng.uniform(0.3, 1)
    haze = ndimage.gaussian_filter(scene, rng.uniform(3, 12)) * rng.uniform(0, 1.5)
    extent = 1 / (1 + np.exp(-3 * random_field(rng, 3) - rng.uniform(0, 6)))
    return np.asarray((scene + haze) * extent + log_uniform(rng, 0.001, 0.2), np.float32)


def stars(rng: Generator) -> Scene:
    """A sky near 0.1 with stars up to a hundred thousand times brighter."""
    count = int(log_uniform(rng, 10, 1500))
    flux = (rng.random(count) ** -rng.uniform(0.7, 1.8)).clip(0, 1e5) * log_uniform(rng, 2, 60)
    points = _splat(rng.uniform(0, SIZE, (count, 2)), flux)
    width = log_uniform(rng, 0.4, 2.5)
    wings = rng.uniform(0, 0.3) * ndimage.gaussian_filter(points, 2.5 * width)
    sky = log_uniform(rng, 0.003, 0.3) * np.exp(rng.uniform(0, 0.8) * random_field(rng, 2))
    return np.asarray(ndimage.gaussian_filter(points, width) + wings + sky, np.float32)


def flat(rng: Generator) -> Scene:
    return np.exp(rng.choice([0, 0, 0.1, 0.5]) * random_field(rng, 3)).astype(np.float32)


# How many scenes of each kind a pool holds, and so how often training sees the kind.
MIX: dict[Callable[[Generator], Scene], int] = {
    photograph: 330,
    dead_leaves: 400,
    fluorescence: 180,
    stars: 60,
    flat: 30,
}


def scene_pool(seed: int) -> Scene:
    """Every training scene, with ordinary highlights near 1."""
    rng = np.random.default_rng(seed)
    pool = []
    for make, count in MIX.items():
        for _ in range(count):
            scene = make(rng).clip(0)
            pool.append(scene if make is stars else scene / np.quantile(scene, 0.999))
    return np.asarray(pool, np.float32)
