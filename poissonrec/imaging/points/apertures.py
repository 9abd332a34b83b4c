"""Fluxes that hold when the PSF is wrong: a misfit moves light about, but a sum keeps it."""

import numpy as np

from poissonrec.imaging.points.fitting import PointField
from poissonrec.imaging.points.stamps import Points

# An aperture reaches this many widths of the PSF, and one pixel more.
REACH = 1.5
# Of the PSF's error, this share stays in a sum: the light beyond the aperture is still a guess.
LEFT_IN_SUM = 0.25


def with_apertures(field: PointField, points: Points, errors: Points) -> tuple[Points, Points]:
    """Each flux is the mean of its fit and of the sum around it, weighted by their errors."""
    if not field.psf_error:
        return points, errors
    imager, stamps = field.imager, field.imager.stamps(points)
    offsets = (
        np.indices(stamps.images.shape[2:]).T
        + (stamps.corners - points[:, 1:])[:, None, None, None]
    )
    near = (np.linalg.norm(offsets / (REACH * imager.widths + 1), axis=-1) < 1).transpose(
        0, 3, 2, 1
    )
    left = (field.observation.counts - field.smooth - field.light) * (field.exposure > 0)
    parts = left, field.light, field.noise_power * field.variance
    left, light, noise = ((near * stamps.cut(part)).sum((1, 2, 3), float) for part in parts)
    # Neighbours share what is left over by their light.
    per_flux = points[:, 0] / (light + 1e-30)
    summed = np.hypot(
        per_flux * np.maximum(np.sqrt(noise), 1.48 * np.median(abs(left))),
        LEFT_IN_SUM * field.psf_error * points[:, 0],
    )
    fitted = np.hypot(errors[:, 0], field.psf_error * points[:, 0])
    points, errors, weight = points.copy(), errors.copy(), fitted**2 / (fitted**2 + summed**2)
    points[:, 0] += weight * per_flux * left
    errors[:, 0] = np.sqrt(weight) * summed
    return points, errors
