"""Single pixels far brighter than their neighbours allow."""

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.native.compiled import Raw, compiled

# How many standard deviations a hot pixel stands above the second brightest of its neighbours.
SIGNIFICANCE = 7.0


@compiled
def _mark(counts: Raw, hot: Raw, share: float) -> None:
    planes, rows, columns = counts.shape
    for plane in range(planes):
        image = counts[plane]
        for row in range(rows):
            line, other = image[row], image[row - 1 if row else min(1, rows - 1)]
            for column in range(columns):
                value = line[column]
                # Nearly every pixel fails this cheap test against two of its neighbours.
                rise = value - min(
                    line[column - 1 if column else min(1, columns - 1)], other[column]
                )
                if rise * rise < 0.25 * SIGNIFICANCE**2 * value or rise <= 0:
                    continue
                first, second, lowest = -np.inf, -np.inf, np.inf
                for r in range(max(row - 2, 0), min(row + 3, rows)):
                    for c in range(max(column - 2, 0), min(column + 3, columns)):
                        near = image[r, c]
                        lowest = min(lowest, near)
                        if max(abs(r - row), abs(c - column)) == 1:
                            first, second = max(first, near), max(second, min(first, near))
                stands_out = 2 * (np.sqrt(value) - np.sqrt(max(second, 0) + 1)) > SIGNIFICANCE
                hot[plane, row, column] = stands_out and second - lowest < share * (value - lowest)


def neighbour_share(kernel: NDArray[np.floating] | None) -> float:
    """How bright a real point's second brightest neighbour is at least, against the point."""
    if kernel is None:
        return 0.0
    plane = np.pad(kernel.reshape(-1, *kernel.shape[-2:]).max(0), 1)
    row, column = np.unravel_index(plane.argmax(), plane.shape)
    around = np.sort(plane[row - 1 : row + 2, column - 1 : column + 2], axis=None)
    return float(around[-3] / around[-1])


def find_hot_pixels(counts: Volume, share: float) -> NDArray[np.bool_]:
    """Pixels whose neighbours rise by less than `share` of what they do themselves."""
    hot = np.zeros(counts.shape, bool)
    _mark(counts, hot, share)
    return hot
