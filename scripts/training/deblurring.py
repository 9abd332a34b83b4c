"""Small deblurring runs of the product itself, with the network in training as its prior.

A network that has seen only white noise takes the coloured errors of a deblurring run for
structure. Trained on the iterates that it meets, it learns to remove them.
"""

from queue import SimpleQueue
from threading import Thread

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from poissonrec.imaging.camera.spectrum import WHITE
from poissonrec.imaging.data.arrays import Volume, as_volume
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.priors.learned.network import COUNTS, Condition
from poissonrec.imaging.priors.learned.planes import in_network_units, stabilise_counts
from poissonrec.imaging.priors.learned.prior import Learned
from poissonrec.imaging.solver.fit import fit
from poissonrec.imaging.solver.methods import METHODS

from .kernels import RADIUS, random_kernel
from .noises import Processing, as_estimated, random_processing
from .patches import Example
from .scenes import Pool, Scene, clean_patch, log_uniform

MIX, CORRELATED_SHARE = (0.62, 0.18, 0.07, 0.11, 0.02), 0.12


class Run:
    """One run, in a thread that waits for an answer each time the prior calls the network.

    `example` is the question that it waits on, or None once it has ended.
    """

    def __init__(self, rng: Generator, pool: Pool, size: int) -> None:
        peak = log_uniform(rng, 0.3, 5000) if rng.random() < 0.25 else log_uniform(rng, 2, 500)
        truth = as_volume(clean_patch(rng, pool, size + 2 * RADIUS, MIX) * peak)
        sky = np.float32(peak * log_uniform(rng, 0.01, 1) if rng.random() < 0.1 else 0)
        kernel, frame = random_kernel(rng), (1, size, size)
        # A real PSF is never quite the one that the user gives, nor is the gain.
        actual = ndimage.gaussian_filter(kernel, rng.uniform(0.3, 0.6) * (rng.random() < 0.15))
        gain = np.float32(np.exp(rng.normal(0, 0.04)))
        rate = blur(actual, frame).project(truth).clip(0) + sky
        correlated = rng.random() < CORRELATED_SHARE
        processing = random_processing(rng) if correlated else Processing()
        spectrum = as_estimated(rng, processing.spectrum(rng)) if correlated else WHITE
        noise = processing.filter(rng.poisson(rate[0]) - rate[0].astype(float))
        noise += processing.added(rng, noise.shape) * np.sqrt(rate[0])
        counts = as_volume((rate + noise).clip(0)) * gain
        # The level is that of a whole image, of which this is a patch.
        level = float(counts.mean() * np.exp(rng.normal(0, 0.6))) + 0.01
        background = np.full_like(counts, sky * gain) if sky else None
        operator = blur(kernel, frame)
        observation = Observation(counts, operator, background, spectrum=spectrum, level=level)
        prior = Learned(self._ask).begun(observation, 1.0)
        power = in_network_units(spectrum)[0]
        self._blurred = stabilise_counts(rate * gain / power)[0]
        self._sharp = operator.crop(prior.stabilised(truth * gain))[0]
        self._questions: SimpleQueue[Example | None] = SimpleQueue()
        self._answers: SimpleQueue[Scene] = SimpleQueue()
        Thread(target=self._solve, args=(observation, prior), daemon=True).start()
        self.example = self._questions.get()

    def _solve(self, observation: Observation, prior: Learned) -> None:
        try:
            with limit_workers(1):
                fit(Likelihood(observation), METHODS["lr"], prior)
        finally:
            self._questions.put(None)

    def _ask(
        self, planes: Volume, condition: Condition, evidence: Volume | None = None, turn: int = 0
    ) -> Volume:
        if planes.shape[1:] != self._sharp.shape:
            # Sparse counts are also shown binned; so small a patch has nothing to teach.
            return ndimage.gaussian_filter(planes, (0, 3, 3))
        target = self._blurred if condition.task == COUNTS else self._sharp
        evidence = np.zeros_like(planes) if evidence is None else evidence
        self._questions.put(Example(planes[0].copy(), evidence[0].copy(), condition.vector, target))
        return self._answers.get()[None]

    def answer(self, clean: Scene) -> None:
        self._answers.put(clean)
        self.example = self._questions.get()
