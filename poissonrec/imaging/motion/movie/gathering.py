"""The sums in which a frame gathers its neighbours' photons, and the weight that each gets."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.motion.cells import add_moved, add_weighted, cell_sums, enlarged, in_cells
from poissonrec.imaging.motion.movie.agreement import Comparison
from poissonrec.imaging.motion.movie.neighbour import Neighbour
from poissonrec.imaging.native.compiled import f32

# A neighbour this many times brighter or darker is of another kind, such as a dropped frame.
MOST_GAIN = 5.0
# Where its difference is between once and twice this many times the noise, it is faded out.
OTHER_SCENE = 1.0
# A difference that all of a ring shares does more harm than noise, which the prior would remove.
CAUTION = 2.0
# A test that is made only once has fewer chances to err, and its squares count this many times.
# Brightness is matched away from what would be an event if they counted so many times.
ONCE, SUSPICION = 1.3, 2.0


def _gain(cells: Volume, gathered: Volume) -> float:
    """How much brighter a neighbour is: a median over patches, which no flash can sway."""
    shared = np.minimum(cells[1], gathered[1])
    rates = np.stack([side[0] / np.maximum(side[1], f32(1e-6)) for side in (cells, gathered)])
    theirs, ours = in_cells(rates * shared, 3)
    weights = np.minimum(theirs, ours)
    lit = weights > 0
    if not lit.any():
        return 0.0
    ratios = theirs[lit] / ours[lit]
    order = np.argsort(ratios)
    below = np.cumsum(weights[lit][order])
    return float(ratios[order[np.searchsorted(below, below[-1] / 2)]])


@dataclass(frozen=True)
class Offer:
    """Light and exposure from other frames, with their brightness and variance over the frame's."""

    moved: Volume
    cells: Volume
    gain: float
    noise: float
    comparison: Comparison

    def add_to(self, ring: Volume) -> None:
        weight = self.comparison.without_events()
        weight *= enlarged(np.clip(2 - self.comparison.excess / OTHER_SCENE, 0, 1), weight.shape)
        add_weighted(ring, self.moved, weight, f32(self.gain), f32(self.noise))


class Gathering:
    """Sums of light, exposure and variance: the frame's own, and its neighbours' so far."""

    def __init__(self, own: Observation) -> None:
        self._power, self._deep = own.spectrum.coarse_power, own.deep
        exposure = own.weights
        self._level = max(
            float(own.signal.sum(dtype=float) / (exposure.sum(dtype=float) + TINY)), 0
        )
        # Light fades towards this level. It lies below the pedestal, so a dark frame has some.
        self.zero = min(own.pedestal, self._level) - 0.1 * (self._level + 0.01) ** 0.5
        self.own = np.stack([own.signal - f32(self.zero) * exposure, exposure, exposure])
        self.sums = self.own.copy()
        self._cells = in_cells(self.sums)
        floor = self.zero - own.surplus
        self._floor = np.full(self._cells.shape[1:], floor, np.float32)
        if own.background is not None:
            self._floor += cell_sums(own.background) / np.maximum(self._cells[1], f32(1e-6))
        self._lit_share = (self._level - self.zero) / max(
            self._level - self.zero + float(self._floor.mean()), self._level - self.zero
        )
        self._even = np.ones_like(exposure)

    def _compared(self, cells: Volume) -> Comparison:
        return Comparison(cells, self._cells, self._floor, self._power, self._deep)

    def offer(self, frames: Iterable[tuple[Neighbour, Volume]]) -> Offer | None:
        """The sum of some frames, each moved by its shifts; None if it is of another kind."""
        moved = np.zeros((2, *self._even.shape), np.float32)
        for frame, shifts in frames:
            exposure = self._even if frame.exposure is None else frame.exposure
            add_moved(moved, frame.rate, exposure, f32(self.zero), shifts)
        cells = in_cells(moved)
        gain = _gain(cells, self._cells)
        if not 1 / MOST_GAIN < gain < MOST_GAIN:
            return None
        noise = 1 + (gain - 1) * self._lit_share
        cells = np.stack([cells[0], gain * cells[1], noise * cells[1]])
        return Offer(moved, cells, gain, noise, self._compared(cells))

    def add_ring(self, offers: Iterable[Offer | None]) -> float:
        """Gives the frames that were gained."""
        ring, offered = np.zeros_like(self.sums), np.zeros_like(self._cells)
        for offer in filter(None, offers):
            offer.add_to(ring)
            offered += offer.cells
        cells = in_cells(ring)
        comparison = self._compared(cells)
        weight = comparison.without_events()
        # The ring's squared error is its noise and its difference; this is their ratio.
        outnumbering = 1 + cells[1] / np.maximum(self._cells[1], f32(1e-6))
        excess = np.maximum(
            enlarged(comparison.excess, weight.shape),
            CAUTION * self._compared(offered).foreseen_excess(),
        )
        weight /= 1 + CAUTION * outnumbering * excess
        add_weighted(self.sums, ring, weight, f32(1), f32(1))
        self._cells = in_cells(self.sums)
        return float((weight * cells[1]).sum() / (self.own[1].sum() + TINY))

    def keep_own_events(self) -> None:
        """What was too faint to show against any one ring may show against them all."""
        lent, own = self.sums - self.own, in_cells(self.own)
        cells, against = in_cells(lent), (own, self._floor, self._power, self._deep)
        # The neighbours were matched in brightness with the event among the pixels.
        quiet = Comparison(cells, *against).without_wide_events(SUSPICION) * (cells[1] > 0)
        if (given := (quiet * own[1] * cells[0] / (cells[1] + f32(1e-6))).sum()) > 0:
            cells[0] *= (quiet * own[0]).sum() / given
        self.sums = self.own.copy()
        weight = Comparison(cells, *against).without_wide_events(ONCE)
        add_weighted(self.sums, lent, weight, f32(1), f32(1))

    def rate_and_depth(self) -> tuple[Volume, Volume]:
        """The neighbours are scaled once more, so that the frame keeps exactly its own light."""
        (light, exposure, variance), (own_light, own_exposure, _) = self.sums, self.own
        exposure = np.maximum(exposure, f32(TINY))
        share, lent = own_exposure / exposure, light - own_light
        wanted, given = ((1 - share) * own_light).sum(dtype=float), (share * lent).sum(dtype=float)
        factor = np.clip(wanted / given, 0.5, 2) if given > 0 else 1
        rate = (own_light + f32(factor) * lent) / exposure + f32(self.zero)
        return rate, np.where(variance > TINY, exposure**2 / np.maximum(variance, f32(TINY)), 0)
