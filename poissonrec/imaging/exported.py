"""Our blur and our projector as SciPy's `LinearOperator`, for users to build on."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Shape, as_volume
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.operators.radon import Radon
from poissonrec.imaging.options import check_count
from poissonrec.imaging.psf.loading import load_psf
from poissonrec.imaging.reading.angles import read_angles


class Exported(LinearOperator):  # type: ignore[misc]
    """On flat arrays. An image is continued past its frame by its edge; `solve` fits that part."""

    def __init__(self, operator: Operator, image_shape: Shape) -> None:
        self.operator, self.image_shape = operator, image_shape
        pixels = math.prod(image_shape)
        self._origins = operator.extend(np.arange(pixels).reshape(operator.frame_shape))
        super().__init__(np.float32, (math.prod(operator.data_shape), pixels))

    def _matvec(self, image: NDArray[Any]) -> NDArray[Any]:
        scene = as_volume(image.ravel()[self._origins])
        return np.asarray(self.operator.project(scene).ravel() * self.operator.scale)

    def _rmatvec(self, values: NDArray[Any]) -> NDArray[Any]:
        scene = self.operator.back_project(as_volume(values.reshape(self.operator.data_shape)))
        return np.bincount(self._origins.ravel(), scene.ravel()) * self.operator.scale


def blur_operator(psf: Any, shape: Sequence[int]) -> Any:
    """The blur of an image of this shape, as a `LinearOperator` on flat arrays.

    Args:
        psf: An array, a path or a model such as `"gaussian:1.6"`.
        shape: Rows and columns, or planes, rows and columns. The values have it too.

    Example:
        >>> import numpy as np
        >>> from poissonrec.imaging import blur_operator
        >>> blur_operator([[1, 2, 1]], (1, 5)) @ np.array([0, 0, 8, 0, 0])
        array([0., 2., 4., 2., 0.], dtype=float32)
    """
    if len(sides := tuple(check_count("shape", side) for side in np.ravel(shape))) not in (2, 3):
        raise InputError(f"the shape must have two or three sides, not {len(sides)}.")
    kernel = load_psf(psf, ndim=len(sides), image_shape=sides).kernel
    return Exported(blur(kernel, (1, *sides)[-3:]), sides)


def projection_operator(angles: Any, size: int, *, circle: bool = True) -> Any:
    """Parallel-beam projection, as a `LinearOperator` on flat arrays.

    Its values run through the bins of one angle after another, so they are the transpose of
    `skimage.transform.radon`'s.

    Args:
        angles: Degrees, as for `tomography`.
        size: The side of the square image.
        circle: Whether the detector spans the image's inner circle, or else its diagonal.

    Example:
        >>> from poissonrec.imaging import projection_operator
        >>> projection_operator("0:180:10", 32).shape
        (576, 1024)
    """
    size = check_count("size", size, 2)
    bins = size if circle else math.ceil(math.sqrt(2) * size)
    return Exported(Radon(read_angles(angles), bins, circle), (size, size))
