"""Operators that can be applied to some of their measurements alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.native.compiled import Raw, compiled, f32
from poissonrec.imaging.operators.base import Operator

Indices = NDArray[np.intp]
Pixels = Indices | slice
EVERY_PIXEL = slice(None)


@dataclass(frozen=True)
class Block:
    """Rows of an operator and the pixels they touch, as flat indices; the maps take flat arrays."""

    rows: Indices
    pixels: Pixels
    forward: Callable[[Volume], Volume]
    adjoint: Callable[[Volume], Volume]


@compiled
def _renumber(columns: Raw, places: Raw) -> Raw:
    """Number the columns in use from zero, in place, and list them. `places` is left all -1."""
    pixels, count = np.empty(len(columns), np.intp), 0
    for k in range(len(columns)):
        if places[columns[k]] < 0:
            places[columns[k]], pixels[count] = count, columns[k]
            count += 1
        columns[k] = places[columns[k]]
    for k in range(count):
        places[pixels[k]] = -1
    return pixels[:count]


@compiled
def _multiply(starts: Raw, columns: Raw, entries: Raw, scene: Raw) -> Raw:
    out = np.empty(len(starts) - 1, np.float32)
    for row in range(len(out)):
        total = f32(0)
        for k in range(starts[row], starts[row + 1]):
            total += entries[k] * scene[columns[k]]
        out[row] = total
    return out


@compiled
def _multiply_transposed(starts: Raw, columns: Raw, entries: Raw, data: Raw, size: int) -> Raw:
    out = np.zeros(size, np.float32)
    for row in range(len(data)):
        for k in range(starts[row], starts[row + 1]):
            out[columns[k]] += entries[k] * data[row]
    return out


class Divisible(Operator):
    """Unless a subclass knows better, a block costs as much as the whole operator."""

    def block(self, rows: Indices) -> Block:
        def forward(scene: Volume) -> Volume:
            return self.project(scene.reshape(self.scene_shape)).ravel()[rows]

        def adjoint(data: Volume) -> Volume:
            whole = np.zeros(self.data_shape, np.float32)
            whole.ravel()[rows] = data
            return self.back_project(whole).ravel()

        return Block(rows, EVERY_PIXEL, forward, adjoint)

    def subsets(self, count: int) -> list[Block]:
        """Interleaved blocks that hold each observation once."""
        size = int(np.prod(self.data_shape))
        return [self.block(np.arange(first, size, count)) for first in range(count)]

    @cached_property
    def _places(self) -> NDArray[np.int32]:
        return np.full(int(np.prod(self.scene_shape)), -1, np.int32)

    def sparse_block(self, rows: Indices, starts: Raw, columns: Raw, entries: Raw) -> Block:
        """The block of these compressed rows, whose `columns` are overwritten."""
        pixels = _renumber(columns, self._places)
        return Block(
            rows,
            pixels,
            lambda scene: _multiply(starts, columns, entries, scene),
            lambda data: _multiply_transposed(starts, columns, entries, data, len(pixels)),
        )
