"""The classical filters that methods are compared with, each with one setting to search."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import restoration

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation

# A quarter of scikit-image's default, so that the baseline is not stopped early.
CHAMBOLLE_TOLERANCE = 5e-5
# How far non-local means searches. A volume has far more patches within the same reach.
PLANE_REACH, VOLUME_REACH = 9, 3


@dataclass(frozen=True)
class Photons:
    """What a filter is given: counts without holes, and how they were imaged."""

    counts: Volume
    background: Volume | float
    kernel: Volume | None
    deep: bool
    plane_weight: float

    @staticmethod
    def of(observation: Observation, kernel: Volume | None) -> "Photons":
        counts, background = observation.counts, observation.background
        if observation.exposure is not None:
            around = observation.operator.crop(observation.pilot)
            counts = np.where(observation.exposure > 0, counts, around)
        rate = 0.0 if background is None else background
        return Photons(counts, rate, kernel, observation.deep, observation.plane_weight)

    @property
    def signal(self) -> Volume:
        return self.counts - self.background


@dataclass(frozen=True)
class Filter:
    """`apply` gives the scene in photons. The setting is tried at `usual * factor**step`."""

    apply: Callable[[Photons, float], Volume]
    wording: str
    usual: float
    factor: float = 1.6
    counts_iterations: bool = False

    def setting(self, step: float) -> float:
        value = self.usual * self.factor**step
        return max(round(value), 1) if self.counts_iterations else float(f"{value:.3g}")


def _gaussian(photons: Photons, sigma: float) -> Volume:
    across = sigma * photons.plane_weight if photons.deep else 0
    return np.asarray(gaussian_filter(photons.signal, (across, sigma, sigma)))


def _deblurred(photons: Photons, deblur: Callable[[Volume, Volume], Volume]) -> Volume:
    """Mirrored edges spare the filter its ringing, and an odd kernel keeps the origin in place."""
    if photons.kernel is None:
        return photons.signal
    kernel = np.pad(photons.kernel, [(0, 1 - n % 2) for n in photons.kernel.shape])
    sizes = zip(kernel.shape, photons.counts.shape[-kernel.ndim :], strict=True)
    margins = [min(n, max(size, n // 2 + 1)) for n, size in sizes]
    inside = tuple(slice(n, -n) for n in margins)

    def padded(image: Volume) -> Volume:
        return deblur(np.pad(image, [(n, n) for n in margins], "symmetric"), kernel)[inside]

    signal = photons.signal
    return padded(signal) if kernel.ndim == 3 else np.stack([padded(plane) for plane in signal])


def _richardson_lucy(photons: Photons, iterations: float) -> Volume:
    def deblur(image: Volume, kernel: Volume) -> Volume:
        counts = np.maximum(image, 0).astype(np.float64)
        return np.asarray(restoration.richardson_lucy(counts, kernel, int(iterations), clip=False))

    return _deblurred(photons, deblur)


def _wiener(photons: Photons, balance: float) -> Volume:
    def deblur(image: Volume, kernel: Volume) -> Volume:
        return np.asarray(restoration.wiener(image, kernel, balance, clip=False))

    return _deblurred(photons, deblur)


def _stabilised(photons: Photons, denoise: Callable[[Volume], Volume]) -> Volume:
    """Between the Anscombe transform and the unbiased inverse of Mäkitalo and Foi (2011)."""
    root = np.maximum(denoise(2 * np.sqrt(photons.counts + 3 / 8)), 1.5**0.5)
    series = 1.5**0.5 / 4 / root - 11 / 8 / root**2 + 5 / 8 * 1.5**0.5 / root**3
    return np.asarray(root**2 / 4 + series - 1 / 8 - photons.background)


def _chambolle(photons: Photons, weight: float, image: Volume) -> Volume:
    axis = None if photons.deep else 0
    return np.asarray(
        restoration.denoise_tv_chambolle(image, weight, eps=CHAMBOLLE_TOLERANCE, channel_axis=axis)
    )


def _stabilised_variation(photons: Photons, weight: float) -> Volume:
    return _stabilised(photons, partial(_chambolle, photons, weight))


def _plain_variation(photons: Photons, weight: float) -> Volume:
    deviation = max(float(photons.counts.mean()), 1e-6) ** 0.5
    return _chambolle(photons, weight * deviation, photons.counts) - photons.background


def _non_local_means(patch: int, photons: Photons, h: float) -> Volume:
    size, distance = (patch - 2, VOLUME_REACH) if photons.deep else (patch, PLANE_REACH)

    def denoise(image: Volume) -> Volume:
        # It drops axes of length one, which transposes the result unless the channels come last.
        given = image[..., None] if photons.deep else np.moveaxis(image, 0, -1)
        found = restoration.denoise_nl_means(given, size, distance, h, sigma=1, channel_axis=-1)
        found = np.asarray(found).reshape(given.shape)
        return found[..., 0] if photons.deep else np.moveaxis(found, -1, 0)

    return _stabilised(photons, denoise)


@dataclass(frozen=True)
class Baseline:
    """The best of its variants stands for it."""

    label: str
    variants: tuple[Filter, ...]
    deblurs: bool = False


_ANSCOMBE = "after the Anscombe transform"
BASELINES = {
    "gaussian": Baseline("Gaussian smoothing", (Filter(_gaussian, "sigma {:g} pixels", 1.3, 1.4),)),
    "skimage-rl": Baseline(
        "scikit-image Richardson-Lucy",
        (Filter(_richardson_lucy, "stopped at iteration {:g}, mirrored edges", 6, 1.6, True),),
        deblurs=True,
    ),
    "skimage-wiener": Baseline(
        "scikit-image Wiener",
        (Filter(_wiener, "balance {:g}, mirrored edges", 0.3, 3),),
        deblurs=True,
    ),
    "skimage-tv": Baseline(
        "scikit-image total variation",
        (
            Filter(_stabilised_variation, f"weight {{:g}} {_ANSCOMBE}", 1),
            Filter(_plain_variation, "weight {:g} times the noise's deviation", 1),
        ),
    ),
    "skimage-nlm": Baseline(
        "scikit-image non-local means",
        tuple(
            Filter(
                partial(_non_local_means, patch),
                f"h {{:g}} {_ANSCOMBE}, patches of {patch} ({patch - 2} in a stack)",
                0.55,
                1.4,
            )
            for patch in (5, 9)
        ),
    ),
}
