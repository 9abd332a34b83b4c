"""Whether points are worth a part of their own in the picture. They are listed either way.

Drawn as points, a photograph's highlights cost it up to 1.2 dB and the knots of fibres 2.5.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.points.fitting import PointField
from poissonrec.imaging.points.judging import judge
from poissonrec.imaging.points.peaks import find_peaks, matched

# An image is judged by so many peaks of this height, fitted by so many steps.
MOST_JUDGED, CLEAR, STEPS = 100, 5.5, 4
# Points raise peaks and next to no troughs: their power is this many times the troughs'. Fitted,
# they explain this many times the power that they leave.
LOPSIDED, DOMINANT = 3.0, 1.5
# Half of them must exceed the PSF's variance by less than the first share, known to the second.
SHARP_EXCESS, LOOSEST = 0.2, 0.3


def _powers(field: PointField) -> NDArray[np.float64]:
    """Of the peaks and of the troughs, beyond what noise gives them."""
    deviations = matched(field, field.model)[0]
    above, below = np.maximum(deviations, 0), np.minimum(deviations, 0)
    return np.array([np.square(side).sum(dtype=float) - side.size / 2 for side in (above, below)])


def has_points(samples: Sequence[Observation]) -> bool:
    fields = [PointField(observation) for observation in samples]
    before = sum(map(_powers, fields))
    if np.dot(before, (1, -LOPSIDED)) < 0:
        return False
    excesses, errors = list[float](), list[float]()
    for field in fields:
        if len(peaks := find_peaks(field)[0]):
            peaks = field.fit(peaks[np.argsort(-peaks[:, 0])[:MOST_JUDGED]], STEPS)
            seen = judge(field, peaks, placed=True)
            seen = seen[seen.significance * seen.roughness > CLEAR]
            excesses += list(seen.excess.mean(1))
            errors += list(seen.excess_error.mean(1))
    left = np.sum(list(map(_powers, fields)))
    if not excesses or np.sum(before) - left < DOMINANT * left:
        return False
    weights = 1 / np.square(np.hypot(errors, SHARP_EXCESS))
    middle = np.quantile(excesses, 0.5, weights=weights, method="inverted_cdf")
    return bool(weights.sum() ** -0.5 < LOOSEST and abs(middle) < SHARP_EXCESS)
