"""The network's convolutions, with a quarter of the multiplications (Lavin and Gray 2016).

A 6 x 6 patch is transformed, its 36 values are mixed across channels as 36 matrix products, and
the result is transformed back to 4 x 4 outputs. Arrays are (planes, rows, columns, channels), with
the channels a multiple of 16. The transforms use the first half of a `lanes` value.
"""

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.native.compiled import Raw, compiled, f32, leaf
from poissonrec.imaging.native.lanes import HALF, load, rectified, repeat, store_real, swap

Singles = NDArray[np.float32]
TILE, PATCH = 4, 6
# Rows of a product that fill the registers, and tiles whose transforms stay in the cache.
ROWS, BLOCK = 6, 12
# The kernel's transform, for the points 0, 1, -1, 2, -2 and infinity.
_OF_KERNEL = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)


def packed(matrices: Singles) -> Singles:
    """(..., inputs, outputs) as (..., groups of 16 outputs, inputs, 16)."""
    padding = [(0, 0)] * (matrices.ndim - 1) + [(0, -matrices.shape[-1] % HALF)]
    groups = np.pad(matrices, padding).reshape(*matrices.shape[:-1], -1, HALF)
    return np.ascontiguousarray(groups.swapaxes(-2, -3), np.float32)


def transformed(kernel: Singles) -> Singles:
    """A PyTorch kernel of 3 x 3, ready for `convolve`."""
    taps = packed(kernel.transpose(2, 3, 1, 0))
    both_ways = np.kron(_OF_KERNEL, _OF_KERNEL).astype(np.float32)
    return np.asarray(np.einsum("pt,tgio->pgio", both_ways, taps.reshape(9, *taps.shape[2:])))


@leaf
def _get(array: Raw, at: int) -> Raw:
    return load(array, at, at)


@leaf
def _by(value: Raw, factor: float) -> Raw:
    return value * repeat(f32(factor), f32(factor))


@leaf
def _spread_six(out: Raw, to: int, apart: Raw, source: Raw, at: int, gap: Raw) -> None:
    b, c = _get(source, at + gap), _get(source, at + 2 * gap)
    d, e = _get(source, at + 3 * gap), _get(source, at + 4 * gap)
    store_real(out, to, _by(_get(source, at), 4.0) + e - _by(c, 5.0))
    store_real(out, to + 5 * apart, _by(b, 4.0) + _get(source, at + 5 * gap) - _by(d, 5.0))
    even, odd = e - _by(c, 4.0), d - _by(b, 4.0)
    store_real(out, to + apart, even + odd)
    store_real(out, to + 2 * apart, even - odd)
    even, odd = e - c, _by(d - b, 2.0)
    store_real(out, to + 3 * apart, even + odd)
    store_real(out, to + 4 * apart, even - odd)


@leaf
def _gather_six(source: Raw, at: int, gap: Raw) -> Raw:
    b, c = _get(source, at + gap), _get(source, at + 2 * gap)
    d, e = _get(source, at + 3 * gap), _get(source, at + 4 * gap)
    first = _get(source, at) + (b + c) + (d + e)
    last = (b - c) + _by(d - e, 8.0) + _get(source, at + 5 * gap)
    return first, (b - c) + _by(d - e, 2.0), (b + c) + _by(d + e, 4.0), last


@leaf
def _six_rows(
    out: Raw, to: int, width: int, left: Raw, at: int, right: Raw, base: int, n: int
) -> None:
    """Six rows of `n` values times a group of 16 columns."""
    top = middle = bottom = repeat(f32(0), f32(0))
    for k in range(n):
        weights, i = _get(right, base + k * HALF), np.uint64(at + k)
        gap = np.uint64(n)
        top = top + weights * repeat(left[i], left[i + gap])
        i += gap + gap
        middle = middle + weights * repeat(left[i], left[i + gap])
        i += gap + gap
        bottom = bottom + weights * repeat(left[i], left[i + gap])
    store_real(out, to, top)
    store_real(out, to + width, swap(top))
    store_real(out, to + 2 * width, middle)
    store_real(out, to + 3 * width, swap(middle))
    store_real(out, to + 4 * width, bottom)
    store_real(out, to + 5 * width, swap(bottom))


@compiled
def multiply(out: Raw, left: Raw, right: Raw, rows: int) -> None:
    """Flat `out = left @ right`, for a `packed` matrix and a multiple of six rows."""
    groups, inputs, _ = right.shape
    for row in range(0, rows, ROWS):
        for group in range(groups):
            to, base = (row * groups + group) * HALF, group * inputs * HALF
            _six_rows(out, to, groups * HALF, left, row * inputs, right, base, inputs)


@leaf
def _finish(out: Raw, at: int, value: Raw, bias: Raw, rectify: bool) -> None:
    store_real(out, at, rectified(value + bias) if rectify else value + _get(out, at))


@compiled
def convolve(
    out: Raw, source: Raw, kernel: Raw, bias: Raw, shape: Raw, start: int, stop: int
) -> None:
    """With a bias `out = relu(kernel * source + bias)`, and with an empty one `out += ...`.

    Both arrays hold planes of this `shape` from index 1 on, amid zeros out to whole tiles plus one.
    The tiles from `start` to `stop` are done.
    """
    (_, height, pitch, inputs), (_, rows, columns) = source.shape, shape
    groups, outputs, rectify = kernel.shape[1], out.shape[3], len(bias) > 0
    down, along = height // TILE, pitch // TILE
    # The extra line keeps the 36 matrices out of each other's cache sets.
    wide, tall = BLOCK * inputs + HALF, BLOCK * outputs + HALF
    spread, mixed = np.zeros(36 * wide, np.float32), np.empty(36 * tall, np.float32)
    half_way = np.empty(36 * HALF, np.float32)
    for first in range(start, stop, BLOCK):
        count = min(BLOCK, stop - first)
        for tile in range(count):
            band, x = divmod(first + tile, along)
            corner = (band // down * height + band % down * TILE) * pitch + x * TILE
            for channel in range(0, inputs, HALF):
                for k in range(PATCH):
                    at = (corner + k * pitch) * inputs + channel
                    _spread_six(half_way, k * PATCH * HALF, np.int64(HALF), source, at, inputs)
                for k in range(PATCH):
                    to = k * wide + tile * inputs + channel
                    _spread_six(
                        spread, to, PATCH * wide, half_way, k * HALF, np.int64(PATCH * HALF)
                    )
        for point in range(36):
            for group in range(groups):
                base = (point * groups + group) * inputs * HALF
                for tile in range(0, count, ROWS):
                    to, at = (
                        point * tall + tile * outputs + group * HALF,
                        point * wide + tile * inputs,
                    )
                    _six_rows(mixed, to, outputs, spread, at, kernel, base, inputs)
        for tile in range(count):
            band, x = divmod(first + tile, along)
            y, left = band % down * TILE, columns - x * TILE
            corner = (band // down * height + y + 1) * pitch + x * TILE + 1
            for channel in range(0, outputs, HALF):
                shift = _get(bias, channel) if rectify else repeat(f32(0), f32(0))
                for k in range(PATCH):
                    a, b, c, d = _gather_six(
                        mixed, k * tall + tile * outputs + channel, PATCH * tall
                    )
                    store_real(half_way, k * HALF, a)
                    store_real(half_way, (PATCH + k) * HALF, b)
                    store_real(half_way, (2 * PATCH + k) * HALF, c)
                    store_real(half_way, (3 * PATCH + k) * HALF, d)
                for k in range(min(TILE, rows - y)):
                    a, b, c, d = _gather_six(half_way, k * PATCH * HALF, np.int64(HALF))
                    at = (corner + k * pitch) * outputs + channel
                    _finish(out, at, a, shift, rectify)
                    if left > 1:
                        _finish(out, at + outputs, b, shift, rectify)
                    if left > 2:
                        _finish(out, at + 2 * outputs, c, shift, rectify)
                    if left > 3:
                        _finish(out, at + 3 * outputs, d, shift, rectify)
