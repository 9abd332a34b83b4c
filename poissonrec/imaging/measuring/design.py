"""A scene as a sum of known shapes, and the estimate of their brightness from counts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal, sparse

from poissonrec.imaging.data.arrays import Floats, Shape, Volume, as_volume
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.psf.kernel import window

# A PSF is followed this far along Z, Y and X. What lies beyond is taken for light of the scene.
FLAT_REACH, DEEP_REACH = (0, 32, 32), (8, 12, 12)
# A shape's image ends where it has fallen to this share of its peak.
FAINTEST = 1e-5
# Only so that shapes which no count tells apart can be noticed: they miss their own light by more
# than the second share.
RIDGE, UNRESOLVED = 1e-10, 0.01
# A pixel's variance is taken as at least this share of the mean, or dark ones would rule the fit.
LEAST_VARIANCE = 0.05
REWEIGHTINGS = 2

# Some pixels of the scene, and where in the frame the first of them lies.
Patch = tuple[Volume, Shape]


@dataclass(frozen=True)
class Design:
    """The shapes, and how much of each is in each flux that is asked for."""

    patches: Iterable[Patch]
    shares: sparse.csr_array
    # Each flux's row in the table, and the pixels over which it gathers an even light.
    rows: NDArray[np.intp]
    areas: Floats


def reach_of(kernel: Volume) -> list[int]:
    most = DEEP_REACH if len(kernel) > 1 else FLAT_REACH
    return [min(size // 2, limit) for size, limit in zip(kernel.shape, most, strict=True)]


def followed(kernel: Volume) -> Volume:
    return as_volume(window(kernel, [size // 2 for size in kernel.shape], reach_of(kernel)))


def margins_of(operator: Operator) -> list[int]:
    """From how far outside the frame light is taken to come."""
    return reach_of(operator.kernel) if operator.overlays else [0, 0, 0]


def _overlap(patch: Patch, shape: Shape) -> tuple[tuple[slice, ...], Volume]:
    """The pixels of an array that a patch covers, and its values there."""
    (values, corner), ends = patch, np.add(patch[1], patch[0].shape)
    low, high = np.clip(corner, 0, shape), np.clip(ends, 0, shape)
    return tuple(map(slice, low, high)), values[
        tuple(map(slice, abs(low - corner), abs(high - corner)))
    ]


def _images(operator: Operator, patches: Iterable[Patch]) -> Iterator[Patch]:
    reach = margins_of(operator)
    for values, corner in patches:
        if not operator.overlays:
            scene = np.zeros(operator.scene_shape, np.float32)
            where, inside = _overlap((values, tuple(np.add(corner, operator.corner))), scene.shape)
            scene[where] = inside
            yield operator.project(scene), (0,) * len(operator.data_shape)
            continue
        kernels, shares = operator.kernels_at(np.add(corner, np.divide(values.shape, 2))[None])
        core = followed(np.tensordot(shares[0], kernels, 1))
        yield signal.fftconvolve(values, core), tuple(np.subtract(corner, reach))


def images_of(operator: Operator, patches: Iterable[Patch]) -> sparse.csr_array:
    """A row for each shape: what it gives each value."""
    shape, indices, entries = operator.data_shape, [], []
    numbered = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    for image in _images(operator, patches):
        where, values = _overlap(image, shape)
        lit = abs(values) > FAINTEST * abs(image[0]).max()
        indices.append(numbered[where][lit])
        entries.append(values[lit].astype(float))
    starts = np.cumsum([0, *map(len, entries)])
    parts = np.concatenate(entries), np.concatenate(indices), starts
    return sparse.csr_array(parts, (len(entries), numbered.size))


class Estimator:
    """Fisher scoring of the Poisson likelihood for typical counts, which leaves a linear map.

    Its weights are not those of any one frame's noise, so the fluxes have no bias.
    """

    def __init__(
        self, images: sparse.csr_array, shares: sparse.csr_array, exposure: Floats, typical: Floats
    ) -> None:
        """`typical` holds the signal and the background of an average frame."""
        self._images, self.exposure = (images * exposure).tocsr(), exposure
        variance = np.ones_like(exposure)
        for _ in range(1 + REWEIGHTINGS):
            self._weighted = (self._images * (1 / variance)).tocsr()
            normal = (self._weighted @ self._images.T).toarray()
            ridge = RIDGE * (normal.diagonal() + normal.diagonal().mean()) + 1e-30
            self._factor = linalg.cho_factor(normal + np.diag(ridge), check_finite=False)
            model = self._fitted(typical[0])[1] + typical[1]
            variance = np.maximum(model, 0) + LEAST_VARIANCE * abs(model).mean() + 1e-6
        self._shares, wanted = shares, shares.T.toarray()
        mixes = linalg.cho_solve(self._factor, wanted, check_finite=False)
        missed = abs(ridge[:, None] * mixes).sum(0)
        self.resolved = missed <= UNRESOLVED * wanted.sum(0)
        self._squares = self._weighted.T.astype(np.float32) @ mixes.astype(np.float32)
        np.square(self._squares, out=self._squares)

    def _fitted(self, signals: Floats) -> tuple[Floats, Floats]:
        heights = linalg.cho_solve(self._factor, self._weighted @ signals, check_finite=False)
        return heights, self._images.T @ heights

    def __call__(self, signals: Floats, floors: Floats) -> tuple[Floats, Floats]:
        """Fluxes and their variances. A column is a frame; `floors` is its noise in the dark."""
        heights, model = self._fitted(signals)
        variances = self._squares.T @ np.maximum(model + floors, 0).astype(np.float32)
        # Where no photon came, one might have.
        return self._shares @ heights, np.maximum(variances, 1)
