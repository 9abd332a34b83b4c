"""Each pixel's expected squared error, which counts what smoothing lost as well as the noise.

Beside each clean plane, the network was trained to give that plane's real error. Any other result
errs by that much, and by its own distance from the network's.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.imaging.data.arrays import Volume, as_volume
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.smoothing import smooth
from poissonrec.imaging.priors.learned.network import Condition, run_network
from poissonrec.imaging.priors.learned.prior import Learned
from poissonrec.imaging.priors.table import may_be_trained
from poissonrec.imaging.solver.estimator import SolverSettings, run_estimator
from poissonrec.imaging.solver.fit import fit
from poissonrec.imaging.solver.methods import METHODS

# Cleaning planes together is credited with at most this share of the variance, over this width.
MOST_SAVED, SAVING_WIDTH = 0.7, 3.0
# The network's figure is for a typical error, and falls short of the large ones at edges and with
# few photons. Its variance is weighed by a constant, an edge's term and a darkness term, without
# blur and with it. They were fitted on the training scenes, then raised for finer textures.
CALIBRATION = {False: (0.85, 1.0, 0.4), True: (1.1, 3.5, 1.8)}
# So many repeats give an error to within a tenth.
REPEATS = 50


class _Recorder:
    """The network, which remembers its last question. Once `raised`, it errs upward instead."""

    def __init__(self) -> None:
        self.raised = False
        self._answer = np.zeros(0, np.float32)
        self._question: tuple[Any, ...] = ()

    def __call__(
        self, planes: Volume, condition: Condition, evidence: Volume | None = None, turn: int = 0
    ) -> Volume:
        self._question = (planes.copy(), condition, evidence, turn)
        if not self.raised:
            self._answer = run_network(*self._question)
            return self._answer.copy()
        known = self._answer.shape == planes.shape
        return np.asarray((self._answer if known else run_network(*self._question)) + self.errors())

    def errors(self) -> Volume:
        return run_network(*self._question, errors=True)


def _by_the_network(observation: Observation) -> tuple[Volume, Volume]:
    """Its frame, and that frame's standard error."""
    network, crop = _Recorder(), observation.operator.crop
    prior = Learned(network).begun(observation, 1.0, joint=False)
    if not observation.is_blurred:
        scene = prior.start()
        network.raised = True
        return scene, abs(prior.start() - scene)
    scene = fit(Likelihood(observation), METHODS["lr"], prior).scene
    errors, grid = network.errors(), observation.grid
    if grid and errors.shape != observation.counts.shape:
        errors = (
            abs(grid.enlarge(errors)) * np.float32(errors.size / observation.counts.size) ** 0.5
        )
    # The network's units are a square root, which is undone exactly from its values at two points.
    step = scene + np.float32(observation.level)
    root, later = (crop(prior.stabilised(each)) for each in (scene, scene + step))
    return crop(scene), crop(step) * errors * (2 * root + errors) / (later**2 - root**2 + 1e-30)


def _calibrated(observation: Observation, frame: Volume, variance: Volume) -> Volume:
    from scipy.ndimage import gaussian_gradient_magnitude

    constant, edge, darkness = CALIBRATION[observation.is_blurred]
    slopes = smooth(np.square(gaussian_gradient_magnitude(frame, 1, axes=(1, 2))), 2, deep=False)
    photons = smooth(frame, 4, deep=False) / observation.spectrum.coarse_power
    weight = constant + darkness / np.sqrt(abs(photons) + 0.3)
    return np.asarray(weight * variance + edge * np.minimum(slopes, variance), np.float32)


def _by_repeats(observation: Observation, solver: SolverSettings, scene: Volume) -> Volume:
    """Unknowns that make no picture are solved for again, from counts drawn from the result."""
    draws = np.random.default_rng(0).poisson(
        observation.expected(scene), (REPEATS, *observation.counts.shape)
    )
    again = (
        run_estimator(solver, replace(observation, counts=as_volume(each))).scene for each in draws
    )
    return np.asarray(np.mean([np.square(each - scene) for each in again], 0))


def scene_variance(observation: Observation, solver: SolverSettings, scene: Volume) -> Volume:
    """In photons squared, over the frame."""
    if not observation.operator.overlays and scene.shape[:2] == (1, 1):
        return _by_repeats(observation, solver, scene)
    reference, errors = _by_the_network(observation)
    variance = _calibrated(observation, reference, np.square(errors))
    distance = np.square(observation.operator.crop(scene) - reference)
    if may_be_trained(solver.prior) and solver.joint and len(reference) > 1:
        # This result knew more than a plane alone shows, so the distance is the reference's error.
        saved, whole = (smooth(each, SAVING_WIDTH, deep=False) for each in (distance, variance))
        return np.asarray(variance * (1 - MOST_SAVED * np.minimum(saved / (whole + 1e-30), 1)))
    return np.asarray(variance + distance)
