"""Linear maps between grids that act on one axis at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume, empty
from poissonrec.imaging.native.compiled import Raw, compiled, f32
from poissonrec.imaging.native.threads import spread

Matrix = NDArray[np.float32]


def nodes_for(size: int, step: int) -> int:
    """How many nodes, `step` apart, span so many places."""
    return -(-(size - 1) // step) + 1


def tents(places: NDArray[np.integer] | NDArray[np.floating], nodes: int, step: int) -> Matrix:
    """Linear interpolation at `places`, from nodes that lie `step` apart from place 0 on."""
    distance = np.abs(places[:, None] / step - np.arange(nodes))
    return np.asarray(np.maximum(1 - distance, 0), np.float32)


@compiled
def _mix_lines(out: Raw, source: Raw, matrix: Raw, add: bool, start: int, stop: int) -> None:
    """Apply a sparse matrix along the middle axis."""
    ends, columns, weights = matrix
    rows, length = out.shape[1:]
    for outer in range(start, stop):
        if length == 1:
            values, sums = source[outer].reshape(-1), out[outer].reshape(-1)
            for row in range(rows):
                total = sums[row] if add else f32(0)
                for k in range(ends[row], ends[row + 1]):
                    total += weights[k] * values[columns[k]]
                sums[row] = total
            continue
        for row in range(rows):
            if not add:
                for i in range(length):
                    out[outer, row, i] = 0
            for k in range(ends[row], ends[row + 1]):
                weight, column = weights[k], columns[k]
                for i in range(length):
                    out[outer, row, i] += weight * source[outer, column, i]


class Regridding:
    """Matrices, each with its axis, applied in the order given. Zeros in them cost nothing."""

    def __init__(self, steps: Sequence[tuple[int, Matrix]]) -> None:
        self._given, self._steps = steps, []
        for axis, matrix in steps:
            rows, columns = np.nonzero(matrix)
            ends = np.searchsorted(rows, np.arange(len(matrix) + 1)).astype(np.uint32)
            self._steps.append((axis, (ends, columns.astype(np.uint32), matrix[rows, columns])))

    def transposed(self) -> "Regridding":
        return Regridding([(axis, matrix.T) for axis, matrix in reversed(self._given)])

    def __call__(self, volume: Volume, onto: Volume | None = None) -> Volume:
        """The mapped volume, added to `onto` in place if that is given."""
        for count, (axis, matrix) in enumerate(self._steps, 1):
            shape = (*volume.shape[:axis], len(matrix[0]) - 1, *volume.shape[axis + 1 :])
            out = onto if onto is not None and count == len(self._steps) else empty(shape)
            _apply(out, np.ascontiguousarray(volume, np.float32), axis, matrix, out is onto)
            volume = out
        return volume


def _apply(out: Volume, source: Volume, axis: int, matrix: Raw, add: bool) -> None:
    outer = int(np.prod(out.shape[:axis]))
    lines = [each.reshape(outer, each.shape[axis], -1) for each in (out, source)]
    spread(lambda *part: _mix_lines(lines[0], lines[1], matrix, add, *part), outer, source.size)
