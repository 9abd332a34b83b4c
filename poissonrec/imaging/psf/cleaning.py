"""Making a measured PSF usable. A kernel that is already clean passes through as it is."""

import math

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.psf.kernel import Array, centroid, marginal, peak_of, trimmed, window
from poissonrec.io.core.axes import describe_shape

# A smaller kernel has no rim apart from its core.
_SMALLEST_MEASURED_SIDE = 7
# A peak must stand this many deviations over the rim for the rim to be mere background.
_PEAK_OVER_NOISE = 8
# Noise passes this in one pixel of some thousands, and such pixels are seldom joined to the peak.
_SIGNIFICANT_SIGMAS = 3.5
# Each smoothing finds fainter and wider light than the last.
_SMOOTHING_PIXELS = (1, 2)
# A pedestal with less of the light does no harm.
_LEAST_PEDESTAL_SHARE = 0.005
# A smaller kernel is cheap as it is.
_WORTH_CROPPING_VALUES = 4096
# The share of the light that cropping may lose: below a measurement's noise, or float32's rounding.
MEASURED_TAIL, _EXACT_TAIL = 1e-3, 1e-7
# A level, a slope or a region under this share of what it is compared with counts as none.
_SLIGHT = 0.05
# The rim is this many times thinner than the frame, to stay clear of the PSF.
_RIMS_A_SIDE = 12
# With this share of the rim below zero, a background was subtracted and its noise is left.
_SUBTRACTED_SHARE = 0.1
# Unwrapping must cut the variance to this share, and by a margin that a tie does not pass.
_UNWRAPPED_SHARE, _UNWRAPPED_MARGIN = 0.3, 0.1
# The centre is that of the light above this share of the peak, which aberrations skew least.
_CENTRE_SHARE = 0.3
# Pixels. An even kernel is half a pixel off by right, and must not be moved.
_LEAST_OFFSET = 0.75
# A Gaussian's standard deviation over its median and its mean absolute deviation.
_SIGMAS_A_MEDIAN, _SIGMAS_A_MEAN = 1.4826, 1.2533


def robust_spread(values: Array) -> float:
    """The standard deviation from the median deviation, or the mean one if most values tie."""
    deviations = abs(values - np.median(values))
    return float(_SIGMAS_A_MEDIAN * np.median(deviations) or _SIGMAS_A_MEAN * deviations.mean())


def core(kernel: Array, share: float) -> Array:
    """What stands above `share` of the way from the median to the peak."""
    floor = np.median(kernel)
    return np.asarray(np.maximum(kernel - floor - share * (kernel.max() - floor), 0))


def rim(kernel: Array, ring: int = 0) -> Array:
    """The values in a band along the Y and X borders; `ring` counts bands inward."""
    y, x = (np.minimum(np.arange(size), np.arange(size)[::-1]) for size in kernel.shape[-2:])
    thickness = max(1, min(kernel.shape[-2:]) // _RIMS_A_SIDE)
    return kernel[..., np.minimum.outer(y, x) // thickness == ring]


def _variance(weights: Array) -> float:
    return sum(
        float(marginal(weights, axis) @ (np.arange(weights.shape[axis]) - mean) ** 2)
        for axis, mean in enumerate(centroid(weights))
    )


def _crosses_border(weights: Array) -> bool:
    """Whether light at one edge goes on at the opposite edge."""
    long_axes = (axis for axis, size in enumerate(weights.shape) if size > 2)
    return any((weights.take(0, axis) * weights.take(-1, axis)).any() for axis in long_axes)


def _is_wrapped(kernel: Array) -> bool:
    """Whether the light is split over the corners, so that unwrapping makes it far more compact."""
    weights = core(kernel, _SLIGHT)
    if not weights.any() or weights[tuple(size // 2 for size in kernel.shape)] > 0:
        return False
    unwrapped = np.fft.fftshift(weights)
    # A long trail is hardly more compact, but it runs across the border and no longer does after.
    clear = _crosses_border(weights) and not _crosses_border(unwrapped)
    share = 1 if clear else _UNWRAPPED_SHARE
    return _variance(unwrapped) + _UNWRAPPED_MARGIN < share * _variance(weights)


def _is_symmetric(kernel: Array) -> bool:
    """Whether the kernel mirrors about its peak or its middle, as noise never does."""
    peak = peak_of(kernel)
    radii = [min(at, size - 1 - at) for at, size in zip(peak, kernel.shape, strict=True)]
    parts = [kernel, window(kernel, peak, radii)] if min(radii[-2:]) > 1 else [kernel]
    return any(np.allclose(part, np.flip(part), rtol=1e-4, atol=0) for part in parts)


def _pedestal(kernel: Array) -> tuple[float, float] | None:
    """The level and the noise of a camera's background, if the rim is one and not a PSF's tail."""
    if min(kernel.shape[-2:]) < _SMALLEST_MEASURED_SIDE:
        return None
    outer = rim(kernel)
    level, noise = float(np.median(outer)), robust_spread(outer)
    height = float(kernel.max()) - level
    slope = abs(float(np.median(rim(kernel, 1))) - level)
    if height <= _PEAK_OVER_NOISE * noise or slope > _SLIGHT * height + noise / 2:
        return None
    below_zero = np.mean(outer < 0) > _SUBTRACTED_SHARE
    if not below_zero and outer.mean() * kernel.size < _LEAST_PEDESTAL_SHARE * kernel.sum():
        return None
    even = max(noise, slope) < _SLIGHT * level
    # A tail changes smoothly from a pixel to the next; noise changes by as much as it varies.
    white = robust_spread(np.diff(outer).ravel()) > noise and not _is_symmetric(kernel)
    counted = level > 2 * noise or below_zero or bool((kernel == np.rint(kernel)).all())
    if not (even or (white and counted and slope <= max(noise, _SLIGHT * level))):
        return None
    ordinary = outer[abs(outer - level) <= 4 * noise]
    if not ordinary.any():
        return None
    return float(ordinary.mean()), float(ordinary.std())


def without_noise(signal: Array, noise: float) -> Array:
    """Keep the light that is joined to the peak and stands clear of noise whose mean is zero.

    Merely clipping at zero would turn the noise of a large frame into a haze brighter than the
    PSF. Faint parts take their smoothed values, which are as bright but far less noisy.
    """
    from scipy import ndimage

    kept = np.where(signal > _SIGNIFICANT_SIGMAS * noise, signal, 0)
    for sigma in _SMOOTHING_PIXELS:
        # Smoothing only what is left keeps the bright core from spreading.
        smooth = ndimage.gaussian_filter(np.where(kept > 0, 0, signal), sigma, mode="constant")
        smooth_noise = noise / (2 * sigma * math.sqrt(math.pi)) ** (signal.ndim / 2)
        # A camera's fixed pattern does not smooth away as fast as white noise does.
        smooth_noise = max(
            smooth_noise, _SIGMAS_A_MEDIAN * -float(np.median(np.append(smooth[smooth < 0], 0)))
        )
        kept = np.where((kept == 0) & (smooth > _SIGNIFICANT_SIGMAS * smooth_noise), smooth, kept)
    regions, _ = ndimage.label(kept > 0, np.ones((3,) * signal.ndim))
    light = np.bincount(regions.ravel(), kept.ravel())
    # A hot pixel is bright but small, and a warm column is large but faint.
    bright = np.bincount(regions[kept > _SLIGHT * kept.max()], minlength=light.size) > 0
    return np.where((bright & (light >= _SLIGHT * light[bright].max(initial=0)))[regions], kept, 0)


def _recentred(kernel: Array) -> tuple[Array, list[str]]:
    """Move by whole pixels, since interpolation would widen the PSF."""
    middle = np.array(kernel.shape) // 2
    offset = centroid(core(kernel, _CENTRE_SHARE)) - middle
    shift = np.where(abs(offset) > _LEAST_OFFSET, np.rint(offset), 0).astype(int)
    if not shift.any():
        return kernel, []
    moved = ", ".join(
        f"{-by:+d} in {a}" for a, by in zip("ZYX"[-kernel.ndim :], shift, strict=True) if by
    )
    centred = window(kernel, list(middle + shift), list(middle + abs(shift)))
    return centred, [f"centred the PSF, moving it by {moved}"]


def clean(kernel: Array) -> tuple[Array, list[str]]:
    """A non-negative kernel that has light in it, and a line for each change."""
    notes, given_shape = [], kernel.shape
    blank = ~np.isfinite(kernel)
    if blank.any():
        kernel = np.where(blank, 0 if blank.all() else np.median(kernel[~blank]), kernel)
        notes.append(f"filled {blank.sum():,} blank pixels of the PSF with its median")
    if kernel.max() <= 0:
        kind = "is all zeros" if not kernel.any() else "has no positive value"
        raise InputError(f"the PSF {kind}; give an image of a bright point on a dark ground")
    if _is_wrapped(kernel):
        kernel = np.fft.fftshift(kernel)
        notes.append(
            "the PSF's peak was split over the corners (FFT layout); moved it to the centre"
        )
    pedestal = _pedestal(kernel)
    if pedestal is not None:
        level, noise = pedestal
        notes.append(f"removed a pedestal of {level:.4g} from the PSF, and the noise around it")
        kernel, moves = _recentred(without_noise(kernel - level, max(noise, 1e-9 * kernel.max())))
        notes += moves
    elif (kernel < 0).any():
        if kernel.min() < -1e-6 * kernel.max():
            notes.append(f"set {np.count_nonzero(kernel < 0):,} negative values of the PSF to 0")
        kernel = kernel.clip(0)
    cropped = trimmed(kernel, _EXACT_TAIL if pedestal is None else MEASURED_TAIL)
    if pedestal is not None or kernel.size > max(_WORTH_CROPPING_VALUES, 2 * cropped.size):
        kernel = cropped
    if kernel.size < math.prod(given_shape):
        sizes = f"{describe_shape(given_shape)} to {describe_shape(kernel.shape)}"
        notes.append(f"cropped the PSF's empty margin, from {sizes}")
    return kernel, notes
