"""The rounds of learned deblurring. The network is trained on the iterates of this very schedule,
so a change here calls for new weights."""

import math

import numpy as np

from poissonrec.imaging.camera.spectrum import Spectrum
from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.priors.learned.network import ITERATE, Condition

ANSCOMBE = 3 / 8
STIFFNESS = (0.135, 0.135, 0.2, 0.27, 0.34)
STEPS = 12
# A round undoes the blur down to this power, and so lets this variance through a Gaussian of 1.6.
UNDONE_POWER, USUAL_VARIANCE = 0.04, 0.72
# The stiffness follows that variance, and falls with the level, by these powers. Both are bounded.
SHARPNESS_POWER, LEVEL_POWER, DIMMEST, BRIGHTEST = 0.35, 0.4, 0.5, 300
# The network is told the stiffness in this unit.
USUAL_STIFFNESS = 0.0675


def sharpness(kernel: Volume) -> float:
    """How much noise a round lets into a plane, in logarithms; 0 is a Gaussian of sigma 1.6."""
    plane = kernel.sum(0)
    power = np.abs(np.fft.fft2(plane, [max(side, 64) for side in plane.shape])) ** 2
    variance = np.mean(power / (power + UNDONE_POWER) ** 2)
    return float(np.clip(SHARPNESS_POWER * math.log(variance / USUAL_VARIANCE), -0.7, 0.7))


def stiffness(stage: float, level: float, sharpness: float) -> float:
    """How firmly the data steps are held to the last clean scene; more photons earn more trust."""
    return float(
        np.interp(stage, range(len(STIFFNESS)), STIFFNESS)
        * np.clip(level, DIMMEST, BRIGHTEST) ** -LEVEL_POWER
        * math.exp(sharpness)
    )


def condition(stage: float, level: float, sharpness: float, spectrum: Spectrum) -> Condition:
    firmness = math.log(stiffness(stage, level, sharpness) / USUAL_STIFFNESS) / 8
    return Condition(ITERATE + sharpness, spectrum, stage / 8, firmness)


def stabilise(scene: Volume, shift: Volume) -> Volume:
    return np.asarray(2 * np.sqrt(scene + shift))


def destabilise(stabilised: Volume, shift: Volume) -> Volume:
    return np.asarray(np.square(np.maximum(stabilised, 0)) / 4 - shift)
