"""What an array's axes mean, and how it falls into volumes that are restored one by one."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.lattice import site_span, write_strided

# Slices of Z, Y and X.
Region = tuple[slice, ...]
SPATIAL = "ZYX"
BAND_PIXELS = 1 << 20


def _guess(shape: Shape, named: str) -> str:
    # A file that states a depth of one plane has named all that it has: the rest are not space.
    if "Z" in named and shape[named.index("Z")] == 1:
        return named
    axes = list(named)
    unknown = [at for at, axis in enumerate(axes) if axis == "Q" and shape[at] > 1]
    # Only where nothing is named: a file that could have said RGB and did not holds a stack.
    if unknown and "C" not in axes and "S" not in axes:
        small = [at for at in unknown if shape[at] <= (4 if len(unknown) > 1 else 2)]
        if small:
            axes[small[-1]] = "C"
            unknown.remove(small[-1])
    if unknown and "Z" not in axes:
        axes[unknown[-1]] = "Z"
    return "".join(axes)


def name_axes(
    shape: Shape, stated: str | None, given: str | None, bare: bool
) -> tuple[str, list[str]]:
    """The axes from the user, else from the file, with a line for whatever had to be guessed.

    A `bare` array has no way to say that it is colour, so a last axis of three is taken for it.
    """
    sizes = " x ".join(map(str, shape))
    if not shape or 0 in shape:
        raise InputError(f"the image has no pixels (its shape is {shape}).")
    if given is not None:
        axes = given.strip().upper()
        if len(axes) != len(shape):
            raise InputError(f"--axes {given} names {len(axes)} axes, but the image is {sizes}.")
        if set(axes) - set("TCZYXSQ") or any(axes.count(axis) > 1 for axis in "TCZYXS"):
            raise InputError(f"--axes {given}: use T, C, Z, Y, X and S once each, Q for any other.")
        if "X" not in axes or ("Y" not in axes and len(axes) > 1):
            raise InputError(f"--axes {given} must include Y and X.")
        return axes, []
    named = stated or ("Q" * len(shape) + "YX")[-len(shape) :]
    if bare and len(shape) > 2 and shape[-1] == 3 and min(shape[-3:-1]) > 4:
        named, stated = "Q" * (len(shape) - 3) + "YXS", named
    axes = _guess(shape, named)
    if axes == (stated or named):
        return axes, []
    return axes, [f"The axes of this {sizes} image are taken as {axes}; --axes changes that."]


@dataclass(frozen=True)
class Layout:
    """`shape` and `axes` are the array's own.

    A colour mosaic repeats after `period` pixels. Each site of its cell is then a channel, and
    `volume` and regions count cells.
    """

    shape: Shape
    axes: str
    period: int = 1

    def size(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    @property
    def volume(self) -> Shape:
        return (self.size("Z"), *(-(-self.size(axis) // self.period) for axis in "YX"))

    @property
    def whole(self) -> Region:
        return tuple(slice(0, size) for size in self.volume)

    @property
    def channels(self) -> int:
        return self.size("C") * self.size("S") * self.period**2

    @property
    def frames(self) -> list[Shape]:
        """An index into the T and unnamed axes for each independent image."""
        sizes = [n for n, axis in zip(self.shape, self.axes, strict=True) if axis in "TQ"]
        return list(itertools.product(*map(range, sizes)))

    @property
    def time(self) -> int:
        """The place of T in a frame's index."""
        return [axis for axis in self.axes if axis in "TQ"].index("T")

    def frame_number(self, frame: Shape) -> int:
        sizes = [n for n, axis in zip(self.shape, self.axes, strict=True) if axis in "TQ"]
        return int(np.ravel_multi_index(frame, sizes)) if frame else 0

    def scene_of(self, frame: Shape) -> Shape:
        """A frame's index along the unnamed axes alone."""
        return frame[: self.time] + frame[self.time + 1 :]

    def at_time(self, scene: Shape, time: int) -> Shape:
        return (*scene[: self.time], time, *scene[self.time :])

    def bands(self) -> Iterator[tuple[Shape, int, Region]]:
        """Every pixel once, as (frame, channel, region), in pieces that take little memory."""
        planes, rows, columns = self.volume
        height = max(1, BAND_PIXELS // columns)
        grid = (self.frames, range(self.channels), range(planes), range(0, rows, height))
        for frame, channel, plane, row in itertools.product(*grid):
            down = slice(row, min(rows, row + height))
            yield frame, channel, (slice(plane, plane + 1), down, slice(0, columns))

    def _key(self, frame: Shape, channel: int, region: Region) -> tuple[int | slice, ...]:
        places: dict[str, int | slice] = dict(zip(SPATIAL, region, strict=True))
        if self.period > 1:
            channel, *sites = map(
                int, np.unravel_index(channel, (self.channels, *[self.period] * 2))
            )
            for axis, site, span in zip("YX", sites, region[1:], strict=True):
                places[axis] = site_span(span, self.period, site, self.size(axis))
        places["C"], places["S"] = divmod(channel, self.size("S"))
        others = iter(frame)
        return tuple(places[axis] if axis in places else next(others) for axis in self.axes)

    def _order(self) -> list[int]:
        present = [axis for axis in self.axes if axis in SPATIAL]
        return [present.index(axis) for axis in SPATIAL if axis in present]

    def read(self, array: Any, frame: Shape, channel: int, region: Region) -> NDArray[Any]:
        """One channel of one frame as (Z, Y, X)."""
        part = np.asarray(array[self._key(frame, channel, region)]).transpose(self._order())
        part = np.expand_dims(
            part, [at for at, axis in enumerate(SPATIAL) if axis not in self.axes]
        )
        if self.period == 1:
            return part
        lacking = (span.stop - span.start - n for span, n in zip(region, part.shape, strict=True))
        return np.pad(part, [(0, n) for n in lacking], "edge")

    def write(
        self, array: Any, frame: Shape, channel: int, region: Region, part: NDArray[Any]
    ) -> None:
        if self.period > 1:
            sites = zip(
                "YX", divmod(channel % self.period**2, self.period), region[1:], strict=True
            )
            rows, columns = (len(range(at, self.size(a), self.period)[s]) for a, at, s in sites)
            part = part[:, :rows, :columns]
        part = part.squeeze(tuple(at for at, axis in enumerate(SPATIAL) if axis not in self.axes))
        key, part = self._key(frame, channel, region), part.transpose(np.argsort(self._order()))
        if self.period == 1:
            array[key] = part
        elif part.size:
            write_strided(array, key, part)

    def without(self, axes: str) -> "Layout":
        kept = [
            (n, axis) for n, axis in zip(self.shape, self.axes, strict=True) if axis not in axes
        ]
        return replace(self, shape=tuple(n for n, _ in kept), axes="".join(a for _, a in kept))
