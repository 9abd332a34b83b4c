"""Estimate whatever the user did not say about the camera, from sample planes of one channel."""

from dataclasses import replace

import numpy as np

from poissonrec.imaging.camera.correlation import LIKELY_SHARED, read_correlation
from poissonrec.imaging.camera.estimator import NoiseEstimate
from poissonrec.imaging.camera.known import Known
from poissonrec.imaging.camera.lines import as_stated, best_line, measured_curve, split_intercept
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.patches import (
    Planes,
    shows_single_photons,
    usable_patches,
)
from poissonrec.imaging.camera.spectrum import WHITE
from poissonrec.imaging.camera.transfer import (
    Transfer,
    fit_line,
    patch_transfer,
    unclipped,
)
from poissonrec.imaging.camera.values import Values, is_drawing, survey

# The noise estimator's figure above which pulses are said to vary, if a pixel has fewer than these.
NOTABLE_EXCESS, MANY_PHOTONS = 0.45, 30
# In a tiny image, bends far above this quantile are edges, and the variance has this error.
USUAL_BEND, ROUGH_ERROR = 0.8, 0.2
# Black is clipped if this share of pixels lies on it, with noise of over this many photons there.
LEAST_BLACK_SHARE, CLIPPED_PHOTONS = 0.002, 1.7
# The quantile that stands for the lowest pixel, clear of outliers.
LOWEST_PIXEL = 0.001
# Noise under these shares of the usual range, or of the whole range, is only rounding.
ROUNDING, FINEST = 1e-4, 1e-9
# A level this many standard deviations below white has next to none of its noise clipped.
CLEAR_OF_WHITE = 2.5


def _rough_transfer(planes: Planes, values: Values) -> Transfer:
    """One point from second differences, for an image too small or thin for patches."""
    lines = [
        plane.astype(float).ravel("C" if plane.shape[1] >= plane.shape[0] else "F")
        for plane in planes
    ]
    bends = np.abs(np.concatenate([np.diff(line, 2) for line in lines]))
    bends = bends[np.isfinite(bends)]
    variance = (
        np.mean(bends[bends <= 4 * np.quantile(bends, USUAL_BEND)] ** 2) / 6 if bends.size else 0
    )
    return Transfer(np.array([values.sample.mean()]), np.array([variance]), np.array([ROUGH_ERROR]))


def _below_white(transfer: Transfer, white: float | None) -> Transfer:
    if white is None:
        return transfer
    clear = white - transfer.level > CLEAR_OF_WHITE * np.sqrt(transfer.variance)
    return transfer[clear] if clear.any() else transfer


def _black_clipping(
    transfer: Transfer, values: Values, known: Known
) -> tuple[Transfer, float | None]:
    """Correct the dark bins if their noise was cut off at the lowest value."""
    if (
        values.low_share > LEAST_BLACK_SHARE
        and len((whole := unclipped(transfer, values.low)).level) >= 3
    ):
        floor = fit_line(whole, known.gain)
        photon = known.gain or np.min((transfer.variance / (transfer.level - values.low))[-3:])
        # Under a photon or so, what piles up on the lowest value is pixels that caught none.
        if floor.variance(values.low) > (CLIPPED_PHOTONS * max(photon, values.step or 0)) ** 2:
            return whole, values.low
    return transfer, None


def _noiseless(values: Values, known: Known) -> Camera:
    """A camera whose noise is a thousandth of the range, for a picture that shows none."""
    gain = known.gain or 1e-6 * (values.high - min(values.low, 0)) or 1.0
    return Camera(gain, known.offset or 0.0, known.read_noise or 0.0, noiseless=known.gain is None)


def _in_given_units(estimate: NoiseEstimate, known: Known) -> NoiseEstimate:
    """Smoothing lowers a pixel's variance, so a given gain may be the sensor's, not the file's."""
    power, measured = estimate.spectrum.coarse_power, fit_line(estimate.transfer).gain
    if not known.gain or measured <= 0:
        return estimate
    if abs(np.log(measured * power / known.gain)) > abs(np.log(measured / known.gain)):
        return estimate
    transfer = replace(estimate.transfer, variance=estimate.transfer.variance * power)
    return replace(estimate, transfer=transfer, spectrum=estimate.spectrum.over(power))


def _measure(planes: Planes, values: Values, known: Known, white: float | None) -> Camera:
    patches, spectrum, second = usable_patches(planes, white), WHITE, None
    if is_drawing(planes, patches, values):
        return _noiseless(values, known)
    fine = patch_transfer(patches)
    estimate = read_correlation(planes, white, fine, values.step or 0.0)
    if estimate and estimate.correlated > LIKELY_SHARED:
        estimate = _in_given_units(estimate, known)
        transfer, spectrum = estimate.transfer, estimate.spectrum
    elif fine is None:
        transfer = _rough_transfer(planes, values)
    else:
        transfer = fine
        second = estimate.transfer if estimate and not shows_single_photons(patches) else None
    means = patches.mean if fine else transfer.level
    # Against the bulk of the values, so that one bright star does not hide the sky's noise.
    usual_range = np.ptp(np.quantile(values.sample, [0.05, 0.9]))
    if np.sqrt(np.median(transfer.variance)) <= max(
        ROUNDING * usual_range, FINEST * (values.high - values.low)
    ):
        return _noiseless(values, known)
    transfer, black = _black_clipping(_below_white(transfer, white), values, known)
    line = best_line(transfer, values, known)
    is_measured = known.gain is None and line.gain != values.step
    curve = measured_curve(transfer, line) if is_measured else None
    if curve and second:
        # A curve has no line to hold it down where the scene is all texture.
        curve = curve.at_most(second)
    if is_measured and second and black is None:
        # Patches err upward on texture, and the noise estimator either way; together they err less.
        line = best_line(transfer.joined(_below_white(second, white)), values, known)
    line = as_stated(transfer, line, known)
    if line.gain < (least := 1e-12 * (values.high - values.low)) and known.gain is None:
        line = fit_line(transfer, least)
    excess = bool(estimate and estimate.excess > NOTABLE_EXCESS) or shows_single_photons(patches)
    # Whole photons come in equal steps, and many of them look Gaussian whatever their pulses.
    excess &= not values.step or line.gain > 2 * values.step
    excess &= bool(np.median(transfer.variance) < MANY_PHOTONS * line.gain**2)
    camera = Camera(
        line.gain, *split_intercept(line, means, known), 0, spectrum, black, white, curve
    )
    return replace(camera, excess_noise=excess, transfer=transfer)


def _counts_photons(values: Values, known: Known) -> bool:
    """Whether the values are whole photons of the camera that was given."""
    if known.offset is None or not known.gain or known.read_noise:
        return False
    return values.step == known.gain and values.low >= known.offset


def photon_counter(planes: Planes, known: Known) -> Camera | None:
    """The camera that was given, if the values are its whole photons and so need no measuring."""
    if known.gain is None or known.offset is None or known.read_noise:
        return None
    values = survey(planes)
    if not _counts_photons(values, known):
        return None
    white = values.white if known.saturation is None else known.saturation
    return Camera(known.gain, known.offset, 0.0, white=white)


def estimate_camera(planes: Planes, known: Known, evened: Planes | None = None) -> Camera:
    """The noise is read from `evened`, if the planes have a pattern that is not noise."""
    values = survey(planes)
    white = values.white if known.saturation is None else known.saturation
    camera = _measure(evened or planes, values, known, white)
    if _counts_photons(values, known):
        camera = replace(camera, read_noise=0.0, black=None, white=white)
    lowest = (float(np.quantile(values.sample, LOWEST_PIXEL)) - camera.offset) / camera.gain
    return replace(camera, pedestal=max(camera.read_variance, -lowest))
