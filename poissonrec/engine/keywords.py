"""The types of the keywords that markets and games share, for callers from Python."""

import numbers

from poissonrec.errors import InputError


def _refusal(name: str, value: object, kind: str) -> InputError:
    return InputError(f"{name.replace('_', ' ')} is {value!r}; give {kind}.")


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_real(**keywords: object) -> None:
    for name, value in keywords.items():
        if not _is_real(value):
            raise _refusal(name, value, "a number")


def check_whole(**keywords: object) -> None:
    for name, value in keywords.items():
        if not (_is_real(value) and isinstance(value, numbers.Integral)):
            raise _refusal(name, value, "an integer")


def check_run(
    method: object, tolerance: object, iterations: object, seed: object, progress: object
) -> None:
    if not isinstance(method, str | None):
        raise _refusal("method", method, "the name of one")
    if tolerance is not None:
        check_real(tolerance=tolerance)
    # A limit is often written as 1e6.
    if iterations is not None and not (isinstance(iterations, float) and iterations.is_integer()):
        check_whole(iterations=iterations)
    check_whole(seed=seed)
    if progress is not None and not callable(progress):
        raise _refusal("progress", progress, "a function of the iteration and the gap")
