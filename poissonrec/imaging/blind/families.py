"""The blur of a picture without points: the model, or the shake, that best explains its edges."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, optimize

from poissonrec.imaging.blind import edges
from poissonrec.imaging.blind.ripples import Ripples
from poissonrec.imaging.blind.sample import TOO_FAINT, Sample, estimated, no_blur
from poissonrec.imaging.blind.shake import shake_kernel
from poissonrec.imaging.data.arrays import Floats
from poissonrec.imaging.psf import Psf, load_psf, shapes
from poissonrec.imaging.psf.kernel import Array

MOST_EDGES, FEW_EDGES, LEAST_EDGES = 600, 80, 25
# Gaussian sigmas at which the edges are scored. Under the third, a picture counts as sharp; at the
# last, it is looked at again with its pixels binned.
SIGMAS = np.array([0.3, 0.55, 0.8, 1.0, 1.2, 1.45, 1.75, 2.1, 2.5, 3.0, 3.6, 4.3])
SHARPEST_BLUR = SIGMAS[2]
# Each round family, and its size over the sigma of the Gaussian that looks most like it.
FAMILIES = {"moffat:{},6": 2.2, "moffat:{},3": 2.05, "disk:{}": 1.85}
TRIED_SIZES = np.array([0.84, 0.92, 1.0, 1.08, 1.18])
STROKES = np.array([0.1, 1.5, 2.5, 3.5, 4.5, 6, 7.5, 9, 11, 13, 15, 17, 19, 22, 25])
# The log-likelihood an edge by which a family must beat the Gaussian, and a motion them all.
# Scenes differ from the mixture by about this much.
ROUND_MARGIN, MOTION_MARGIN = 0.01, 0.1
# Chance adds this much over all edges, whatever their number.
CHANCE = 6.0
# The spectrum is read in a window of this side, if edges stand this far above a pixel's noise.
WINDOW, LEAST_SIDE, LEAST_CONTRAST = 320, 96, 6.0
# The log-likelihood by which it must favour a disk or a shake, and the sizes that those may have.
DISK_EVIDENCE, SHAKE_EVIDENCE = 12.0, 20.0
DISK_SIZES, SHAKE_SIZE = np.geomspace(0.76, 1.2, 11), 33
# These many parts of a picture should give sizes within this share of each other.
PARTS, UNEVEN = 4, 0.3


@dataclass(frozen=True)
class Profiles:
    values: Floats
    normals: Floats

    def score(self, kernel: Array) -> Floats:
        return edges.log_likelihoods(self.values, np.asarray(kernel.sum(0) / kernel.sum(), float))

    def table(self, model: str, sizes: Floats) -> Floats:
        """Each edge's log-likelihood, a row for each size."""
        return np.array([self.score(_kernel(model.format(size))) for size in sizes])


def _kernel(model: str) -> Array:
    return load_psf(model, ndim=2).kernel


def _profiles(samples: Sequence[Sample]) -> Profiles:
    values, normals = [], []
    for sample in samples:
        plane = sample.counts[0].astype(float)
        most = -(-MOST_EDGES // len(samples))
        found = edges.find_edges(plane / sample.noise_power, sample.usable[0], most, edges.SEEN + 2)
        order = np.lexsort(found.places.T[::-1] // 64)
        across = edges.profiles_across(plane, found, edges.SEEN)
        values.append(edges.in_noise_units(across, sample.noise_power)[order])
        normals.append(found.normals[order])
    return Profiles(np.concatenate(values), np.concatenate(normals))


def _summit(sizes: Floats, scores: Floats) -> tuple[float, float]:
    """The best size and its score, by a parabola through the best three."""
    at = int(scores.argmax())
    if at in (0, len(sizes) - 1):
        return float(sizes[at]), float(scores[at])
    parabola = np.polyfit(sizes[at - 1 : at + 2], scores[at - 1 : at + 2], 2)
    size = -parabola[1] / (2 * parabola[0] - 1e-30)
    return float(size), float(np.polyval(parabola, size))


def _best_motion(profiles: Profiles) -> tuple[str, float]:
    """Across an edge, a straight motion is a stroke of its own length times a cosine."""
    table = profiles.table("motion:{},0", STROKES)
    lengths, degrees = np.arange(3, STROKES[-1], 0.5), np.arange(0, 180, 3)
    heading = np.column_stack([-np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    strokes = lengths[:, None, None] * abs(heading @ profiles.normals.T)
    scores = np.mean([np.interp(strokes[..., e], STROKES, own) for e, own in enumerate(table.T)], 0)
    length, angle = np.unravel_index(scores.argmax(), scores.shape)
    return f"motion:{lengths[length]:g},{degrees[angle]}", float(scores.max())


def _binned(sample: Sample) -> Sample:
    rows, columns = (size // 2 for size in sample.counts.shape[1:])

    def cells(reduce: Callable[..., np.ndarray], values: np.ndarray) -> np.ndarray:
        return reduce(values[:, : 2 * rows, : 2 * columns].reshape(-1, rows, 2, columns, 2), (2, 4))

    return replace(sample, counts=cells(np.sum, sample.counts), usable=cells(np.all, sample.usable))


def _busiest(plane: Array) -> Array:
    """The window of a large plane that has the steepest slopes."""
    slopes = ndimage.gaussian_gradient_magnitude(np.sqrt(abs(plane)), edges.SLOPE_WIDTH)
    box = []
    for axis in (0, 1):
        sums = np.convolve(slopes.sum(1 - axis), np.ones(min(WINDOW, plane.shape[axis])), "valid")
        box.append(slice(int(sums.argmax()), int(sums.argmax()) + WINDOW))
    return plane[tuple(box)]


def _straightened(ripples: Ripples, shake: Array) -> str:
    """The straight motion that the spectrum favours, sought from the shake's own long axis."""
    moments = np.cov(np.argwhere(shake > 0).T, aweights=shake[shake > 0], bias=True)
    values, vectors = np.linalg.eigh(moments)
    heading = np.degrees(np.arctan2(-vectors[0, 1], vectors[1, 1]))
    start = np.array([np.sqrt(12 * values[1]), heading])
    options = {"initial_simplex": start + np.eye(3, 2) * (1, 5), "maxfev": 20}

    def misfit(point: Floats) -> float:
        return -ripples.score(shapes.motion(abs(point[0]) + 0.1, point[1]))

    length, degrees = optimize.minimize(misfit, start, method="Nelder-Mead", options=options).x
    return f"motion:{abs(length) + 0.1:.3f},{degrees % 180:.0f}"


def _by_ripples(plane: Array, sigma: float) -> str | Array | None:
    """A disk, a motion or a shake, if the spectrum clearly shows its pattern."""
    ripples, size = Ripples(plane), min(SHAKE_SIZE, min(plane.shape) // 10 * 2 + 1)
    radii = FAMILIES["disk:{}"] * max(sigma, SHARPEST_BLUR) * DISK_SIZES
    radius, disk = _summit(radii, np.array([ripples.score(shapes.disk(r)) for r in radii]))
    smooth = ripples.score(shapes.gaussian([sigma] * 2)) + DISK_EVIDENCE
    shake = shake_kernel(plane.astype(np.float32), size, float(np.sqrt(max(plane.mean(), 0))))
    if (shaken := ripples.score(shake) - SHAKE_EVIDENCE) > max(disk, smooth):
        motion = _straightened(ripples, shake)
        return motion if ripples.score(_kernel(motion)) > shaken else shake
    return f"disk:{radius:.3f}" if disk > smooth else None


def _enlarged(model: str, binning: int) -> str:
    name, size, rest = re.split(r":([\d.]+)", model)
    return f"{name}:{float(size) * binning:.3g}{rest}"


def _is_uneven(gaussians: Floats, sigma: float) -> bool:
    parts = [_summit(SIGMAS, part.mean(1))[0] for part in np.array_split(gaussians, PARTS, 1)]
    return bool(np.std(parts) > UNEVEN * sigma)


def blur_of_edges(samples: Sequence[Sample], binning: int = 1) -> Psf:
    """The samples are planes, the busiest first."""
    profiles = _profiles(samples)
    if (count := len(profiles.values)) < LEAST_EDGES:
        return no_blur(TOO_FAINT)
    gaussians = profiles.table("gaussian:{}", SIGMAS)
    sigma, score = _summit(SIGMAS, gaussians.mean(1))
    if sigma > SIGMAS[-2] and min(samples[0].counts.shape[1:]) >= LEAST_SIDE:
        wider = blur_of_edges(list(map(_binned, samples)), 2 * binning)
        if wider.kernel.size > 1:
            return wider
    is_sharp = sigma * binning < SHARPEST_BLUR
    scores = {f"gaussian:{sigma:.3f}": score}
    for model, ratio in () if is_sharp else FAMILIES.items():
        sizes = ratio * sigma * TRIED_SIZES
        size, score = _summit(sizes, profiles.table(model, sizes).mean(1))
        scores[model.format(f"{size:.3f}")] = score - ROUND_MARGIN - CHANCE / count
    motion, score = _best_motion(profiles)
    scores[motion] = score - MOTION_MARGIN - 2 * CHANCE / count
    best, basis = max(scores, key=scores.__getitem__), f"{count} edges"
    plane, doubt = _busiest(samples[0].counts[0]), "it rests on few edges" * (count < FEW_EDGES)
    contrast = np.quantile(np.ptp(profiles.values, axis=1), 0.75) / np.sqrt(edges.STRIP)
    is_clear = min(plane.shape) >= LEAST_SIDE and contrast >= LEAST_CONTRAST
    found = _by_ripples(plane, sigma) if is_clear else None
    if isinstance(found, np.ndarray):
        shake = ndimage.zoom(found, binning, order=1, mode="grid-constant", grid_mode=True)
        return estimated(shake, "a shake of {} x {} pixels".format(*shake.shape), basis, doubt)
    if not found and best != motion:
        if is_sharp:
            return no_blur("The image is sharp")
        if _is_uneven(gaussians, sigma):
            doubt = doubt or "parts of the image are blurred differently"
    model = _enlarged(found or best, binning)
    return estimated(_kernel(model), model, basis, doubt)
