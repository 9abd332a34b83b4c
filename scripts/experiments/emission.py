"""Simulated emission scans, and OSEM with a Gaussian after it as the scanners' own baseline."""

from collections.abc import Iterator

import numpy as np
from benchmarks.common import Image
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from skimage.data import shepp_logan_phantom
from skimage.transform import radon, resize

from poissonrec.imaging.operators.scanner import Detector
from poissonrec.imaging.reading.detector import detector_kernel

SUBSETS, PASSES = 10, (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
WIDTHS = (0, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
# The radius of each pair of lesions, in pixels of 128. They are twice as bright as the body.
RADII = (2, 3, 5)


def phantom(size: int) -> Image:
    return np.asarray(resize(shepp_logan_phantom(), (size, size), anti_aliasing=True))


def body() -> tuple[Image, list[Image], Image]:
    """An even body with a cold organ; the lesions of each size; and where nothing is near."""
    y, x = np.indices((128, 128)) - 64
    turns = np.arange(2 * len(RADII)) * np.pi / len(RADII)
    away = [np.hypot(x - 36 * np.cos(turn), y - 27 * np.sin(turn)) for turn in turns]
    lesions = [np.minimum(away[at], away[at + len(RADII)]) <= r for at, r in enumerate(RADII)]
    outline, middle = np.hypot(x / 56, y / 44), np.hypot(x, y)
    quiet = (outline < 0.85) & (np.min(away, 0) > 11) & (middle > 16)
    return (outline < 1) - 0.75 * (middle < 10) + sum(lesions), lesions, quiet


def scan(picture: Image, views: int, counts: float, blur: float = 0) -> tuple[Image, Image]:
    """The rates, with so many in a mean bin, and the truth. scikit-image projects."""
    rates = radon(picture, np.linspace(0, 180, views, endpoint=False))
    scale = counts / rates.mean()
    rates = gaussian_filter1d(rates, blur, axis=0) if blur else rates
    return scale * rates, scale * picture


def osem(counts: Image, blur: float) -> Iterator[tuple[str, Image]]:
    """Every stop with every filter. The detector's blur is modelled."""
    bins, views = counts.shape
    detector = Detector(bins, bins // 2, kernel=detector_kernel(f"gaussian:{blur}"))
    operator = detector.projector(np.linspace(0, 180, views, endpoint=False), True, SUBSETS, 1)
    blocks, values = operator.subsets(SUBSETS), counts.T.astype(np.float32).ravel()
    weights = [np.maximum(b.adjoint(np.ones(len(b.rows), np.float32)), 1e-9) for b in blocks]
    scene = np.ones(bins * bins, np.float32)
    for done in range(1, PASSES[-1] + 1):
        for block, weight in zip(blocks, weights, strict=True):
            scene *= block.adjoint(values[block.rows] / (block.forward(scene) + 1e-9)) / weight
        for width in WIDTHS if done in PASSES else ():
            image = gaussian_filter(scene.reshape(bins, bins) / operator.scale, width)
            yield f"{done} passes, sigma {width}", image
