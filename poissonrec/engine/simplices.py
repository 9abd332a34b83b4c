"""Products of scaled simplices: the bookkeeping that their geometries share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from poissonrec.engine.parts import Array


def project_rows(points: Array, totals: ArrayLike = 1.0) -> Array:
    """The nearest points that are non-negative and sum to `totals` along the last axis.

    The answer is `max(x - threshold, 0)`, and the threshold is the largest of
    `(sum of the k greatest - total) / k` (Held, Wolfe and Crowder 1974).
    """
    centred = points - points.max(axis=-1, keepdims=True)
    excess = np.cumsum(np.sort(centred, axis=-1)[..., ::-1], axis=-1, dtype=np.float64)
    excess -= np.asarray(totals)[..., None]
    excess /= np.arange(1, points.shape[-1] + 1)
    centred -= excess.max(axis=-1, keepdims=True)
    projected: Array = np.maximum(centred, 0, out=centred)
    return projected


@dataclass(frozen=True, eq=False)
class Simplices:
    """Blocks of non-negative coordinates, each with its own sum in `totals`.

    A block is a row along the last axis. With `sizes`, the blocks are consecutive runs of one flat
    vector and may differ in length; none may be empty.
    """

    totals: ArrayLike = 1.0
    sizes: ArrayLike | None = None

    @cached_property
    def _lengths(self) -> NDArray[np.intp]:
        return np.asarray(self.sizes, dtype=np.intp)

    @cached_property
    def _starts(self) -> NDArray[np.intp]:
        return np.cumsum(self._lengths) - self._lengths

    @cached_property
    def _runs(self) -> list[tuple[slice, float]]:
        totals = np.broadcast_to(self.totals, self._lengths.shape)
        blocks = zip(self._starts, self._lengths, totals, strict=True)
        return [(slice(start, start + length), total) for start, length, total in blocks]

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        """One number for each block, such as its sum by `np.add`."""
        if self.sizes is None:
            return np.asarray(operation.reduce(values, axis=-1))
        return operation.reduceat(values, self._starts)

    def spread(self, values: Array) -> Array:
        """One number for each block, in a shape that broadcasts against a point."""
        return values[..., None] if self.sizes is None else np.repeat(values, self._lengths)

    def rescale(self, values: Array) -> Array:
        """Scale each block to its total, in place."""
        values *= self.spread(np.asarray(self.totals) / self.reduce(np.add, values))
        return values

    def project(self, point: Array) -> Array:
        """The nearest feasible point."""
        if self.sizes is None:
            return project_rows(point, self.totals)
        return np.concatenate([project_rows(point[run], total) for run, total in self._runs])
