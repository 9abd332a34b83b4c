"""Believe a widefield PSF's haze less than its focus.

No model has a real microscope's haze right to within a few per cent, which is far more than the
noise of a smooth region. Fitting that error digs moats, and wipes out faint things beside bright
ones. So the loss counts smooth misfit `doubt` times less than fine misfit:

    KL(u, m) - (1 - 1 / doubt) KL(B u, B m),

where `B` bins onto a coarse grid. Smooth misfit was also all that kept the steps short, so they can
be `doubt` times as long. The loss is still zero only where the model equals the counts.
"""

import math

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.focus import Focus
from poissonrec.imaging.operators.regridding import Regridding, nodes_for, tents

# Bright points on black bear steps as many times longer as the focus's share of the light is
# smaller than 1. Most scenes bear this many times more, and the others are found out by their loss.
DARING, MOST_DOUBT = 6.0, 24.0
# Dim data hardly show a PSF's errors, and need all their photons: the doubt at one photon a voxel.
DIM_DOUBT = 4.0
# The scene's outermost voxels stand for all beyond them, which the data hardly tell from haze
# within the frame. Their steps are only this much longer, or all such light would move inside.
OUTER_DOUBT = 4.0
# The grid's steps, in reaches of the focus.
GRID_REACHES = (0.45, 0.6, 0.6)
# The same for judging a fit. Lamps flicker, so there each plane has its own factor.
MATCHED_REACHES = (0, 0.8, 0.8)
# Interpolation smooths a factor, so it is found again on what is left.
MATCHINGS = 4


def usual_doubt(observation: Observation) -> float:
    if (focus := observation.hazy_focus) is None:
        return 1.0
    bearable = DARING * (1 - focus.share) ** 2 / focus.share
    return min(bearable, DIM_DOUBT * math.sqrt(max(observation.level, 1)), MOST_DOUBT)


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
    if (focus := observation.hazy_focus) is None:
        return model
    grid, tiny = HazeGrid(observation, focus, MATCHED_REACHES), np.float32(TINY)
    counted = grid.bin(observation.counts) + tiny
    for _ in range(MATCHINGS):
        model = model * grid.enlarge(np.maximum(counted / (grid.bin(model) + tiny), 0.5))
    return model


class HazeDiscount:
    def __init__(self, observation: Observation, focus: Focus, doubt: float) -> None:
        self.doubt, self._grid = doubt, HazeGrid(observation, focus, GRID_REACHES)
        self._most_exposure = 1 if observation.exposure is None else observation.exposure.max()
        # What the last misfit was let off.
        self.forgiven = 0.0

    def lengthen_steps(self, weight: Volume) -> None:
        """Lower the sensitivity, by which steps are divided, in place."""
        beyond = np.maximum(weight - np.float32(self._most_exposure), 0)
        weight /= np.float32(self.doubt)
        weight += beyond * np.float32(max(1 / OUTER_DOUBT - 1 / self.doubt, 0))

    def apply(self, misfit: Volume, model: Volume) -> None:
        """Take most of the smooth part out of `1 - counts / model`. The model is overwritten."""
        expected = self._grid.bin(model) + np.float32(TINY)
        smooth = self._grid.bin(np.multiply(model, misfit, out=model)) / expected
        share, ratio = 1 - 1 / self.doubt, np.maximum(1 - smooth, 1e-30, dtype=np.float64)
        self.forgiven = share * float((expected * (ratio * np.log(ratio) + 1 - ratio)).sum())
        self._grid.enlarge(np.float32(-share) * smooth, misfit)
