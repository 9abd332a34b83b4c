"""The gradient of the KL loss, with the loss as a by-product."""

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume, empty
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.model.proximal import ProximalTerm
from poissonrec.imaging.native.compiled import Raw, compiled, f32, inlined, log
from poissonrec.imaging.native.threads import sweep

# Losses are summed in float32 over runs of this length, which vectorises and stays accurate.
RUN = 2048
# Pixels beyond the frame that the data hardly see would otherwise be amplified without bound.
LEAST_WEIGHT = 0.01
# A bounded step leaves a pixel between these multiples of its value.
LEAST_FACTOR, MOST_FACTOR = 0.25, 4.0


@inlined
def _divergence(counts: Raw, model: Raw, ratio: Raw) -> Raw:
    # Written about the ratio, so that its rounding cancels where the model is close to the counts.
    return model * (ratio * log(max(ratio, f32(1e-30))) - (ratio - f32(1))) if counts > 0 else model


@compiled
def _plain_misfit(model: Raw, counts: Raw) -> float:
    """Replace the model by `1 - counts / model`, and return the loss."""
    loss = 0.0
    for start in range(0, len(model), RUN):
        m, u, part = model[start : start + RUN], counts[start : start + RUN], f32(0)
        for i in range(len(m)):
            # Transforms round a dark model to noise, which must not blow up a ratio.
            expected = max(m[i], f32(TINY) + f32(1e-6) * u[i])
            ratio = u[i] / expected
            part += _divergence(u[i], expected, ratio)
            m[i] = f32(1) - ratio
        loss += part
    return loss


@compiled
def _full_misfit(model: Raw, counts: Raw, exposure: Raw, background: Raw, saturated: Raw) -> float:
    loss = 0.0
    for start in range(0, len(model), RUN):
        run, part = slice(start, start + RUN), f32(0)
        m, u, e, b, full = model[run], counts[run], exposure[run], background[run], saturated[run]
        for i in range(len(m)):
            expected = max(e[i] * m[i] + b[i], f32(TINY) + f32(1e-6) * u[i])
            ratio = max(u[i] / expected, full[i])
            part += _divergence(u[i], expected, ratio)
            m[i] = e[i] * (f32(1) - ratio)
        loss += part
    return loss


@compiled
def _add_term(gradient: Raw, scene: Raw, weight: Raw, counts: Raw, shift: Raw) -> None:
    for i in range(len(gradient)):
        gradient[i] += weight[i] - counts[i] / (scene[i] + shift[i])


@compiled
def _term_loss(scene: Raw, weight: Raw, counts: Raw, shift: Raw) -> float:
    loss = 0.0
    for start in range(0, len(scene), RUN):
        run, part = slice(start, start + RUN), f32(0)
        x, w, c, s = scene[run], weight[run], counts[run], shift[run]
        for i in range(len(x)):
            model = max(w[i] * (x[i] + s[i]), f32(1e-30))
            part += _divergence(c[i], model, c[i] / model)
        loss += part
    return loss


@compiled
def _bound(gradient: Raw, weight: Raw) -> None:
    for i in range(len(gradient)):
        least, most = f32(1 - MOST_FACTOR) * weight[i], f32(1 - LEAST_FACTOR) * weight[i]
        gradient[i] = min(max(gradient[i], least), most)


def divergence(counts: Volume, model: Volume) -> float:
    """The KL loss of a model, which is overwritten."""
    return sweep(_plain_misfit, model, counts)


class Likelihood:
    """The oracle `H'(exposure * (1 - counts / model))`, plus the gradient of the prior's term.

    `loss` is the KL loss at the last point asked about.
    """

    def __init__(self, observation: Observation) -> None:
        self.observation = observation
        self.term: ProximalTerm | None = None
        self.loss = self._penalty = np.nan
        self._misfit = empty(observation.operator.data_shape)
        self._gradient = empty(observation.operator.scene_shape)
        self.extras: tuple[Volume, ...] = ()
        optional = (observation.background, observation.saturated)
        if observation.exposure is not None or any(part is not None for part in optional):
            zeros = np.zeros_like(observation.counts)
            self.extras = (
                observation.weights,
                *(zeros if part is None else part for part in optional),
            )
        self._weight: Volume | None = None

    def compare(self, projection: Volume) -> Volume:
        """Turn `H @ scene` in place into the derivative of the loss by it, and note the loss."""
        kernel = _full_misfit if self.extras else _plain_misfit
        self.loss = sweep(kernel, projection, self.observation.counts, *self.extras)
        return projection

    def loss_at(self, scene: Volume) -> float:
        self.compare(self.observation.operator.forward(scene, self._misfit))
        return self.loss

    def __call__(self, scene: Volume) -> Volume:
        self.loss_at(scene)
        gradient = self.add_prior(
            scene, self.observation.operator.adjoint(self._misfit, self._gradient)
        )
        return self.bounded(gradient) if self.term and self.term.exact else gradient

    def add_prior(self, scene: Volume, gradient: Volume) -> Volume:
        if (term := self.term) and term.exact:
            self._penalty = term.exact(scene, gradient)
        elif term:
            sweep(_add_term, gradient, scene, term.weight, term.counts, term.shift)
        return gradient

    def bounded(self, gradient: Volume) -> Volume:
        """Cut where a step of the present round would overshoot."""
        if self._weight is not None:
            sweep(_bound, gradient, self._weight)
        return gradient

    def objective(self, scene: Volume) -> float:
        """The loss and the prior's part together, at the last point asked about."""
        if (term := self.term) is None:
            return self.loss
        if term.exact:
            return self.loss + self._penalty
        return self.loss + sweep(_term_loss, scene, term.weight, term.counts, term.shift)

    def _data_weight(self) -> Volume:
        least = LEAST_WEIGHT if self.term is None or self.term.exact else 0
        return np.maximum(self.observation.sensitivity, np.float32(least), out=self._weight)

    def begin_round(self) -> Volume:
        """The exposure behind each pixel, by which the round's steps are divided."""
        self._weight = self._data_weight()
        if self.term:
            self._weight += self.term.weight
        return self._weight

    # A loss that discounts part of the misfit has these three to take care of.

    def discount(self, ratio: Volume, model: Volume) -> Volume:
        """What counts of `counts / model`."""
        return ratio

    def shorten_steps(self) -> None:
        """Ordinary steps are short enough."""

    def has_overshot(self) -> bool:
        return False
