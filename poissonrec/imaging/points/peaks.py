"""Where one more point might stand: the peaks of a matched filter."""

import math

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Volume
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.operators.smoothing import smooth
from poissonrec.imaging.points.fitting import PointField
from poissonrec.imaging.points.stamps import Points
from poissonrec.imaging.psf.peaks import local_maxima

# The filter is tried as it is, and less what it gives this many sigmas around, which takes out
# most of a rough field. A peak must reach so many standard deviations of each.
AROUND, TRIED, TRIED_FINE = 1.5, 4.2, 3.0
# The troughs around a peak show the field's texture, of which it must reach this many times.
TEXTURE, TEXTURE_WIDTHS = 2.2, 1.5


def matched(field: PointField, variance: Volume) -> tuple[Volume, Volume]:
    """The flux of a point at each pixel over its error, and one over that error."""
    imager, observation = field.imager, field.observation
    core, residual = imager.core, observation.counts - field.smooth - field.light
    # A full pixel counts for as long as the model is under it.
    exposure = np.where(residual > 0, observation.weights, field.exposure)
    weight = exposure / (np.float32(field.noise_power) * variance + field.doubt)
    margins = [(size // 2, size // 2) for size in core.shape]
    pull, precision = (
        blur(np.flip(kernel), imager.shape).project(np.pad(part, margins))
        for kernel, part in ((core, weight * residual), (np.square(core), weight * exposure))
    )
    root = np.sqrt(np.maximum(precision, np.float32(1e-4 * precision.max() + 1e-30)))
    return pull / root, root


def find_peaks(field: PointField) -> tuple[Points, NDArray[np.bool_]]:
    """With the flux that each would have on smooth light; and which stand out of the texture."""
    imager, observation, (height, root) = (
        field.imager,
        field.observation,
        matched(field, field.variance),
    )
    flux = height / root
    # For a Gaussian PSF, the difference keeps this share of the noise's variance.
    axes = len(imager.free) / 2
    kept = 1 - 2 * (1 + AROUND**2 / 2) ** -axes + (1 + AROUND**2) ** -axes
    fine = (flux - field.blurred(flux, AROUND)) * root / np.float32(math.sqrt(kept) or 1)
    troughs = smooth(
        2 * np.square(np.minimum(fine, 0)), TEXTURE_WIDTHS * field.sky_width, observation.deep
    )
    high = ((height > TRIED) & (fine > 1)) | (fine > TRIED_FINE)
    places = local_maxima(fine + height / 2, high, [int(axis in imager.free) for axis in range(3)])
    at = tuple(places.T)
    peaks = np.column_stack([np.maximum(flux[at], fine[at] / root[at]), places]).astype(float)
    return peaks, np.square(fine[at]) > TEXTURE**2 * (troughs[at] - 1)
