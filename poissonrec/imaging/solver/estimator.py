"""Every choice that a reconstruction needs, and the reconstruction itself."""

from dataclasses import dataclass, replace

from poissonrec.errors import InputError
from poissonrec.imaging.model.haze import discounted
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.table import prior_of
from poissonrec.imaging.priors.variation import Variation
from poissonrec.imaging.solver.corrections.stage import CORRECTIONS, corrected, floor_for
from poissonrec.imaging.solver.fit import Fit, Watcher, fit
from poissonrec.imaging.solver.methods import ImageMethod, method_of

# Under haze these would chase the very misfit that the haze is let off.
_NOT_UNDER_HAZE = ("sky", "sources", "flux")


@dataclass(frozen=True)
class SolverSettings:
    # A name, or the user's own.
    method: str | ImageMethod
    prior: str | Prior
    strength: float = 0.0
    # None is the count that settles this method with this prior.
    iterations: int | None = None
    joint: bool = True
    corrections: tuple[str, ...] = CORRECTIONS
    # The duality gap, over the objective, at which to stop.
    tolerance: float | None = None

    @property
    def is_convex(self) -> bool:
        return not self.strength or isinstance(prior_of(self.prior), Variation | None)

    def prior_on(self, observation: Observation) -> Prior | None:
        if (prior := prior_of(self.prior)) is None or self.strength == 0:
            return None
        floor = floor_for(observation, self.corrections)
        return prior.begun(observation, self.strength, self.joint, floor)


def run_estimator(
    solver: SolverSettings,
    observation: Observation,
    watcher: Watcher | None = None,
    *,
    averaging: bool = False,
    bounded: bool = False,
) -> Fit:
    """With `bounded`, a run that seeks a minimiser finds how far it is from it."""
    seeks = solver.is_convex and bool(
        solver.tolerance or (prior_of(solver.prior) and solver.strength)
    )
    corrects = prior_of(solver.prior) and solver.strength and solver.corrections
    if hazy := discounted(observation) if corrects else None:
        wanted = tuple(name for name in solver.corrections if name not in _NOT_UNDER_HAZE)
        observation, solver = hazy.observation, replace(solver, corrections=wanted)
        if bounded and solver.tolerance:
            raise InputError("under a widefield PSF only --plain has a duality gap; give it too.")
    fitted = fit(
        hazy or Likelihood(observation),
        method_of(solver.method),
        solver.prior_on(observation),
        solver.iterations,
        watcher,
        averaging,
        bounded=bounded and seeks and not hazy,
        tolerance=solver.tolerance,
    )
    if not corrects:
        return fitted
    del hazy
    return replace(fitted, scene=corrected(observation, fitted.scene, solver.corrections))
