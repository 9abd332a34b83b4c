"""Choose a prior's strength, or the stop, by the likelihood of held-out photons."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.decide.heldout import HeldOut
from poissonrec.imaging.decide.trials import AHEAD, Trial, lead
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.native.threads import map_apart
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.priors.base import Prior, StrengthSearch
from poissonrec.imaging.priors.table import prior_of
from poissonrec.imaging.solver.estimator import SolverSettings, run_estimator
from poissonrec.imaging.solver.methods import Default, best_method, method_of

# Under a 3D blur each trial is costly, and the iterations run out before a weaker prior would show.
MOST_DEEP_STEPS = 3
MOST_ITERATIONS = 400
# The ways in which a PSF is often stored the wrong way round, and the likeness to itself under
# which it is worth trying them.
TURNS, SYMMETRIC = {"turned by half a turn": (1, 2), "upside down": (1,)}, 0.88
# A trial that settles goes on to the next of these counts while it gains this much a voxel. Past
# that, iterations only shift light about where the PSF is blind, and its errors decide.
STOPS, LEAST_GAIN = (17, 24, 34, 48, 68, 96, 136, 192), 1.2e-3
# The search for a stop goes this factor and this many iterations past the best so far.
PATIENCE, LEAST_PATIENCE = 1.5, 8


def _likeness(first: Volume, second: Volume) -> float:
    """The correlation of two kernels, at the shift that suits them best."""
    shape = [2 * side for side in first.shape[1:]]
    spectrum = np.fft.rfft2(first[0], shape) * np.fft.rfft2(second[0], shape).conj()
    return float(np.fft.irfft2(spectrum, shape).max() / np.square(first).sum())


def lowest_step(loss: Callable[[int], float], most: int = 9) -> float:
    """Walk downhill from step 0, and refine the lowest by a parabola through its neighbours."""
    direction, at = (-1, -1) if loss(-1) < loss(0) else (1, 0)
    while abs(at) < most and loss(at + direction) < loss(at):
        at += direction
    if abs(at) == most:
        return at
    below, middle, above = loss(at - 1), loss(at), loss(at + 1)
    return at + (below - above) / (2 * (below - 2 * middle + above) + 1e-30)


def _settled(solver: SolverSettings, split: HeldOut) -> tuple[Volume, int]:
    found: list[Volume] = []

    def watch(share: float, scene: Volume, average: Volume) -> bool:
        if round(share * STOPS[-1]) not in STOPS:
            return False
        found.append(split.losses(scene, forgiving=True).ravel())
        return len(found) > 1 and float(np.mean(found[-2] - found[-1])) < LEAST_GAIN

    run_estimator(replace(solver, iterations=STOPS[-1]), split.fitted, watch)
    return found[-1], STOPS[len(found) - 1]


class Chooser:
    """Trials on samples of one image, which are read only if something is left to choose."""

    def __init__(
        self,
        samples: Callable[[], Sequence[Observation]],
        given: SolverSettings,
        strength: float | None = None,
        *,
        through_views: bool = False,
    ) -> None:
        """`given` has the method, the iterations and the corrections."""
        self._through_views = through_views
        self._read, self._given, self.strength = cache(samples), given, strength
        self._tried: dict[SolverSettings, list[tuple[Volume, int]]] = {}

    @property
    def sample(self) -> Observation:
        """The busiest."""
        return self._read()[0]

    @cached_property
    def _splits(self) -> list[HeldOut]:
        return [HeldOut(sample, seed) for seed, sample in enumerate(self._read())]

    def _search(self, prior: str | Prior) -> StrengthSearch:
        kind = prior_of(prior)
        return kind.search(self.sample) if kind else StrengthSearch(0.0)

    def trial(self, solver: SolverSettings, *, briefly: bool = False) -> Trial:
        """On all the samples, or `briefly` on the busiest alone."""
        # With a prior, all methods head for the same picture, so the quickest tries it for them.
        quick = solver
        if solver.strength:
            whole = replace(self.sample, batch_size=None)
            quickest = best_method(whole, prior_of(solver.prior))
            quick = replace(solver, method=quickest, iterations=None)
        settles = self._search(solver.prior).settles

        def run(split: HeldOut) -> tuple[Volume, int]:
            if settles:
                return _settled(quick, split)
            # So do random batches and whole gradients.
            fitted = (
                replace(split.fitted, batch_size=None)
                if split.fitted.batch_size and quick.strength
                else split.fitted
            )
            return split.losses(run_estimator(quick, fitted).scene, forgiving=True).ravel(), 0

        done, wanted = self._tried.setdefault(quick, []), 1 if briefly else len(self._splits)
        done += map_apart(run, self._splits[len(done) : wanted])
        losses, stops = zip(*done[:wanted], strict=True)
        needed = math.ceil(max(stops) * method_of(solver.method).slowness ** 1.5) or None
        return Trial(
            replace(solver, iterations=solver.iterations or needed), np.concatenate(losses)
        )

    def _with(self, prior: str | Prior) -> SolverSettings:
        """What is given, and the method that suits the prior unless one is."""
        method = self._given.method
        if isinstance(method, Default):
            kind = None if self.strength == 0 else prior_of(prior)
            method = best_method(self.sample, kind) if self._through_views else str(method)
        return replace(self._given, method=method, prior=prior)

    def usual(self, prior: str | Prior) -> SolverSettings:
        return replace(self._with(prior), strength=self._search(prior).at(0))

    def _stop(self, solver: SolverSettings) -> int:
        """The iteration after which a method without a prior begins to fit the noise."""
        most = round(MOST_ITERATIONS * method_of(solver.method).slowness ** 1.5)
        curves = map_apart(
            lambda split: self._curve(replace(solver, iterations=most), split), self._splits
        )
        longest = max(map(len, curves))
        # A curve ends well past its lowest point, where it only goes on rising.
        total = sum(np.pad(c, (0, longest - len(c)), "reflect", reflect_type="odd") for c in curves)
        return int(np.argmin(total)) + 1

    def _curve(self, solver: SolverSettings, split: HeldOut) -> list[float]:
        losses: list[float] = []

        def watch(share: float, scene: Volume, average: Volume) -> bool:
            losses.append(float(split.losses(scene, forgiving=True).sum(dtype=np.float64)))
            return len(losses) > PATIENCE * int(np.argmin(losses)) + LEAST_PATIENCE

        run_estimator(solver, split.fitted, watch)
        return losses

    def better_turn(self, solver: SolverSettings) -> str | None:
        """How the PSF would have to be turned to predict held-out photons clearly better."""
        operator, leads = self.sample.operator, {}
        for name, axes in TURNS.items() if operator.blurs and not operator.blurs_depth else ():
            turned = np.flip(operator.kernel, axes)
            if _likeness(operator.kernel, turned) < SYMMETRIC:
                samples = [replace(s, operator=blur(turned, s.counts.shape)) for s in self._read()]
                other = Chooser(samples.copy, self._given)
                leads[name] = lead([other.trial(solver)], [self.trial(solver)])
        best = max(leads, key=leads.__getitem__, default=None)
        return best if best and leads[best] > AHEAD else None

    def tuned(self, prior: str | Prior) -> SolverSettings:
        """The best settings with this prior, within what the user has fixed."""
        solver = self._with(prior)
        if (kind := prior_of(prior)) is None or self.strength == 0:
            ends = solver.iterations or solver.tolerance
            return solver if ends else replace(solver, iterations=self._stop(solver))
        if self.strength and (fixed := replace(solver, strength=self.strength)).is_convex:
            return fixed
        sample, search = self.sample, self._search(prior)
        solver = replace(solver, strength=self.strength or search.at(0))
        if (
            kind.may_join_planes
            and len(sample.pilot) > 1
            and not (sample.deep and sample.is_blurred)
        ):
            apart = replace(solver, joint=False)
            solver = apart if lead([self.trial(apart)], [self.trial(solver)]) > AHEAD else solver
        if self.strength or not search.reach:
            return self.trial(solver).solver if search.settles and not solver.iterations else solver

        def tried(step: int) -> Trial:
            return self.trial(replace(solver, strength=search.at(step)))

        reach = min(search.reach, MOST_DEEP_STEPS) if sample.operator.blurs_depth else search.reach
        best = lowest_step(lambda step: tried(step).loss, reach)
        return replace(tried(round(best)).solver, strength=search.at(best - search.leaning))
