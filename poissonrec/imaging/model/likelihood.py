"""The gradient of the KL loss, with the loss as a by-product."""

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume, empty
from poissonrec.imaging.model.haze import HazeDiscount
from poissonrec.imaging.model.observation import Observation, ProximalTerm
from poissonrec.imaging.native.compiled import Raw, compiled, f32, inlined, log
from poissonrec.imaging.native.threads import sweep

# Losses are summed in float32 over runs of this length, which vectorises and stays accurate.
RUN = 2048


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
def _add_anchor(gradient: Raw, scene: Raw, weight: Raw, counts: Raw, shift: Raw) -> None:
    for i in range(len(gradient)):
        gradient[i] += weight[i] - counts[i] / (scene[i] + shift[i])


@compiled
def _anchor_loss(scene: Raw, weight: Raw, counts: Raw, shift: Raw) -> float:
    loss = 0.0
    for start in range(0, len(scene), RUN):
        run, part = slice(start, start + RUN), f32(0)
        x, w, c, s = scene[run], weight[run], counts[run], shift[run]
        for i in range(len(x)):
            model = max(w[i] * (x[i] + s[i]), f32(1e-30))
            part += _divergence(c[i], model, c[i] / model)
        loss += part
    return loss


def divergence(counts: Volume, model: Volume) -> float:
    """The KL loss of a model, which is overwritten."""
    return sweep(_plain_misfit, model, counts)


class Likelihood:
    """The oracle `H'(exposure * (1 - counts / model))`, plus the gradient of the present anchor.

    `loss` is the KL loss at the last point asked about. With a `doubt` above 1, the gradient is
    that of the loss in `haze`.
    """

    def __init__(self, observation: Observation, doubt: float = 1.0) -> None:
        focus = observation.hazy_focus if doubt > 1 else None
        self.haze = HazeDiscount(observation, focus, doubt) if focus else None
        self.observation = observation
        self.anchor: ProximalTerm | None = None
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

    def compare(self, projection: Volume) -> Volume:
        """Turn `H @ scene` in place into the derivative of the loss by it, and note the loss."""
        kernel = _full_misfit if self.extras else _plain_misfit
        self.loss = sweep(kernel, projection, self.observation.counts, *self.extras)
        return projection

    def loss_at(self, scene: Volume) -> float:
        self.compare(self.observation.operator.forward(scene, self._misfit))
        return self.loss

    def __call__(self, scene: Volume) -> Volume:
        operator = self.observation.operator
        if self.haze:
            self._discounted(self.haze, operator.forward(scene, self._misfit))
        else:
            self.loss_at(scene)
        return self.add_prior(scene, operator.adjoint(self._misfit, self._gradient))

    def _discounted(self, haze: HazeDiscount, misfit: Volume) -> None:
        # The gradient's array is free until the adjoint fills it.
        model = self._gradient.reshape(-1)[: misfit.size].reshape(misfit.shape)
        np.copyto(model, misfit)
        self.compare(misfit)
        if not self.extras:
            haze.apply(misfit, model)
            return
        exposure, background, _ = self.extras
        model *= exposure
        model += background
        np.divide(misfit, exposure, out=misfit, where=exposure > 0)
        haze.apply(misfit, model)
        misfit *= exposure

    def add_prior(self, scene: Volume, gradient: Volume) -> Volume:
        if (anchor := self.anchor) and anchor.exact:
            self._penalty = anchor.exact(scene, gradient)
        elif anchor:
            sweep(_add_anchor, gradient, scene, anchor.weight, anchor.counts, anchor.shift)
        return gradient

    def objective(self, scene: Volume) -> float:
        """The loss and the prior's part together, at the last point asked about."""
        loss = self.loss - (self.haze.forgiven if self.haze else 0)
        if (anchor := self.anchor) is None:
            return loss
        if anchor.exact:
            return loss + self._penalty
        return loss + sweep(_anchor_loss, scene, anchor.weight, anchor.counts, anchor.shift)
