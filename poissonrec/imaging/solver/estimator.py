"""Every choice that a reconstruction needs, and the reconstruction itself."""

from dataclasses import dataclass, replace

from poissonrec.imaging.model.haze import usual_doubt
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.priors.base import Prior, PriorSettings
from poissonrec.imaging.priors.table import PRIOR_KINDS
from poissonrec.imaging.solver.batch_fit import fit_in_batches
from poissonrec.imaging.solver.corrections.stage import CORRECTIONS, corrected, floor_for
from poissonrec.imaging.solver.fit import Fit, Watcher, fit, usual_iterations
from poissonrec.imaging.solver.methods import METHODS

# Under haze these would chase the very misfit that the haze is let off.
_NOT_UNDER_HAZE = ("sky", "sources", "flux")


@dataclass(frozen=True)
class SolverSettings:
    method: str
    prior: str
    strength: float = 0.0
    # None is the count that settles this method with this prior.
    iterations: int | None = None
    joint: bool = True
    corrections: tuple[str, ...] = CORRECTIONS

    def corrects_haze(self, observation: Observation) -> bool:
        has_prior = PRIOR_KINDS[self.prior].build and self.strength
        return bool(has_prior and self.corrections and observation.hazy_focus)

    def build_prior(self, observation: Observation) -> Prior | None:
        build = PRIOR_KINDS[self.prior].build
        if build is None or self.strength == 0:
            return None
        floor = floor_for(observation, self.corrections)
        return build(observation, PriorSettings(self.strength, self.joint, floor))


def run_estimator(
    solver: SolverSettings,
    observation: Observation,
    watcher: Watcher | None = None,
    *,
    averaging: bool = False,
) -> Fit:
    doubt = 1.0
    if solver.corrects_haze(observation):
        doubt = usual_doubt(observation)
        observation = replace(observation, floor=max(observation.floor, observation.darkest))
        wanted = tuple(name for name in solver.corrections if name not in _NOT_UNDER_HAZE)
        solver = replace(solver, corrections=wanted)
    method, prior = METHODS[solver.method], solver.build_prior(observation)
    if observation.batch_size or observation.subsets > 1:
        fitted = fit_in_batches(observation, method, prior, solver.iterations, watcher)
    else:
        iterations = solver.iterations or usual_iterations(method, prior)
        fitted = fit(
            observation,
            method,
            prior,
            iterations,
            watcher=watcher,
            averaging=averaging,
            doubt=doubt,
        )
    if prior is None:
        return fitted
    # Its arrays are the larger part of the memory in use.
    del prior
    return replace(fitted, scene=corrected(observation, fitted.scene, solver.corrections))
