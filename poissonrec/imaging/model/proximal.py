"""The term through which every prior speaks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from poissonrec.imaging.data.arrays import Volume, as_volume


@dataclass(frozen=True)
class ProximalTerm:
    """What a prior adds to the loss for one round: `weight * x - counts * log(x + shift)`.

    That is one more Poisson observation of each pixel `x`, which draws it to
    `counts / weight - shift`, so every method applies unchanged. `towards` makes one.

    Attributes:
        weight, counts, shift: float32 arrays of the scene's shape.
        exact: A smooth prior can do better: this adds its gradient at the first argument to the
            second, and returns its penalty. The arrays then only bound its curvature.
        start: The scene from which the round begins, if not from where the last one ended.

    Example:
        >>> import numpy as np
        >>> from poissonrec.imaging import ProximalTerm
        >>> ProximalTerm.towards(np.full((1, 1, 2), 9.0), 2, shift=1).counts
        array([[[20., 20.]]], dtype=float32)
    """

    weight: Volume
    counts: Volume
    shift: Volume
    exact: Callable[[Volume, Volume], float] | None = None
    start: Volume | None = None

    @classmethod
    def towards(cls, target: Volume, weight: Volume | float, shift: Volume | float = 0.375) -> Self:
        """Draw the scene to `target` as firmly as `weight` direct exposures of it would.

        `shift` is a background in those, in photons, which softens the pull on dark pixels.
        """
        target = as_volume(np.maximum(target, 0))
        weights, shifts = (np.zeros_like(target) + np.float32(each) for each in (weight, shift))
        return cls(weights, weights * (target + shifts), shifts)
