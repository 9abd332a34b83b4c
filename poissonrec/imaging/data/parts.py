"""Calling a user's own code, so that what goes wrong in it is put down to it by name."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Shape, Volume


def name_of(part: Any) -> str:
    return str(getattr(getattr(part, "func", part), "__name__", type(part).__name__))


@contextmanager
def blaming(part: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{part} raised {type(error).__name__}: {cause}") from error


def checked_array(part: str, answer: Any, shape: Shape) -> Volume:
    """What the part returned, as finite float32 of this shape."""
    with blaming(part):
        array = np.asarray(answer)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{part} returned {type(answer).__name__}, not an array of real numbers.")
    if array.shape != shape:
        raise InputError(f"{part} returned an array of shape {array.shape}; it must be {shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{part} returned NaN or infinite values.")
    return np.require(array, np.float32, ["C", "W"])
