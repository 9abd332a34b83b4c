"""Measurements through time, drawn towards a steady course by as much as they are in doubt."""

import numpy as np
from numpy.typing import NDArray

Curve = NDArray[np.float64]
# A slope, or one observation's departure, is believed from this many standard deviations.
SURE = 4.0
# Departures are all taken for errors until their variance is this many times the errors',
# and more by the second figure over the root of their number.
CHANCE, FEW = 1.5, 4.0


def steadied(times: Curve, values: Curve, variances: Curve) -> Curve:
    """Frames that do not move come out exactly alike."""
    weights = 1 / np.maximum(variances, 1e-18)
    since = times - np.average(times, weights=weights)
    level, leverage = np.average(values, weights=weights), np.sum(weights * since**2)
    slope = np.sum(weights * since * values) / leverage
    line = level + since * slope * (slope**2 * leverage > SURE**2)
    chance = CHANCE + FEW / len(times) ** 0.5
    squares = np.square(values - line)
    usual = np.average(
        squares - chance * variances, weights=np.minimum(weights, np.median(weights))
    )
    # Where the frames do scatter, the doubt that was allowed for chance is given back.
    scatter = usual + (chance - 1) * np.median(variances) if usual > 0 else 0.0
    own = np.maximum(scatter, squares * (squares > SURE**2 * variances))
    return np.asarray(line + (values - line) * own * weights / (own * weights + 1))
