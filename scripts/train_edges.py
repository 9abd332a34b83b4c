"""Fit the mixture of sharp edge profiles by which `--psf auto` measures a blur.

    python scripts/train_edges.py FOLDER_OF_SHARP_PHOTOGRAPHS

It takes about a minute, and writes poissonrec/imaging/blind/edges.npz.
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.special import softmax

from poissonrec.imaging.blind import edges
from poissonrec.imaging.data.arrays import Floats

COMPONENTS, ROUNDS, EDGES_A_PICTURE = 32, 20, 250
# Photographs are shrunk to this size, and this share of them kept, so that none is itself soft.
SIZE, SHARPEST = 384, 0.6
# Edges are chosen as they would be after each of these blurs.
BLURS = (0.0, 1.5, 3.0)


def sharp_steps(path: Path) -> Floats:
    """The differences along a picture's profiles, over each profile's contrast."""
    picture = Image.open(path).convert("F")
    size = tuple(round(side * SIZE / min(picture.size)) for side in picture.size)
    sharp = np.asarray(picture.resize(size, Image.Resampling.LANCZOS), float)
    parts = []
    for blur in BLURS:
        blurred, usable = ndimage.gaussian_filter(sharp, blur), np.ones(sharp.shape, bool)
        found = edges.find_edges(blurred, usable, EDGES_A_PICTURE, edges.HIDDEN + 2)
        parts.append(edges.profiles_across(sharp, found, edges.HIDDEN))
    profiles = np.concatenate(parts)
    middle = profiles[:, edges.HIDDEN - edges.SEEN : edges.HIDDEN + edges.SEEN + 1]
    return np.diff(profiles) / np.ptp(middle, axis=1, keepdims=True)


def fit_mixture(steps: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Expectation-maximisation for Gaussians of zero mean. Gives weights and Cholesky factors."""
    shapes = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    seeds = shapes[rng.choice(len(steps), COMPONENTS, replace=False)]
    shares = softmax(30 * seeds @ shapes.T, axis=0)
    for _ in range(ROUNDS):
        covariances = np.array([(steps.T * own) @ steps / own.sum() for own in shares])
        roots = np.linalg.cholesky(covariances + 1e-7 * np.eye(steps.shape[1]))
        weights = shares.mean(1)
        costs = np.array([np.square(steps @ np.linalg.inv(root).T).sum(1) for root in roots])
        sizes = np.log(np.einsum("kii->ki", roots)).sum(1)
        shares = softmax((np.log(weights) - sizes)[:, None] - costs / 2, axis=0)
    return weights, roots


def main() -> None:
    rng = np.random.default_rng(0)
    pictures = [sharp_steps(path) for path in sorted(Path(sys.argv[1]).glob("*.png"))]
    pictures.sort(key=lambda steps: -np.median(abs(steps).max(1)))
    steps = np.concatenate(pictures[: round(SHARPEST * len(pictures))])
    weights, roots = fit_mixture(np.concatenate([steps, steps[:, ::-1]]), rng)
    target = Path(edges.__file__).with_name("edges.npz")
    np.savez_compressed(target, weights=weights, roots=roots.astype(np.float16))
    print(f"{len(steps)} profiles; wrote {target}")


if __name__ == "__main__":
    main()
