"""The methods of the RMD paper's experiment, taken literally: unweighted geometries, plain steps.

The loss is the KL divergence of the counts from the image itself, whose least value is zero.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.special import kl_div

from poissonrec import engine
from poissonrec.engine.parts import Array
from poissonrec.imaging.native.compiled import Raw, compiled
from poissonrec.imaging.operators.blocks import Pixels
from poissonrec.imaging.operators.matrix import Matrix
from poissonrec.imaging.solver.batches import shuffled_blocks
from poissonrec.imaging.solver.local_steps import LocalSteps

BATCH = 256
# The least model, which keeps the loss and its gradient finite where a pixel has gone dark.
DARK = 1e-12
# A loss below this is rounding error.
FLOOR = 1e-9


@compiled
def _poincare_mirror(out: Raw, score: Raw, unit: float, threshold: float) -> float:
    """Newton's method finds the projection's threshold in a step or two from the last one."""
    previous = -1
    for _ in range(100):
        total, count = 0.0, 0
        for value in score:
            total += max(value / 2 - threshold, 0.0)
            count += value / 2 > threshold
        threshold = threshold + (total - 1) / count if count else score.min() / 2 - 1
        if count == previous:
            break
        previous = count
    margin = 0.0
    for i in range(len(score)):
        out[i] = max(score[i] / 2 - threshold, 0.0)
        margin += out[i] * (out[i] - score[i])
    out *= unit / math.sqrt(margin) if margin > 0 else 0.0
    return threshold


@dataclass(frozen=True)
class QuickPoincare(engine.Poincare):
    """`h = (unit² + |x|²) / sum x`, without the sort that the engine's mirror map makes.

    A step that leaves the domain gives a dark image.
    """

    unit: float = 1.0
    threshold: list[float] = field(default_factory=lambda: [0.0])

    def dual(self, point: Array) -> Array:
        return super().dual(point / self.unit)

    def accumulate(self, score: Array, gradient: Array, step: float) -> tuple[Array, Array]:
        moved = np.flatnonzero(gradient != 0)
        score[moved] -= step * gradient[moved]
        point = np.empty_like(score)
        self.threshold[0] = _poincare_mirror(point, score, self.unit, self.threshold[0])
        return score, point


@dataclass(frozen=True)
class Entrant:
    """A method for a first step, and the step that would take a mean pixel to its count."""

    method: Callable[[float], engine.Method]
    natural_step: float


def entrants(counts: Array) -> dict[str, Entrant]:
    total, mean = float(counts.sum()), float(counts.mean())
    lazy, plain = engine.LazyMirrorDescent(), engine.MirrorDescent()

    def falling(geometry: engine.Geometry, scheme: Raw) -> Callable[[float], engine.Method]:
        return lambda first: engine.Method(geometry, engine.InverseSqrt(first), scheme)

    return {
        "RMD, Poincaré": Entrant(falling(QuickPoincare(unit=total), lazy), 2 / counts.size),
        "RMD, sum 1/x²": Entrant(falling(engine.InversePower(2), lazy), 6 / mean**3),
        "Lucy-Richardson": Entrant(falling(engine.Entropy(), plain), 1.0),
        "CMP": Entrant(falling(engine.Burg(), engine.MirrorProx()), 1 / mean),
        "Burg descent": Entrant(falling(engine.Burg(), plain), 1 / mean),
        "AdaMir": Entrant(
            lambda first: engine.Method(engine.Entropy(), engine.AdaMir(first, total), plain), 1.0
        ),
    }


@dataclass(frozen=True)
class Run:
    """Losses after each pass, from the start on; infinite once a run has diverged."""

    image: Array
    last: list[float]
    average: list[float]


class _Batches:
    """The same random batches for every method, and the gradient of the present one's loss."""

    def __init__(self, counts: Array, method: engine.Method) -> None:
        identity = Matrix(sparse.eye_array(counts.size, format="csr"), (1, 1, counts.size))
        self._blocks, self._counts, self._method = shuffled_blocks(identity, BATCH), counts, method
        self._pixels: Pixels = slice(0)
        self._whole = np.zeros(counts.size, np.float32)

    def draw(self, step: float) -> tuple[Pixels, engine.Method]:
        self._pixels = next(self._blocks).pixels
        return self._pixels, self._method

    def local_gradient(self, values: Array) -> Array:
        return 1 - self._counts[self._pixels] / np.maximum(values, DARK)

    def whole_gradient(self, point: Array) -> Array:
        self._whole[self._pixels] = 0
        pixels, _ = self.draw(0)
        self._whole[pixels] = self.local_gradient(point[pixels])
        return self._whole


def run(counts: Array, method: engine.Method, passes: int, averaging: bool = True) -> Run:
    """Start from a flat image. Only the Poincaré geometry has to move every pixel at every step."""
    flat, steps = counts.ravel(), math.ceil(counts.size / BATCH)
    batches, start = _Batches(flat, method), np.full(flat.size, flat.mean())
    local = (
        None if isinstance(method.geometry, engine.Poincare) else LocalSteps(start, batches.draw)
    )

    def loss(point: Array) -> float:
        value = float(kl_div(flat, np.maximum(point, DARK)).sum())
        return max(value, FLOOR) if math.isfinite(value) and point.any() else math.inf

    last, average = [loss(start)], [loss(start)]

    def measure(progress: engine.Progress) -> bool:
        if progress.iteration % steps == 0:
            last.append(loss(progress.last))
            if averaging:
                average.append(loss(local.average() if local else progress.average))
        return last[-1] == math.inf

    solution = engine.solve(
        engine.Problem(batches.local_gradient if local else batches.whole_gradient, start),
        local.method(method) if local else method,
        passes * steps,
        record_every=steps,
        averaging=averaging and not local,
        callback=measure,
    )
    padded = ([*curve, *[math.inf] * (passes + 1 - len(curve))] for curve in (last, average))
    return Run(solution.last.reshape(counts.shape), *padded)
