"""Blur by a PSF that changes over the field.

Kernels are given at a grid of places, and a point's PSF is their bilinear mix at that point:
`H x = sum K_i * (w_i x)` (Nagy and O'Leary 1998, with the weights applied before the blur).
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Floats, Shape, Volume, as_volume
from poissonrec.imaging.operators.base import Convolution
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.operators.regridding import tents


def node_shares(places: NDArray[np.floating], nodes: int, size: int) -> NDArray[np.float32]:
    """Each node's share of each place. Nodes run evenly from the first pixel to the last."""
    scaled = np.clip(places * (nodes - 1) / max(size - 1, 1), 0, nodes - 1)
    return tents(scaled, nodes, 1).T


class VaryingBlur(Convolution):
    """`grid` is (rows, columns, Y, X). The frame lies at `origin` in an image of size `whole`."""

    def __init__(
        self, grid: NDArray[np.float32], shape: Shape, origin: Shape, whole: Shape
    ) -> None:
        self.grid, self._origin, self._whole = grid, origin, whole
        super().__init__(as_volume(grid.mean((0, 1))), shape)
        self._patches = []
        for (row, data_y, scene_y, down), (column, data_x, scene_x, along) in itertools.product(
            self._spans(0), self._spans(1)
        ):
            size = (shape[0], data_y.stop - data_y.start, data_x.stop - data_x.start)
            operator = blur(grid[row, column], size)
            boxes = np.s_[:, data_y, data_x], np.s_[:, scene_y, scene_x]
            self._patches.append((operator, *boxes, np.outer(down, along)))

    def _shares(self, axis: int, places: NDArray[np.floating]) -> NDArray[np.float32]:
        return node_shares(places + self._origin[axis], self.grid.shape[axis], self._whole[axis])

    def _spans(self, axis: int) -> Iterator[tuple[int, slice, slice, NDArray[np.float32]]]:
        """For each node: the pixels that its light reaches, the scene they see, and its shares."""
        reach = self.kernel.shape[axis + 1] - 1
        places = np.arange(self.scene_shape[axis + 1], dtype=float) - self.corner[axis + 1]
        for node, shares in enumerate(self._shares(axis, places)):
            if (own := np.flatnonzero(shares)).size:
                start = max(int(own[0]) - reach, 0)
                stop = min(int(own[-1]) + 1, self.data_shape[axis + 1])
                seen = slice(start, stop + reach)
                yield node, slice(start, stop), seen, shares[seen]

    def kernels_at(self, places: Floats) -> tuple[Volume, Volume]:
        down, along = (self._shares(axis, places[:, axis + 1]) for axis in (0, 1))
        shares = np.einsum("rp,cp->prc", down, along).reshape(len(places), -1)
        return self.grid.reshape(-1, *self.kernel.shape), shares

    def forward(self, scene: Volume, out: Volume) -> Volume:
        out.fill(0)
        for operator, data_box, scene_box, shares in self._patches:
            out[data_box] += operator.project(scene[scene_box] * shares)
        return out

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        out.fill(0)
        for operator, data_box, scene_box, shares in self._patches:
            out[scene_box] += operator.back_project(np.ascontiguousarray(data[data_box])) * shares
        return out
