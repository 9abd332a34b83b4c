"""Choose a prior's strength, or the stop, by the likelihood of held-out photons."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.decide.heldout import HeldOut
from poissonrec.imaging.decide.settling import settled_trial
from poissonrec.imaging.decide.trials import AHEAD, Trial, lead
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.native.threads import map_apart
from poissonrec.imaging.operators.base import FrameOperator
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.operators.focus import spot_widths
from poissonrec.imaging.priors.table import (
    NO_PRIOR,
    PRIOR_KINDS,
    ROUGHNESS,
)
from poissonrec.imaging.solver.estimator import SolverSettings, run_estimator
from poissonrec.imaging.solver.methods import METHODS

# Strengths are tried this factor apart, up to this many steps from the usual one.
FACTOR, MOST_STEPS = 1.6, 9
# Without blur the loss climbs so steeply on the weak side that a wide parabola would miss.
UNBLURRED_FACTOR = 1.25
# Under a 3D blur each trial is costly, and the iterations run out before a weaker prior would show.
MOST_DEEP_STEPS = 3
MOST_ITERATIONS = 400
# In pixels; that of a Gaussian of sigma 0.8.
SHARP_SPOT = 2.0
# Blur hides from held-out photons the fine detail at which the network is best. So on a blurred
# plane a rival must also gain this much a pixel, an error of 2 % of the noise's variance.
BLURRED_MARGIN = 0.002
# Without blur it need only be worth the time.
SHARP_MARGIN = 0.0004
# The ways in which a PSF is often stored the wrong way round, and the likeness to itself under
# which it is worth trying them.
TURNS, SYMMETRIC = {"turned by half a turn": (1, 2), "upside down": (1,)}, 0.88
# Total variation's best strength without blur, and with it over the kernel's norm.
UNBLURRED_STRENGTH, BLURRED_STRENGTH = 0.9, 1.5
# The roughness prior's, over the kernel's norm at a photon a voxel. It falls as the root
# of the light.
HAZY_STRENGTH = 18.0
# Its best strength depends so much on the specimen that trials lie this factor apart. Held-out
# photons do not see what it costs along Z, so under haze the choice is this many steps weaker.
ROUGHNESS_FACTOR, HAZY_LEANING = 3.0, 0.5
# The search for a stop goes this factor and this many iterations past the best so far.
PATIENCE, LEAST_PATIENCE = 1.5, 8


def _likeness(first: Volume, second: Volume) -> float:
    """The correlation of two kernels, at the shift that suits them best."""
    shape = [2 * side for side in first.shape[1:]]
    spectrum = np.fft.rfft2(first[0], shape) * np.fft.rfft2(second[0], shape).conj()
    return float(np.fft.irfft2(spectrum, shape).max() / np.square(first).sum())


def lowest_step(loss: Callable[[int], float], most: int = MOST_STEPS) -> float:
    """Walk downhill from step 0, and refine the lowest by a parabola through its neighbours."""
    direction, at = (-1, -1) if loss(-1) < loss(0) else (1, 0)
    while abs(at) < most and loss(at + direction) < loss(at):
        at += direction
    if abs(at) == most:
        return at
    below, middle, above = loss(at - 1), loss(at), loss(at + 1)
    return at + (below - above) / (2 * (below - 2 * middle + above) + 1e-30)


class Chooser:
    """Trials on samples of one image, which are read only if something is left to choose."""

    def __init__(
        self,
        samples: Callable[[], Sequence[Observation]],
        method: str,
        iterations: int | None,
        strength: float | None,
        plain: bool = False,
    ) -> None:
        self._read, self.strength = samples, strength
        self._given = SolverSettings(method, NO_PRIOR, 0.0, iterations)
        if plain:
            self._given = replace(self._given, corrections=())
        self._losses: dict[SolverSettings, list[Volume]] = {}
        self._settled: dict[SolverSettings, Trial] = {}

    @cached_property
    def _samples(self) -> Sequence[Observation]:
        return self._read()

    @cached_property
    def splits(self) -> list[HeldOut]:
        return [HeldOut(sample, seed) for seed, sample in enumerate(self._samples)]

    @property
    def is_blurred_in_depth(self) -> bool:
        operator = self._samples[0].operator
        return isinstance(operator, FrameOperator) and len(operator.kernel) > 1

    @property
    def is_blurred(self) -> bool:
        return self._samples[0].is_blurred

    @property
    def is_sharp_in_depth(self) -> bool:
        """Whether the blur is 3D, with a spot so narrow that undoing it cannot amplify much."""
        operator = self._samples[0].operator
        if not (isinstance(operator, FrameOperator) and self.is_blurred_in_depth):
            return False
        return max(spot_widths(operator.kernel)[1:]) <= SHARP_SPOT

    @property
    def is_hazy(self) -> bool:
        return self._samples[0].hazy_focus is not None

    @property
    def splits_exactly(self) -> bool:
        return self._samples[0].splits_exactly

    @property
    def margin(self) -> float:
        """The gain a pixel that a classical prior needs over the learned one."""
        sample = self._samples[0]
        framed = isinstance(sample.operator, FrameOperator)
        if framed and not (self.is_blurred_in_depth if sample.is_blurred else sample.deep):
            return (BLURRED_MARGIN if sample.is_blurred else SHARP_MARGIN) * min(sample.level, 1)
        return 0.0

    def trial(self, solver: SolverSettings, *, briefly: bool = False) -> Trial:
        """On all the samples, or `briefly` on the busiest alone."""
        if solver.prior == ROUGHNESS and self.is_blurred_in_depth:
            if solver not in self._settled:
                self._settled[solver] = trial = settled_trial(solver, self.splits)
                self._settled[trial.solver] = trial
            return self._settled[solver]
        # With a prior, all methods head for the same picture, so the quickest tries it for them.
        quick = replace(solver, method="lr", iterations=None)
        quick = solver if solver.prior == NO_PRIOR else quick
        done, wanted = self._losses.setdefault(quick, []), 1 if briefly else len(self.splits)
        done += map_apart(
            lambda s: s.losses(run_estimator(quick, s.fitted).scene, forgiving=True).ravel(),
            self.splits[len(done) : wanted],
        )
        return Trial(solver, np.concatenate(done[:wanted]))

    def usual(self, prior: str) -> SolverSettings:
        """The strength to start a search from."""
        sample = self._samples[0]
        operator = sample.operator
        if isinstance(operator, FrameOperator) and prior == ROUGHNESS:
            strength = HAZY_STRENGTH * float(np.linalg.norm(operator.kernel))
            strength /= math.sqrt(max(sample.level, 1))
        elif isinstance(operator, FrameOperator):
            # The best weight follows the noise that gets through the blur.
            strength = min(
                UNBLURRED_STRENGTH, BLURRED_STRENGTH * float(np.linalg.norm(operator.kernel))
            )
        else:
            strength = math.sqrt(sample.level) / sample.pixel_noise
        kind = PRIOR_KINDS[prior]
        strength *= kind.usual_strength * math.sqrt(sample.spectrum.coarse_power)
        return replace(
            self._given, prior=prior, strength=1.0 if kind.trained else float(f"{strength:.3g}")
        )

    def _strength(self, usual: SolverSettings) -> SolverSettings:
        factor = FACTOR if self._samples[0].is_blurred else UNBLURRED_FACTOR
        factor = ROUGHNESS_FACTOR if usual.prior == ROUGHNESS else factor

        def at(step: float) -> SolverSettings:
            return replace(usual, strength=float(f"{usual.strength * factor**step:.3g}"))

        most = MOST_DEEP_STEPS if self.is_blurred_in_depth else MOST_STEPS
        best = lowest_step(lambda step: self.trial(at(step)).loss, most)
        chosen = at(best - HAZY_LEANING * (self.is_hazy and usual.prior == ROUGHNESS))
        return replace(chosen, iterations=self.trial(at(round(best))).solver.iterations)

    def _stop(self) -> int:
        """The iteration after which a method without a prior begins to fit the noise."""
        most = round(MOST_ITERATIONS * METHODS[self._given.method].slowness ** 1.5)
        curves = map_apart(lambda split: self._curve(split, most), self.splits)
        longest = max(map(len, curves))
        # A curve ends well past its lowest point, where it only goes on rising.
        total = sum(np.pad(c, (0, longest - len(c)), "reflect", reflect_type="odd") for c in curves)
        return int(np.argmin(total)) + 1

    def _curve(self, split: HeldOut, most: int) -> list[float]:
        losses: list[float] = []

        def watch(share: float, scene: Volume, average: Volume) -> bool:
            losses.append(float(split.losses(scene, forgiving=True).sum(dtype=np.float64)))
            return len(losses) > PATIENCE * int(np.argmin(losses)) + LEAST_PATIENCE

        run_estimator(replace(self._given, iterations=most), split.fitted, watch)
        return losses

    def better_turn(self, solver: SolverSettings) -> str | None:
        """How the PSF would have to be turned to predict held-out photons clearly better."""
        operator = self._samples[0].operator
        if not isinstance(operator, FrameOperator) or self.is_blurred_in_depth:
            return None
        leads = {}
        for name, axes in TURNS.items():
            turned = np.flip(operator.kernel, axes)
            if _likeness(operator.kernel, turned) < SYMMETRIC:
                samples = [replace(s, operator=blur(turned, s.counts.shape)) for s in self._samples]
                other = Chooser(samples.copy, solver.method, None, None)
                leads[name] = lead([other.trial(solver)], [self.trial(solver)])
        best = max(leads, key=leads.__getitem__, default=None)
        return best if best and leads[best] > AHEAD else None

    def tuned(self, prior: str) -> SolverSettings:
        """The best settings with this prior, within what the user has fixed."""
        strength = self.strength
        if prior == NO_PRIOR or strength == 0:
            return replace(
                self._given, prior=prior, iterations=self._given.iterations or self._stop()
            )
        solver, sample = self.usual(prior), self._samples[0]
        if strength is not None:
            solver = replace(solver, strength=strength)
            if prior == ROUGHNESS and self.is_blurred_in_depth and not solver.iterations:
                return self.trial(solver).solver
        trained = PRIOR_KINDS[prior].trained
        if trained and len(sample.pilot) > 1 and not (sample.deep and sample.is_blurred):
            apart = replace(solver, joint=False)
            solver = apart if lead([self.trial(apart)], [self.trial(solver)]) > AHEAD else solver
        # The network was trained for the camera's own noise, except behind other operators.
        trained &= isinstance(sample.operator, FrameOperator)
        return solver if trained or strength is not None else self._strength(solver)
