"""One solver loop over problem x geometry x step rule x scheme."""

from poissonrec.engine.barriers import Burg, InversePower, Poincare
from poissonrec.engine.capacity import Capacity
from poissonrec.engine.entropy import Entropy, EntropySimplex
from poissonrec.engine.euclidean import Euclidean, EuclideanSimplex
from poissonrec.engine.loop import solve
from poissonrec.engine.parts import Geometry, Method, Problem, Progress, Restart
from poissonrec.engine.schemes import Accelerated, LazyMirrorDescent, MirrorDescent, MirrorProx
from poissonrec.engine.solution import Solution, Stop
from poissonrec.engine.steps import AdaMir, Constant, InverseSqrt

__all__ = [
    "Accelerated",
    "AdaMir",
    "Burg",
    "Capacity",
    "Constant",
    "Entropy",
    "EntropySimplex",
    "Euclidean",
    "EuclideanSimplex",
    "Geometry",
    "InversePower",
    "InverseSqrt",
    "LazyMirrorDescent",
    "Method",
    "MirrorDescent",
    "MirrorProx",
    "Poincare",
    "Problem",
    "Progress",
    "Restart",
    "Solution",
    "Stop",
    "solve",
]
