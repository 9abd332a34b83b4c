"""An XISF image's plate solution as a FITS WCS for its rows as they are stored."""

from collections.abc import Callable, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from poissonrec.io.formats.fits.wcs import has_wcs, remove_wcs

_PREFIX = "PCL:AstrometricSolution:"
_NEEDED = (
    "ReferenceCelestialCoordinates",
    "ReferenceImageCoordinates",
    "LinearTransformationMatrix",
)
_PROJECTIONS = {"Gnomonic": "TAN", "Stereographic": "STG", "ZenithalEqualArea": "ZEA"}
_REMEDY = "so it was left out; solve the image or the result again"


def _text(properties: Mapping[str, Element], name: str, default: str) -> str:
    found = properties.get(name)
    return default if found is None else (found.get("value") or found.text or default).strip()


def put_solution(
    header: Any, image: Element, numbers: Callable[[Element], list[float]]
) -> tuple[str, ...]:
    """Replace the header's WCS by that of the image's properties, and return notes.

    PixInsight's keywords count rows from the bottom, and those that it passes on from other
    programs may count from the top. Nothing in the file says which they are.
    """
    properties = {each.get("id", ""): each for each in image.iterfind("{*}Property")}
    projection = _PROJECTIONS.get(_text(properties, _PREFIX + "ProjectionSystem", "Gnomonic"))
    if had_keywords := has_wcs(header):
        remove_wcs(header)
    if not (projection and all(_PREFIX + name in properties for name in _NEEDED)):
        if any("AstrometricSolution:" in name for name in properties):
            return (f"its plate solution is of a kind that poissonrec does not know, {_REMEDY}",)
        return (f"its WCS keywords do not say which way the rows run, {_REMEDY}",) * had_keywords
    sky, pixel, matrix = (numbers(properties[_PREFIX + name]) for name in _NEEDED)
    header.update(CTYPE1=f"RA---{projection}", CTYPE2=f"DEC--{projection}")
    # The first pixel's centre is at 0.5 for PixInsight, and at 1 for FITS.
    header.update(CRVAL1=sky[0], CRVAL2=sky[1], CRPIX1=pixel[0] + 0.5, CRPIX2=pixel[1] + 0.5)
    header.update(dict(zip(("CD1_1", "CD1_2", "CD2_1", "CD2_2"), matrix, strict=True)))
    header["RADESYS"] = _text(properties, "Observation:CelestialReferenceSystem", "ICRS")
    if (pole := properties.get(_PREFIX + "CelestialPoleNativeCoordinates")) is not None:
        header["LONPOLE"] = numbers(pole)[0]
    curved = any(name.startswith(_PREFIX + "Spline") for name in properties)
    return ("its plate solution is kept without the correction for distortion",) * curved
