"""The image of a point that lies between pixels, and its derivatives.

Such a point is six pixels' worth of Lagrange interpolation weights along each blurred axis, which
keeps its flux, its place and its width. The observation's own operator then blurs it.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape, Volume, as_volume
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.psf.kernel import marginal, trimmed, widths, window

# A row for each point: its flux in photons, then Z, Y and X in the frame.
Points = NDArray[np.float64]
TAPS = 6
# The core of a PSF leaves out this share of its squared weights, and reaches at most this far.
CORE_TAIL, FLAT_REACH, DEEP_REACH = 0.003, 15, 5
SIGMAS_A_WIDTH = 2.355


@cache
def _lagrange(taps: int) -> NDArray[np.float64]:
    """Each tap's weight as a polynomial in the distance from the first tap."""
    return np.linalg.inv(np.vander(np.arange(taps, dtype=float), increasing=True))


def outer(lines: list[NDArray[np.floating]]) -> NDArray[np.floating]:
    """Each point's box of weights, from its weights along Z, Y and X."""
    return np.asarray(np.einsum("pz,py,px->pzyx", *lines))


def box_indices(corners: NDArray[np.intp], size: tuple[int, ...]) -> tuple[NDArray[np.intp], ...]:
    """Indices that pick a box of this size at each corner."""
    steps = np.indices(size, sparse=True)
    return tuple(corners[:, axis, None, None, None] + steps[axis] for axis in range(3))


@dataclass(frozen=True)
class Stamps:
    """For each point, its image at unit flux and that image's derivative along each free axis."""

    images: NDArray[np.float32]
    corners: NDArray[np.intp]
    shape: Shape

    @cached_property
    def _under(self) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """The flat index of the pixel under each of the stamps' own, and whether there is one."""
        flat, inside = np.zeros((), np.intp), np.ones((), bool)
        for index, size in zip(
            box_indices(self.corners, self.images.shape[2:]), self.shape, strict=True
        ):
            flat, inside = (
                flat * size + index.clip(0, size - 1),
                inside & (index >= 0) & (index < size),
            )
        return flat, np.asarray(inside)

    def cut(self, volume: Volume) -> NDArray[np.float32]:
        """The pixels under each stamp, with zeros outside the volume."""
        return np.asarray(volume.take(self._under[0]) * self._under[1])

    def added(self, values: Volume) -> Volume:
        """The adjoint of `cut`."""
        flat, inside = self._under
        sums = np.bincount(flat.ravel(), (values * inside).ravel(), math.prod(self.shape))
        return as_volume(sums.reshape(self.shape))


class PointImager:
    def __init__(self, operator: Operator) -> None:
        self._operator, self.shape = operator, operator.frame_shape
        kernel = operator.kernel
        # The axes along which a point's place is fitted. Along the others it stays on its plane.
        self.free = [axis for axis in range(3) if min(kernel.shape[axis], self.shape[axis]) > 1]
        most = DEEP_REACH if 0 in self.free else FLAT_REACH
        telling = trimmed(np.square(kernel), CORE_TAIL).shape
        self._radii = [min(n // 2, most) * (axis in self.free) for axis, n in enumerate(telling)]
        self.core = self._core_of(kernel)
        # Full widths at half maximum along Z, Y and X.
        self.widths = np.maximum(widths(kernel), 1.0)
        steps = [np.arange(-radius, radius + 1) for radius in self._radii]
        spreads = [marginal(self.core, a) @ at**2 / self.core.sum() for a, at in enumerate(steps)]
        # The lesser of two measures: wings inflate the one, and a flat top the other.
        self.sigmas = np.minimum(self.widths / SIGMAS_A_WIDTH, np.sqrt(np.add(spreads, 0.1)))

    @property
    def bounds(self) -> tuple[Points, Points]:
        """A point may lie outside the frame by up to a width, as far as the scene reaches."""
        beyond = np.minimum(self._operator.corner, self.widths) + 0.5
        return -beyond, np.array(self.shape) - 1 + beyond

    def _core_of(self, kernel: Volume) -> Volume:
        centre = [size // 2 for size in kernel.shape]
        return np.asarray(window(kernel, centre, self._radii), np.float32)

    def _cores(self, points: Points) -> NDArray[np.float32]:
        kernels, shares = self._operator.kernels_at(points[:, 1:])
        return np.tensordot(shares, np.array([self._core_of(kernel) for kernel in kernels]), 1)

    def _taps(self, points: Points, axis: int) -> tuple[NDArray[np.intp], Points, Points]:
        """Each point's first pixel along an axis, its weights from there, and their slopes."""
        size, corner = self._operator.scene_shape[axis], self._operator.corner[axis]
        count = min(TAPS, size) if axis in self.free else 1
        places, powers = points[:, axis + 1], np.arange(count)
        first = np.floor(places + 1 - count / 2).clip(-corner, size - corner - count)
        terms = (places - first)[:, None] ** powers
        slopes = np.roll(terms, 1, axis=1) * powers
        return first.astype(np.intp), terms @ _lagrange(count), slopes @ _lagrange(count)

    def boxes(self, points: Points) -> tuple[Volume, NDArray[np.intp]]:
        """Each point as pixels of the scene, and where in the frame the first of those lies."""
        firsts, lines, _ = zip(*(self._taps(points, axis) for axis in range(3)), strict=True)
        return as_volume(outer([lines[0] * points[:, :1], *lines[1:]])), np.column_stack(firsts)

    def light(self, points: Points) -> Volume:
        """What the points give each pixel at an exposure of 1."""
        if not len(points):
            return np.zeros(self.shape, np.float32)
        boxes, corners = self.boxes(points)
        scene = np.zeros(self._operator.scene_shape, np.float32)
        where = box_indices(corners + self._operator.corner, boxes.shape[1:])
        np.add.at(scene, where, boxes)
        return np.maximum(self._operator.project(scene), 0)

    def stamps(self, points: Points) -> Stamps:
        images, corners = [self._cores(points)], []
        for axis in range(3):
            first, weights, slopes = self._taps(points, axis)
            corners.append(first - self._radii[axis])
            derivative = [_spread(images[0], slopes, axis)] if axis in self.free else []
            images = [*(_spread(image, weights, axis) for image in images), *derivative]
        return Stamps(np.stack(images, axis=1), np.column_stack(corners), self.shape)


def _spread(images: NDArray[np.float32], weights: Points, axis: int) -> NDArray[np.float32]:
    """Convolve each point's image along an axis with that point's own weights."""
    size, shape = images.shape[axis + 1], [len(weights), *images.shape[1:]]
    shape[axis + 1] += weights.shape[1] - 1
    spread = np.zeros(shape, np.float32)
    for tap, column in enumerate(weights.astype(np.float32).T):
        where = (*[slice(None)] * (axis + 1), slice(tap, tap + size))
        spread[where] += column[:, None, None, None] * images
    return spread
