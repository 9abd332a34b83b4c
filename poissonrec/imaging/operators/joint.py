"""Several operators on one scene, with their values end to end."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.operators.blocks import EVERY_PIXEL, Block


class Joint(Operator):
    """Each member is multiplied by its share. The scene holds what any of them sees."""

    def __init__(self, members: Sequence[Operator], shares: Sequence[float]) -> None:
        self._members, self._shares = members, np.array(shares, np.float32)
        corners, shapes = np.array([(m.corner, m.scene_shape) for m in members]).swapaxes(0, 1)
        starts = corners.max(0) - corners
        self.corner = tuple(corners.max(0).tolist())
        self.scene_shape = tuple((starts + shapes).max(0).tolist())
        self._boxes = [tuple(map(slice, at, at + n)) for at, n in zip(starts, shapes, strict=True)]
        self._ends = np.cumsum([math.prod(member.data_shape) for member in members])
        self.is_local = all(member.is_local for member in members)
        self.data_shape = (1, 1, int(self._ends[-1]))
        self.dual_subsets = len(members)

    @property
    def frame_shape(self) -> Shape:
        return self._members[0].frame_shape

    @property
    def support(self) -> NDArray[np.bool_] | bool:
        return reduce(np.logical_or, (member.support for member in self._members))

    def _parts(self, data: Volume) -> Iterator[tuple[Operator, Region, Volume, np.float32]]:
        pieces = np.split(data.reshape(-1), self._ends[:-1])
        for member, box, piece, share in zip(
            self._members, self._boxes, pieces, self._shares, strict=True
        ):
            yield member, box, piece.reshape(member.data_shape), share

    def forward(self, scene: Volume, out: Volume) -> Volume:
        for member, box, piece, share in self._parts(out):
            member.forward(share * scene[box], piece)
        return out

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        out.fill(0)
        for member, box, piece, share in self._parts(data):
            out[box] += member.back_project(share * piece)
        return out

    def _member_block(self, at: int) -> Block:
        member, box, share = self._members[at], self._boxes[at], self._shares[at]

        def adjoint(data: Volume) -> Volume:
            out = np.zeros(self.scene_shape, np.float32)
            out[box] = member.back_project(share * data.reshape(member.data_shape))
            return out.ravel()

        return Block(
            np.arange(self._ends[at] - math.prod(member.data_shape), self._ends[at]),
            EVERY_PIXEL,
            lambda scene: member.project(share * scene.reshape(self.scene_shape)[box]).ravel(),
            adjoint,
        )

    def subsets(self, count: int) -> list[Block]:
        """As many as there are members are the members, which cost only their share."""
        if count != len(self._members):
            return super().subsets(count)
        return [self._member_block(at) for at in range(count)]
