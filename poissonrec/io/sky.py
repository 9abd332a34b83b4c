"""Where on the sky a pixel lies."""

import warnings

import numpy as np
from numpy.typing import NDArray

from poissonrec.io.core.libraries import captured_log
from poissonrec.io.core.picture import Picture


def sky_coordinates(
    picture: Picture, x: NDArray[np.float64], y: NDArray[np.float64]
) -> dict[str, NDArray[np.float64]]:
    """Degrees under the header's own names, such as `ra` and `dec`; none without a usable WCS."""
    carried = picture.carried
    if not (carried.has_wcs and carried.fits_header and picture.axes.endswith("YX")):
        return {}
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
            names = [str(kind)[:4].rstrip("-").lower() for kind in sky.wcs.ctype]
            if not sky.is_celestial:
                return {}
            return dict(zip(names, sky.all_pix2world(x, y, 0), strict=True))
        except (ValueError, KeyError, MemoryError):
            # WCSLIB reports a header that it cannot use as any of these.
            return {}
