"""The user's own operator: a dense or sparse matrix, or a SciPy `LinearOperator`."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Shape, Volume, as_volume
from poissonrec.imaging.data.parts import blaming, name_of
from poissonrec.imaging.native.compiled import Raw, compiled
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.operators.blocks import EVERY_PIXEL, Block, Indices, SparseBlocks

# Rounding, in float32 transforms above all, may break an identity by this share.
ROUNDING = 1e-3
NOT_NEGATIVE = "the matrix must be finite and not negative, since it turns light into counts."


@compiled
def _take_rows(starts: Raw, columns: Raw, entries: Raw, rows: Raw) -> tuple[Raw, Raw, Raw]:
    own = np.zeros(len(rows) + 1, np.int64)
    for at, row in enumerate(rows):
        own[at + 1] = own[at] + starts[row + 1] - starts[row]
    taken, values = np.empty(own[-1], np.int32), np.empty(own[-1], np.float32)
    for at, row in enumerate(rows):
        for k in range(own[at + 1] - own[at]):
            taken[own[at] + k] = columns[starts[row] + k]
            values[own[at] + k] = entries[starts[row] + k]
    return own, taken, values


class Matrix(Operator):
    """The given matrix over `scale`, which makes its columns sum to 1 on average."""

    def __init__(self, matrix: Any, scene_shape: Shape) -> None:
        self.scene_shape, self.data_shape = scene_shape, (1, 1, matrix.shape[0])
        sums = np.asarray(matrix.T @ np.ones(matrix.shape[0]), np.float64)
        if not (sums > 0).any():
            raise InputError("the matrix is all zero, so it measures nothing.")
        self.scale = float(sums[sums > 0].mean())
        self._matrix = matrix * (1 / self.scale)
        if hasattr(matrix, "astype"):
            self._matrix = self._matrix.astype(np.float32, copy=False)
        self._transposed, self._sparse_block = self._matrix.T, SparseBlocks(matrix.shape[1])

    def forward(self, scene: Volume, out: Volume) -> Volume:
        with blaming("the operator"):
            out[0, 0] = self._matrix @ scene.ravel()
        return out

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        with blaming("the operator"):
            out[:] = (self._transposed @ data.ravel()).reshape(out.shape)
        return out

    def block(self, rows: Indices) -> Block:
        matrix = self._matrix
        if sparse.issparse(matrix):
            parts = _take_rows(matrix.indptr, matrix.indices, matrix.data, rows)
            return self._sparse_block(rows, *parts)
        if isinstance(matrix, np.ndarray):
            taken = matrix[rows]
            return Block(rows, EVERY_PIXEL, taken.dot, taken.T.dot)
        return super().block(rows)


def _probe(operator: Any) -> None:
    """A `LinearOperator` hides its entries, so check what it does to random vectors."""
    rng = np.random.default_rng(0)
    data, scene = (rng.exponential(size=size) ** 2 for size in operator.shape)
    try:
        there, back = operator.matvec(scene), operator.rmatvec(data)
    except NotImplementedError:
        raise InputError("the LinearOperator has no transpose; give it an rmatvec.") from None
    for image in (there, back):
        if np.iscomplexobj(image) or not image.min() >= -ROUNDING * image.max() > -np.inf:
            raise InputError(NOT_NEGATIVE)
    if not np.isclose(there @ data, back @ scene, rtol=ROUNDING, atol=0):
        raise InputError(
            "the LinearOperator's rmatvec is not the transpose of its matvec: "
            f"<Hx, y> is {there @ data:.6g} and <x, H'y> is {back @ scene:.6g}."
        )


def check_operator(operator: Operator) -> None:
    from scipy.sparse.linalg import LinearOperator

    with blaming(part := f"the operator {name_of(operator)}"):
        shapes = operator.scene_shape, operator.data_shape
        if set(map(len, shapes)) != {3}:
            raise InputError(f"{part} must have three axes in each shape, as in (1, 48, 48).")

        def through(direction: Any, before: Shape, after: Shape, values: Any) -> Volume:
            out = np.full(after, np.nan, np.float32)
            if direction(as_volume(values.reshape(before)), out) is not out or np.isnan(out).any():
                raise InputError(f"{part} must fill `out` and return it, in both directions.")
            return np.asarray(out.ravel())

        forward = partial(through, operator.forward, *shapes)
        adjoint = partial(through, operator.adjoint, *shapes[::-1])
        sizes = math.prod(shapes[1]), math.prod(shapes[0])
        _probe(LinearOperator(sizes, forward, adjoint, dtype=np.float32))


def check_matrix(given: Any) -> Any:
    """A two-dimensional array, CSR array or `LinearOperator` with no negative entry."""
    if hasattr(given, "matvec"):
        from scipy.sparse.linalg import aslinearoperator

        with blaming("the operator"):
            _probe(operator := aslinearoperator(given))
        return operator
    try:
        matrix = given if sparse.issparse(given) else np.asarray(given)
    except ValueError:
        matrix = np.array(None)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf" or 0 in matrix.shape:
        raise InputError(
            "the matrix must be a 2D array of real numbers, a sparse matrix or a LinearOperator."
        )
    matrix = sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
    entries = np.asarray(matrix.data if sparse.issparse(matrix) else matrix)
    if not entries.min(initial=0) >= 0 or not np.isfinite(entries.max(initial=0)):
        raise InputError(NOT_NEGATIVE)
    return matrix
