"""How far two sets of aligned counts show the same scene, as a weight for each cell."""

from functools import cached_property

import numpy as np

from poissonrec.imaging.data.arrays import Volume, empty
from poissonrec.imaging.motion.cells import (
    cell_sums,
    contrast,
    each_smoothed,
    enlarged,
    in_cells,
    noise_share,
)
from poissonrec.imaging.native.compiled import f32
from poissonrec.imaging.operators.smoothing import smooth, smooth_sum

# Differences are smoothed over this many cells, or blocks of 2 x 2 cells.
FINE, COARSE, WIDE = 0.7, 1.0, 1.3
# A difference counts from the first of these many standard deviations, and fully at the second.
DOUBTFUL, CERTAIN = 3.3, 4.3
# What is found is smoothed over this many cells and multiplied by this, to take in its wings.
WINGS_WIDTH, WINGS_GAIN = 1.3, 8.0
# Faint differences are pooled over this many blocks, and count above this multiple of the noise.
POOL = 2.5
FINE_CHANCE, COARSE_CHANCE = 1.2, 1.5
# Few of a picture's details are coarse, so an error in them weighs less.
COARSE_SHARE = 0.4
# Relief is what smoothing over this many cells takes away, pooled over so many. It counts above
# the first multiple of the noise, and weighs no more than the second.
RELIEF, RELIEF_POOL, RELIEF_CHANCE, MOST_RELIEF = 2.0, 1.0, 1.0, 4.0
# Its unsteadiness is pooled over this many patches of 4 x 4 cells, less so many of its errors.
UNSTEADY_POOL, SURE = 4.0, 1.5


class Comparison:
    """Each side is the light, the exposure and the variance of its cells, stacked.

    `floor` is the variance of a pixel without light, and `power` that of a photon.
    """

    def __init__(
        self, first: Volume, second: Volume, floor: Volume, power: float, deep: bool
    ) -> None:
        self._deep, self._power = deep, power
        self._sides, self._floor = (first, second), floor
        both = empty((2, *floor.shape))
        contrast(first.reshape(3, -1), second.reshape(3, -1), floor.ravel(), *both.reshape(2, -1))
        self._fine = self._squared_deviations(both, FINE)
        self._coarse = self._squared_deviations(blocks := in_cells(both), COARSE)
        self._blocks = blocks

    def _squared_deviations(self, both: Volume, width: float) -> Volume:
        averaging = self._power * noise_share(width, self._deep)
        difference, variance = each_smoothed(both, width, self._deep)
        # Half a photon more keeps a lone one from being significant.
        variance = np.maximum(variance, 0) + f32(averaging / 2)
        return np.asarray(np.square(difference) / (averaging * variance))

    def without_events(self) -> Volume:
        """Zero around whatever clearly differs, such as a flash, and one elsewhere."""
        worst = np.maximum(self._fine, enlarged(self._coarse, self._fine.shape))
        return self._outside(worst, WINGS_WIDTH)

    def without_wide_events(self, suspicion: float) -> Volume:
        """The same for a whole cell that brightens a little, which only its sum shows."""
        squares = suspicion * self._squared_deviations(self._blocks, WIDE)
        return enlarged(self._outside(squares, WIDE, 4 * WINGS_GAIN), self._fine.shape)

    def _outside(self, squares: Volume, wings: float, gain: float = WINGS_GAIN) -> Volume:
        found = ((squares - DOUBTFUL**2) / (CERTAIN**2 - DOUBTFUL**2)).clip(0, 1)
        return np.maximum(1 - gain * smooth_sum(found**2, wings, self._deep), 0)

    @cached_property
    def excess(self) -> Volume:
        """The squared difference of the scenes around each block, over the noise's variance."""
        most = np.float32(CERTAIN**2)
        fine = smooth(cell_sums(np.minimum(self._fine, most)) / 4, POOL, self._deep)
        coarse = smooth(np.minimum(self._coarse, most), POOL, self._deep)
        return np.maximum(
            np.maximum(fine - FINE_CHANCE, COARSE_SHARE * (coarse - COARSE_CHANCE)), 0
        )

    def _relief(self, cells: Volume) -> Volume:
        """The square of the fine structure, over the variance that it has in this comparison."""
        (first, second), deep, least = self._sides, self._deep, f32(1e-6)
        smoothed = (each_smoothed(cells[:2], width, deep) for width in (FINE, RELIEF))
        fine, coarse = (light / (exposure + least) for light, exposure in smoothed)
        noise = self._power * noise_share(FINE, deep) * np.maximum(fine + self._floor, 0.05)
        relief = smooth(np.square(fine - coarse) * cells[1] / noise, RELIEF_POOL, deep)
        precision = first[1] * second[1] / (first[1] + second[1] + least)
        return np.asarray(np.maximum(relief - RELIEF_CHANCE, 0) * precision / (cells[1] + least))

    def foreseen_excess(self) -> Volume:
        """The excess in each cell if its structure is as unsteady as others around it are.

        One small spot that has moved a little hardly shows above the noise, but many do.
        """
        # The noise of the sides' sum is independent of their difference's.
        relief, deep = self._relief(self._sides[0] + self._sides[1]), self._deep
        weight = np.minimum(relief, MOST_RELIEF)
        capped = np.minimum(self._fine, f32(CERTAIN**2))
        sums = in_cells(weight * np.stack([capped - 1, relief, weight]), 2)
        found, possible, chance = each_smoothed(sums, UNSTEADY_POOL, deep)
        chance *= 2 * noise_share(UNSTEADY_POOL, deep) / noise_share(FINE, deep)
        found -= SURE * np.sqrt(np.maximum(chance, 0))
        unsteady = np.maximum(found, 0) / (possible + f32(1e-6))
        if not unsteady.any():
            return np.zeros_like(relief)
        relief = np.maximum(relief, self._relief(self._sides[1]))
        return np.asarray(relief * enlarged(unsteady, relief.shape, 2))
