"""The array that all of imaging works on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Always three axes (planes, rows, columns), C-ordered float32. A flat image has one plane.
Volume = NDArray[Any]
Shape = tuple[int, ...]
Floats = NDArray[np.float64]

# The least rate, in photons: multiplicative steps can leave it, and it keeps denormals away.
TINY = 1e-8
MOST_PHOTONS = 1e15


def as_volume(array: NDArray[np.generic]) -> Volume:
    """The array as writable float32 with three axes; a copy only where that needs one."""
    volume = np.require(array, np.float32, ["C_CONTIGUOUS", "WRITEABLE", "ENSUREARRAY"])
    return volume.reshape((1,) * (3 - volume.ndim) + volume.shape)


def empty(shape: Shape) -> Volume:
    return np.empty(shape, np.float32)


def cosine_basis(size: int) -> Volume:
    """The orthonormal discrete cosine transform as a matrix; its first row is constant."""
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True), np.float32)
