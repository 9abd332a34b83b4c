"""A source whose result has finer pixels than its frames."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.layout import Layout, Region
from poissonrec.imaging.data.source import Map, Source
from poissonrec.io.finer import on_finer_grid


def finer_layout(layout: Layout, factor: int) -> Layout:
    if factor > 1 and (layout.period > 1 or "Y" not in layout.axes):
        kind = "a colour mosaic" if layout.period > 1 else "a single line"
        raise InputError(f"--upsample needs rows and columns of like pixels, and this is {kind}.")
    sizes = zip(layout.shape, layout.axes, strict=True)
    return replace(layout, shape=tuple(n * factor if axis in "YX" else n for n, axis in sizes))


@dataclass(frozen=True)
class _Repeated:
    """The frames' mean with each pixel repeated: what the result is held against."""

    source: Source
    scene: Shape
    factor: int

    def read(
        self, channel: int, region: Region, given: Map | None = None
    ) -> tuple[NDArray[np.float64], NDArray[Any]]:
        rows, columns = (np.arange(span.start, span.stop) // self.factor for span in region[1:])
        box = (region[0], *(slice(int(at[0]), int(at[-1]) + 1) for at in (rows, columns)))
        values = (
            self.source.read(self.scene, channel, box)
            if given is None
            else self.source.read_map(given, self.scene, channel, box)
        )[:, rows[:, None] - rows[0], columns - columns[0]]
        return values, np.full(values.shape, self.source.combined, np.float32)


def enlarged(source: Source, factor: int) -> Source:
    if factor == 1:
        return source
    assert source.like
    return replace(
        source,
        picture=on_finer_grid(source.picture, factor),
        like=on_finer_grid(source.like, factor),
        layout=finer_layout(source.layout, factor),
        stacks={scene: _Repeated(source, scene, factor) for scene in source.sums},
        unenlarged=replace(source, truth=None),
        upsample=factor,
    )
