"""The priors' finite differences, written out for CVXPY."""

import numpy as np


def difference_matrices(shape, order):
    """Forward differences, and centred second ones, as matrices with zero rows at the border."""
    identity = np.eye(np.prod(shape)).reshape(*shape, -1)

    def padded(*along):
        result, padding = identity, [[0, 0] for _ in identity.shape]
        for axis in along:
            result = np.diff(result, axis=axis)
            padding[axis] = [along.count(axis) - 1, 1]
        return np.sqrt(len(set(along))) * np.pad(result, padding).reshape(-1, identity.shape[-1])

    axes = range(len(shape))
    return (
        [padded(a) for a in axes]
        if order == 1
        else [padded(a, b) for a in axes for b in axes if a <= b]
    )
