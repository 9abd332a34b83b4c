"""Sixteen Fourier transforms at once, in place, for lengths with no prime factor above five.

Frequencies are left in the order that the butterflies give, which a convolution need not know.
"""

import math
from itertools import count

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.native.compiled import Raw, compiled, f32, leaf
from poissonrec.imaging.native.lanes import HALF, WHOLE, load, repeat, store_real, swap

SIN_3 = math.sin(2 * math.pi / 3)
COS_5, COS_5_TWICE = (math.cos(2 * math.pi * k / 5) for k in (1, 2))
SIN_5, SIN_5_TWICE = (math.sin(2 * math.pi * k / 5) for k in (1, 2))
# The radices, and the cosine and sine of each root of unity.
Settings = tuple[NDArray[np.int64], NDArray[np.float32]]


def roots(number: int, period: int) -> NDArray[np.float32]:
    angles = -2 * np.pi * np.arange(number) / period
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)


def plan(least: int) -> Settings:
    """For the shortest length that is at least this."""
    for length in count(least):
        radices, rest = [], length
        for radix in (4, 2, 3, 5):
            while rest % radix == 0:
                radices.append(radix)
                rest //= radix
        if rest == 1:
            break
    return np.array(radices, np.int64), roots(length, length)


@leaf
def get(array: Raw, index: int) -> Raw:
    return load(array, index * WHOLE, index * WHOLE + HALF)


@leaf
def put(array: Raw, index: int, value: Raw) -> None:
    store_real(array, index * WHOLE, value)
    store_real(array, index * WHOLE + HALF, swap(value))


@leaf
def turn(value: Raw, table: Raw, index: int) -> Raw:
    """The value times one of the table's roots."""
    cosine, sine = table[index, 0], table[index, 1]
    return value * repeat(cosine, cosine) + swap(value) * repeat(-sine, sine)


@leaf
def _times(value: Raw, factor: float) -> Raw:
    return value * repeat(f32(factor), f32(factor))


@leaf
def _over_i(value: Raw, factor: float) -> Raw:
    return swap(value) * repeat(f32(factor), f32(-factor))


# A butterfly is where its first value is, the gap to the next, its root, and whether it runs back.
@leaf
def _take(line: Raw, table: Raw, butterfly: Raw, k: Raw) -> Raw:
    at, gap, root, back = butterfly
    value = get(line, at + k * gap)
    return turn(value, table, k * root) if back and k else value


@leaf
def _give(line: Raw, table: Raw, butterfly: Raw, k: Raw, value: Raw) -> None:
    at, gap, root, back = butterfly
    put(line, at + k * gap, turn(value, table, k * root) if k and not back else value)


@leaf
def _mix(line: Raw, table: Raw, butterfly: Raw, radix: int) -> None:
    """A transform of two to five values, whose results after the first come in mirrored pairs."""
    # A plain integer constant would have its own copy of each helper compiled.
    a, b = _take(line, table, butterfly, np.int64(0)), _take(line, table, butterfly, np.int64(1))
    last = _take(line, table, butterfly, radix - 1)
    outer, across = b + last, b - last
    if radix == 2:
        total, even, odd = a + b, a - b, across
    elif radix == 3:
        total, even, odd = a + outer, a - _times(outer, 0.5), _over_i(across, SIN_3)
    elif radix == 4:
        c = _take(line, table, butterfly, radix - 2)
        total, even, odd = a + c + outer, a - c, _over_i(across, 1.0)
        _give(line, table, butterfly, radix - 2, a + c - outer)
    else:
        c, d = _take(line, table, butterfly, radix - 3), _take(line, table, butterfly, radix - 2)
        even = a + _times(outer, COS_5_TWICE) + _times(c + d, COS_5)
        odd = _over_i(across, SIN_5_TWICE) - _over_i(c - d, SIN_5)
        _give(line, table, butterfly, radix - 3, even + odd)
        _give(line, table, butterfly, radix - 2, even - odd)
        total, even = a + outer + (c + d), a + _times(outer, COS_5) + _times(c + d, COS_5_TWICE)
        odd = _over_i(across, SIN_5) + _over_i(c - d, SIN_5_TWICE)
    _give(line, table, butterfly, np.int64(0), total)
    _give(line, table, butterfly, np.int64(1), even + odd)
    _give(line, table, butterfly, radix - 1, even - odd)


@compiled
def transform(line: Raw, plan: Raw, back: Raw) -> None:
    """The transform, or with `back` its transpose, which undoes it between two `swap`s."""
    radices, table = plan
    length = len(table)
    gap = 1 if back else length
    for stage in range(len(radices)):
        radix = radices[len(radices) - 1 - stage if back else stage]
        gap = gap if back else gap // radix
        stride = length // (gap * radix)
        for first in range(0, length, gap * radix):
            for offset in range(gap):
                _mix(line, table, (first + offset, gap, offset * stride, back), radix)
        gap = gap * radix if back else gap
