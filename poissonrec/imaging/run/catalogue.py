"""Point sources as rows of a table, in the file's own pixels and units."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.layout import Layout, Region
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.points.found import FLAGS, QUALITIES, Found
from poissonrec.io.sky import sky_coordinates

# The frame and the channel, then the flux, Z, Y and X, the errors of those four, and the qualities.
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
    frames = np.full(len(points), layout.frame_number(frame))
    return np.column_stack([frames, channel, points, errors, found.qualities])[inside.all(1)]


def _one_for_all_sites(rows: Rows, period: int) -> Rows:
    """A star on a colour mosaic is found at each site of the cell, and its light is their mean."""
    from scipy.spatial import KDTree

    rows[:, 1] //= period**2
    tree = KDTree(rows[:, [0, 1, 3, 4, 5]] * [9, 9, 1, 1 / period, 1 / period])
    stars = np.unique(
        [min(near) for near in tree.query_ball_tree(tree, 0.75)], return_inverse=True
    )[1]
    sites = np.bincount(stars)[:, None]
    means = np.column_stack([np.bincount(stars, column) for column in rows.T]) / sites
    means[:, 6:10] /= np.sqrt(sites)
    means[:, 10:11] *= np.sqrt(sites)
    means[:, -len(FLAGS) :] = means[:, -len(FLAGS) :] >= 0.5
    return np.asarray(means)


def catalogue(parts: Sequence[Rows], source: Source) -> NDArray[np.void]:
    """A structured array, by frame and channel and then from the brightest down."""
    rows, layout = np.concatenate([np.zeros((0, 10 + len(QUALITIES))), *parts]), source.layout
    rows = _one_for_all_sites(rows, layout.period) if layout.period > 1 and len(rows) else rows
    rows = rows[np.lexsort((-rows[:, 2], rows[:, 1], rows[:, 0]))]
    frame, channel, flux, z, y, x, flux_error, *errors = rows[:, :10].T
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
    if layout.channels > layout.period**2:
        columns["channel"] = channel.astype(np.int64)
    columns["id"] = np.arange(1, len(rows) + 1)
    for name, values in zip(QUALITIES, rows[:, 10:].T, strict=True):
        columns[name] = values.astype(bool) if name in FLAGS else values
    table = np.empty(len(rows), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        table[name] = values
    return table
