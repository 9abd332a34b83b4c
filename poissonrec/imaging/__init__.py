"""Images behind any non-negative operator, from sinograms, and from frames as they arrive."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from poissonrec.imaging.linear import solve
    from poissonrec.imaging.sinograms import tomography
    from poissonrec.imaging.stream import FrameStream

__all__ = ["FrameStream", "solve", "tomography"]

# Names are imported on first use, so that no part of imaging waits for the others.
_HOMES = {"FrameStream": "stream", "solve": "linear", "tomography": "sinograms"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
