"""The stripes over a tile. They are measured along whole lines, so that tiles agree about them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.padding import filled_with
from poissonrec.imaging.camera.stripes import Stripes, stripe_sizes
from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.source import Source

# Lines are taken in fixed runs with a margin, and each on at most this many pieces of its length.
RUN, MARGIN, PIECES, PIECE = 448, 32, 4, 128


def _lines(
    source: Source, camera: Camera, place: tuple[Shape, int, int], axis: int, run: slice
) -> NDArray[Any]:
    frame, channel, plane = place
    length = source.layout.volume[3 - axis]
    starts = np.linspace(0, length - PIECE, PIECES).astype(int)
    spans = (
        [slice(at, at + PIECE) for at in starts] if length > PIECES * PIECE else [slice(0, length)]
    )
    pieces = []
    for span in spans:
        region = (slice(plane, plane + 1), *((run, span) if axis == 1 else (span, run)))
        values = source.read(frame, channel, region)[0].astype(float)
        for fill in camera.unmeasured:
            values[filled_with(values, fill)] = np.nan
        if source.mask is not None:
            values[source.mask.read(frame, channel, region)[0] != 0] = np.nan
        pieces.append(values if axis == 1 else values.T)
    return np.concatenate(pieces, axis=1)


def _sizes(
    source: Source,
    camera: Camera,
    place: tuple[Shape, int, int],
    axis: int,
    span: slice,
    stripes: Stripes,
) -> NDArray[np.float64]:
    first, sizes = span.start // RUN * RUN, []
    for start in range(first, span.stop, RUN):
        run = slice(max(start - MARGIN, 0), min(start + RUN + MARGIN, source.layout.volume[axis]))
        found = stripe_sizes(_lines(source, camera, place, axis, run), stripes)
        sizes.append(found[start - run.start :][:RUN])
    return np.concatenate(sizes)[span.start - first : span.stop - first]


def destriped(
    source: Source, camera: Camera, frame: Shape, channel: int, region: Region, values: NDArray[Any]
) -> NDArray[np.float64]:
    """`values` are those of the region."""
    result = values.astype(float)
    for plane, image in enumerate(result, start=region[0].start):
        for axis, stripes in enumerate(camera.stripes, start=1):
            if stripes:
                sizes = _sizes(source, camera, (frame, channel, plane), axis, region[axis], stripes)
                lines = image if axis == 1 else image.T
                lines -= sizes[:, None] * stripes.pattern(lines)
    return result
