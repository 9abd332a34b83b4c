"""One solver loop over problem x geometry x step rule x scheme."""

from poissonrec.engine.barriers import Burg, InversePower, Poincare
from poissonrec.engine.capacity import Capacity
from poissonrec.engine.dual_schemes import DualAveraging, DualExtrapolation, OptimisticDualAveraging
from poissonrec.engine.entropy import Entropy, EntropySimplex
from poissonrec.engine.euclidean import Euclidean, EuclideanSimplex
from poissonrec.engine.loop import solve
from poissonrec.engine.measures import restricted_gap
from poissonrec.engine.online import follow_the_regularised_leader, online_mirror_descent, regret
from poissonrec.engine.oracles import noisy, random_coordinate
from poissonrec.engine.parts import (
    Geometry,
    Method,
    Move,
    Problem,
    Progress,
    Restart,
    Scheme,
    StepRule,
)
from poissonrec.engine.primal_dual import StochasticPrimalDual
from poissonrec.engine.probing import probe
from poissonrec.engine.restarts import RestartOnProgress, RestartOnRise
from poissonrec.engine.schemes import (
    Accelerated,
    Backtracking,
    LazyMirrorDescent,
    MirrorDescent,
    MirrorProx,
    Optimistic,
)
from poissonrec.engine.solution import Solution, Stop
from poissonrec.engine.steps import AdaMir, AdaProx, BachLevy, Constant, InverseSqrt

__all__ = [
    "Accelerated",
    "AdaMir",
    "AdaProx",
    "BachLevy",
    "Backtracking",
    "Burg",
    "Capacity",
    "Constant",
    "DualAveraging",
    "DualExtrapolation",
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
    "Move",
    "Optimistic",
    "OptimisticDualAveraging",
    "Poincare",
    "Problem",
    "Progress",
    "Restart",
    "RestartOnProgress",
    "RestartOnRise",
    "Scheme",
    "Solution",
    "StepRule",
    "StochasticPrimalDual",
    "Stop",
    "follow_the_regularised_leader",
    "noisy",
    "online_mirror_descent",
    "probe",
    "random_coordinate",
    "regret",
    "restricted_gap",
    "solve",
]
