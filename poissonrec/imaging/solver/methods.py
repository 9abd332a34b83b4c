"""The reconstruction methods, each a short recipe over the engine's parts.

Each minimises `sum(m - u log m)` for counts `u` and the model `m = H x + background`, with the
prior's term as further counts. Below, `g` is the gradient, `w = H'1` plus the term's weight,
`x0` the round's start and `t` the iteration within the round. "The RMD paper" is Antonakopoulos,
Belmega and Mertikopoulos (2020).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from poissonrec import engine
from poissonrec.engine.parts import Array
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.variation import Variation
from poissonrec.imaging.solver.batched import Batched
from poissonrec.imaging.solver.geometries import (
    MOST_GROWTH,
    MovingInverse,
    Multiplicative,
    Rescaled,
    WeightedEntropy,
    WeightedInverse,
)
from poissonrec.imaging.solver.primal_dual import PrimalDual
from poissonrec.imaging.solver.recipes import OwnRecipe, Recipe, Round
from poissonrec.imaging.solver.saddle import CompositeMirrorProx
from poissonrec.imaging.solver.stepper import Stepper

# Steps as shares of Lucy-Richardson's. A barrier's step outgrows its linear part, so a whole one
# would overshoot where the scene must rise; looking ahead needs more margin still.
BARRIER_STEP, LOOKING_STEP = 0.8, 0.6
# The second starting point of the literal AdaMir, as a multiple of the first.
SECOND_START = 1.01
# A value. With fewer, a subset holds so few counts that primal-dual steps can swing without end.
LEAST_COUNTS = 0.1


def lucy_richardson(at: Round) -> engine.Method:
    """Plain Lucy-Richardson from an extrapolated point, after Biggs and Andrews (1997).

    The momentum is Nesterov's (1983), `(t - 1) / (t + 2)`.
    """
    geometry = Multiplicative(at.weight, at.floor, at.buffers)
    return engine.Method(geometry, engine.Constant(1.0), engine.Accelerated())


def plain_lucy_richardson(at: Round) -> engine.Method:
    """`x+ = x (1 - g / w)`, which is `x H'(u / m) / H'1` (Richardson 1972, Lucy 1974)."""
    geometry = Multiplicative(at.weight, at.floor, at.buffers)
    return engine.Method(geometry, engine.Constant(1.0), engine.MirrorDescent())


def adamir(at: Round) -> engine.Method:
    """`x+ = x exp(-step g / w)`, `step = 1 / sqrt(1 + sum of residuals / photons)`.

    From Antonakopoulos and Mertikopoulos (2021), whose residuals are here averaged over photons;
    summed, they would stall the step on a large image.
    """
    geometry = WeightedEntropy(at.weight, at.floor, at.buffers)
    return engine.Method(geometry, engine.AdaMir(1.0, at.photons), engine.MirrorDescent())


def fast_adamir(at: Round) -> engine.Method:
    """`adamir` from Nesterov's extrapolation. Its residuals leave the momentum out."""
    return replace(adamir(at), scheme=engine.Accelerated())


def literal_adamir(at: Round) -> engine.Method:
    """The paper's rule, with the start and a point a hundredth brighter as its two first points."""
    geometry = WeightedEntropy(at.weight, at.floor, at.buffers)
    first = geometry.separation(at.start, SECOND_START * at.start) ** -0.5
    return engine.Method(geometry, engine.AdaMir(min(first, 1.0)), engine.MirrorDescent())


def rmd(at: Round) -> engine.Method:
    """`1 / x+² = 1 / x² + 2 g / (w x0² sqrt(t))`: the RMD paper's lazy mirror descent.

    The regulariser is `sum(w x0² / (2 x))`, whose first step is Lucy-Richardson's to first order.
    """
    geometry = WeightedInverse(at.weight, at.floor, at.buffers, at.start)
    return engine.Method(geometry, engine.InverseSqrt(1.0), engine.LazyMirrorDescent())


def fast_rmd(at: Round) -> engine.Method:
    """`x+ = y / sqrt(1 + 2 g / w)`: the first step of `rmd`, from Nesterov's extrapolation `y`.

    The falling step and the lazy sum guard against noisy gradients, and these are exact.
    """
    geometry = MovingInverse(at.weight, at.floor, at.buffers)
    return engine.Method(geometry, engine.Constant(1.0), engine.Accelerated())


def _rescaled(at: Round, inner: engine.Geometry, unit: Array | None = None) -> Rescaled:
    return Rescaled(
        inner, at.start.copy() if unit is None else unit, at.floor, MOST_GROWTH * at.start
    )


def rmd_inverse_square(at: Round) -> engine.Method:
    """Lazy mirror descent with `h = sum(w x0³ / (6 x²))`, after section 6 of the RMD paper."""
    geometry = _rescaled(at, engine.InversePower(2, at.weight * at.start / 6))
    return engine.Method(geometry, engine.InverseSqrt(BARRIER_STEP), engine.LazyMirrorDescent())


def rmd_poincare(at: Round) -> engine.Method:
    """Lazy mirror descent with `h = (1 + |x|²) / sum x`, from appendix F of the RMD paper.

    It runs in units where every pixel has the same curvature and the scene sums to 1.
    """
    unit = np.sqrt(at.start.astype(np.float64) / at.weight)
    total = float((at.start / unit).sum())
    geometry = _rescaled(at, engine.Poincare(), unit * total)
    return engine.Method(geometry, engine.InverseSqrt(2 / total**2), engine.LazyMirrorDescent())


def burg_descent(at: Round) -> engine.Method:
    """`1 / x+ = 1 / x + step g / (w x0)` (Bauschke, Bolte and Teboulle 2017)."""
    geometry = _rescaled(at, engine.Burg(at.weight * at.start))
    return engine.Method(geometry, engine.Constant(BARRIER_STEP), engine.MirrorDescent())


def burg_mirror_prox(at: Round) -> engine.Method:
    """Extra-gradient with `h = -sum(w x0 log x)`: CMP as appendix F of the RMD paper runs it."""
    geometry = _rescaled(at, engine.Burg(at.weight * at.start))
    return engine.Method(
        geometry, engine.Constant(LOOKING_STEP), engine.MirrorProx(keep_guess=False)
    )


@dataclass(frozen=True)
class ImageMethod:
    # On batches the saddle-point form has no use, and this recipe stands in for it.
    recipe: Recipe
    # Iterations it needs for each one of accelerated Lucy-Richardson's.
    slowness: float = 2.0
    # A geometry that is scaled to the round's start must be scaled again this often.
    longest_round: float = math.inf
    # The measured memory for each pixel of the scene, beyond Lucy-Richardson's.
    pixel_bytes: int = 0
    # The stepper on whole gradients, if the iterate is more than the scene.
    saddle: Callable[[Likelihood], Stepper] | None = None
    # Whether a pixel without gradient stays where it is.
    separable: bool = True
    # Whether it takes subsets by primal-dual steps. Haze's loss is no sum over them.
    primal_dual: bool = False

    def __str__(self) -> str:
        return str(self.recipe)

    def on(self, likelihood: Likelihood) -> Stepper:
        observation = likelihood.observation
        if self.primal_dual and type(likelihood) is Likelihood and not observation.batch_size:
            return PrimalDual(likelihood)
        if observation.batch_size or observation.subsets > 1:
            return Batched(likelihood, self.recipe, self.separable)
        return self.saddle(likelihood) if self.saddle else Stepper(likelihood, self.recipe)


_fast_cmp = partial(CompositeMirrorProx, fast=True)
METHODS = {
    "lr": ImageMethod(lucy_richardson, slowness=1),
    "lr-plain": ImageMethod(plain_lucy_richardson),
    "adamir": ImageMethod(adamir, slowness=2.25, pixel_bytes=4),
    "adamir-fast": ImageMethod(fast_adamir, slowness=1, pixel_bytes=4),
    "adamir-paper": ImageMethod(literal_adamir, pixel_bytes=4),
    "rmd": ImageMethod(rmd, slowness=3, longest_round=4, pixel_bytes=27),
    "rmd-fast": ImageMethod(fast_rmd, slowness=1),
    "rmd-inverse-square": ImageMethod(
        rmd_inverse_square, slowness=3, longest_round=4, pixel_bytes=43
    ),
    "rmd-poincare": ImageMethod(rmd_poincare, 3, longest_round=4, pixel_bytes=72, separable=False),
    "cmp": ImageMethod(burg_mirror_prox, 2, 8, 69, CompositeMirrorProx),
    "cmp-fast": ImageMethod(burg_mirror_prox, 1.5, 4, 69, _fast_cmp),
    "spdhg": ImageMethod(adamir, 1, 4, 69, _fast_cmp, primal_dual=True),
    "cmp-burg": ImageMethod(burg_mirror_prox, slowness=3, longest_round=4, pixel_bytes=39),
    "burg": ImageMethod(burg_descent, longest_round=4, pixel_bytes=35),
}


class Default(str):
    """A default that may be replaced, as against the same word given on purpose."""


def best_method(observation: Observation, prior: Prior | None) -> str:
    """The one that `scripts/benchmark_speed.py methods` finds quickest for such a job."""
    if observation.batch_size:
        return "lr" if prior else "adamir"
    operator = observation.operator
    subsets = 1 if operator.is_local else operator.dual_subsets or observation.subsets
    measured = isinstance(prior, Variation) or bool(prior and prior.is_trained)
    suits = measured and subsets > 2 and observation.counts.mean() > LEAST_COUNTS
    return "spdhg" if suits else "lr"


def method_of(given: str | ImageMethod) -> ImageMethod:
    return METHODS[given] if isinstance(given, str) else given


def own_method(given: Recipe | ImageMethod) -> ImageMethod:
    return given if isinstance(given, ImageMethod) else ImageMethod(OwnRecipe(given))
