"""Where on the sky a pixel lies."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.io.core.libraries import captured_log
from poissonrec.io.core.picture import Picture

Floats = NDArray[np.float64]


def _converted(picture: Picture, convert: Callable[[Any], dict[str, Floats]]) -> dict[str, Floats]:
    """Nothing without a usable WCS."""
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
            return convert(sky) if sky.is_celestial else {}
        except (ValueError, KeyError, MemoryError):
            # WCSLIB reports a header that it cannot use as any of these.
            return {}


def sky_coordinates(picture: Picture, x: Floats, y: Floats) -> dict[str, Floats]:
    """Degrees under the header's own names, such as `ra` and `dec`; none without a usable WCS."""

    def convert(sky: Any) -> dict[str, Floats]:
        names = [str(kind)[:4].rstrip("-").lower() for kind in sky.wcs.ctype]
        return dict(zip(names, sky.all_pix2world(x, y, 0), strict=True))

    return _converted(picture, convert)


def pixel_coordinates(picture: Picture, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
    """The columns and rows of degrees in the header's own system, or in ICRS if it is galactic."""

    def convert(sky: Any) -> dict[str, Floats]:
        from astropy.coordinates import SkyCoord

        if sky.wcs.lngtyp != "RA":
            return dict(zip("xy", sky.world_to_pixel(SkyCoord(ra, dec, unit="deg")), strict=True))
        ordered = (ra, dec) if sky.wcs.lng == 0 else (dec, ra)
        return dict(zip("xy", sky.all_world2pix(*ordered, 0, quiet=True), strict=True))

    if not (found := _converted(picture, convert)):
        raise InputError("the image has no sky coordinates; give the places as x and y.")
    return found["x"], found["y"]


def same_sky(first: Picture, other: Picture, x: Floats, y: Floats) -> Floats | None:
    """The columns and rows at which another picture shows what the first does at these."""

    def between(own: Any) -> dict[str, Floats]:
        from astropy.wcs import NoConvergence
        from astropy.wcs.utils import pixel_to_pixel

        try:
            return _converted(
                other, lambda sky: {"places": np.array(pixel_to_pixel(own, sky, x, y))}
            )
        except NoConvergence:
            return {}

    places = _converted(first, between).get("places")
    return places if places is not None and np.isfinite(places).all() else None
