"""Whether code that leans on numba's internals can be trusted with this numba and processor."""

import warnings
from collections.abc import Callable


def passes(check: Callable[[], bool], subject: str, substitute: str) -> bool:
    """Run the check, and warn if it fails or raises."""
    try:
        if check():
            return True
        cause = "wrong values"
    except Exception as error:  # a compiler can raise any type
        cause = type(error).__name__
    warnings.warn(
        f"{subject} failed a self-check ({cause}), so {substitute} stands in, which is slower; "
        "another version of numba may mend that.",
        RuntimeWarning,
        stacklevel=1,
    )
    return False
