"""The Poisson problem as a saddle point, for composite mirror-prox.

`min_x max_y <weight, x> - <y, model(x)> + sum(u log y) - sum(c log(x + shift))`, after He,
Harchaoui, Wang and Song (2016); `c` and `shift` are the term's. The operator is linear, and the
logarithms, whose gradients are unbounded, are solved for exactly in the prox step.
"""

import numpy as np

from poissonrec import engine
from poissonrec.engine.parts import Array, Geometry
from poissonrec.imaging.data.arrays import Volume, empty
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.proximal import ProximalTerm
from poissonrec.imaging.native.compiled import Raw, compiled, f32, inlined
from poissonrec.imaging.native.threads import sweep
from poissonrec.imaging.solver.geometries import Buffers
from poissonrec.imaging.solver.stepper import Stepper

# Extra-gradient needs a step below 1. A balance above 1 moves the scene faster than its dual.
CMP_STEP, CMP_BALANCE = 0.8, 1.5
# The fast form steps closer to that limit, and adds this to its balance at each restart.
FAST_CMP_STEP, PACE = 0.95, 1.5
# A pixel near zero must be able to rise, so its step is that of this share of its surroundings.
LEAST_SHARE = 0.1
# A smooth prior pulls without bound on a pixel at zero. It is held to this many times the weight.
MOST_FORCE = 1.0


@inlined
def _root(moved: Raw, pull: Raw) -> Raw:
    """The positive root of `z - moved = pull / z`, without cancellation."""
    root = np.sqrt(moved * moved + f32(4) * pull)
    return f32(0.5) * (moved + root) if moved >= 0 else f32(2) * pull / (root - moved + f32(1e-30))


@compiled
def dual_step(out: Raw, y: Raw, model: Raw, counts: Raw, scale: Raw, step: Raw) -> None:
    for i in range(len(out)):
        rate = step / scale[i]
        out[i] = _root(y[i] - rate * model[i], rate * counts[i])


@compiled
def _free_step(
    out: Raw, x: Raw, returned: Raw, weight: Raw, scale: Raw, step: Raw, floor: Raw
) -> None:
    for i in range(len(out)):
        out[i] = max(x[i] - step * scale[i] * (weight[i] - returned[i]), floor)


@compiled
def barrier_step(
    out: Raw,
    x: Raw,
    returned: Raw,
    weight: Raw,
    scale: Raw,
    counts: Raw,
    shift: Raw,
    step: Raw,
    floor: Raw,
) -> None:
    for i in range(len(out)):
        rate = step * scale[i]
        moved = x[i] + shift[i] - rate * (weight[i] - returned[i])
        out[i] = max(_root(moved, rate * counts[i]) - shift[i], floor)


class Saddle(Geometry):
    """Oracle and geometry over one flat array that holds the scene and then `y`."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, self._observation = likelihood, likelihood.observation
        operator = self._observation.operator
        self._pixels = int(np.prod(operator.scene_shape))
        size = self._pixels + self._observation.counts.size
        self._buffers, self._value = Buffers((size,)), empty((size,))
        self._scratch = empty(operator.data_shape)
        self._dual: Volume | None = None
        self._leading = False
        # This method's loss rises and falls, and so cannot tell of a step that is too long.
        likelihood.shorten_steps()

    def scene(self, point: Array) -> Volume:
        return point[: self._pixels].reshape(self._observation.operator.scene_shape)

    def _data(self, point: Array) -> Volume:
        return point[self._pixels :].reshape(self._observation.counts.shape)

    @property
    def _fixed_term(self) -> ProximalTerm | None:
        """What the prox step solves for. A smooth prior is part of the operator instead."""
        term = self._likelihood.term
        return None if term and term.exact else term

    def begin(self, scene: Volume, weight: Volume, balance: float, keep_dual: bool) -> Array:
        """Set steps `balance * x / weight` and `1 / (balance * model)`, and return the start.

        By the Schur test the operator's norm is then at most 1, whatever the image.
        """
        observation, term = self._observation, self._fixed_term
        reference = np.maximum(scene, LEAST_SHARE * observation.pilot)
        self._linear = observation.sensitivity + term.weight if term else observation.sensitivity
        if (smooth := self._likelihood.term) and smooth.exact:
            # No dual stands between a smooth prior and the scene, so its step cannot be traded.
            weight = weight + np.float32(2 * balance - 1) * smooth.weight
            self._most_force = MOST_FORCE * weight
        self._primal_scale = balance * reference / weight
        model = observation.expected(reference)
        self._dual_scale = balance * model
        self._counts = observation.counts
        if observation.saturated is not None:
            self._counts = np.maximum(self._counts, observation.saturated * model)
        point = empty(self._value.shape)
        self.scene(point)[:] = scene
        if keep_dual and self._dual is not None:
            self._data(point)[:] = self._dual
        else:
            expected = np.maximum(observation.expected(scene), LEAST_SHARE * model)
            self._data(point)[:] = self._counts / expected
        return point

    def __call__(self, point: Array) -> Array:
        """`(H'(exposure * y), model)`; the prox step adds the constant `weight`."""
        observation, dual = self._observation, self._data(point)
        model = observation.operator.forward(self.scene(point), self._data(self._value))
        if not self._leading:
            np.copyto(self._scratch, model)
            self._likelihood.compare(self._scratch)
        self._leading = not self._leading
        if observation.exposure is not None:
            model *= observation.exposure
        if observation.background is not None:
            model += observation.background
        dual = self._likelihood.discount(dual, model)
        if observation.exposure is not None:
            dual = np.multiply(dual, observation.exposure, out=self._scratch)
        returned = observation.operator.adjoint(dual, self.scene(self._value))
        if self._likelihood.term is not self._fixed_term:
            force = self._likelihood.add_prior(self.scene(point), np.zeros_like(returned))
            returned -= np.clip(force, -self._most_force, self._most_force, out=force)
        return self._value

    def prox(self, point: Array, gradient: Array, step: float) -> Array:
        out, term = self._buffers.take(point), self._fixed_term
        primal = (*map(self.scene, (out, point, gradient)), self._linear, self._primal_scale)
        if term:
            sweep(barrier_step, *primal, term.counts, term.shift, step, self._observation.floor)
        else:
            sweep(_free_step, *primal, step, self._observation.floor)
        sweep(
            dual_step,
            *map(self._data, (out, point, gradient)),
            self._counts,
            self._dual_scale,
            step,
        )
        self._dual = self._data(out)
        return out


class CompositeMirrorProx(Stepper):
    """Extra-gradient on the saddle point. A dual that lags the scene acts as momentum, so the fast
    form keeps its dual over restarts and slows it more and more."""

    def __init__(self, likelihood: Likelihood, fast: bool = False) -> None:
        self.likelihood, self._fast, self._restarts = likelihood, fast, 0
        self.oracle = self._saddle = Saddle(likelihood)

    def begin(self, scene: Volume) -> engine.Restart:
        step, balance, term = CMP_STEP, CMP_BALANCE, self.likelihood.term
        if self._fast:
            step, balance = FAST_CMP_STEP, CMP_BALANCE + PACE * self._restarts
            # A splitting prior sets a new problem every few steps, which leaves no time for more.
            self._restarts = self._restarts + 1 if term is None or term.exact else 1
        scheme = engine.MirrorProx(keep_guess=False)
        point = self._saddle.begin(scene, self.likelihood.begin_round(), balance, self._fast)
        return engine.Restart(point, engine.Method(self._saddle, engine.Constant(step), scheme))

    def scene(self, point: Array) -> Volume:
        return self._saddle.scene(point)
