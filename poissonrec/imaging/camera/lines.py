"""From variance against brightness to a gain, an offset and a read noise, or else a curve."""

import numpy as np

from poissonrec.imaging.camera.known import Known
from poissonrec.imaging.camera.model import NoiseCurve
from poissonrec.imaging.camera.patches import (
    SIDE,
)
from poissonrec.imaging.camera.transfer import (
    Line,
    Transfer,
    fit_line,
)
from poissonrec.imaging.camera.values import Values
from poissonrec.imaging.data.arrays import Floats

# A second parameter must lower the misfit by this much to be believed.
SIGNIFICANT = 7.0
MOST_READ_PHOTONS = 3.0
# The square root of the fewest photons that noise which looks Gaussian is taken to come from.
LEAST_ROOT = 20.0
# The root that keeps the variance within a tenth over the range, and the most that float32 holds.
STEADY_ROOTS, MOST_ROOT = 20, 5000
# Real cameras leave their line by this share. A curve needs this many points, smoothed this much.
NONLINEARITY, LEAST_CURVE_POINTS, CURVE_SMOOTHING = 0.06, 6, 0.8
# Variance that changes by less than this share over so many of its deviations suggests gamma.
STEADY, WIDE_RANGE = 0.12, 8
# The gain over the values' step that marks a photon counter: for the line through the offset and
# the free one together, or for the first alone if the counter's own line fits.
COUNTER, FREE_COUNTER, LIKELY_COUNTER = (0.92, 1.12), (0.8, 1.25), (0.7, 1.5)
# The quantile that stands for the darkest patch, clear of outliers.
DARKEST_PATCH = 0.02
# A varied image whose lowest value is above this share of its brightest likely has an offset.
RAISED = 0.1


def _is_varied(transfer: Transfer) -> bool:
    return bool(np.ptp(transfer.level) > 2 * np.sqrt(np.median(transfer.variance)))


def _gaussian_line(transfer: Transfer) -> Line:
    variance = np.exp(np.average(np.log(transfer.variance), weights=transfer.error**-2))
    # So many photons that the brightest point has hardly more of them than the darkest.
    root = np.clip(STEADY_ROOTS * np.ptp(transfer.level) / np.sqrt(variance), LEAST_ROOT, MOST_ROOT)
    flat = fit_line(transfer, float(np.sqrt(variance) / root))
    # Stars say little of their own noise. Deblurring needs a floor near the sky, or they ring.
    for fewer in LEAST_ROOT * 3.0 ** np.arange(3):
        line = fit_line(transfer, float(np.sqrt(variance) / fewer))
        if fewer < root / 3 and line.misfit < flat.misfit + 1:
            return line
    return flat


def best_line(transfer: Transfer, values: Values, known: Known) -> Line:
    """The simplest line that fits: a photon counter's, one through the offset, or a free one."""
    offset = known.offset or 0.0
    if known.offset is not None and known.read_noise is not None:
        line = fit_line(transfer, known.gain, offset)
        for _ in range(5):
            if line.gain > 0:
                line = fit_line(transfer, known.gain, offset - known.read_noise**2 / line.gain)
        return line if line.gain > 0 else _gaussian_line(transfer)
    free, through = fit_line(transfer, known.gain), fit_line(transfer, known.gain, offset)
    # Values that come in whole photons and never fall below the offset have no read noise.
    step, lowest = values.step, values.low
    if (
        step
        and lowest >= offset
        and abs((lowest - offset) / step - round((lowest - offset) / step)) < 0.01
    ):
        counter = fit_line(transfer, step, offset)
        close = (
            COUNTER[0] < through.gain / step < COUNTER[1]
            and FREE_COUNTER[0] < free.gain / step < FREE_COUNTER[1]
        )
        likely = (
            LIKELY_COUNTER[0] < through.gain / step < LIKELY_COUNTER[1]
            and counter.misfit < free.misfit + 2 * SIGNIFICANT
        )
        if known.gain in (None, step) and (close or likely):
            return counter
    # A wide range of brightness can speak for a free line without much evidence.
    margin = SIGNIFICANT / (3 if _is_varied(transfer) else 1)
    if _is_varied(transfer) and known.offset is None and lowest > RAISED * transfer.level.max():
        margin /= 10
    if through.gain > 0 and through.misfit < free.misfit + margin and lowest >= offset:
        return through
    if known.gain:
        return free
    flat = _gaussian_line(transfer)
    return free if free.gain > 0 and free.misfit + SIGNIFICANT / 2 < flat.misfit else flat


def as_stated(transfer: Transfer, line: Line, known: Known) -> Line:
    """The header's gain, where the image has nothing against it."""
    if known.gain or not known.stated.gain:
        return line
    stated = fit_line(transfer, known.stated.gain)
    return stated if stated.misfit < line.misfit + SIGNIFICANT else line


def measured_curve(transfer: Transfer, line: Line) -> NoiseCurve | None:
    """The measured curve, where points that texture cannot explain lie far from the line."""
    ratio = transfer.variance / np.maximum(line.variance(transfer.level), 1e-300)
    deviations = np.log(ratio) / np.hypot(transfer.error, NONLINEARITY)
    varied = _is_varied(transfer)
    span, variance = np.ptp(transfer.level), np.median(transfer.variance)
    steady = span > WIDE_RANGE * np.sqrt(variance) and line.gain * span < STEADY * variance
    if (
        len(ratio) < LEAST_CURVE_POINTS
        or not varied
        or not (steady or np.sum((deviations < -3) | (deviations > 4)) >= 2)
    ):
        return None
    rank = np.arange(len(ratio))
    weights = (
        np.exp(-0.5 * np.subtract.outer(rank, rank) ** 2 / CURVE_SMOOTHING**2) / transfer.error**2
    )
    deviation = np.exp(weights @ np.log(transfer.variance) / weights.sum(1) / 2)
    return NoiseCurve(tuple(transfer.level.tolist()), tuple(deviation.tolist()))


def split_intercept(line: Line, means: Floats, known: Known) -> tuple[float, float]:
    """Offset and read noise. One image fixes only `read_noise² - gain * offset`."""
    zero = -line.intercept / line.gain + 0.0
    if known.offset is not None:
        offset = known.offset
    elif known.read_noise is not None:
        offset = zero + known.read_noise**2 / line.gain
    elif known.stated.offset is not None and zero <= known.stated.offset <= np.median(means):
        offset = known.stated.offset
    elif zero == 0:
        offset = 0.0
    else:
        darkest = float(np.quantile(means, DARKEST_PATCH))
        darkest += 2 * float(np.sqrt(line.variance(darkest).clip(0))) / SIDE
        unlit = darkest - zero <= MOST_READ_PHOTONS**2 * line.gain
        offset = max(zero, darkest if unlit else min(darkest, 0.0))
    if known.read_noise is not None:
        return offset, known.read_noise
    variance = line.gain * (offset - zero)
    return offset, float(np.sqrt(variance)) if variance > 1e-6 * line.gain**2 else 0.0
