"""The whole of a widefield PSF at the cost of a small one.

Light from far out of focus is smooth. So the PSF is a compact core on the image's own grid, plus
wings on a grid that is coarser across the planes' rows and columns. Both are non-negative, and each
plane of the PSF keeps its light. The scene runs past the frame only by the core's reach, and for
the wings its outermost voxels stand for all that lies beyond them.
"""

import math
import weakref
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import TINY, Shape, Volume, as_volume
from poissonrec.imaging.operators.base import Convolution, Operator
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.operators.regridding import Matrix, Regridding, nodes_for, tents

# Core and wings may differ from the PSF by this share of its root mean square. It is far less than
# a real microscope differs from its model, or a measured PSF from the next bead.
TOLERANCE = 0.05
# The coarse grid's step in widths of the focal spot, and its bounds in pixels.
STEP_WIDTHS, LEAST_STEP, MOST_STEP = 2.0, 4, 16
# The core's radii that are tried, in coarse steps.
CORE_STEPS = (2, 3, 5)
# Lucy-Richardson steps that take the interpolation's own blur out of the coarse wings.
SHARPENINGS = 6
# The split is made only if it leaves at most this share of the PSF's voxels.
MOST_SHARE = 0.25


@dataclass(frozen=True)
class Split:
    core: Volume
    # One value for every `step` rows and columns, with the origin in the middle.
    wings: Volume
    step: int


def _coarsened(planes: Volume, step: int) -> tuple[Volume, Volume]:
    """Coarse planes, and the mean PSF that they amount to between two interpolations."""
    gather, spread = [], []
    tent = 1 - np.abs(np.arange(1 - step, step)) / step
    for size in planes.shape[1:]:
        radius = -(-(size // 2) // step)
        near = tents(np.arange(size) - size // 2 + radius * step, 2 * radius + 1, step)
        twice = [np.convolve(column, tent)[step - 1 : size + step - 1] for column in near.T]
        gather.append(near.T)
        spread.append(np.array(twice / np.sum(twice, 1)[:, None], np.float32).T)
    wanted = Regridding(list(enumerate(gather, 1)))(planes)
    round_trip = Regridding(list(enumerate(map(np.matmul, gather, spread), 1)))
    coarse, back = wanted.copy(), round_trip.transposed()
    for _ in range(SHARPENINGS):
        coarse *= back(wanted / (round_trip(coarse) + np.float32(1e-30)))
    return coarse, Regridding([(2, spread[1]), (1, spread[0])])(coarse)


def _taper(size: int, radius: int) -> Volume:
    """One in the inner half of the core, falling smoothly to nothing past its edge."""
    distance = np.abs(np.arange(size) - size // 2) / (radius + 1)
    return np.asarray(np.cos(np.pi * (distance - 0.5).clip(0, 0.5)) ** 2, np.float32)


def _middle(size: int, radius: int) -> slice:
    return slice(max(size // 2 - radius, 0), size // 2 + radius + 1)


def _energies(planes: Volume) -> NDArray[np.float64]:
    return np.asarray(np.einsum("pyx,pyx->p", planes, planes), np.float64)


def _split(kernel: Volume) -> Split | None:
    energy = _energies(kernel)
    focus = kernel[energy.argmax()]
    width = math.sqrt(focus.sum() ** 2 / energy.max() / math.pi)
    step = min(max(round(STEP_WIDTHS * width), LEAST_STEP), MOST_STEP)
    radii = [count * step for count in CORE_STEPS if (2 * count * step) ** 2 < focus.size / 2]
    if not radii:
        return None
    wings, smoothed = _coarsened(kernel, step)
    smoothed -= kernel
    errors, allowed = _energies(smoothed), TOLERANCE**2 * energy.sum()
    # The planes that the core must take over, leaving half of the error to the others.
    away = np.abs(np.arange(len(kernel)) - len(kernel) // 2)
    near = _middle(
        len(kernel), int(np.sum(np.bincount(away, errors)[:0:-1].cumsum() > allowed / 1.5))
    )
    planes = kernel[near]
    for radius in radii:
        taper = np.outer(*(_taper(size, radius) for size in focus.shape))
        wings[near], smoothed = _coarsened(planes * (1 - taper), step)
        box = (slice(None), *(_middle(size, radius) for size in focus.shape))
        core = np.maximum(planes[box] - smoothed[box], 0)
        due = (planes * taper).sum((1, 2), keepdims=True)
        # What the core holds over its due comes off the wings, so that each plane keeps its light.
        rest = planes.sum((1, 2), keepdims=True) - due
        share = (1 - (core.sum((1, 2), keepdims=True) - due) / (rest + TINY**2)).clip(0, 2)
        wings[near] *= share
        smoothed *= share
        smoothed[box] += core
        errors[near] = _energies(smoothed - planes)
        if errors.sum() <= allowed and core.size <= MOST_SHARE * kernel.size:
            return Split(core, wings, step)
    return None


_splits: dict[int, Split | None] = {}


def split(kernel: NDArray[np.floating] | None) -> Split | None:
    """The core and wings of a 3D PSF that gains by them. Kept for as long as the kernel lives."""
    if kernel is None or kernel.ndim < 3 or len(kernel) == 1:
        return None
    if id(kernel) not in _splits:
        _splits[id(kernel)] = _split(as_volume(kernel))
        weakref.finalize(kernel, _splits.pop, id(kernel), None)
    return _splits[id(kernel)]


def _reaching_out(size: int, corner: int, first: int, nodes: int, step: int) -> Matrix:
    """Means of the scene about nodes from the frame's place `first` on; its ends go on for ever."""
    places = np.arange(1 - step, nodes * step)
    matrix = np.zeros((size, nodes), np.float32)
    np.add.at(
        matrix, (places + first + corner).clip(0, size - 1), tents(places, nodes, step) / step
    )
    return matrix.T


def _folded(wings: Volume, reach: list[int]) -> Volume:
    """Past the reach every voxel sees the scene's end, so one layer does for all of them."""
    for axis, radius in enumerate(reach):
        if (size := wings.shape[axis]) > 2 * radius + 2:
            starts = [0, *range(size // 2 - radius + 1, size // 2 + radius + 1)]
            wings = np.add.reduceat(wings, starts, axis)
    return wings


class WingedBlur(Convolution):
    """`core * scene + enlarge(wings * reduce(scene))`."""

    def __init__(self, kernel: Volume, parts: Split, shape: Shape) -> None:
        self.kernel, self.data_shape = kernel, shape
        self._core = blur(parts.core, shape)
        self.scene_shape, self.corner = self._core.scene_shape, self._core.corner
        steps = (1, parts.step, parts.step)
        nodes = tuple(map(nodes_for, shape, steps))
        spans = zip(self.scene_shape, self.corner, steps, strict=True)
        reach = [(size - corner) // step + 2 for size, corner, step in spans]
        self._wings = wings = blur(_folded(parts.wings, reach), nodes)
        reductions = zip(
            self.scene_shape, self.corner, wings.corner, wings.scene_shape, steps, strict=True
        )
        down = [_reaching_out(n, at, -out * by, count, by) for n, at, out, count, by in reductions]
        self._reduce = Regridding([(axis, down[axis]) for axis in (1, 2, 0)])
        self._enlarge = Regridding(
            [(axis, tents(np.arange(shape[axis]), nodes[axis], parts.step)) for axis in (2, 1)]
        )
        self._unreduce, self._unenlarge = self._reduce.transposed(), self._enlarge.transposed()

    def forward(self, scene: Volume, out: Volume) -> Volume:
        haze = self._wings.project(self._reduce(scene))
        return self._enlarge(haze, self._core.forward(scene, out))

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        haze = self._wings.back_project(self._unenlarge(data))
        return self._unreduce(haze, self._core.adjoint(data, out))


def economical_blur(kernel: NDArray[np.floating] | None, shape: Shape) -> Operator:
    """The blur to fit data with: `blur`, or core and wings for a PSF that has them."""
    if kernel is not None and (parts := split(kernel)):
        return WingedBlur(as_volume(kernel), parts, shape)
    return blur(kernel, shape)
