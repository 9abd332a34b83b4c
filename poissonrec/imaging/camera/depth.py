"""Noise whose level changes over the field, as in a mosaic whose parts were exposed unequally.

Texture also adds variance, but less at the finest scale than at the next. Noise adds to both.
"""

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.camera.spectrum import Spectrum
from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.operators.smoothing import smooth_sum

# The level is averaged over the broad width, and over the narrow one where it changes quickly.
NARROW, BROAD, CELL = 3.0, 8.0, 20
# Excess variance is noise if the next scale has no more than this many times as much of it.
NOISE_LIKE = 1.3
# An image is uneven if this share of it has noise that is off by this factor.
LEAST_UNEVEN, LEAST_FACTOR = 0.05, 1.7
# Noise with less than this share of its power at the finest scale cannot be measured there.
LEAST_FINE_POWER = 0.15
# A cell with more than this share of its detail in one pixel holds a hot pixel or a cosmic ray.
SPIKE_SHARE = 0.12
# In photons: keeps the ratio near 1 where there are none.
GUARD = 0.2
_FINE, _NEXT = np.array([1, -2, 1]) / 6**0.5, np.array([1, 1, -2, -2, 1, 1]) / 12**0.5
# A cell counts if this share of it was seen. The cells' own scatter spans this factor.
LEAST_SEEN, SCATTER = 0.9, 1.6


def _noise_power(taps: NDArray[np.float64], spectrum: Spectrum) -> float:
    frequencies, passed = np.fft.fftfreq(32), np.abs(np.fft.fft(taps, 32)) ** 2
    return float(passed @ spectrum.at(frequencies, frequencies) @ passed / 32**2)


def can_measure_depth(spectrum: Spectrum) -> bool:
    return _noise_power(_FINE, spectrum) >= LEAST_FINE_POWER


def _powers(counts: Volume, surplus: float, spectrum: Spectrum) -> tuple[Volume, ...]:
    """Squared detail at the two scales, and what the camera would give; zero near blank pixels."""
    from scipy.ndimage import correlate1d

    def detail(taps: NDArray[np.float64]) -> Volume:
        filtered = correlate1d(correlate1d(counts, taps, 1, mode="mirror"), taps, 2, mode="mirror")
        return np.asarray(np.square(filtered) / np.float32(_noise_power(taps, spectrum)))

    fine, following = detail(_FINE), detail(_NEXT)
    seen = np.isfinite(following)
    return tuple(
        np.where(seen, part, np.float32(0)) for part in (fine, following, counts - surplus, seen)
    )


def cell_levels(counts: Volume, surplus: float, spectrum: Spectrum) -> NDArray[np.float64]:
    """The noise's variance over the camera's in each cell; NaN where texture or a gap hides it."""
    planes, rows, columns = len(counts), *(size // CELL for size in counts.shape[1:])
    cells = [
        part[:, : rows * CELL, : columns * CELL].reshape(planes, rows, CELL, columns, CELL)
        for part in _powers(counts, surplus, spectrum)
    ]
    fine, following, variance, seen = (part.mean((2, 4), float) for part in cells)
    clear = (following < NOISE_LIKE * fine) & (seen > LEAST_SEEN) & (variance > GUARD)
    clear &= fine < NOISE_LIKE**2 * following
    clear &= cells[0].max((2, 4), initial=0) < SPIKE_SHARE * CELL**2 * fine
    return np.where(clear, (fine + GUARD) / (variance.clip(0) + GUARD), np.nan)


def is_uneven(levels: NDArray[np.float64]) -> bool:
    known = np.sort(levels[np.isfinite(levels)])
    outer = max(round(LEAST_UNEVEN * levels.size), 2)
    return len(known) > 4 * outer and bool(
        known[-outer] > SCATTER * LEAST_FACTOR * known[outer - 1]
    )


def local_depth(counts: Volume, surplus: float, spectrum: Spectrum) -> Volume:
    """The camera's variance over the noise's at each pixel. NaN marks pixels that are left out."""
    fine, following, variance, seen = _powers(counts, surplus, spectrum)

    def level(power: Volume, width: float) -> Volume:
        guard = GUARD * smooth_sum(seen, width, False) + np.float32(1e-6)
        expected = np.maximum(smooth_sum(variance, width, False), 0)
        return np.asarray((smooth_sum(power, width, False) + guard) / (expected + guard))

    narrow, broad = level(fine, NARROW), level(fine, BROAD)
    sudden = np.clip(2 * np.abs(np.log(narrow / broad)) - 1, 0, 1)
    found = broad * (narrow / broad) ** sudden
    texture = np.maximum(level(following, BROAD) / broad / NOISE_LIKE, 1)
    return np.asarray(1 / np.maximum(found / texture**2, np.minimum(found, 1)), np.float32)
