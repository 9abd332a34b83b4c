"""Blur of a scene that runs past the frame, by whichever algorithm is cheapest for the kernel."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Shape, Volume, as_volume, empty
from poissonrec.imaging.native.self_check import passes
from poissonrec.imaging.native.stencil import Stencil, Term, tap_count
from poissonrec.imaging.operators.base import Convolution, Identity, Operator, scene_shape

# A factored kernel may differ from the given one by this share of its total weight.
FACTOR_TOLERANCE = 1e-5
# A pair of Fourier transforms costs about as much a pixel as this many direct taps.
FOURIER_TAPS = 130
# The self-check's scene. A row of 120 needs every radix of the transforms, and a block of taps.
CHECKED_SCENE = (3, 6, 120)


class DirectConvolution(Convolution):
    """One or two stages of stencils, each a factor of the kernel."""

    def __init__(self, kernel: Volume, stages: list[list[Term]], shape: Shape) -> None:
        super().__init__(kernel, shape)
        self._forward: list[Stencil] = []
        self._adjoint: list[Stencil] = []
        for terms in stages:
            flipped = [(across[::-1, ::-1], along[::-1]) for across, along in terms]
            last = tuple(n - 1 for n in (*terms[0][0].shape, len(terms[0][1])))
            self._forward.append(Stencil(flipped, (0, 0, 0)))
            self._adjoint.insert(0, Stencil(terms, last))
        self._between = [empty((shape[0], *self.scene_shape[1:])) for _ in stages[1:]]

    def _chain(self, stencils: list[Stencil], source: Volume, out: Volume) -> Volume:
        for stencil, target in zip(stencils, [*self._between, out], strict=True):
            source = stencil.apply(source, target)
        return out

    def forward(self, scene: Volume, out: Volume) -> Volume:
        return self._chain(self._forward, scene, out)

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        return self._chain(self._adjoint, data, out)


class ScipyConvolution(Convolution):
    """The substitute for an algorithm that fails its self-check."""

    def forward(self, scene: Volume, out: Volume) -> Volume:
        from scipy.signal import fftconvolve

        out[...] = fftconvolve(scene, self.kernel, "valid")
        return out

    def adjoint(self, data: Volume, out: Volume) -> Volume:
        from scipy.signal import fftconvolve

        out[...] = fftconvolve(data, np.flip(self.kernel), "full")
        return out


def _low_rank(matrix: NDArray[np.float64]) -> list[Term]:
    """The fewest outer products that add up to the matrix, within the tolerance."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    terms, rest = [], matrix.copy()
    for column, value, row in zip(left.T, values, right, strict=True):
        terms.append((column * value, row))
        rest -= np.outer(*terms[-1])
        if np.abs(rest).sum() <= FACTOR_TOLERANCE * np.abs(matrix).sum():
            break
    return terms


def _cheapest_terms(kernel: NDArray[np.float64]) -> list[Term]:
    matrix = kernel.reshape(-1, kernel.shape[2])
    by_rows: list[Term] = [
        (np.eye(1, len(matrix), index)[0], row) for index, row in enumerate(matrix) if row.any()
    ]
    terms = min(by_rows, _low_rank(matrix), key=tap_count)
    return [(across.reshape(kernel.shape[:2]), along) for across, along in terms]


def _cheapest_stages(kernel: NDArray[np.float64]) -> list[list[Term]]:
    profile, plane = kernel.sum((1, 2)), kernel.sum(0, keepdims=True) / kernel.sum()
    misfit = np.abs(profile[:, None, None] * plane - kernel).sum()
    if len(kernel) > 1 and misfit <= FACTOR_TOLERANCE * kernel.sum():
        return [[(profile[:, None], np.ones(1))], _cheapest_terms(plane)]
    return [_cheapest_terms(kernel)] if len(kernel) * kernel.shape[1] <= FOURIER_TAPS else []


def _by_stencils(kernel: Volume, shape: Shape) -> Convolution:
    return DirectConvolution(kernel, _cheapest_stages(kernel.astype(np.float64)), shape)


def _by_transforms(kernel: Volume, shape: Shape) -> Convolution:
    from poissonrec.imaging.operators.fourier import FourierConvolution

    return FourierConvolution(kernel, shape)


@cache
def _works(algorithm: Callable[[Volume, Shape], Convolution], deep: bool) -> bool:
    """Try both directions on a tiny scene, with only the kernels that the real work compiles."""

    def agrees(found: Volume, source: Volume, weights: Volume) -> bool:
        windows = sliding_window_view(source, weights.shape)
        return np.allclose(found, np.einsum("...ijk,ijk", windows, weights), atol=1e-3)

    def check() -> bool:
        rng = np.random.default_rng(0)
        scene = rng.random(CHECKED_SCENE, np.float32)
        kernel = rng.random((1 + deep, 2, 3), np.float32)
        operator = algorithm(kernel, sliding_window_view(scene, kernel.shape).shape[:3])
        data = operator.project(scene)
        padded = np.pad(data, [(n - 1, n - 1) for n in kernel.shape])
        return agrees(data, scene, np.flip(kernel)) and agrees(
            operator.back_project(data), padded, kernel
        )

    return passes(check, "the compiled convolution", "SciPy")


def blur(kernel: NDArray[np.floating] | None, shape: Shape) -> Operator:
    """The operator that blurs into a frame of this shape. A 2D kernel blurs each plane alone."""
    if kernel is None or kernel.size == 1:
        return Identity(shape)
    kernel = as_volume(kernel)
    stages = _cheapest_stages(kernel.astype(np.float64))
    padding = math.prod(scene_shape(kernel.shape, shape)) / math.prod(shape)
    direct = stages and sum(map(tap_count, stages)) <= FOURIER_TAPS * math.sqrt(padding)
    if not _works(_by_stencils if direct else _by_transforms, len(kernel) > 1):
        return ScipyConvolution(kernel, shape)
    return DirectConvolution(kernel, stages, shape) if direct else _by_transforms(kernel, shape)
