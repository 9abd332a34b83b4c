"""The one call that solves for an image behind any non-negative matrix."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.camera.known import Known
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.data.arrays import Floats, Shape
from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.exported import Exported
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.operators.matrix import Matrix, check_matrix
from poissonrec.imaging.options import PerChannel, check_count, for_channel
from poissonrec.imaging.reading.views import View, known_parts, read_array, size_of, source_of_views
from poissonrec.imaging.recalling import USUAL_METHOD, make_options
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import restore

MAPS = ("background", "exposure", "mask")


def _image_shape(given: Any, columns: int) -> Shape:
    sides = np.ravel(np.array(columns if given is None else given, object))
    shape = tuple(check_count("shape", side) for side in sides)
    if not 1 <= len(shape) <= 3 or math.prod(shape) != columns:
        raise InputError(
            f"the shape is {size_of(shape)} and the matrix has {columns} columns; "
            "give one to three sides whose product is that."
        )
    return shape


def _is_several(given: Any) -> bool:
    """Nested lists of numbers are one matrix."""
    return isinstance(given, list | tuple) and any(
        isinstance(each, Operator) or len(getattr(each, "shape", ())) == 2 for each in given
    )


def _operator(given: Any, shape: Any) -> tuple[Operator, Shape]:
    if isinstance(given, Operator):
        shape = _image_shape(shape, math.prod(given.frame_shape))
        if (1, 1, *shape)[-3:] != given.frame_shape:
            raise InputError(
                f"the shape is {size_of(shape)} and the operator's is {size_of(given.frame_shape)}."
            )
        return given, shape
    matrix = check_matrix(given)
    shape = _image_shape(shape, matrix.shape[1])
    return Matrix(matrix, (1, 1, *shape)[-3:]), shape


def _view(operator: Operator, values: Floats, maps: Mapping[str, Any], known: Known) -> View:
    if values.size != (rows := math.prod(operator.data_shape)):
        raise InputError(
            f"there are {values.size} counts and the matrix has {rows} rows; they must match."
        )
    parts = known_parts(values, maps).reshape(3, *operator.data_shape)
    camera = Camera(known.gain or 1.0, known.offset or 0.0, known.read_noise or 0.0)
    below = (camera.offset - float(np.nanmin(parts[0]))) / camera.gain
    if below > 0 and not camera.read_noise:
        raise InputError(
            "some counts are negative; give them as counted, with the background apart, or give "
            "the read noise."
        )
    return View(
        parts, replace(camera, pedestal=max(camera.read_variance, below)), lambda planes: operator
    )


def solve(
    matrix: Any,
    counts: Any,
    shape: int | Shape | None = None,
    *,
    background: Any = None,
    exposure: Any = None,
    mask: Any = None,
    method: Any = USUAL_METHOD,
    prior: Any = "auto",
    strength: float | str = "auto",
    iterations: int | None = None,
    tolerance: float | None = None,
    subsets: int | None = None,
    batch_size: int | None = None,
    truth: Any = None,
    data_range: float | None = None,
    workers: int | None = None,
    trace: bool = False,
    plain: bool = False,
    gain: PerChannel = None,
    offset: PerChannel = None,
    read_noise: PerChannel = None,
    sources: bool = False,
    uncertainty: bool = False,
    settings: Any = None,
    progress: Progress | None = None,
) -> Result:
    """Find the image `x >= 0` behind `counts ~ Poisson(exposure * (matrix @ x) + background)`.

    Args:
        matrix: A NumPy array, a SciPy sparse matrix or a `LinearOperator`, with no negative entry;
            or a list of them, which all see the one image.
        counts: One value for each row, in any shape, or a list with those of each matrix. NaN is
            left out.
        gain, offset, read_noise: The camera, or a list with that of each matrix. By default the
            values are photons. The image is in the values' units, without the offset.
        shape: How the columns make an image, in C order. Without it no pixel has a known
            neighbour, so the prior `auto` is `none`.
        background, exposure: The known rate and the sensitivity of each count, or one for all.
        mask: Counts where this is not zero are left out. With several matrices, each of these
            three may be a list.
        subsets: Take a step for each of this many interleaved subsets of the rows.
        batch_size: Take a step for each random batch of this many rows. With either, an
            iteration is a pass over the rows.
        truth: The true `x`, against which the result is scored.
        method, prior, strength, iterations, tolerance, plain, data_range, workers, trace,
            sources, uncertainty, settings, progress: As for `poissonrec.reconstruct`.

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
    given = {
        n: v for n, v in locals().items() if n not in ("matrix", "counts", "shape", "progress")
    }
    several = _is_several(matrix)
    matrices, values = (matrix, counts) if several else ([matrix], [counts])
    if not isinstance(values, list | tuple) or len(values) != len(matrices):
        raise InputError(
            f"there are {len(matrices)} operators; give a list with the values of each."
        )
    owns = [each.operator if isinstance(each, Exported) else each for each in matrices]
    shape = (
        next((m.image_shape for m in matrices if isinstance(m, Exported)), None)
        if shape is None
        else shape
    )
    shape = (
        next((m.frame_shape for m in owns if isinstance(m, Operator)), None)
        if shape is None
        else shape
    )
    if isinstance(prior, str) and prior == "auto" and shape is None:
        given["prior"] = "none"
    options, views = make_options(given), []
    for at, (each, seen) in enumerate(zip(owns, values, strict=True)):
        operator, shape = _operator(each, shape)
        own = {
            name: for_channel(name, given[name], at, len(owns)) if several else given[name]
            for name in MAPS
        }
        views.append(_view(operator, read_array("counts", seen), own, options.known(at, len(owns))))
    if (options.subsets or 1) > (rows := sum(view.used.size for view in views)):
        raise InputError(f"--subsets is {subsets} but there are {rows} rows; lower it.")
    assert isinstance(shape, tuple)
    return restore(source_of_views(views, shape, options), options, progress)
