"""The one call that solves for an image behind any non-negative matrix."""

import math
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.operators.matrix import Matrix, check_matrix
from poissonrec.imaging.options import Options, check_count
from poissonrec.imaging.reading.inversion import invert, read_truth
from poissonrec.imaging.reading.readings import (
    Indirect,
    check_batching,
    gather,
    read_array,
    size_of,
)
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import Progress


def _image_shape(given: Any, columns: int) -> Shape:
    sides = np.ravel(np.array(columns if given is None else given, object))
    shape = tuple(check_count("shape", side) for side in sides)
    if not 1 <= len(shape) <= 3 or math.prod(shape) != columns:
        raise InputError(
            f"the shape is {size_of(shape)} and the matrix has {columns} columns; "
            "give one to three sides whose product is that."
        )
    return shape


def solve(
    matrix: Any,
    counts: Any,
    shape: int | Shape | None = None,
    *,
    background: Any = None,
    exposure: Any = None,
    mask: Any = None,
    method: str = "lr",
    prior: str = "auto",
    strength: float | str = "auto",
    iterations: int | None = None,
    subsets: int | None = None,
    batch_size: int | None = None,
    truth: Any = None,
    data_range: float | None = None,
    workers: int | None = None,
    trace: bool = False,
    plain: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Find the image `x >= 0` behind `counts ~ Poisson(exposure * (matrix @ x) + background)`.

    Args:
        matrix: A NumPy array, a SciPy sparse matrix or a `LinearOperator`, with no negative entry.
        counts: Photons, one number for each row, in any shape. NaN is left out.
        shape: How the columns make an image, in C order. Without it no pixel has a known
            neighbour, so the prior `auto` is `none`.
        background, exposure: The known rate and the sensitivity of each count, or one for all.
        mask: Counts where this is not zero are left out.
        subsets: Take a step for each of this many interleaved subsets of the rows.
        batch_size: Take a step for each random batch of this many rows. With either, an
            iteration is a pass over the rows.
        truth: The true `x`, against which the result is scored.
        method, prior, strength, iterations, plain, data_range, workers, trace, progress: As for
            `poissonrec.reconstruct`.

    The result's `image` is the last iterate and its `average` the ergodic average.

    Raises:
        InputError: A `ValueError` whose message names what is wrong with the input.

    Example:
        >>> import numpy as np
        >>> from poissonrec.imaging import solve
        >>> matrix = np.array([[1.0, 0.0], [1.0, 1.0], [0.0, 2.0]])
        >>> solve(matrix, [100, 130, 60], iterations=100).image.round()
        array([100.,  30.], dtype=float32)
    """
    options = Options(
        method=method,
        prior="none" if prior == "auto" and shape is None else prior,
        strength=strength,
        iterations=iterations,
        background=background,
        exposure=exposure,
        mask=mask,
        data_range=data_range,
        workers=workers,
        trace=trace,
        plain=plain,
    )
    matrix, values = check_matrix(matrix), read_array("counts", counts)
    rows, columns = matrix.shape
    if values.size != rows:
        raise InputError(
            f"there are {values.size} counts and the matrix has {rows} rows; they must match."
        )
    readings, shape = gather(values, options), _image_shape(shape, columns)
    if (readings.values < 0).any():
        raise InputError(
            "some counts are negative; give them as counted, with the background apart."
        )
    check_batching(subsets, batch_size, rows, "rows")
    operator = Matrix(matrix, (1,) * (3 - len(shape)) + shape)
    problem = Indirect(
        readings, Camera(), operator, operator.scale, shape, subsets or 1, batch_size
    )
    return invert(problem, options, read_truth(truth, shape), progress)
