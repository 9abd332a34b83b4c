"""A scene that is blurred, and then read off where a frame's pixels lie.

The model is interpolated, and never the counts. Its cubic B-spline has no negative weight; the
sharpening that makes a spline pass through its values is done to the kernel beforehand.
"""

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Floats, Shape, Volume, as_volume, empty
from poissonrec.imaging.native.compiled import Raw, compiled, leaf
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.operators.wings import economical_blur

# Pixels that stay this near to whole steps of the scene, all across a frame, are on its grid.
ON_GRID = 0.02
SPLINE_REACH = 2
# A kernel's outermost rows are dropped while they stay below this share of its peak.
FAINTEST = 1e-5


@leaf
def _taps(place: Raw, splined: Raw, weights: Raw) -> int:
    """Fill in the weights along one axis, and give the first one's pixel."""
    if not splined:
        weights[0] = 1
        return int(place + 0.5)
    past = place - int(place)
    short = 1 - past
    weights[0], weights[3] = short**3 / 6, past**3 / 6
    weights[1] = 2 / 3 - past * past * (1 - past / 2)
    weights[2] = 2 / 3 - short * short * (1 - short / 2)
    return int(place) - 1


@compiled
def _pick(grid: Raw, data: Raw, inside: Raw, steps: Raw, back: bool) -> None:
    """As `_resample`, where every place is a pixel; `steps` lead to it in the flat grid."""
    for z, y in np.ndindex(data.shape[:2]):
        start, line, used = steps[0] * z + steps[1] * y + steps[3], data[z, y], inside[z, y]
        for x in range(len(line)):
            if not back:
                line[x] = grid[start + steps[2] * x] if used[x] else 0
            elif used[x]:
                grid[start + steps[2] * x] += line[x]


@compiled
def _resample(grid: Raw, data: Raw, inside: Raw, m: Raw, splined: Raw, back: bool) -> None:
    """Read the grid into the data through the matrix `m`, or if `back` add the data onto it."""
    deep, down, along = np.zeros(4, np.float32), np.zeros(4, np.float32), np.zeros(4, np.float32)
    flat, (_, rows, columns) = grid.reshape(-1), grid.shape
    for z, y, x in np.ndindex(data.shape):
        total = np.float32(0)
        if inside[z, y, x]:
            plane = _taps(m[0, 0] * z + m[0, 1] * y + m[0, 2] * x + m[0, 3], splined[0], deep)
            row = _taps(m[1, 0] * z + m[1, 1] * y + m[1, 2] * x + m[1, 3], splined[1], down)
            column = _taps(m[2, 0] * z + m[2, 1] * y + m[2, 2] * x + m[2, 3], splined[2], along)
            for i in range(1 + 3 * splined[0]):
                for j in range(1 + 3 * splined[1]):
                    at = ((plane + i) * rows + row + j) * columns + column
                    weight = deep[i] * down[j] * (data[z, y, x] if back else np.float32(1))
                    for k in range(1 + 3 * splined[2]):
                        if back:
                            flat[np.uint64(at + k)] += weight * along[k]
                        else:
                            total += weight * along[k] * flat[np.uint64(at + k)]
        if not back:
            data[z, y, x] = total


def carried(kernel: Volume, linear: Floats, by: Floats | float = 0.0) -> Volume:
    """The kernel whose value at `d` from its middle is this one's at `linear @ (d + by)`."""
    from scipy import ndimage

    middle = (np.array(kernel.shape) - 1) / 2
    radii = np.ceil(abs(np.linalg.inv(linear)) @ (middle + 0.5) + np.abs(by) - 0.51).astype(int)
    start = middle + linear @ (by - radii)
    moved = ndimage.affine_transform(
        kernel.astype(float), linear, start, tuple(2 * radii + 1), mode="grid-constant"
    )
    return as_volume(np.maximum(moved, 0) / np.maximum(moved, 0).sum())


def _sharpened(kernel: Volume, axes: NDArray[np.bool_]) -> Volume:
    from scipy import ndimage

    for axis in np.flatnonzero(axes):
        padded = np.pad(kernel, [(2 * (at == axis),) * 2 for at in range(3)])
        kernel = ndimage.spline_filter1d(padded, axis=axis)
    away = np.argwhere(kernel > FAINTEST * kernel.max()) - np.array(kernel.shape) // 2
    spans = zip(kernel.shape, abs(away).max(0), strict=True)
    kernel = np.maximum(kernel[tuple(slice(n // 2 - r, n // 2 + r + 1) for n, r in spans)], 0)
    return as_volume(kernel / kernel.sum())


def within(matrix: Floats, shape: Shape, box: list[slice] | tuple[slice, ...]) -> NDArray[np.bool_]:
    """The pixels of an array of this shape that a 3 x 4 matrix takes into a box."""
    z, y, x = np.indices(shape, sparse=True)
    inside = np.ones(shape, bool)
    for row, span in zip(matrix, box, strict=True):
        place = row[0] * z + row[1] * y + row[2] * x + row[3]
        inside &= (place >= span.start - 0.5) & (place < span.stop - 0.5)
    return inside


class Warp(Operator):
    """The value at `q` is the blurred scene at `matrix @ (q, 1)`, or zero if that is off the frame.

    The kernel's origin is its very middle, and `to_kernel` takes the scene's steps to its own.
    """

    is_local = True

    def __init__(
        self, kernel: Volume, to_kernel: Floats, matrix: Floats, shape: Shape, frame: Shape
    ) -> None:
        self.data_shape, self._frame = shape, frame
        steps, middle = matrix[:, :3], (np.array(shape) - 1) / 2
        splined = abs(steps - np.rint(steps)) @ middle > ON_GRID
        # Along the other axes all pixels have one fraction, which the kernel takes up.
        start = matrix[:, 3] + (steps - np.rint(steps)) @ middle
        whole = np.column_stack([np.rint(steps), np.floor(start + 0.5)])
        self.matrix = np.where(splined[:, None], matrix, whole)
        self.inside = within(self.matrix, shape, [slice(0, n) for n in frame])
        kernel = carried(kernel, to_kernel, np.where(splined, 0, start - whole[:, 3]))
        margins = SPLINE_REACH * splined
        self._blur = economical_blur(
            _sharpened(kernel, splined), tuple((frame + 2 * margins).tolist())
        )
        self.scene_shape = self._blur.scene_shape
        self.corner = tuple((self._blur.corner + margins).tolist())
        padded = np.column_stack([self.matrix[:, :3], self.matrix[:, 3] + margins])
        self._places, self._splined = padded, splined.astype(np.int64)

    def _move(self, grid: Volume, data: Volume, back: bool) -> None:
        if self._splined.any():
            _resample(grid, data, self.inside, self._places, self._splined, back)
        else:
            steps = np.array(grid.strides) // grid.itemsize @ self._places.astype(np.int64)
            _pick(grid.reshape(-1), data, self.inside, steps, back)

    @property
    def frame_shape(self) -> Shape:
        return self._frame

    def forward(self, scene: Volume, out: Volume) -> Volume:
        self._move(self._blur.project(scene), out, back=False)
        return out

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        grid = empty(self._blur.data_shape)
        grid.fill(0)
        self._move(grid, data, back=True)
        return self._blur.adjoint(grid, out)
