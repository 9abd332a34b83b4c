"""Point sources as rows of a table, in the file's own pixels and units."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.layout import Layout, Region
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.points.found import Found
from poissonrec.io.sky import sky_coordinates

# The frame and the channel, then the flux, Z, Y and X, then the errors of those four.
Rows = NDArray[np.float64]


def source_rows(
    found: Found,
    layout: Layout,
    channels: Shape,
    gains: Sequence[float],
    place: tuple[Shape, Region, Region],
) -> Rows:
    """The points of a window that lie in its core, so that no tile repeats its neighbour's."""
    (frame, window, core), points, errors = place, found.points.copy(), found.errors
    together = len(channels) > 1
    own = np.rint(points[:, 1] * together).astype(int)
    points[:, 1] *= not together
    points[:, 1:] += [span.start for span in window]
    pixels = np.rint(points[:, 1:]).clip(0, np.array(layout.volume) - 1)
    inside = (pixels >= [s.start for s in core]) & (pixels < [s.stop for s in core])
    channel, period = np.array(channels)[own], layout.period
    # A mosaic's site holds one pixel of each cell.
    scale = np.array([[gain * period**2, 1, period, period] for gain in gains])
    points, errors = points * scale[own], errors * scale[own]
    points[:, 2:] += np.column_stack(np.divmod(channel % period**2, period))
    sizes = [n for n, axis in zip(layout.shape, layout.axes, strict=True) if axis in "TQ"]
    frames = np.full(len(points), np.ravel_multi_index(frame, sizes) if frame else 0)
    return np.column_stack([frames, channel, points, errors])[inside.all(1)]


def catalogue(parts: Sequence[Rows], source: Source) -> NDArray[np.void]:
    """A structured array, by frame and channel and then from the brightest down."""
    rows, layout = np.concatenate([np.zeros((0, 10)), *parts]), source.layout
    frame, channel, flux, z, y, x, flux_error, *errors = rows[
        np.lexsort((-rows[:, 2], rows[:, 1], rows[:, 0]))
    ].T
    places = {"x": x, "y": y} | ({"z": z} if layout.size("Z") > 1 else {})
    columns = places | {"flux": flux, "flux_error": flux_error}
    columns |= {f"{axis}_error": own for axis, own in zip(places, errors[::-1], strict=False)}
    sizes = source.picture.voxel_size
    columns |= {
        f"{a}_um": at * sizes[a.upper()] / 1e3 for a, at in places.items() if a.upper() in sizes
    }
    columns |= sky_coordinates(source.picture, x, y)
    if len(layout.frames) > 1:
        columns["frame"] = frame.astype(np.int64)
    if layout.channels > 1:
        columns["channel"] = channel.astype(np.int64)
    table = np.empty(len(rows), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        table[name] = values
    return table
