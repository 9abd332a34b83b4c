"""Images behind any operator, and the parts from which to build a prior or a method of your own."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from poissonrec.imaging.exported import blur_operator, projection_operator
    from poissonrec.imaging.linear import solve
    from poissonrec.imaging.model.proximal import ProximalTerm
    from poissonrec.imaging.priors.base import Prior, StrengthSearch
    from poissonrec.imaging.sinograms import tomography
    from poissonrec.imaging.solver.recipes import Round
    from poissonrec.imaging.stream import FrameStream

__all__ = [
    "FrameStream",
    "Prior",
    "ProximalTerm",
    "Round",
    "StrengthSearch",
    "blur_operator",
    "projection_operator",
    "solve",
    "tomography",
]

# Names are imported on first use, so that no part of imaging waits for the others.
_HOMES = {
    "FrameStream": "stream",
    "Prior": "priors.base",
    "ProximalTerm": "model.proximal",
    "Round": "solver.recipes",
    "StrengthSearch": "priors.base",
    "blur_operator": "exported",
    "projection_operator": "exported",
    "solve": "linear",
    "tomography": "sinograms",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
