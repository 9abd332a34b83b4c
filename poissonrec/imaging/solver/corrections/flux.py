"""Give back the light that a prior took.

Every prior lowers peaks, and under a Poisson likelihood that loses flux. The repair is a
Lucy-Richardson step on a smooth factor, which conserves flux and adds next to no noise. It is made
everywhere at a broad scale, and at fine scales only where the data leave no doubt: where they
exceed the model, or where a source stands alone above its surroundings.
"""

import numpy as np

from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.model.likelihood import Likelihood
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.smoothing import bell, smooth, smooth_sum

FINE_WIDTHS, SURROUNDINGS, BROAD_WIDTH = (3.0, 1.5), 7.0, 16.0
# An excess counts from the first of these many standard deviations, and fully at the second.
DOUBTFUL_EXCESS, CERTAIN_EXCESS = 4.2, 5.2
FINE_STEPS = 3
# A held sky may give up this many of its standard deviations, and at least this share.
SKY_SLACK, HELD_SHARE = 3.0, 0.01
# A found source is smoothed this much and multiplied by this, which opens a gate out to its wings.
GATE_GAIN, GATE_WIDTH = 12, 2.5


class FluxRepair:
    def __init__(self, observation: Observation, scene: Volume, floor: Volume | float) -> None:
        self.scene = scene.copy()
        self._floor = np.maximum(floor - SKY_SLACK * np.sqrt(floor), 0)
        self._observation, self._gradient = observation, Likelihood(observation)
        self._deep = observation.deep
        # A factor on the scene alone would barely move a scene that is faint beside its background.
        self._background = observation.scene_background

    def _lit(self, floor: Volume | float) -> Volume:
        """The light that a step may scale. A sky that is held is next to none of it."""
        lit = self.scene if self._observation.background is None else self.scene + self._background
        return np.maximum(lit - floor, HELD_SHARE * lit) if isinstance(floor, np.ndarray) else lit

    def _light(
        self, width: float, deep: bool, floor: Volume | float = 0.0
    ) -> tuple[Volume, Volume]:
        """The photons that are missing around each pixel, and those that the model accounts for."""
        missing = smooth_sum(-self._lit(floor) * self._gradient(self.scene), width, deep)
        present = smooth_sum(self._lit(floor) * self._observation.sensitivity, width, deep)
        return missing, present + np.float32(TINY)

    def _scale(self, gate: Volume | float, width: float, deep: bool, floor: Volume | float) -> None:
        missing, present = self._light(width, deep, floor)
        self.scene += self._lit(floor) * smooth(
            np.clip(gate * missing / present, -1, 1), width, deep
        )
        np.maximum(self.scene, 0, out=self.scene)

    def _deviations(self, missing: Volume, present: Volume, width: float) -> Volume:
        dimensions = 3 if self._deep else 2
        inflation = self._observation.spectrum.coarse_power
        averaging = inflation * float(np.square(bell(width)).sum()) ** dimensions
        # Few counts have a long upper tail: a lone photon must not be significant.
        photon = inflation * float(bell(width).max()) ** dimensions
        variance = averaging * (present + np.abs(missing) / 2) + photon**2
        deviations: Volume = missing / np.sqrt(variance)
        if width == min(FINE_WIDTHS):
            relief = present - smooth(present, SURROUNDINGS, deep=False)
            texture = smooth(np.abs(relief), SURROUNDINGS, deep=False)
            quiet = variance - averaging * np.maximum(relief, 0) / 2
            alone = np.minimum((relief + missing) / np.sqrt(quiet), relief / (texture + TINY))
            np.maximum(deviations, alone, out=deviations)
        return deviations

    def sources(self) -> None:
        for width in FINE_WIDTHS:
            self._finely(width)

    def _finely(self, width: float) -> None:
        missing, present = self._light(width, self._deep)
        found = (self._deviations(missing, present, width) - DOUBTFUL_EXCESS) / (
            CERTAIN_EXCESS - DOUBTFUL_EXCESS
        )
        if found.max() <= 0:
            return
        # Reach out to the wings of each source that was found.
        gate = np.minimum(GATE_GAIN * smooth(found.clip(0, 1), GATE_WIDTH, self._deep), 1)
        for _ in range(FINE_STEPS):
            self._scale(gate, width, self._deep, self._floor)

    def broadly(self) -> None:
        self._scale(1.0, BROAD_WIDTH, deep=False, floor=0.0)
