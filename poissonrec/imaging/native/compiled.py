"""Compilation, and the few primitives that the fused kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
# Kernels take raw arrays and float32 scalars, whose arithmetic numba checks when it compiles.
Raw = Any
f32: Callable[[Any], Any] = np.float32

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk wherever there is a place for it."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """A helper of kernels that allocates nothing, and so need not count references to arrays."""
    flags: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**flags, **_OPTIONS)(function))


@inlined
def log(value: Raw) -> Raw:
    """The natural logarithm of a positive float32, in a form that vectorises."""
    bits = f32(value).view(np.int32)
    # Split off a power of two that leaves a mantissa between sqrt(1/2) and sqrt(2).
    exponent = np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23)
    mantissa = np.int32(bits - (exponent << np.int32(23))).view(np.float32)
    ratio = (mantissa - f32(1)) / (mantissa + f32(1))
    square = ratio * ratio
    series = f32(2 / 3) + square * (f32(2 / 5) + square * (f32(2 / 7) + square * f32(2 / 9)))
    return f32(np.int32(exponent)) * f32(0.6931471805599453) + ratio * (f32(2) + square * series)


@inlined
def exp(value: Raw) -> Raw:
    """The exponential of a float32 between -4 and 4, in a form that vectorises."""
    small = value * f32(1 / 8)
    tail = f32(1 / 24) + small * (f32(1 / 120) + small * (f32(1 / 720) + small * f32(1 / 5040)))
    excess = small * (f32(1) + small * (f32(1 / 2) + small * (f32(1 / 6) + small * tail)))
    for _ in range(3):
        excess = excess * (f32(2) + excess)
    return f32(1) + excess
