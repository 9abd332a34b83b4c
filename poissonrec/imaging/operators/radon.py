"""Parallel-beam projection by Joseph's (1982) method, in scikit-image's geometry.

Pixel (row, column), counted from index `n // 2`, falls on bin `column cos - row sin`, counted from
`bins // 2`. A ray crosses the lines of the picture that it is steepest to, rows or columns, and
takes from each the linear interpolation of two pixels. The adjoint gives the same weights back.
"""

import copy
import math
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Floats, Volume
from poissonrec.imaging.native.compiled import Raw, compiled, f32, inlined, leaf
from poissonrec.imaging.native.threads import spread
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.operators.blocks import EVERY_PIXEL, Block, Indices, SparseBlocks

# Zeros at each end of a line or a projection, which spare the inner loops any test of range.
GUARD = 4
# Unsigned, an index needs no test for wrapping round.
index: Raw = np.uint64


@inlined
def _crossing(view: Raw, line: int, size: int, bins: int) -> tuple[float, float]:
    """Where bin 0 crosses a line, and how far along it each further bin does."""
    along, across = view[0], view[1]
    return size // 2 - (bins // 2 + view[4] + across * (line - size // 2)) / along, 1 / along


@inlined
def _scratch(size: int) -> tuple[Raw, Raw, Raw]:
    return np.empty(size, np.uint32), np.empty(size, np.float32), np.empty(2 * size, np.float32)


@leaf
def _fetch(scratch: Raw, values: Raw, base: Raw, pace: Raw, count: int) -> None:
    """For each place `base + pace * i`, the two values around it and how far it is past the first.

    Scattered loads stop a loop from vectorising, so they have one to themselves.
    """
    lefts, pasts, pairs = scratch
    for i in range(count):
        place = base + pace * f32(np.int32(i))
        left = np.int32(place)
        lefts[i], pasts[i] = left, place - f32(left)
    for i in range(count):
        at = index(lefts[i])
        low, high = values[at], values[at + index(1)]
        pairs[index(2 * i)], pairs[index(2 * i + 1)] = low, high


@compiled
def _lay_out(lines: Raw, plane: Raw, spans: Raw, turned: int) -> None:
    """The seen part of the plane's rows, or of its columns, between the guards."""
    for line in range(len(spans)):
        first, last = spans[line]
        taken = lines[line, GUARD + first : GUARD + last]
        if turned:
            for i in range(len(taken)):
                taken[i] = plane[index(first + i), line]
        else:
            for i in range(len(taken)):
                taken[i] = plane[line, index(first + i)]


@compiled
def _project(out: Raw, lines: Raw, views: Raw, spans: Raw, start: int, stop: int) -> None:
    size, bins = len(spans), out.shape[1]
    _, pasts, pairs = scratch = _scratch(bins)
    for angle in range(start, stop):
        view, total = views[angle], np.zeros(bins, np.float32)
        for line in range(size):
            origin, stride = _crossing(view, line, size, bins)
            one, other = (spans[line, 0] - 1 - origin) / stride, (spans[line, 1] - origin) / stride
            first = max(0, math.ceil(min(one, other)))
            last = min(bins, math.floor(max(one, other)) + 1)
            base, taken = f32(origin + first * stride + GUARD), total[first : max(first, last)]
            _fetch(scratch, lines[int(view[2]), line], base, f32(stride), len(taken))
            for i in range(len(taken)):
                low, high = pairs[index(2 * i)], pairs[index(2 * i + 1)]
                taken[i] += low + pasts[i] * (high - low)
        for i in range(bins):
            out[angle, i] = total[i] * f32(view[3])


@compiled
def _back_project(out: Raw, data: Raw, views: Raw, spans: Raw, start: int, stop: int) -> None:
    """`data` has guards, and is already times each view's weight."""
    size, bins = len(spans), data.shape[1] - 2 * GUARD
    _, pasts, pairs = scratch = _scratch(size)
    for row in range(start, stop):
        first, last = spans[row]
        total = np.zeros(last - first, np.float32)
        for angle in range(len(views)):
            along, across, turned, _, shift = views[angle]
            cosine, minus_sine = (across, along) if turned else (along, across)
            origin = cosine * (first - size // 2) + minus_sine * (row - size // 2)
            origin += bins // 2 + shift
            _fetch(scratch, data[angle], f32(origin + GUARD), f32(cosine), len(total))
            slope = f32(1 / abs(along))
            for i in range(len(total)):
                low, high, past = pairs[index(2 * i)], pairs[index(2 * i + 1)], pasts[i] * slope
                total[i] += low * max(f32(1) - past, f32(0)) + high * max(
                    f32(1) - slope + past, f32(0)
                )
        out[row] = 0
        inside = out[row, first:last]
        for i in range(len(total)):
            inside[i] = total[i]


@compiled
def _rays(rays: Raw, views: Raw, spans: Raw, bins: int) -> tuple[Raw, Raw, Raw]:
    """The matrix's compressed rows for these rays."""
    size, count = len(spans), 0
    starts = np.zeros(len(rays) + 1, np.int64)
    columns = np.empty(2 * size * len(rays), np.int32)
    entries = np.empty(len(columns), np.float32)
    for at, ray in enumerate(rays):
        view = views[ray // bins]
        for line in range(size):
            origin, stride = _crossing(view, line, size, bins)
            place = origin + stride * (ray % bins)
            left = math.floor(place)
            for pixel in range(max(left, spans[line, 0]), min(left + 2, spans[line, 1])):
                columns[count] = pixel * size + line if view[2] else line * size + pixel
                entries[count] = view[3] * (1 - abs(place - pixel))
                count += 1
        starts[at + 1] = count
    return starts, columns[:count], entries[:count]


def picture_size(bins: int, circle: bool) -> int:
    """The side of the picture that `iradon` makes from so many bins."""
    return bins if circle else math.isqrt(bins * bins // 2)


class Radon(Operator):
    """Line integrals through each plane, as (planes, angles, bins). With `circle`, only that disc
    is seen. The axis falls `shift`, at most half a bin, past bin `bins // 2`."""

    def __init__(
        self,
        degrees: Floats,
        bins: int,
        circle: bool,
        scale: float | None = None,
        planes: int = 1,
        shift: float = 0.0,
    ) -> None:
        size = picture_size(bins, circle)
        self.scene_shape, self.data_shape = (planes, size, size), (planes, len(degrees), bins)
        self.scale = scale or float(len(degrees))
        self._degrees, self._bins = degrees, bins
        cosine, minus_sine = np.cos(np.radians(degrees)), -np.sin(np.radians(degrees))
        turned = np.abs(minus_sine) > np.abs(cosine)
        along, across = np.where(turned, (minus_sine, cosine), (cosine, minus_sine))
        # Bins a pixel along a line and across it, whether the lines are columns, and the weight.
        weights, shifts = 1 / (np.abs(along) * self.scale), np.full_like(along, shift)
        self._views = np.stack([along, across, turned, weights, shifts], axis=1)
        squares = np.square(np.arange(size) - size // 2)
        self._disc = np.add.outer(squares, squares) <= ((size // 2) ** 2 if circle else np.inf)
        self._shown, first = self._disc, self._disc.argmax(1)
        self._spans = np.stack([first, first + self._disc.sum(1)], axis=1)
        self._lines = np.zeros((2, size, size + 2 * GUARD), np.float32)
        self._guarded = np.zeros((len(degrees), bins + 2 * GUARD), np.float32)
        self._work = len(degrees) * size * size

    @property
    def support(self) -> NDArray[np.bool_]:
        return self._shown

    def forward(self, scene: Volume, out: Volume) -> Volume:
        for plane, sinogram in zip(scene, out, strict=True):
            for turned in (0, 1):
                _lay_out(self._lines[turned], plane, self._spans, turned)
            work = partial(_project, sinogram, self._lines, self._views, self._spans)
            spread(work, len(self._views), self._work)
        return out

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        for sinogram, plane in zip(data, out, strict=True):
            self._guarded[:, GUARD:-GUARD] = sinogram * self._views[:, 3:4]
            work = partial(_back_project, plane, self._guarded, self._views, self._spans)
            spread(work, len(self._spans), self._work)
        return out

    @cached_property
    def _sparse_block(self) -> SparseBlocks:
        return SparseBlocks(math.prod(self.scene_shape))

    def block(self, rows: Indices) -> Block:
        planes, rays = np.divmod(rows, self.data_shape[1] * self._bins)
        starts, columns, entries = _rays(rays, self._views, self._spans, self._bins)
        columns += np.repeat(planes * self._disc.size, np.diff(starts))
        return self._sparse_block(rows, starts, columns, entries)

    def _views_block(self, angles: Indices) -> Block:
        planes, _, bins = self.data_shape
        part = copy.copy(self)
        part.data_shape, part._work = (planes, len(angles), bins), len(angles) * self._disc.size
        part._views, part._guarded = self._views[angles], self._guarded[: len(angles)]
        starts = (np.arange(planes)[:, None] * len(self._views) + angles) * bins
        return Block(
            np.add.outer(starts, np.arange(bins)).ravel(),
            EVERY_PIXEL,
            lambda scene: part.project(scene.reshape(part.scene_shape)).ravel(),
            lambda data: part.back_project(data.reshape(part.data_shape)).ravel(),
        )

    def subsets(self, count: int) -> list[Block]:
        """Whole views, each subset spread evenly over the directions."""
        order = np.argsort(self._degrees % 180, kind="stable")
        return [self._views_block(order[first::count]) for first in range(count)]
