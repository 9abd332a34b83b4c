"""Where on the sky a pixel lies."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.io.core.libraries import captured_log
from poissonrec.io.core.picture import Carried, Picture


def _sky(carried: Carried) -> Any:
    """Astropy's WCS, or None if there is no usable one."""
    if not (carried.has_wcs and carried.fits_header):
        return None
    from astropy.io import fits
    from astropy.wcs import WCS

    from poissonrec.io.formats.fits.wcs import is_undistorted

    # Astropy warns of every keyword that it mends, and logs some of that to stdout.
    with warnings.catch_warnings(action="ignore"), captured_log("astropy"):
        try:
            empty = fits.PrimaryHDU().header.tostring().encode()
            tables = fits.HDUList.fromstring(empty + carried.fits_tables)
            header = fits.Header.fromstring(carried.fits_header)
            sky = WCS(header, tables, naxis=2)
            if is_undistorted(header):
                sky.sip = None
            sky.all_pix2world(0, 0, 0)
            return sky if sky.is_celestial else None
        except (ValueError, KeyError, MemoryError):
            # WCSLIB reports a header that it cannot use as any of these.
            return None


def sky_coordinates(
    picture: Picture, x: NDArray[np.float64], y: NDArray[np.float64]
) -> dict[str, NDArray[np.float64]]:
    """Degrees under the header's own names, such as `ra` and `dec`; none without a usable WCS."""
    if not (picture.axes.endswith("YX") and (sky := _sky(picture.carried))):
        return {}
    names = [str(kind)[:4].rstrip("-").lower() for kind in sky.wcs.ctype]
    return dict(zip(names, sky.all_pix2world(x, y, 0), strict=True))


def same_sky(
    first: Carried, other: Carried, x: NDArray[np.float64], y: NDArray[np.float64]
) -> NDArray[np.float64] | None:
    """The X and Y at which another picture shows what the first does at these, if both say."""
    if not ((own := _sky(first)) and (sky := _sky(other))):
        return None
    from astropy.wcs import NoConvergence
    from astropy.wcs.utils import pixel_to_pixel

    with warnings.catch_warnings(action="ignore"), captured_log("astropy"):
        try:
            places = np.array(pixel_to_pixel(own, sky, x, y))
        except (ValueError, NoConvergence):
            return None
    return places if np.isfinite(places).all() else None
