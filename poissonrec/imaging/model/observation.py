"""Photon counts together with the model of how a scene produces them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poissonrec.imaging.camera.grid import Grid
from poissonrec.imaging.camera.spectrum import WHITE, Spectrum
from poissonrec.imaging.data.arrays import TINY, Volume
from poissonrec.imaging.operators.base import FrameOperator, Identity, Operator
from poissonrec.imaging.operators.focus import Focus, hazy_focus
from poissonrec.imaging.operators.smoothing import smooth, weighted_smooth

# The pilot gathers this many photons, for an error of a sixth, over at most this width.
PILOT_PHOTONS, WIDEST_PILOT = 40, 8
# A background's pattern finer than this adds too little noise to matter.
BACKGROUND_WIDTH = 6.0


@dataclass(frozen=True)
class Observation:
    """`counts ~ Poisson(exposure * (H @ scene) + background)`.

    Read noise enters as a `pedestal` of extra photons, added to the counts and carried by the
    scene, which makes the variance equal the mean again. The scene stays above `floor`.
    """

    counts: Volume
    operator: Operator
    background: Volume | None = None
    # Zero leaves a pixel out; its counts and background are then zero too.
    exposure: Volume | None = None
    # One where the counts mean "at least this much".
    saturated: Volume | None = None
    pedestal: float = 0.0
    read_variance: float = 0.0
    floor: float = TINY
    spectrum: Spectrum = WHITE
    # Whether held-out photons are independent of the rest.
    splits_exactly: bool = True
    # The camera's own pixels, if the picture was enlarged.
    grid: Grid | None = None
    # Whether the planes are sections of one volume, as against the colours of one picture.
    deep: bool = False
    # The spacing of columns over that of planes.
    plane_weight: float = 1.0
    # Mean photons a pixel over the whole image, of which this may be a tile.
    level: float = 1.0
    # The counts in the darkest part of the whole image, where the PSF is hazy.
    darkest: float = 0.0
    # Whether the exposure is low just where things happen, as when a movie's frames are fused.
    exposure_follows_scene: bool = False
    # The data are taken in this many ordered subsets, or in random batches of this size.
    subsets: int = 1
    batch_size: int | None = None

    @property
    def is_blurred(self) -> bool:
        return not isinstance(self.operator, Identity)

    @cached_property
    def hazy_focus(self) -> Focus | None:
        """None unless most of the blur is haze."""
        operator = self.operator
        return hazy_focus(operator.kernel) if isinstance(operator, FrameOperator) else None

    @cached_property
    def weights(self) -> Volume:
        return np.ones_like(self.counts) if self.exposure is None else self.exposure

    @cached_property
    def sensitivity(self) -> Volume:
        """`H' exposure`: the share of a scene pixel's light that is measured."""
        return np.maximum(self.operator.back_project(self.weights), 0)

    @cached_property
    def signal(self) -> Volume:
        """The counts less the background."""
        return self.counts if self.background is None else self.counts - self.background

    def expected(self, scene: Volume) -> Volume:
        model = self.operator.project(scene)
        if self.exposure is not None:
            model *= self.exposure
        if self.background is not None:
            model += self.background
        return np.maximum(model, np.float32(TINY), out=model)

    def local_mean(self, counts: Volume, sigma: float) -> Volume:
        """Smoothed counts per unit of exposure, laid over the scene."""
        operator = self.operator
        if not isinstance(operator, FrameOperator):
            reach = operator.back_project(
                self.weights * operator.project(np.ones_like(self.sensitivity))
            )
            return weighted_smooth(operator.back_project(counts), reach, sigma, self.deep)
        if self.exposure is None:
            return operator.extend(smooth(counts, sigma, self.deep))
        return operator.extend(weighted_smooth(counts, self.exposure, sigma, self.deep))

    @cached_property
    def pilot_width(self) -> float:
        """The width of a Gaussian that gathers enough photons to tell the local brightness."""
        dimensions = 3 if self.deep else 2
        width = (PILOT_PHOTONS * self.spectrum.coarse_power / max(self.level, TINY)) ** (
            1 / dimensions
        ) / np.sqrt(4 * np.pi)
        return float(np.clip(width, 1.0 if self.deep else 1.5, WIDEST_PILOT))

    @cached_property
    def pixel_noise(self) -> float:
        """The usual error of a scene pixel if all others were known, from one random probe."""
        signs = np.random.default_rng(0).choice(
            np.array([-1, 1], np.float32), self.operator.scene_shape
        )
        response, model = self.operator.project(signs) * self.weights, self.expected(self.pilot)
        information = np.sum(np.square(response) / (model + 0.1 * model.mean()), dtype=np.float64)
        return float(np.sqrt(np.count_nonzero(self.sensitivity > TINY) / max(information, TINY)))

    @cached_property
    def scene_background(self) -> Volume | float:
        """The background's smooth part in the scene's units: it adds noise but is not scene."""
        return (
            0.0 if self.background is None else self.local_mean(self.background, BACKGROUND_WIDTH)
        )

    @cached_property
    def pilot(self) -> Volume:
        """A smooth, positive first guess of the scene."""
        pilot = self.local_mean(self.signal, self.pilot_width)
        least = 0.02 * np.asarray(self.scene_background) + max(
            self.floor, 1e-3 * min(self.level, 1)
        )
        np.maximum(pilot, least.astype(np.float32), out=pilot)
        return pilot


@dataclass(frozen=True)
class ProximalTerm:
    """A prior's word on each scene pixel, as one more Poisson observation of that pixel.

    It adds `weight * x - counts * log(x + shift)` to the loss, so a round with any prior is again
    a Poisson problem, and every method applies unchanged.
    """

    weight: Volume
    counts: Volume
    shift: Volume
    # A smooth prior can do better than this one word: it adds its gradient at any scene to the
    # second argument, and returns its penalty there.
    exact: Callable[[Volume, Volume], float] | None = None
