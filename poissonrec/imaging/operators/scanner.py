"""Projection onto a real detector: blurred, off the axis of rotation, or narrower than the body."""

from dataclasses import dataclass

import numpy as np

from poissonrec.imaging.data.arrays import Floats, Volume, empty
from poissonrec.imaging.operators.blocks import Block, Indices
from poissonrec.imaging.operators.radon import Radon, picture_size


@dataclass(frozen=True, eq=False)
class Detector:
    bins: int
    # The bin on which the axis falls, and the width of a body that runs past the detector.
    centre: float
    width: int | None = None
    # What it shows of a point, with a row for each slice. It is taken to be separable.
    kernel: Floats | None = None

    def projector(self, degrees: Floats, circle: bool, dual_subsets: int, planes: int) -> Radon:
        if self.centre == self.bins // 2 and self.width is None and self.kernel is None:
            projector = Radon(degrees, self.bins, circle, planes=planes)
        else:
            projector = Scanner(degrees, self, circle, planes)
        projector.dual_subsets = dual_subsets
        return projector


def _spreading(taps: Floats, origins: Indices, sources: int, *, continued: bool) -> Volume:
    """The convolution's matrix, with a row for each origin. Past the ends it sees the last source
    if that is `continued`, and else nothing."""
    matrix = np.zeros((len(origins), sources), np.float32)
    for at, tap in enumerate(taps):
        source = origins - (at - len(taps) // 2)
        seen = continued | ((source >= 0) & (source < sources))
        matrix[np.arange(len(origins)), source.clip(0, sources - 1)] += tap * seen
    return matrix


def _entries(matrix: Volume) -> tuple[Indices, Volume]:
    """The columns and the values of each row's largest entries, which include all but zeros."""
    columns = np.argsort(-matrix, axis=1)[:, : max(np.count_nonzero(matrix, axis=1).max(), 1)]
    return columns, np.take_along_axis(matrix, columns, 1)


class Scanner(Radon):
    """Line integrals on ideal bins that span the body, and then what the detector makes of them."""

    def __init__(self, degrees: Floats, detector: Detector, circle: bool, planes: int) -> None:
        bins, nearest = detector.bins, round(detector.centre)
        ideal, is_round = max(detector.width or 0, bins), circle or bool(detector.width)
        super().__init__(degrees, ideal, is_round, planes=planes, shift=detector.centre - nearest)
        self.data_shape, self._side = (planes, len(degrees), bins), picture_size(bins, circle)
        self.corner = (0, *[self.scene_shape[1] // 2 - self._side // 2] * 2)
        self._shown = Radon(degrees[:1], bins, circle).support
        kernel = np.ones((1, 1)) if detector.kernel is None else detector.kernel
        origins = np.arange(bins) - nearest + ideal // 2
        self._along = _spreading(kernel.sum(0), origins, ideal, continued=False)
        self._across = _spreading(kernel.sum(1), np.arange(planes), planes, continued=True)
        self._taps = _entries(self._across), _entries(self._along)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return self.scene_shape[0], self._side, self._side

    def forward(self, scene: Volume, out: Volume) -> Volume:
        ideal = super().forward(scene, empty((*self.data_shape[:2], self._bins)))
        out[:] = np.tensordot(self._across, ideal @ self._along.T, 1)
        return out

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        return super().adjoint(np.tensordot(self._across.T, data, 1) @ self._along, out)

    def block(self, rows: Indices) -> Block:
        plane, view, at = np.unravel_index(rows, self.data_shape)
        (planes, by_plane), (bins, by_bin) = self._taps
        starts = (planes[plane] * self.data_shape[1] + view[:, None]) * self._bins
        rays = super().block((starts[:, :, None] + bins[at, None]).ravel())
        shares = (by_plane[plane, :, None] * by_bin[at, None]).reshape(len(rows), -1)
        return Block(
            rows,
            rays.pixels,
            lambda scene: (rays.forward(scene).reshape(shares.shape) * shares).sum(1),
            lambda data: rays.adjoint((data[:, None] * shares).ravel()),
        )
