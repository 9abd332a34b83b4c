"""The learned denoiser as the prior step of half-quadratic splitting, in `z = 2 sqrt(photons)`.

Each round minimises `KL + stiffness / 2 * |z - clean|²`, and then `clean = network(z)`, as in
plug-and-play restoration (Zhang and others, 2021).
"""

import math
from functools import partial

import numpy as np

from poissonrec.imaging.camera.spectrum import WHITE
from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation, ProximalTerm
from poissonrec.imaging.operators.base import FrameOperator
from poissonrec.imaging.operators.smoothing import smooth, weighted_smooth
from poissonrec.imaging.priors.base import Prior, PriorSettings
from poissonrec.imaging.priors.learned import planes, schedule
from poissonrec.imaging.priors.learned.network import Network, run_network

# The last round holds the scene this firmly: the network has weighed the data already, and any
# more of them would be noise. What it got wrong beyond doubt, the corrections then put right.
LAST_STIFFNESS = 300.0
LEAST_STRENGTH = 0.05
# The exposure is smoothed over this width, and is nowhere raised by more than this share.
STEP_WIDTH, STEP = 2.5, 0.15
# From about this many photons on, their noise is as good as Gaussian.
MANY_PHOTONS = 100.0
# The level and the exposure that the network is shown change only over these widths.
LEVEL_WIDTH, EXPOSURE_WIDTH = 6.0, 10.0
# The scene stays above this share of the pilot, or this many photons if that is less.
LEAST_SHARE, LEAST_PHOTONS = 0.02, 0.2
# With fewer photons a pixel, the smoothed counts are too rough a start for deblurring. A kernel
# of this sharpness, such as a shake, lets more of that roughness through.
LEAST_PILOT_LEVEL, LEAST_SHARP_PILOT_LEVEL, SHARP = 1.0, 50.0, 0.4
# Under a hazy PSF: the light in focus over the kernel's norm; the shares of the haze, the variance
# and the stiffness that the network does best with; its sharpness; and a round's steps.
FOCUSED, HAZE_SHARE, HAZY_VARIANCE, HAZY_STIFFNESS = 3.0, 0.3, 0.7, 0.5
HAZY_SHARPNESS, HAZY_STEPS = 0.5, 8


def _section_variance(kernel: Volume) -> float:
    """The share of the noise's variance that the network meets in one section of a 3D blur.

    Blur across the section averages noise away. Deblurring brings part of it back, hence the power.
    """
    profiles = (kernel.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1)))
    return float(math.prod(np.square(profile).sum() for profile in profiles) ** (1 / 6))


def _steps(level: float, kernel: Volume) -> int:
    """Bright data support finer detail, which a round takes longer to reach.

    Under a 3D blur the steps are most of the time, so they stay as few as in training.
    """
    longer = 1.0 if len(kernel) > 1 else min(max(math.sqrt(level / 100), 1.0), 2.0)
    return round(schedule.STEPS * longer)


class Learned(Prior):
    """`strength` multiplies the noise level that the network is told; 1 is the camera's.

    With `joint`, colours or neighbouring sections are cleaned together.
    """

    def __init__(
        self,
        observation: Observation,
        settings: PriorSettings,
        network: Network = run_network,
    ) -> None:
        self._observation, self._network = observation, network
        self._joint = settings.joint and len(observation.pilot) > 1
        self._section_axes: tuple[int, ...] = (0,)
        assert isinstance(observation.operator, FrameOperator)
        self._operator = operator = observation.operator
        spectrum, told = observation.spectrum, max(settings.strength, LEAST_STRENGTH) ** 2
        wary = spectrum if observation.is_blurred else spectrum.with_hump_raised()
        self._gain, self._spectrum = planes.in_network_units(wary.on_own_grid)
        self._gain *= told
        power = spectrum.power_through(operator.kernel)
        self._blurred_gain, self._blurred_spectrum = told * power, spectrum.over(power)
        if len(operator.kernel) > 1:
            self._blurred_gain *= _section_variance(operator.kernel)
            deep_enough = settings.joint and operator.data_shape[0] >= planes.GROUP
            self._section_axes = (0, 1, 0, 2, 0) if deep_enough else (0,)
        blurred, hazy = observation.is_blurred, observation.hazy_focus is not None
        # The photons that one unit of the scene leaves in focus.
        self._in_focus = FOCUSED * float(np.linalg.norm(operator.kernel)) if hazy else 1.0
        if hazy:
            self._blurred_gain = told * power * HAZY_VARIANCE / self._in_focus
        self.rounds = len(schedule.STIFFNESS) + 1 if blurred else 1
        self._background = np.zeros_like(observation.pilot) + observation.scene_background
        self._shift = self._background + np.float32(schedule.ANSCOMBE * self._blurred_gain)
        self._level = observation.level / self._blurred_gain
        self.steps = _steps(self._level, operator.kernel) if blurred else 1
        if hazy:
            # The noise is that of the haze, which to the focused light is a background.
            self._shift += np.float32(HAZE_SHARE / self._in_focus) * observation.pilot
            self._level, self.steps = observation.level / (told * power), HAZY_STEPS
        self._clean, self._stage = observation.pilot, 0
        self._sky = settings.floor

    def _evened_counts(self) -> tuple[Volume, Volume]:
        """Counts at an exposure of 1 with a smooth background, and the exposure behind each."""
        observation, operator = self._observation, self._operator
        assert observation.exposure is not None
        background, seen = operator.crop(self._background), observation.exposure > 0
        # A harmonic mean, so that a step in the exposure is softened on its better exposed side.
        own = np.where(seen, observation.exposure, np.float32(np.inf))
        exposure = 1 / (weighted_smooth(1 / own, seen.astype(np.float32), STEP_WIDTH, False) + 1e-6)
        np.minimum(exposure, own * np.float32(1 + STEP), out=exposure)
        counts = observation.signal / np.where(seen, observation.exposure, 1) + background
        # The network expects noise everywhere, so holes are filled with plausible counts.
        rate, unit = (
            (operator.crop(observation.pilot) + background)[~seen],
            (exposure / self._gain)[~seen],
        )
        counts[~seen] = np.random.default_rng(0).poisson(rate * unit) / unit
        return counts, exposure

    def _denoised(self, counts: Volume) -> Volume:
        grid = self._observation.grid
        rate = self._rate((grid.reduce(counts) if grid else counts) / self._gain) * self._gain
        return grid.enlarge(rate) if grid else rate

    def _unevenly_denoised(self, surplus: float) -> Volume:
        """Few photons are shown to the network as they were counted. Many are shown at one level
        with their noise scaled to suit it, since the exposure's own pattern would drown the scene.
        """
        counts, exposure = self._evened_counts()
        counts -= surplus
        base = np.maximum(smooth(counts, LEVEL_WIDTH, deep=False), 0)
        # Smooth throughout: the network would soften a step in it, and leave a line.
        around = np.exp(smooth(np.log(exposure), EXPOSURE_WIDTH, deep=False))
        shown = around ** (1 / (1 + (base * np.minimum(around, 1) / MANY_PHOTONS) ** 2))
        if self._observation.exposure_follows_scene:
            # Its pattern would be taken for the scene's own.
            shown = np.ones_like(shown)
        scale = np.sqrt(exposure * shown)
        return np.asarray(
            base + (self._denoised(base * shown + (counts - base) * scale) - base * shown) / scale
        )

    def _rate(self, counts: Volume) -> Volume:
        if not self._joint:
            return planes.denoise_counts(counts, self._spectrum, self._network)
        denoise = partial(planes.denoise_counts_jointly, spectrum=self._spectrum)
        rate = planes.in_groups(denoise, 0, counts)
        if len(counts) > planes.GROUP and not self._observation.is_blurred:
            rate = (rate + planes.in_groups(denoise, planes.GROUP // 2, counts)) / 2
        return rate

    def _above_floor(self, scene: Volume) -> Volume:
        """Off zero, which multiplicative steps could not leave, but with no halo round a star."""
        least = np.clip(LEAST_SHARE * self._observation.pilot, None, LEAST_PHOTONS)
        least = np.maximum(least, np.float32(self._observation.floor))
        return np.maximum(scene, least, dtype=np.float32)

    def start(self) -> Volume:
        """The scene as blurred, from the network's training on counts."""
        observation, operator = self._observation, self._operator
        ordinary = observation.exposure is None and observation.spectrum.is_white
        least = LEAST_PILOT_LEVEL if self._sharpness(0) < SHARP else LEAST_SHARP_PILOT_LEVEL
        if observation.is_blurred and ordinary and self._level >= least:
            # The rounds forget their start, so a pass of the network would be wasted on it.
            return observation.pilot
        surplus = observation.pedestal - observation.read_variance
        if observation.exposure is None:
            rate = self._denoised(observation.signal + operator.crop(self._background) - surplus)
        else:
            rate = self._unevenly_denoised(surplus)
        return self._above_floor(operator.extend(rate + surplus) - self._background)

    def _section_axis(self, stage: int) -> int:
        return self._section_axes[stage % len(self._section_axes)]

    def _sharpness(self, stage: int) -> float:
        if self._observation.hazy_focus:
            return HAZY_SHARPNESS
        return schedule.sharpness(self._operator.kernel.swapaxes(0, self._section_axis(stage)))

    def stabilised(self, scene: Volume) -> Volume:
        """A scene as the network sees it while deblurring."""
        return schedule.stabilise(scene, self._shift) / np.float32(math.sqrt(self._blurred_gain))

    def _refined(self, scene: Volume) -> Volume:
        """The network's verdict on what the data steps made of the last clean scene."""
        stage, axis = self._stage, self._section_axis(self._stage)
        stabilised = self.stabilised(scene)
        evidence = stabilised - self.stabilised(self._clean)
        image, hint = (
            self._operator.crop(part).swapaxes(0, axis) for part in (stabilised, evidence)
        )
        spectrum, grid = (WHITE, None) if axis else (self._blurred_spectrum, self._observation.grid)
        whole = image
        grid = None if spectrum.repeated else grid
        if grid:
            # An interpolated picture is cleaned on its camera's own pixels, each with more photons.
            area = math.prod(spectrum.grain)
            image, hint = (grid.reduce(part) * np.float32(area**0.5) for part in (image, hint))
            spectrum = spectrum.on_own_grid.over(1 / area)
        condition = schedule.condition(stage, self._level, self._sharpness(stage), spectrum)
        if self._joint and len(self._section_axes) == 1:
            refine = partial(planes.refine_jointly, condition=condition, turn=stage + 1)
            image[:] = planes.in_groups(refine, 3 * (stage + 1), image, hint)
        else:
            image[:] = self._network(image, condition, hint, stage + 1)
        if grid:
            whole[:] = grid.enlarge(image) / np.float32(area**0.5)
        stabilised *= np.float32(math.sqrt(self._blurred_gain))
        return self._above_floor(schedule.destabilise(stabilised, self._shift))

    def anchor(self, scene: Volume, done: int, rounds: int) -> tuple[Volume, ProximalTerm]:
        previous, self._clean = self._clean, self._refined(scene) if done else scene
        self._stage = done
        # A blurred image given a single round must still be deblurred in it.
        last = done == rounds - 1 and (done or not self._observation.is_blurred)
        if last and done > 2:
            # The last two rounds saw the scene turned differently, so their errors partly cancel.
            self._clean = (self._clean + previous) / 2
        weight: Volume | float = LAST_STIFFNESS
        if not last:
            weight = schedule.stiffness(done, self._level, self._sharpness(done))
            if self._observation.hazy_focus:
                weight *= HAZY_STIFFNESS * self._in_focus
        if done and self._sky is not None:
            sky = self._sky(self._clean)
            self._clean = np.maximum(self._clean, sky)
            weight = np.where(self._clean < 2 * sky, LAST_STIFFNESS, weight)
        return self._clean, schedule.anchor_at(self._clean, self._shift, weight)
