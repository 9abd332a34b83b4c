"""Believe a widefield PSF's haze less than its focus.

No model has a real microscope's haze right to within a few per cent, which is far more than the
noise of a smooth region. Fitting that error digs moats, and wipes out faint things beside bright
ones. So the loss counts smooth misfit `factor` times less than fine misfit:

    KL(u, m) - (1 - 1 / factor) KL(B u, B m),

where `B` bins onto a coarse grid. Smooth misfit was also all that kept the steps short, so they can
be `factor` times as long. The loss is still zero only where the model equals the counts.
"""

import math
from dataclasses import replace

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.likelihood import LEAST_WEIGHT, Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.focus import Focus
from poissonrec.imaging.operators.regridding import Regridding, nodes_for, tents

# Bright points on black bear steps as many times longer as the focus's share of the light is
# smaller than 1. Most scenes bear this many times more, and the others are found out by their loss.
DARING, MOST_DISCOUNT = 6.0, 24.0
# The scene's outermost voxels stand for all beyond them, which the data hardly tell from haze
# within the frame. Their steps are only this much longer, or all such light would move inside.
OUTER_DISCOUNT = 4.0
# The grid's steps, in reaches of the focus.
GRID_REACHES = (0.45, 0.6, 0.6)
# The same for judging a fit. Lamps flicker, so there each plane has its own factor.
MATCHED_REACHES = (0, 0.8, 0.8)
# Interpolation smooths a factor, so it is found again on what is left.
MATCHINGS = 4
# A loss that rises by less than this share is momentum's own ripple.
RIPPLE = 2e-3


class HazeGrid:
    """The scale above which a misfit is put down to the haze."""

    def __init__(self, observation: Observation, focus: Focus, reaches: tuple[float, ...]) -> None:
        shape, matrices = observation.counts.shape, []
        for axis in (2, 1, 0):
            step = max(round(reaches[axis] * focus.reach[axis]), 2 if reaches[axis] else 1)
            nodes = nodes_for(shape[axis], step)
            matrices.append((axis, tents(np.arange(shape[axis]), nodes, step)))
        self.enlarge = Regridding(matrices)
        self.bin = self.enlarge.transposed()


def with_haze_matched(observation: Observation, model: Volume) -> Volume:
    """The model times the smooth factor that takes it to the counts, if the PSF is hazy."""
    if (focus := observation.operator.focus) is None:
        return model
    grid, tiny = HazeGrid(observation, focus, MATCHED_REACHES), np.float32(TINY)
    counted = grid.bin(observation.counts) + tiny
    for _ in range(MATCHINGS):
        model = model * grid.enlarge(np.maximum(counted / (grid.bin(model) + tiny), 0.5))
    return model


class HazyLikelihood(Likelihood):
    """The oracle of the loss above. Its long steps are bounded, and halved if the loss rises."""

    def __init__(self, observation: Observation, focus: Focus, factor: float | None = None) -> None:
        super().__init__(observation)
        bearable = DARING * (1 - focus.share) ** 2 / focus.share
        self.factor = factor or min(bearable, MOST_DISCOUNT)
        self._grid = HazeGrid(observation, focus, GRID_REACHES)
        self._forgiven, self._lowest, self._rose = 0.0, math.inf, False

    def _data_weight(self) -> Volume:
        observation = self.observation
        weight = np.maximum(observation.sensitivity, np.float32(LEAST_WEIGHT), out=self._weight)
        most = 1 if observation.exposure is None else observation.exposure.max()
        beyond = np.maximum(weight - np.float32(most), 0)
        weight /= np.float32(self.factor)
        weight += beyond * np.float32(max(1 / OUTER_DISCOUNT - 1 / self.factor, 0))
        self._lowest, self._rose = math.inf, False
        return weight

    def _forgive(self, misfit: Volume, model: Volume) -> Volume:
        """Take most of the smooth part out of `1 - counts / model`. Both are overwritten."""
        expected = self._grid.bin(model) + np.float32(TINY)
        smooth = self._grid.bin(np.multiply(model, misfit, out=model)) / expected
        share, ratio = 1 - 1 / self.factor, np.maximum(1 - smooth, 1e-30, dtype=np.float64)
        self._forgiven = share * float((expected * (ratio * np.log(ratio) + 1 - ratio)).sum())
        return self._grid.enlarge(np.float32(-share) * smooth, misfit)

    def __call__(self, scene: Volume) -> Volume:
        operator = self.observation.operator
        misfit = operator.forward(scene, self._misfit)
        # The gradient's array is free until the adjoint fills it.
        model = self._gradient.reshape(-1)[: misfit.size].reshape(misfit.shape)
        np.copyto(model, misfit)
        self.compare(misfit)
        if self.extras:
            exposure, background, _ = self.extras
            model *= exposure
            model += background
            np.divide(misfit, exposure, out=misfit, where=exposure > 0)
            np.multiply(self._forgive(misfit, model), exposure, out=misfit)
        else:
            self._forgive(misfit, model)
        gradient = self.add_prior(scene, operator.adjoint(misfit, self._gradient))
        loss = self.objective(scene)
        self._rose |= loss > self._lowest * (1 + RIPPLE)
        self._lowest = min(loss, self._lowest)
        return self.bounded(gradient)

    def objective(self, scene: Volume) -> float:
        return super().objective(scene) - self._forgiven

    def discount(self, ratio: Volume, model: Volume) -> Volume:
        misfit = self._forgive(np.subtract(1, ratio, out=self._misfit), model.copy())
        return np.subtract(1, misfit, out=misfit)

    def shorten_steps(self) -> None:
        self.factor = max(self.factor / 2, 1.0)

    def has_overshot(self) -> bool:
        return self._rose and self.factor > 1


def discounted(observation: Observation) -> Likelihood | None:
    """The likelihood for a hazy PSF, under which the scene stays above the darkest level."""
    if (focus := observation.operator.focus) is None:
        return None
    floor = max(observation.floor, observation.darkest)
    return HazyLikelihood(replace(observation, floor=floor), focus)
