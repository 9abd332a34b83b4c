"""Where a frame lies, and how its whole pixels are fetched from there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Floats, Shape
from poissonrec.imaging.data.layout import Region

Places = list[NDArray[np.float64]]


@dataclass(frozen=True)
class Pose:
    """The scene is turned by `angle` about the middle of the frame, and then moved by `shift`.

    The angle is in radians, from X towards Y. Any mirroring, change of scale or tilt comes before
    both, as `stretch`: a matrix over Z, Y and X, row by row.
    """

    shift: tuple[float, ...] = (0.0, 0.0, 0.0)
    angle: float = 0.0
    stretch: tuple[float, ...] | None = None

    @classmethod
    def of(cls, linear: Floats, shift: Any) -> "Pose":
        mirror = np.sign(np.linalg.det(linear[1:, 1:])) or 1
        angle = math.atan2(
            mirror * linear[1, 2] - linear[2, 1], linear[1, 1] + mirror * linear[2, 2]
        )
        rest = np.round(_turned(linear, -angle), 9) + 0.0
        stretch = None if np.allclose(rest, np.eye(3), atol=1e-5) else tuple(rest.ravel().tolist())
        return cls(tuple(np.asarray(shift, float).tolist()), round(angle, 9) + 0.0, stretch)

    @property
    def linear(self) -> Floats:
        return np.array(_turned(np.reshape(self.stretch or np.eye(3), (3, 3)), self.angle))

    @property
    def is_level(self) -> bool:
        """Whether planes stay planes."""
        return np.array_equal([self.linear[0], self.linear[:, 0]], [(1, 0, 0)] * 2)

    def after(self, other: "Pose") -> "Pose":
        return Pose.of(self.linear @ other.linear, self.linear @ other.shift + self.shift)

    def to_scene(self, volume: Shape, finer: NDArray[Any]) -> Floats:
        """The 3 x 4 matrix from the frame's pixels to those of a scene that is so much finer."""
        middle, back = (np.array(volume) - 1) / 2, np.linalg.inv(self.linear)
        start = middle - back @ (middle + self.shift)
        return np.column_stack([finer[:, None] * back, finer * (start + 0.5) - 0.5])

    def moved(self, shift: Any, angle: float = 0.0) -> "Pose":
        return Pose(tuple(np.add(self.shift, shift).tolist()), self.angle + angle, self.stretch)

    def binned(self, factor: float) -> "Pose":
        return replace(self, shift=(self.shift[0], *(by / factor for by in self.shift[1:])))

    def seen_from(self, first: "Pose") -> "Pose":
        """The first has no stretch."""
        turned = self.after(Pose(angle=-first.angle)) if first.angle else self
        return turned.moved(-turned.linear @ first.shift)

    def places(self, volume: Shape, region: Region) -> Places:
        """Where in the frame the region's pixels are, along each axis; the arrays broadcast."""
        return self.of_points(volume, np.ogrid[region])

    def of_points(self, volume: Shape, points: Sequence[NDArray[Any]]) -> Places:
        middle = [(size - 1) / 2 for size in volume]
        around = [along - at for along, at in zip(points, middle, strict=True)]
        if self.stretch:
            rows = np.reshape(self.stretch, (3, 3))
            around = [
                sum(by * along for by, along in zip(row, around, strict=True) if by) for row in rows
            ]
        parts = zip(_turned(around, self.angle), middle, self.shift, strict=True)
        return [along + at + by for along, at, by in parts]


def _turned(point: Any, angle: float) -> list[Any]:
    z, y, x = point
    if not angle:
        return [z, y, x]
    return [z, math.cos(angle) * y + math.sin(angle) * x, math.cos(angle) * x - math.sin(angle) * y]


def nearest(places: Places) -> list[NDArray[np.intp]]:
    return [np.floor(along + 0.5).astype(np.intp) for along in places]


def remainders(places: Places) -> Places:
    """How far the scene still lies from where it should, once whole pixels are fetched."""
    return [along - whole for along, whole in zip(places, nearest(places), strict=True)]


def box_around(places: Places, volume: Shape, margin: int = 0) -> Region | None:
    """The part of the frame that holds the nearest pixels, if any does."""
    box = tuple(
        slice(max(int(along.min()) - margin, 0), min(int(along.max()) + 1 + margin, size))
        for along, size in zip(nearest(places), volume, strict=True)
    )
    return box if all(span.start < span.stop for span in box) else None


def fetch(read: Callable[[Region], NDArray[Any]], volume: Shape, places: Places) -> NDArray[Any]:
    """The nearest pixels, and NaN beyond the frame. `read` gives floats."""
    wanted = nearest(places)
    shape = np.broadcast_shapes(*(along.shape for along in wanted))
    if (box := box_around(places, volume)) is None:
        return np.full(shape, np.nan)
    values = read(box)
    ahead = all(along.flat[-1] - along.flat[0] == along.size - 1 for along in wanted)
    if ahead and all(along.size == along.shape[axis] for axis, along in enumerate(wanted)):
        # Not turned, so the pixels are a box.
        fetched = np.full(shape, np.nan, values.dtype)
        firsts = (span.start - along.flat[0] for span, along in zip(box, wanted, strict=True))
        fetched[tuple(slice(at, at + n) for at, n in zip(firsts, values.shape, strict=True))] = (
            values
        )
        return fetched
    within = (
        (along - span.start + 1).clip(0, span.stop - span.start + 1)
        for along, span in zip(wanted, box, strict=True)
    )
    return np.asarray(np.pad(values, 1, constant_values=np.nan)[tuple(within)])
