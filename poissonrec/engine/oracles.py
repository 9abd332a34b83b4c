"""Unbiased random oracles made from an exact one."""

import numpy as np

from poissonrec.engine.parts import Array, Oracle


def noisy(oracle: Oracle, absolute: float = 0.0, relative: float = 0.0, seed: int = 0) -> Oracle:
    """`V + absolute * U + relative * |V| * U'`, with standard normal `U` and `U'`.

    Relative noise vanishes with the operator, so it need not slow a method down (Antonakopoulos,
    Pethick, Kavis, Mertikopoulos and Cevher 2021, equation 24).
    """
    if not (absolute or relative):
        return oracle
    rng = np.random.default_rng(seed)

    def sample(point: Array) -> Array:
        value = oracle(point)
        deviation = np.hypot(absolute, relative * np.linalg.norm(value)) if relative else absolute
        return value + (deviation * rng.standard_normal(value.shape)).astype(value.dtype)

    return sample


def random_coordinate(oracle: Oracle, seed: int = 0) -> Oracle:
    """One random coordinate of `V`, times their number: relative noise of variance `(d - 1) |V|²`.

    It models the feedback and saves no work, since the whole of `V` is computed.
    """
    rng = np.random.default_rng(seed)

    def sample(point: Array) -> Array:
        value = oracle(point)
        index = rng.integers(value.size)
        single = np.zeros_like(value)
        single.flat[index] = value.size * value.flat[index]
        return single

    return sample
