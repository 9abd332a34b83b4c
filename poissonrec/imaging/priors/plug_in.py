"""Any denoiser as the prior step of half-quadratic splitting, in `z = 2 sqrt(photons)`.

Each round minimises `KL + stiffness / 2 * |z - clean|²`, and then `clean = denoiser(z)`, as in
plug-and-play restoration (Zhang and others, 2021).
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from poissonrec.imaging.camera.spectrum import WHITE, Spectrum
from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.proximal import ProximalTerm
from poissonrec.imaging.operators.smoothing import smooth, weighted_smooth
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.learned import planes, schedule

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
FLOOR_SHARE, FLOOR_PHOTONS = 0.02, 0.2
# With fewer photons a pixel, the smoothed counts are too rough a start for deblurring. A kernel
# of this sharpness, such as a shake, lets more of that roughness through.
LEAST_PILOT_LEVEL, LEAST_SHARP_PILOT_LEVEL, SHARP = 1.0, 50.0, 0.4
# Where light is spread far, the share that is in focus is this many times the sharpness.
FOCUSED = 3.0


@dataclass(frozen=True)
class Diffuse:
    """How the rounds go where little of a pixel's light is in focus."""

    # The share of the rest that counts as a background, and of the variance that is told.
    background: float
    variance: float
    # Over the trained schedule's.
    stiffness: float
    sharpness: float
    rounds: int
    steps: int


# A projection starts from a far rougher guess than a widefield stack does.
HAZY, PROJECTED = Diffuse(0.3, 0.7, 0.5, 0.5, 6, 8), Diffuse(0.0, 0.78, 2.0, 0.7, 12, 14)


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


class PlugIn(Prior):
    """`strength` multiplies the noise level that the denoiser is told; 1 is the camera's."""

    @abstractmethod
    def rate_of(self, counts: Volume) -> Volume:
        """The rate behind counts, whose noise has the shape of `spectrum`."""

    @abstractmethod
    def refined(self, image: Volume, evidence: Volume, spectrum: Spectrum) -> Volume:
        """A stabilised scene, cleaned. The last round's data moved it by `evidence`."""

    def sharpness(self, stage: int) -> float:
        if self.diffuse:
            return self.diffuse.sharpness
        return schedule.sharpness(self.observation.operator.kernel.swapaxes(0, self.axis_at(stage)))

    @property
    def place(self) -> float:
        """The stage of the trained schedule that the present round stands for."""
        return self.stage * (len(schedule.STIFFNESS) - 1) / (self.rounds - 2)

    @property
    def stiffness(self) -> float:
        return schedule.stiffness(self.place, self.level, self.sharpness(self.stage))

    def axis_at(self, stage: int) -> int:
        """The axis along which the denoiser takes sections."""
        return 0

    def prepare(self) -> None:
        observation, operator = self.observation, self.observation.operator
        spectrum, told = observation.spectrum, max(self.strength, LEAST_STRENGTH) ** 2
        wary = spectrum if observation.is_blurred else spectrum.with_hump_raised()
        self._gain, self.spectrum = planes.in_network_units(wary.on_own_grid)
        self._gain *= told
        power = spectrum.power_through(operator.kernel)
        self._blurred_gain, self._blurred_spectrum = told * power, spectrum.over(power)
        self.diffuse = diffuse = (
            HAZY if operator.focus else None if operator.is_local else PROJECTED
        )
        self._background = np.zeros_like(observation.pilot) + observation.scene_background
        self._shift, self.firmness = self._background.copy(), 1.0
        if diffuse:
            in_focus = FOCUSED * observation.sharpness
            self.level, self.firmness = (
                observation.level / self._blurred_gain,
                diffuse.stiffness * in_focus,
            )
            self._blurred_gain *= diffuse.variance / in_focus
            self._shift += np.float32(diffuse.background / in_focus) * observation.pilot
            self.rounds, self.steps = diffuse.rounds, diffuse.steps
        else:
            self._blurred_gain *= (
                _section_variance(operator.kernel) if len(operator.kernel) > 1 else 1
            )
            self.level = observation.level / self._blurred_gain
            deblurring = len(schedule.STIFFNESS) + 1, _steps(self.level, operator.kernel)
            self.rounds, self.steps = deblurring if observation.is_blurred else (1, 1)
        self._shift += np.float32(schedule.ANSCOMBE * self._blurred_gain)
        self._clean, self.stage = observation.pilot, 0

    def _evened_counts(self) -> tuple[Volume, Volume]:
        """Counts at an exposure of 1 with a smooth background, and the exposure behind each."""
        observation, operator = self.observation, self.observation.operator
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
        grid = self.observation.grid
        rate = self.rate_of((grid.reduce(counts) if grid else counts) / self._gain) * self._gain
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
        if self.observation.exposure_follows_scene:
            # Its pattern would be taken for the scene's own.
            shown = np.ones_like(shown)
        scale = np.sqrt(exposure * shown)
        return np.asarray(
            base + (self._denoised(base * shown + (counts - base) * scale) - base * shown) / scale
        )

    def _above_floor(self, scene: Volume) -> Volume:
        """Off zero, which multiplicative steps could not leave, but with no halo round a star."""
        least = np.clip(FLOOR_SHARE * self.observation.pilot, None, FLOOR_PHOTONS)
        least = np.maximum(least, np.float32(self.observation.floor))
        return np.maximum(scene, least, dtype=np.float32)

    def start(self) -> Volume:
        """The scene as blurred, from the network's training on counts."""
        observation, operator = self.observation, self.observation.operator
        ordinary = observation.exposure is None and observation.spectrum.is_white
        least = LEAST_PILOT_LEVEL if self.sharpness(0) < SHARP else LEAST_SHARP_PILOT_LEVEL
        if not operator.overlays or (observation.is_blurred and ordinary and self.level >= least):
            # The rounds forget their start, so a pass of the network would be wasted on it.
            return observation.pilot
        surplus = observation.surplus
        if observation.exposure is None:
            rate = self._denoised(observation.signal + operator.crop(self._background) - surplus)
        else:
            rate = self._unevenly_denoised(surplus)
        return self._above_floor(operator.extend(rate + surplus) - self._background)

    def stabilised(self, scene: Volume) -> Volume:
        """A scene as the denoiser sees it while deblurring."""
        return schedule.stabilise(scene, self._shift) / np.float32(math.sqrt(self._blurred_gain))

    def _refined(self, scene: Volume) -> Volume:
        """The denoiser's verdict on what the data steps made of the last clean scene."""
        axis = self.axis_at(self.stage)
        stabilised = self.stabilised(scene)
        evidence = stabilised - self.stabilised(self._clean)
        image, hint = (
            self.observation.operator.crop(part).swapaxes(0, axis)
            for part in (stabilised, evidence)
        )
        spectrum, grid = (WHITE, None) if axis else (self._blurred_spectrum, self.observation.grid)
        whole = image
        grid = None if spectrum.repeated else grid
        if grid:
            # An interpolated picture is cleaned on its camera's own pixels, each with more photons.
            area = math.prod(spectrum.grain)
            image, hint = (grid.reduce(part) * np.float32(area**0.5) for part in (image, hint))
            spectrum = spectrum.on_own_grid.over(1 / area)
        image[:] = self.refined(image, hint, spectrum)
        if grid:
            whole[:] = grid.enlarge(image) / np.float32(area**0.5)
        stabilised *= np.float32(math.sqrt(self._blurred_gain))
        return self._above_floor(schedule.destabilise(stabilised, self._shift))

    def term(self, scene: Volume, done: int, rounds: int) -> ProximalTerm:
        previous, self._clean = self._clean, self._refined(scene) if done else scene
        self.stage = done
        # A blurred image given a single round must still be deblurred in it.
        last = done == rounds - 1 and (done or not self.observation.is_blurred)
        if last and done > 2:
            # The last two rounds saw the scene turned differently: their mean gains up to 0.07 dB.
            self._clean = (self._clean + previous) / 2
        if last and self.diffuse is PROJECTED:
            # The denoiser leaves a haze where the data show that there is no light at all.
            self._clean = np.minimum(self._clean, 2 * scene)
        weight: Volume | float = LAST_STIFFNESS
        if not last:
            weight = self.stiffness * self.firmness
        if done and self.floor is not None:
            sky = self.floor(self._clean)
            self._clean = np.maximum(self._clean, sky)
            weight = np.where(self._clean < 2 * sky, LAST_STIFFNESS, weight)
        return replace(ProximalTerm.towards(self._clean, weight, self._shift), start=self._clean)
