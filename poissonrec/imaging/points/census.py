"""Whether an image is one of points. A photograph's highlights must not pass for them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.points.fitting import PointField
from poissonrec.imaging.points.peaks import find_peaks, matched
from poissonrec.imaging.points.widening import widening

# An image is judged by so many peaks of this height, fitted by so many steps.
MOST_JUDGED, CLEAR, STEPS = 100, 5.5, 4
# Points raise peaks and next to no troughs: their power is this many times the troughs'. Fitted,
# they explain this many times the power that they leave.
LOPSIDED, DOMINANT = 3.0, 1.5
# Half of them must exceed the PSF's variance by less than the first share, known to the second.
SHARP_EXCESS, LOOSEST = 0.2, 0.3


def _powers(deviations: Volume) -> NDArray[np.float64]:
    """Of the peaks and of the troughs, beyond what noise gives them."""
    above, below = np.maximum(deviations, 0), np.minimum(deviations, 0)
    return np.array([np.square(side).sum(dtype=float) - side.size / 2 for side in (above, below)])


def has_points(samples: Sequence[Observation]) -> bool:
    fields = [PointField(observation) for observation in samples]
    before = sum(_powers(matched(field)[1]) for field in fields)
    if np.dot(before, (1, -LOPSIDED)) < 0:
        return False
    excesses, errors = list[float](), list[float]()
    for field in fields:
        if len(peaks := find_peaks(field, CLEAR)):
            peaks = field.fit(peaks[np.argsort(-peaks[:, 0])[:MOST_JUDGED]], STEPS)
            wider = widening(field, peaks)
            excesses += list(wider.excess.mean(1))
            errors += list(wider.error.mean(1))
    left = np.sum([_powers(matched(field)[1]) for field in fields])
    if not excesses or np.sum(before) - left < DOMINANT * left:
        return False
    weights = 1 / np.square(np.hypot(errors, SHARP_EXCESS))
    middle = np.quantile(excesses, 0.5, weights=weights, method="inverted_cdf")
    return bool(weights.sum() ** -0.5 < LOOSEST and abs(middle) < SHARP_EXCESS)
