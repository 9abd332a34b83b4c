"""Some of an operator's rows, to be applied alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.native.compiled import Raw, compiled, f32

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


class SparseBlocks:
    """Makes the blocks of compressed rows over a scene of so many pixels."""

    def __init__(self, size: int) -> None:
        self._places = np.full(size, -1, np.int32)

    def __call__(self, rows: Indices, starts: Raw, columns: Raw, entries: Raw) -> Block:
        """`columns` are overwritten."""
        pixels = _renumber(columns, self._places)
        return Block(
            rows,
            pixels,
            lambda scene: _multiply(starts, columns, entries, scene),
            lambda data: _multiply_transposed(starts, columns, entries, data, len(pixels)),
        )
