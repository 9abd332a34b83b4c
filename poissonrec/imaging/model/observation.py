"""Photon counts together with the model of how a scene produces them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from poissonrec.imaging.camera.grid import Grid
from poissonrec.imaging.camera.spectrum import WHITE, Spectrum
from poissonrec.imaging.data.arrays import TINY, Volume, as_volume
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.operators.joint import Joint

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
        return not self.operator.is_identity

    @property
    def surplus(self) -> float:
        """The pedestal beyond the read noise's own, which adds counts but no noise."""
        return self.pedestal - self.read_variance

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

    @cached_property
    def pilot_width(self) -> float:
        """The width of a Gaussian that gathers enough photons to tell the local brightness."""
        dimensions = 3 if self.deep else 2
        width = (PILOT_PHOTONS * self.spectrum.coarse_power / max(self.level, TINY)) ** (
            1 / dimensions
        ) / np.sqrt(4 * np.pi)
        return float(np.clip(width, 1.0 if self.deep else 1.5, WIDEST_PILOT))

    @cached_property
    def sharpness(self) -> float:
        """A pixel's photon noise over its error if all others were known: 1 without blur."""
        operator = self.operator
        if operator.overlays:
            return float(np.linalg.norm(operator.kernel))
        signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), operator.scene_shape)
        response, model = operator.project(signs) * self.weights, self.expected(self.pilot)
        information = np.sum(np.square(response) / (model + 0.1 * model.mean()), dtype=np.float64)
        pixels = np.count_nonzero(self.sensitivity > TINY)
        return float(np.sqrt(self.level * max(information, TINY) / pixels))

    @cached_property
    def scene_background(self) -> Volume | float:
        """The background's smooth part in the scene's units: it adds noise but is not scene."""
        if self.background is None:
            return 0.0
        return self.operator.local_mean(self.background, self.exposure, BACKGROUND_WIDTH, self.deep)

    @cached_property
    def pilot(self) -> Volume:
        """A smooth, positive first guess of the scene."""
        pilot = self.operator.local_mean(self.signal, self.exposure, self.pilot_width, self.deep)
        least = 0.02 * np.asarray(self.scene_background) + max(
            self.floor, 1e-3 * min(self.level, 1)
        )
        np.maximum(pilot, least.astype(np.float32), out=pilot)
        return pilot


def joined_observations(
    observations: Sequence[Observation], shares: Sequence[float]
) -> Observation:
    """Several observations as one, of a scene of which each has a share."""
    first = observations[0]
    if len(observations) == 1:
        return first

    def end_to_end(name: str, default: float) -> Volume | None:
        parts = [(getattr(each, name), each.counts.shape) for each in observations]
        flat = [np.full(n, default, np.float32) if part is None else part for part, n in parts]
        return (
            None
            if all(part is None for part, _ in parts)
            else as_volume(np.concatenate(flat, None))
        )

    return replace(
        first,
        counts=as_volume(np.concatenate([each.counts for each in observations], None)),
        operator=Joint([each.operator for each in observations], shares),
        background=end_to_end("background", 0),
        exposure=end_to_end("exposure", 1),
        saturated=end_to_end("saturated", 0),
        pedestal=min(each.pedestal for each in observations),
        read_variance=min(each.read_variance for each in observations),
    )
