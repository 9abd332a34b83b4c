"""The Fisher information of points whose images overlap, and the errors that follow from it."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.native.compiled import Raw, compiled
from poissonrec.imaging.points.stamps import Stamps

# A point's error counts its trade-off with this many of its nearest neighbours.
NEIGHBOURS = 5


@compiled
def _overlaps(images: Raw, corners: Raw, pairs: Raw, blocks: Raw) -> None:
    _, terms, planes, rows, columns = images.shape
    for at in range(len(pairs)):
        one, other = pairs[at]
        dz, dy, dx = corners[one] - corners[other]
        for a in range(terms):
            for b in range(terms):
                total = 0.0
                for z in range(max(0, -dz), min(planes, planes - dz)):
                    for y in range(max(0, -dy), min(rows, rows - dy)):
                        for x in range(max(0, -dx), min(columns, columns - dx)):
                            theirs = images[other, b, z + dz, y + dy, x + dx]
                            total += images[one, a, z, y, x] * theirs
                blocks[at, a, b] = total


def information(stamps: Stamps, precision: Volume) -> sparse.csc_array:
    """`J' diag(precision) J`, for each point's flux and its flux times each of its moves."""
    count, terms, *size = stamps.images.shape
    weighted = stamps.images * np.sqrt(stamps.cut(precision))[:, None]
    near = KDTree(stamps.corners / size).query_pairs(0.999, np.inf, output_type="ndarray")
    pairs = np.concatenate([np.arange(count).repeat(2).reshape(-1, 2), near]).astype(np.intp)
    blocks = np.empty((len(pairs), terms, terms))
    _overlaps(weighted, stamps.corners, pairs, blocks)
    blocks[:count] /= 2
    within = np.indices((terms, terms))
    where = tuple((pairs[:, side, None, None] * terms + within[side]).ravel() for side in (0, 1))
    half = sparse.csc_array((blocks.ravel(), where), shape=(count * terms,) * 2)
    return half + half.T


def variances(matrix: sparse.csc_array, places: NDArray[np.float64]) -> NDArray[np.float64]:
    """The diagonal of the inverse, as a row for each point. `places` are in widths of the PSF."""
    count = len(places)
    terms, group = matrix.shape[0] // count, min(NEIGHBOURS + 1, count)
    nearest = KDTree(places).query(places, range(1, group + 1))[1]
    nearest[:, 0] = np.arange(count)
    own = (nearest[:, :, None] * terms + np.arange(terms)).reshape(count, -1)
    rows, columns = (each.ravel() for each in np.broadcast_arrays(own[:, :, None], own[:, None]))
    blocks = np.asarray(matrix.tocsr()[rows, columns]).reshape(count, group * terms, -1)
    scale = np.sqrt(np.einsum("pii->pi", blocks)) + 1e-15
    blocks /= scale[:, :, None] * scale[:, None]
    inverse = np.linalg.inv(blocks + 1e-6 * np.eye(group * terms))
    return np.asarray((abs(np.einsum("pii->pi", inverse)) / scale**2)[:, :terms])
