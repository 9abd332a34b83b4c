"""Convolution by Fourier transforms that fill the processor's vectors and stay in its cache.

SciPy's wheels use a quarter of a modern vector, and would take three times as long.

Rows `j` and `j + n` become one complex row, turned by `j / n` of a right angle. A complex transform
of length `n` then convolves the `2 n` real rows, with light that wraps round changing its sign.
The spectrum is held as (planes, strips of 16 columns, rows) of `lanes` values.
"""

import numpy as np

from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.native.butterflies import get, plan, put, roots, transform, turn
from poissonrec.imaging.native.compiled import Raw, compiled, f32
from poissonrec.imaging.native.lanes import (
    HALF,
    WHOLE,
    load,
    repeat,
    store_real,
    swap,
    transpose,
)
from poissonrec.imaging.native.threads import spread
from poissonrec.imaging.operators.base import Convolution


@compiled
def _down_rows(
    work: Raw, image: Raw, first: int, plan: Raw, twist: Raw, back: bool, start: int, stop: int
) -> None:
    """From the image's whole strips to those of `work` from the `first` on, or back."""
    (_, rows, columns), half = image.shape, len(twist)
    for index in range(start, stop):
        plane, strip = divmod(index, columns // HALF)
        line, corner = work[plane, first + strip], plane * rows * columns + strip * HALF
        if back:
            transform(line, plan, back)
        for row in range(half):
            upper = corner + min(row, rows - 1) * columns
            lower = corner + min(row + half, rows - 1) * columns
            if back:
                value = turn(get(line, row), twist, row)
                if row < rows:
                    store_real(image, upper, swap(value))
                if row + half < rows:
                    store_real(image, lower, value)
            else:
                present = repeat(f32(row < rows), f32(row + half < rows))
                put(line, row, turn(load(image, upper, lower) * present, twist, row))
        if not back:
            transform(line, plan, back)


@compiled
def _through_planes(work: Raw, planes: int, plan: Raw, back: bool, start: int, stop: int) -> None:
    """Only the first `planes` are read, or on the way back written."""
    depth, apart = len(work), work.shape[1] * work.shape[2]
    # Neighbouring lines go together, so that memory is read in runs.
    lines = np.empty((HALF, depth, WHOLE), np.float32)
    for at in range(start * HALF, stop * HALF, HALF):
        for plane in range(depth):
            for k in range(HALF):
                present = back or plane < planes
                value = get(work, plane * apart + at + k) if present else repeat(f32(0), f32(0))
                put(lines, k * depth + plane, value)
        for k in range(HALF):
            transform(lines[k], plan, back)
        for plane in range(planes if back else depth):
            for k in range(HALF):
                put(work, plane * apart + at + k, get(lines, k * depth + plane))


@compiled
def _along_columns(
    work: Raw, strips: int, spectrum: Raw, plan: Raw, sign: int, start: int, stop: int
) -> None:
    """Transform, multiply by the spectrum (its conjugate if `sign` is -1), and transform back.

    Only the first `strips` are read. With a `sign` of 0 the transform becomes the spectrum.
    """
    _, all_strips, rows, _ = work.shape
    line = np.empty((all_strips * HALF, WHOLE), np.float32)
    for index in range(start, stop):
        plane, band = divmod(index, rows // HALF)
        factors = spectrum[plane % len(spectrum), band]
        corner = (plane * all_strips * rows + band * HALF) * WHOLE
        for strip in range(strips):
            transpose(line, strip * HALF * WHOLE, work, corner + strip * rows * WHOLE)
        line[strips * HALF :] = 0
        transform(line, plan, np.bool_(False))
        for column in range(len(factors)):
            value, real = get(line, column), column * WHOLE
            if sign:
                odd = (
                    value * load(factors, real + HALF, real + HALF) * repeat(f32(sign), f32(-sign))
                )
                put(line, column, swap(value) * load(factors, real, real) + odd)
            else:
                put(factors, column, value)
        if sign:
            transform(line, plan, np.bool_(True))
            for strip in range(all_strips):
                transpose(work, corner + strip * rows * WHOLE, line, strip * HALF * WHOLE)


def _strips(size: int) -> int:
    return -(-size // HALF)


class FourierConvolution(Convolution):
    """The transforms are circular over the scene alone: wrapped light falls outside the frame."""

    def __init__(self, kernel: Volume, shape: Shape) -> None:
        super().__init__(kernel, shape)
        planes, rows, columns = self.scene_shape
        self._deep = len(kernel) > 1
        self._plans = plan(planes if self._deep else 1), plan(-(-rows // 2)), plan(columns)
        depth, half, width = (len(table) for _, table in self._plans)
        self._twist = roots(half, 4 * half) * np.array([1, -1], np.float32)
        self._work = np.zeros(
            (max(depth, planes), _strips(width), _strips(half) * HALF, WHOLE), np.float32
        )
        self._spectrum = np.empty((depth, _strips(half), width, WHOLE), np.float32)
        # The kernel ends at index zero, so that the frame starts there.
        wrapped = np.zeros((depth, 2 * half, width), np.float32)
        signs = np.where(np.arange(1 - kernel.shape[1], 1) < 0, -1, 1)[:, None]
        wrapped[np.ix_(*(range(1 - n, 1) for n in kernel.shape))] = (
            kernel * signs / (depth * half * width)
        )
        self._filter(wrapped, sign=0)

    def forward(self, scene: Volume, out: Volume) -> Volume:
        self._filter(scene, sign=1)
        return self._finish(out)

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        self._filter(data, sign=-1)
        return self._finish(out)

    def _spread(self, kernel: Raw, count: int, *arguments: Raw) -> None:
        spread(lambda *part: kernel(self._work, *arguments, *part), count, self._work.size)

    def _rows(self, image: Volume, first: int, back: bool) -> None:
        count = len(image) * (image.shape[2] // HALF)
        self._spread(_down_rows, count, image, first, self._plans[1], self._twist, back)

    def _planes(self, image: Volume, back: bool) -> None:
        if self._deep:
            count = self._work[0].size // (HALF * WHOLE)
            self._spread(_through_planes, count, len(image), self._plans[0], back)

    def _filter(self, source: Volume, sign: int) -> None:
        planes, rows, columns = source.shape
        whole, rest = divmod(columns, HALF)
        self._rows(np.ascontiguousarray(source, np.float32), 0, back=False)
        if rest:
            edge = np.zeros((planes, rows, HALF), np.float32)
            edge[..., :rest] = source[..., -rest:]
            self._rows(edge, whole, back=False)
        self._planes(source, back=False)
        count = (len(self._work) if self._deep else planes) * self._spectrum.shape[1]
        self._spread(_along_columns, count, _strips(columns), self._spectrum, self._plans[2], sign)

    def _finish(self, out: Volume) -> Volume:
        planes, rows, columns = out.shape
        whole, rest = divmod(columns, HALF)
        self._planes(out, back=True)
        self._rows(out, 0, back=True)
        if rest:
            edge = np.empty((planes, rows, HALF), np.float32)
            self._rows(edge, whole, back=True)
            out[..., -rest:] = edge[..., :rest]
        return out
