"""Direct filtering, a row at a time, by a kernel written as a sum of separable terms."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.native.compiled import Raw, compiled
from poissonrec.imaging.native.taps import sum_taps
from poissonrec.imaging.native.threads import spread

# Weights over (planes, rows), and weights along a row; the kernel is their outer product.
Term = tuple[NDArray[np.floating], NDArray[np.floating]]
# Setting up a term's row costs about as much as this many taps.
ROW_TAPS = 8
# Taps run in vectors, so this many cost one of the element operations that `spread` counts.
TAPS_AT_ONCE = 32


@compiled
def _filter_rows(
    source: Raw, out: Raw, across: Raw, along: Raw, margin: int, start: int, stop: int
) -> None:
    across_ends, across_planes, across_rows, across_weights = across
    along_offsets, along_weights = along
    planes, rows, columns = source.shape
    width, terms = out.shape[2], len(across_ends) - 1
    flat, target = source.reshape(-1), out.reshape(-1)
    # One zero-padded line a term, side by side, so that a single pass finishes the row.
    pitch = margin * 2 + max(columns, width)
    lines = np.zeros(terms * pitch, np.float32)
    along_at = along_offsets[0] * pitch + along_offsets[1]
    deep = across_planes.any() and not across_rows.any()
    offsets = np.empty(len(across_weights), np.int64)
    weights = np.empty(len(across_weights), np.float32)
    for index in range(start, stop):
        # Go along the axis that the taps span, so that what they read is still in the cache.
        plane, row = divmod(index, out.shape[1])
        if deep:
            row, plane = divmod(index, out.shape[0])
        for term in range(terms):
            count = 0
            for k in range(across_ends[term], across_ends[term + 1]):
                p, r = plane + across_planes[k], row + across_rows[k]
                if 0 <= p < planes and 0 <= r < rows:
                    offsets[count], weights[count] = (p * rows + r) * columns, across_weights[k]
                    count += 1
            sum_taps(lines, term * pitch + margin, columns, flat, 0, offsets, weights, count)
        sum_taps(
            target,
            (plane * out.shape[1] + row) * width,
            width,
            lines,
            margin,
            along_at,
            along_weights,
            len(along_at),
        )


class Stencil:
    """`out[i] = sum(kernel[k] * source[i + k - origin])`, with zeros outside the source."""

    def __init__(self, terms: Sequence[Term], origin: Shape) -> None:
        across = [np.nonzero(weights) for weights, _ in terms]
        along = np.array([weights for _, weights in terms])
        self._across = (
            np.cumsum([0, *(len(planes) for planes, _ in across)]),
            np.concatenate([planes for planes, _ in across]) - origin[0],
            np.concatenate([rows for _, rows in across]) - origin[1],
            np.concatenate([weights[weights != 0] for weights, _ in terms]).astype(np.float32),
        )
        term, column = np.nonzero(along)
        self._along = (np.array([term, column - origin[2]]), along[term, column].astype(np.float32))
        self._margin = along.shape[1]
        self._taps = tap_count(terms)

    def apply(self, source: Volume, out: Volume) -> Volume:
        def task(start: int, stop: int) -> None:
            _filter_rows(source, out, self._across, self._along, self._margin, start, stop)

        spread(task, out.shape[0] * out.shape[1], out.size * self._taps // TAPS_AT_ONCE)
        return out


def tap_count(terms: Sequence[Term]) -> int:
    """The cost of a pixel, in taps."""
    return int(
        sum(
            np.count_nonzero(across) + np.count_nonzero(along) + ROW_TAPS for across, along in terms
        )
    )
