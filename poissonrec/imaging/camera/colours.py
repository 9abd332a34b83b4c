"""Whether colours have the same noise, as after a colour map, demosaicing or JPEG compression."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK = 8
# Texture is common to the colours too, so the blocks that agree least are the ones that tell.
TELLING_SHARE, SHARED = 0.1, 0.3


def _finest_detail(plane: NDArray[Any]) -> NDArray[np.float64]:
    """A row for each block."""
    detail = np.diff(np.diff(plane.astype(float), axis=0)[::2], axis=1)[:, ::2]
    rows, columns = (size // BLOCK for size in detail.shape)
    blocks = detail[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK)
    return blocks.swapaxes(1, 2).reshape(-1, BLOCK * BLOCK)


def share_noise(colours: Sequence[Sequence[NDArray[Any]]]) -> bool:
    """Each colour comes as the same sample planes."""
    with np.errstate(invalid="ignore", over="ignore"):
        details = [np.concatenate(list(map(_finest_detail, planes))) for planes in colours]
        for first, second in combinations(details, 2):
            power = np.sqrt(np.square(first).sum(1)) * np.sqrt(np.square(second).sum(1))
            agreement = np.abs((first * second).sum(1)) / power
            agreement = agreement[np.isfinite(agreement)]
            if agreement.size and np.quantile(agreement, TELLING_SHARE) > SHARED:
                return True
    return False
