"""A list of places as shapes: a point at each, on smooth light made of overlapping tents."""

import itertools
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Floats, Shape, as_volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.measuring.design import Design, Patch, margins_of
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.points.stamps import PointImager
from poissonrec.io.sky import pixel_coordinates
from poissonrec.io.tables.places import COLUMNS, COORDINATES, read_places

# Places within this many widths of the PSF are one point; within the second, in a table that lists
# each point again for each frame or channel.
SAME, SAME_AGAIN = 0.1, 0.5


def _columns(given: Any) -> Mapping[str, Floats]:
    if isinstance(given, str | os.PathLike):
        return read_places(given)
    names = getattr(getattr(given, "dtype", None), "names", None) or getattr(given, "keys", tuple)()
    try:
        if len(names):
            known = [name for name in names if str(name).lower() in COLUMNS]
            return {name.lower(): np.array(given[name], float, ndmin=1) for name in known}
        rows = np.array(given, float, ndmin=2)
        return dict(zip("zyx"[-max(rows.shape[1], 2) :], rows.T, strict=True))
    except (TypeError, ValueError):
        raise InputError(
            "places are a table with columns x and y (and z), or an array with a row of y and x, "
            "or of z, y and x, for each."
        ) from None


def _tents(operator: Operator, spacing: Shape) -> Iterator[Patch]:
    margins = margins_of(operator)
    axes = []
    for size, margin, step in zip(operator.frame_shape, margins, spacing, strict=True):
        knots = np.linspace(0, size - 1, 1 + (size > 1) * max(round(size / step), 1))
        lines = [np.interp(np.arange(-margin, size + margin), knots, k == knots) for k in knots]
        axes.append([(line[line > 0], int(np.argmax(line > 0)) - margin) for line in lines])
    for parts in itertools.product(*axes):
        lines, corner = zip(*parts, strict=True)
        yield as_volume(np.einsum("z,y,x->zyx", *lines)), corner


class Places:
    changes = False

    def __init__(self, given: Any, source: Source) -> None:
        named, self._layout = dict(_columns(given)), source.layout
        if not {"x", "y"} <= named.keys():
            if not {"ra", "dec"} <= named.keys():
                raise InputError("the places need columns named x and y, or ra and dec.")
            named["x"], named["y"] = pixel_coordinates(source.picture, named["ra"], named["dec"])
        repeats = any(len(np.unique(named[n])) > 1 for n in named if n not in COORDINATES)
        self._same, self.notes = SAME_AGAIN if repeats else SAME, list[str]()
        deep = self._layout.size("Z") > 1
        if deep and "z" not in named:
            raise InputError("the image is a stack, so the places need a column z; or see --axes.")
        if len({each.shape for each in named.values()}) > 1 or named["x"].ndim > 1:
            raise InputError("the places' columns must be lists of one length.")
        self.columns = {n: named[n] for n in COORDINATES if n in named and (deep or n != "z")}
        self._places = np.column_stack(
            [named["z"] if deep else 0 * named["x"], named["y"], named["x"]]
        )

    def design(
        self,
        frame: Shape,
        channel: int,
        tile: tuple[Region, Region],
        operator: Operator,
        block: Shape,
    ) -> Design | None:
        period = self._layout.period
        site = (0, *divmod(channel % period**2, period))
        places = (self._places - site) / (1, period, period)

        def within(region: Region) -> Any:
            low, high = np.array([(span.start, span.stop) for span in region]).T - 0.5
            return ((places >= low) & (places < high)).all(1)

        if not len(rows := np.flatnonzero(owned := within(tile[1]))):
            return None
        near = places[np.r_[rows, np.flatnonzero(within(tile[0]) & ~owned)]]
        imager = PointImager(operator)
        tree = KDTree(near / [imager.widths[a] if a in imager.free else 1 for a in range(3)])
        first, second = tree.query_pairs(self._same, output_type="ndarray").T
        links = sparse.coo_array((np.ones(len(first)), (first, second)), (len(near),) * 2)
        count, same = connected_components(links)
        if count < len(near):
            self.notes = ["Places that lie together were measured as one point; each has its flux."]
        middles = np.array([np.bincount(same, at) for at in near.T]).T / np.bincount(same)[:, None]
        points = np.column_stack([np.ones(count), middles - [span.start for span in tile[0]]])
        boxes, corners = imager.boxes(points)
        patches = [*zip(boxes, map(tuple, corners), strict=True), *_tents(operator, block)]
        shares = sparse.eye_array(len(patches), format="csr")[same[: len(rows)]]
        return Design(patches, shares, rows, np.zeros(len(rows)))
