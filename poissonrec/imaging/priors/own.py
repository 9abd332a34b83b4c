"""A user's denoiser or prior, held to what the solver relies on."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.camera.spectrum import Spectrum
from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.data.parts import blaming, checked_array, name_of
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.model.proximal import ProximalTerm
from poissonrec.imaging.priors.base import Prior, StrengthSearch
from poissonrec.imaging.priors.learned.planes import stabilise_counts
from poissonrec.imaging.priors.plug_in import PlugIn

# A round's noise has this variance times the inverse of its stiffness.
ROUND_VARIANCE = 0.2


class Denoiser(PlugIn):
    """`function(image, sigma)` gets one plane, or a whole stack, scaled to lie within 0 and 1."""

    title = "own denoiser"

    def __init__(self, function: Callable[[Volume, float], Any]) -> None:
        self.function = function

    def __str__(self) -> str:
        return name_of(self.function)

    def search(self, observation: Observation) -> StrengthSearch:
        """Held-out photons do not see the noise that a blur hides, so there it leans to more."""
        if observation.is_blurred:
            return StrengthSearch(0.3, factor=1.6, leaning=-0.5)
        return StrengthSearch(factor=1.6)

    def prepare(self) -> None:
        super().prepare()
        if self.observation.is_blurred and not self.diffuse:
            # Unlike the network it takes no hint from the data, and needs more and firmer rounds.
            self.rounds, self.steps, self.firmness = 2 * self.rounds, self.steps // 2, 8.0

    def _cleaned(self, volume: Volume, sigma: float) -> Volume:
        low, part = volume.min(), f"the prior {self}"
        span = max(float(volume.max() - low), sigma)
        scaled = (volume - low) / np.float32(span)
        cleaned = []
        for image in [scaled] if self.observation.deep else scaled:
            with blaming(part):
                answer = self.function(image, sigma / span)
            cleaned.append(checked_array(part, answer, image.shape))
        return np.asarray(np.reshape(cleaned, volume.shape) * np.float32(span) + low)

    def rate_of(self, counts: Volume) -> Volume:
        # The mean of Anscombe's transform is that of a rate with an eighth of a photon more.
        return np.square(np.maximum(self._cleaned(stabilise_counts(counts), 1.0), 0)) / 4 - 1 / 8

    def refined(self, image: Volume, evidence: Volume, spectrum: Spectrum) -> Volume:
        return self._cleaned(image, math.sqrt(ROUND_VARIANCE / self.stiffness))


class CheckedPrior(Prior):
    def __init__(self, prior: Prior) -> None:
        self.prior, self._part = prior, f"the prior {prior}"
        self.pixel_bytes = prior.pixel_bytes

    def __str__(self) -> str:
        return str(self.prior)

    def search(self, observation: Observation) -> StrengthSearch:
        with blaming(self._part):
            return replace(self.prior.search(observation))

    def prepare(self) -> None:
        with blaming(self._part):
            self.prior = self.prior.begun(self.observation, self.strength, self.joint, self.floor)
        self.rounds, self.steps = self.prior.rounds, self.prior.steps

    def rounds_within(self, iterations: int, slowness: float) -> int:
        with blaming(self._part):
            return self.prior.rounds_within(iterations, slowness)

    def _checked(self, array: Any, least: float = 0.0) -> Volume:
        checked = checked_array(self._part, array, self.observation.operator.scene_shape)
        if checked.min() < 0:
            raise InputError(f"{self._part} returned negative values; light and weights have none.")
        return np.maximum(checked, np.float32(least))

    def start(self) -> Volume:
        with blaming(self._part):
            return self._checked(self.prior.start(), self.observation.floor)

    def term(self, scene: Volume, done: int, rounds: int) -> ProximalTerm:
        with blaming(self._part):
            term = self.prior.term(scene.copy(), done, rounds)
        if not isinstance(term, ProximalTerm):
            raise InputError(f"{self._part} returned {type(term).__name__}, not a ProximalTerm.")

        def exact(scene: Volume, gradient: Volume) -> float:
            assert term.exact
            with blaming(self._part):
                penalty = float(term.exact(scene, gradient))
            checked_array(self._part, gradient, scene.shape)
            return penalty

        return ProximalTerm(
            self._checked(term.weight, TINY),
            self._checked(term.counts),
            self._checked(term.shift),
            exact if term.exact else None,
            None if term.start is None else self._checked(term.start, self.observation.floor),
        )


def own_prior(given: Any) -> Prior:
    if isinstance(given, type) and issubclass(given, Prior):
        raise InputError(f"the prior {given.__name__} is a class; give {given.__name__}().")
    if isinstance(given, Denoiser | CheckedPrior):
        return given
    return CheckedPrior(given) if isinstance(given, Prior) else Denoiser(given)
