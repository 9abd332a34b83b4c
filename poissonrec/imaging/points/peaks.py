"""Where one more point would raise the likelihood most: the matched filter and its peaks."""

import numpy as np

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.operators.smoothing import smooth
from poissonrec.imaging.points.fitting import PointField
from poissonrec.imaging.points.stamps import Points

# Troughs this much deeper than noise leaves them are the scene's texture, which a peak must clear.
TEXTURE, TEXTURE_WIDTHS = 1.3, 1.5


def matched(field: PointField) -> tuple[Volume, Volume]:
    """The flux that one more point would have at each pixel, and that over its error."""
    core, shape = field.imager.core, field.imager.shape
    filters = blur(np.flip(core), shape), blur(np.flip(np.square(core)), shape)
    margins = [(size // 2, size // 2) for size in core.shape]
    pull, weight = (
        each.project(np.pad(part, margins))
        for each, part in zip(filters, field.weighting(forgiving=True), strict=True)
    )
    weight = np.maximum(weight, np.float32(1e-4 * weight.max() + 1e-30))
    return pull / weight, pull / np.sqrt(weight * np.float32(field.noise_power))


def texture_of(field: PointField, squares: Volume) -> Volume:
    """How many times the noise the scene's own unevenness is, and at least 1."""
    mean = smooth(squares, TEXTURE_WIDTHS * field.sky_width, field.observation.deep)
    return np.asarray(np.maximum(np.sqrt(abs(mean)) / np.float32(TEXTURE), 1))


def find_peaks(field: PointField, threshold: float) -> Points:
    """Maxima of the matched filter that clear the noise and the texture around them."""
    flux, deviations = matched(field)
    # Points not yet found raise only peaks, so the texture is read from the troughs.
    high = deviations > threshold * texture_of(field, 2 * np.square(np.minimum(deviations, 0)))
    if high.any():
        from scipy import ndimage

        size = [3 if axis in field.imager.free else 1 for axis in range(3)]
        high &= deviations == ndimage.maximum_filter(deviations, size)
    return np.column_stack([flux[high], np.argwhere(high)]).astype(float)
