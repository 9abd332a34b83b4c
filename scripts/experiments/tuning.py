"""Give a baseline its best constants on the very instance that it runs on."""

import math
from collections.abc import Callable
from functools import cache

from poissonrec.engine.solution import Trace

# Below this, a measure is rounding error.
FLOOR = 1e-12
# The search goes by these factors in turn, and at most so many steps of each.
FACTORS, MOST_STEPS = (2.0, 2**0.5), 8


def ending(trace: Trace) -> float:
    """The better of the last iterate and the average."""
    return float(min(trace.last[-1], trace.average[-1]))


def tuned(
    run: Callable[..., Trace], *start: float, score: Callable[[Trace], float] = ending
) -> Trace:
    """The run with the lowest score, found by going downhill in one constant at a time."""
    tried = cache(run)

    def loss(constants: tuple[float, ...]) -> float:
        value = score(tried(*constants))
        return max(value, FLOOR) if math.isfinite(value) else math.inf

    best = start
    for factor in FACTORS:
        for _ in range(MOST_STEPS):
            around = [
                (*best[:at], float(f"{best[at] * by:.6g}"), *best[at + 1 :])
                for at in range(len(best))
                for by in (1 / factor, factor)
            ]
            if loss(nearby := min(around, key=loss)) >= loss(best):
                break
            best = nearby
    return tried(*best)
