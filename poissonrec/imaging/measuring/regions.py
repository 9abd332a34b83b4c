"""A label image as shapes. Each region, and what lies between, is cut into evenly lit pieces."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Floats, Shape
from poissonrec.imaging.data.layout import Layout, Region
from poissonrec.imaging.data.source import fit_map
from poissonrec.imaging.measuring.design import Design, Patch, margins_of
from poissonrec.imaging.operators.base import Operator
from poissonrec.io import open_image

Labels = NDArray[np.intp]
# A piece under this share of a block is joined to a neighbour, as it could not be told from it.
SLIVER = 0.3
# A region up to this size along Z, Y and X is measured in one tile.
SMALL = (8, 32, 32)


def _pieces(labels: Labels, block: Shape) -> Labels:
    steps = zip(np.ix_(*map(np.arange, labels.shape)), block, strict=True)
    blocks = np.ravel_multi_index([at // side for at, side in steps], labels.shape)
    pieces = np.unique(labels * labels.size + blocks, return_inverse=True)[1].reshape(labels.shape)
    for _ in range(3):
        sizes = np.bincount(pieces.ravel())
        # Each piece's rank by size, and the highest among its neighbours in the same region.
        order = np.argsort(sizes, kind="stable")
        ranks = np.argsort(order)
        best = ranks.copy()
        for axis in range(3):
            names, parts = (np.moveaxis(each, axis, 0) for each in (labels, pieces))
            meet = (names[1:] == names[:-1]) & (parts[1:] != parts[:-1])
            first, second = parts[1:][meet], parts[:-1][meet]
            np.maximum.at(best, np.r_[first, second], ranks[np.r_[second, first]])
        sliver = sizes < SLIVER * np.minimum(block, labels.shape).prod()
        pieces = order[np.where(sliver, best, ranks)][pieces]
    return np.unique(pieces, return_inverse=True)[1].reshape(labels.shape)


def _patches(pieces: Labels, margins: list[int]) -> Iterator[Patch]:
    """The scene goes on past the frame as it is at the border."""
    padded = np.pad(pieces + 1, np.transpose([margins, margins]), "edge")
    for number, box in enumerate(ndimage.find_objects(padded), 1):
        corner = tuple(span.start - margin for span, margin in zip(box, margins, strict=True))
        yield (padded[box] == number).astype(np.float32), corner


def _one_channel(given: Any) -> Any:
    """A file that shows its labels in colours has them as the indices of a palette, if at all."""
    if not isinstance(given, str | os.PathLike) or "S" not in (picture := open_image(given)).axes:
        return given
    from PIL import Image

    with suppress(OSError), Image.open(given) as file:
        if file.mode == "P" and getattr(file, "n_frames", 1) == 1:
            return np.array(file)
    colours = np.moveaxis(np.asarray(picture.data), picture.axes.index("S"), 0)
    if (colours != colours[0]).any():
        raise InputError(f"{given} is in colour; save the labels as one channel of whole numbers.")
    return colours[0]


class Regions:
    def __init__(self, given: Any, layout: Layout) -> None:
        self._map, self._layout = fit_map("label image", _one_channel(given), layout), layout
        self.notes = list[str]()
        own = self._map.layout
        self.changes = len(own.frames) > 1
        found = [np.unique(own.read(self._map.array, *band)) for band in own.bands()]
        names = np.unique(np.concatenate(found)).astype(float)
        if not (np.isfinite(names) & (names >= 0) & (names == np.rint(names))).all():
            raise InputError(
                "the label image must hold whole numbers: 0 for none, and one for each region."
            )
        self._names = np.union1d(names, [0]).astype(np.int64)
        if len(self._names) < 2:
            raise InputError("the label image is all zero, so it has no region to measure.")
        self.columns = {"region": self._names[1:]}
        self._labels = lru_cache(1)(self._read)

    def _read(self, frame: Shape, channel: int) -> tuple[Labels, Floats]:
        """Each pixel's region from 1, and the middle of each that is small, else NaN."""
        labels = np.searchsorted(self._names, self._map.read(frame, channel, self._layout.whole))
        middles = np.full((len(self._names), 3), np.nan)
        for number, box in enumerate(ndimage.find_objects(labels), 1):
            if box and all(s.stop - s.start <= most for s, most in zip(box, SMALL, strict=True)):
                middles[number] = [(span.start + span.stop) // 2 for span in box]
        return labels, middles

    def design(
        self,
        frame: Shape,
        channel: int,
        tile: tuple[Region, Region],
        operator: Operator,
        block: Shape,
    ) -> Design | None:
        whole, middles = self._labels(frame, channel % self._map.layout.channels)
        labels, (window, core) = whole[tile[0]] * operator.support, tile
        owned = labels > 0
        for axis, at in enumerate(np.ogrid[window]):
            middle = middles[labels, axis]
            place = np.where(np.isnan(middle), at, middle)
            owned &= (place >= core[axis].start) & (place < core[axis].stop)
        if not owned.any():
            return None
        pieces = _pieces(labels, block)
        rows, within = np.unique(labels[owned] - 1, return_inverse=True)
        shares = sparse.csr_array(
            (np.ones(len(within)), (within, pieces[owned])), (len(rows), pieces.max() + 1)
        )
        margins = margins_of(operator)
        return Design(_patches(pieces, margins), shares, rows, shares.sum(1))
