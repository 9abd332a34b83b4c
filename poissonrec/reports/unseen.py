"""Score methods without a truth, on photons that took no part in their tuning or their fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.decide.chooser import Chooser
from poissonrec.imaging.decide.heldout import HeldOut
from poissonrec.imaging.decide.selection import choose
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.options import Options
from poissonrec.imaging.solver.estimator import SolverSettings, run_estimator
from poissonrec.reports.baselines import tune_blind
from poissonrec.reports.case import Case, as_scene
from poissonrec.reports.filters import Baseline

Losses = NDArray[np.float32]
# Tuning splits the fitted photons again, with seeds from 0; these coin tosses must be others.
FIRST_SEED = 1000


class Unseen:
    """One split of a case's photons, the same for all methods. Each score is a loss a pixel."""

    def __init__(self, case: Case, seed: int) -> None:
        pairs = zip(case.settings.groups, case.windows, strict=True)
        noisy = [(group, windows) for group, windows in pairs if not group.cameras[0].noiseless]
        seeds = np.random.default_rng(seed)
        self._setups = [group for group, _ in noisy]
        self._splits = [
            [
                HeldOut(
                    case.observe(group, at).observation,
                    int(seeds.integers(FIRST_SEED, 2**31)),
                )
                for at in windows
            ]
            for group, windows in noisy
        ]
        self._fitted = [[split.fitted for split in splits] for splits in self._splits]
        self._recipes: dict[tuple[str, int | None], list[SolverSettings]] = {}

    def _losses(self, estimators: Sequence[Callable[[Observation], Volume]]) -> Losses:
        parts = []
        for estimate, splits in zip(estimators, self._splits, strict=True):
            for split in splits:
                # Only the frame is delivered, so only the frame is judged.
                frame = split.fitted.operator.crop(estimate(split.fitted))
                parts.append(split.losses(as_scene(split.fitted, frame)).ravel())
        return np.concatenate(parts)

    def of_input(self) -> Losses:
        return self._losses([lambda fitted: as_scene(fitted, fitted.signal)] * len(self._setups))

    def of_baseline(self, baseline: Baseline) -> Losses:
        pairs = zip(self._setups, self._fitted, strict=True)
        return self._losses(
            [partial(tune_blind(baseline, s, fitted).scene, group=s) for s, fitted in pairs]
        )

    def of_method(self, options: Options) -> Losses:
        key = (options.prior, options.iterations)
        # A prior's strength is the same for all methods; a stop without one is not.
        if key not in self._recipes or options.prior == "none":
            choosers = [Chooser(fitted.copy, options.bare_solver) for fitted in self._fitted]
            self._recipes[key] = choose(choosers, options.prior)

        def estimate(solver: SolverSettings, fitted: Observation) -> Volume:
            return run_estimator(replace(solver, method=options.method), fitted).scene

        return self._losses([partial(estimate, solver) for solver in self._recipes[key]])
