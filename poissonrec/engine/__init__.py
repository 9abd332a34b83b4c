"""One solver loop over problem x geometry x step rule x scheme."""

from poissonrec.engine.loop import solve
from poissonrec.engine.parts import Geometry, Method, Problem, Progress, Restart
from poissonrec.engine.schemes import Accelerated, LazyMirrorDescent, MirrorDescent, MirrorProx
from poissonrec.engine.solution import Solution, Stop
from poissonrec.engine.steps import AdaMir, Constant, InverseSqrt

__all__ = [
    "Accelerated",
    "AdaMir",
    "Constant",
    "Geometry",
    "InverseSqrt",
    "LazyMirrorDescent",
    "Method",
    "MirrorDescent",
    "MirrorProx",
    "Problem",
    "Progress",
    "Restart",
    "Solution",
    "Stop",
    "solve",
]
