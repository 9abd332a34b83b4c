"""Total variation and the Hessian norm, weighted by the local noise, by ADMM.

Both are `strength * sum(|K x| / sqrt(variance))` for a set of finite differences K: the gradient
(Rudin, Osher and Fatemi, 1992) or the Hessian (Lefkimmiatis, Bourquard and Unser, 2012). The prior
step works on the dual, a field `p` within those bounds, and carries it from round to round. A
primal-dual method takes that step itself, through `shrink`.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import Shape, Volume, empty
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.model.proximal import ProximalTerm
from poissonrec.imaging.native.compiled import Raw, compiled, f32
from poissonrec.imaging.native.taps import sum_taps
from poissonrec.imaging.native.threads import spread, sweep
from poissonrec.imaging.priors.base import Prior, StrengthSearch

# A difference maps (plane, row, column) offsets to weights.
Difference = dict[tuple[int, ...], float]
# Each order's title, its memory, and its usual strength over total variation's.
ORDERS = {1: ("TV prior", 109, 1.0), 2: ("Hessian prior", 123, 0.55)}
# Total variation's best strength without blur, and with it over the sharpness.
UNBLURRED_STRENGTH, BLURRED_STRENGTH = 0.9, 1.5
BLOCK, UNBOUNDED = 1024, -1e30
ROUNDS, STEPS, DUAL_STEPS = 20, 5, 6
# Of a prox step that follows another closely. One alone would swing, being past the curvature.
WARM_STEPS = 2
# Projected ascent converges for steps below twice the inverse of its curvature.
OVERSHOOT = 1.8
SKY_STIFFNESS, HELD_STEP = 300.0, 1e-6
# As shares of the pilot: the term's shift, and the least scene that sets a pixel's step.
SHIFT_SHARE, LEAST_SHARE = 0.05, 0.3
# The guard in the weights, for dark regions: this share of the mean count, up to so many.
GUARD_SHARE, MOST_GUARDED = 0.03, 10


def differences(order: int, shape: Shape, scales: tuple[float, ...]) -> list[Difference]:
    """The gradient's components, or the Hessian's with mixed ones counted twice in the norm."""
    axes = [axis for axis in range(3) if shape[axis] > order and scales[axis]]
    found = []
    for chosen in itertools.combinations_with_replacement(axes, order):
        taps: Difference = {}
        size = math.prod(scales[axis] for axis in chosen) * math.sqrt(len(set(chosen)))
        for moves in itertools.product((0, 1), repeat=order):
            offset = [-1 if chosen.count(axis) == 2 else 0 for axis in range(3)]
            for axis, move in zip(chosen, moves, strict=True):
                offset[axis] += move
            taps[tuple(offset)] = taps.get(tuple(offset), 0) + size * (-1) ** (order - sum(moves))
        found.append(taps)
    return found


@compiled
def _ascend(
    dual: Raw, scene: Raw, stencil: Raw, rate: Raw, bound: Raw, valid: Raw, start: int, stop: int
) -> None:
    """`p = project(p + rate * K scene)`; `dual` and `scene` have a guard band at each end."""
    offsets, weights, guard = stencil
    change, norm = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    for at in range(start, stop, BLOCK):
        size = min(BLOCK, stop - at)
        rates, bounds, inside = rate[at:], bound[at:], valid[at:]
        norm[:] = 1e-30
        for k in range(len(dual)):
            sum_taps(change, 0, size, scene, guard + at, offsets[k], weights[k], weights.shape[1])
            p, bit = dual[k, guard + at :], np.uint8(1 << k)
            for i in range(size):
                p[i] = p[i] + rates[i] * change[i] if inside[i] & bit else f32(0)
                norm[i] += p[i] * p[i]
        for i in range(size):
            norm[i] = min(f32(1), bounds[i] / np.sqrt(norm[i]))
        for k in range(len(dual)):
            p = dual[k, guard + at :]
            for i in range(size):
                p[i] *= norm[i]


@compiled
def _descend(
    scene: Raw, force: Raw, dual: Raw, stencil: Raw, pull: Raw, start: int, stop: int
) -> None:
    """`force = K' p` and `scene = max(target - give * force, least)`."""
    offsets, weights, guard = stencil
    target, give, least = pull
    for at in range(start, stop, BLOCK):
        size = min(BLOCK, stop - at)
        sum_taps(force, at, size, dual, guard + at, offsets, weights, len(weights))
        z, q, v, t = scene[guard + at :], force[at:], target[at:], give[at:]
        for i in range(size):
            z[i] = max(v[i] - t[i] * q[i], least)


@compiled
def _prepare(
    give: Raw, target: Raw, scene: Raw, force: Raw, least: Raw, shift: Raw, stiffness: Raw
) -> None:
    for i in range(len(give)):
        give[i] = (max(scene[i], least[i]) + shift[i]) / stiffness[i]
        target[i] = scene[i] + give[i] * force[i]


@compiled
def _aim(target: Raw, scene: Raw, x: Raw, gradient: Raw, give: Raw, force: Raw, floor: Raw) -> None:
    for i in range(len(target)):
        target[i] = x[i] - give[i] * gradient[i]
        scene[i] = max(target[i] - give[i] * force[i], floor)


@compiled
def _rates(rate: Raw, give: Raw, offsets: Raw, norm: Raw, start: int, stop: int) -> None:
    """A dual step that is stable for the softest pixel each difference touches."""
    rate[start:stop] = 0
    for offset in offsets:
        first, last = max(start, -offset), min(stop, len(give) - offset)
        mine, theirs = rate[first:last], give[first + offset :]
        for i in range(last - first):
            mine[i] = max(mine[i], theirs[i])
    mine = rate[start:stop]
    for i in range(len(mine)):
        mine[i] = f32(1) / (norm * mine[i])


@compiled
def _as_counts(
    weight: Raw, counts: Raw, scene: Raw, force: Raw, shift: Raw, stiffness: Raw, floor: Raw
) -> None:
    """A term whose gradient at `scene` is `force`, with no negative part."""
    for i in range(len(weight)):
        weight[i] = stiffness[i] + max(force[i], f32(0))
        counts[i] = (max(scene[i], floor) + shift[i]) * (stiffness[i] + max(-force[i], f32(0)))


class Variation(Prior):
    """Order 1 is total variation; order 2 is the Frobenius norm of the Hessian."""

    def __init__(self, order: int) -> None:
        self._order = order
        self.title, self.pixel_bytes, self._usual = ORDERS[order]

    def search(self, observation: Observation) -> StrengthSearch:
        """The best weight follows the noise that gets through the blur."""
        usual = min(UNBLURRED_STRENGTH, BLURRED_STRENGTH * observation.sharpness) * self._usual
        # Without blur the loss climbs so steeply on the weak side that a wide parabola would miss.
        factor = 1.6 if observation.is_blurred else 1.25
        return StrengthSearch(usual * math.sqrt(observation.spectrum.coarse_power), factor)

    def prepare(self) -> None:
        observation, strength, order = self.observation, self.strength, self._order
        pilot, blurred = observation.pilot, observation.is_blurred
        shape, size = pilot.shape, pilot.size
        self.rounds, self.steps = ROUNDS, STEPS if blurred else 1
        self._inner = DUAL_STEPS * order
        self.held = np.zeros(shape, bool)
        # ADMM's penalty changes only the speed. Edges far above the noise want a softer one.
        softening = 3 * np.maximum(pilot, 1) ** -0.4 if blurred else np.full_like(pilot, 2)
        self._stiffness = np.float32(order * max(strength, 1e-3)) * softening
        self._shift = (observation.scene_background + SHIFT_SHARE * pilot).astype(np.float32)
        self._least = LEAST_SHARE * pilot
        variance = (
            pilot
            + observation.scene_background
            + GUARD_SHARE * min(observation.level, MOST_GUARDED)
        )
        self._bound = (strength / np.sqrt(variance, dtype=np.float32)).ravel()
        parts = differences(order, shape, (observation.plane_weight * observation.deep, 1, 1))
        self._arrange(parts or [{(0, 0, 0): 0.0}], shape)
        self._scene = np.zeros(size + 2 * self._guard, np.float32)
        self._smoothed = self._scene[self._guard : self._guard + size]
        self._force = np.zeros(size, np.float32)
        self._give, self._target, self._rate = (empty((size,)) for _ in range(3))
        self._term = ProximalTerm(empty(shape), empty(shape), self._shift)

    def _arrange(self, parts: list[Difference], shape: Shape) -> None:
        """Lay the differences out as taps on flat arrays."""
        strides = np.array([shape[1] * shape[2], shape[2], 1])
        offsets = np.zeros((len(parts), max(map(len, parts))), np.int64)
        weights = np.zeros(offsets.shape, np.float32)
        valid = np.zeros(shape, np.uint8)
        for k, taps in enumerate(parts):
            reach = np.array(list(taps))
            offsets[k, : len(taps)], weights[k, : len(taps)] = reach @ strides, list(taps.values())
            valid[tuple(map(slice, -reach.min(0), shape - reach.max(0)))] |= np.uint8(1 << k)
        self._valid, self._guard = valid.ravel(), int(np.abs(offsets).max())
        self._dual = np.zeros((len(parts), valid.size + 2 * self._guard), np.float32)
        self._stencil = (offsets, weights, self._guard)
        back = np.arange(len(parts))[:, None] * self._dual.shape[1] - offsets
        self._transposed = (back[weights != 0], weights[weights != 0], self._guard)
        self._norm = np.float32(max(np.square(np.abs(weights).sum(1)).sum(), 1) / OVERSHOOT)

    def rounds_within(self, iterations: int, slowness: float) -> int:
        """More iterations buy more rounds, since ADMM converges by rounds."""
        return max(min(self.rounds, iterations), iterations // math.ceil(self.steps * slowness))

    def _set_rates(self) -> None:
        reach, size = np.unique(self._stencil[0]), self._give.size
        spread(lambda *part: _rates(self._rate, self._give, reach, self._norm, *part), size, size)

    def _iterate(self, steps: int, least: float) -> None:
        """Towards the least of `penalty + sum((scene - target)² / (2 give))`."""
        up = (self._dual, self._scene, self._stencil, self._rate, self._bound, self._valid)
        pull, size = (self._target, self._give, np.float32(least)), self._give.size
        down = (self._scene, self._force, self._dual.ravel(), self._transposed, pull)
        for _ in range(steps):
            spread(lambda *part: _ascend(*up, *part), size, size)
            spread(lambda *part: _descend(*down, *part), size, size)

    def set_steps(self, scene: Volume, give: Volume) -> Volume:
        """Each pixel's step in the calls of `shrink` that follow, and the scene to go on from."""
        scene = self._above_sky(scene)
        self._give[:] = give.ravel()
        self._give[self.held.ravel()] *= HELD_STEP
        self._set_rates()
        return scene

    def shrink(self, scene: Volume, gradient: Volume, steps: int = 0) -> Volume:
        """The prox step, from the dual of the last one."""
        floor = self.observation.floor
        sweep(_aim, self._target, self._smoothed, scene, gradient, self._give, self._force, floor)
        self._iterate(steps or WARM_STEPS * self._order, floor)
        return self._smoothed.reshape(scene.shape).copy()

    @property
    def force(self) -> Volume:
        """`K' p`. No scene's penalty is less than its product with this."""
        return self._force.reshape(self.held.shape)

    def penalty(self, scene: Volume) -> float:
        offsets, weights, guard = self._stencil
        padded, size = np.pad(scene.ravel(), guard), scene.size
        change, squares = empty((size,)), np.zeros(size, np.float32)
        for k in range(len(offsets)):
            sum_taps(change, 0, size, padded, guard, offsets[k], weights[k], weights.shape[1])
            squares += np.square(change) * (self._valid >> k & 1)
        return float((self._bound * np.sqrt(squares)).sum(dtype=np.float64))

    def term(self, scene: Volume, done: int, rounds: int) -> ProximalTerm:
        stiffness = self._stiffness
        parts = (self._force, self._least, self._shift, stiffness)
        sweep(_prepare, self._give, self._target, scene, *parts)
        self._set_rates()
        smoothed = self._smoothed
        smoothed[:] = scene.ravel()
        self._iterate(self._inner, UNBOUNDED)
        term, floor = self._term, self.observation.floor
        sweep(
            _as_counts,
            term.weight,
            term.counts,
            smoothed,
            self._force,
            term.shift,
            stiffness,
            floor,
        )
        start, held = self._above_sky(scene), self.held
        if self.floor:
            term.weight[held] = SKY_STIFFNESS
            term.counts[held] = SKY_STIFFNESS * (start[held] + term.shift[held])
        return replace(term, start=start)

    def _above_sky(self, scene: Volume) -> Volume:
        """A pixel that has once fallen below the sky stays at it."""
        if self.floor is None:
            return scene
        sky = self.floor(scene)
        self.held |= scene < sky
        return np.where(self.held, sky, scene)
