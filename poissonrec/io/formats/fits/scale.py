"""How much of the sky a FITS pixel covers."""

import math
from typing import Any

from poissonrec.io.core.units import known, positive

_ARCSECONDS = {
    **dict.fromkeys(("rad", "radian"), 3600 * 180 / math.pi),
    **dict.fromkeys(("deg", "degree"), 3600.0),
    **dict.fromkeys(("arcmin", "arcminute"), 60.0),
    **dict.fromkeys(("arcsec", "arcsecond", "arc-sec"), 1.0),
    **dict.fromkeys(("mas", "milliarcsec", "milliarcsecond"), 1e-3),
    "uas": 1e-6,
}
_PAIRS = ("1_1", "1_2", "2_1", "2_2")


def _unit(header: Any, axis: int) -> float | None:
    """In arcseconds. A celestial axis that states no unit is in degrees."""
    name = str(header.get(f"CUNIT{axis}") or "").strip().lower()
    if not name and str(header.get("CTYPE1", ""))[4:5] == "-":
        name = "deg"
    return _ARCSECONDS.get(name) or _ARCSECONDS.get(name.removesuffix("s"))


def angular_size(header: Any) -> dict[str, float]:
    """Arcseconds, from the WCS or from the keywords that files of PSFs have."""
    first, second = _unit(header, 1), _unit(header, 2)
    if not (first and second):
        return known(dict.fromkeys("YX", positive(header.get("PIXELSCL", header.get("SECPIX")))))
    has_pc, has_cd = (any(kind + pair in header for pair in _PAIRS) for kind in ("PC", "CD"))

    def step(world: int, pixel: int) -> float:
        if has_cd and not has_pc:  # as WCSLIB chooses
            return float(header.get(f"CD{world}_{pixel}", 0))
        turn = float(header.get(f"PC{world}_{pixel}", world == pixel))
        return turn * float(header.get(f"CDELT{world}", has_pc))

    try:
        pixels = (("Y", 2), ("X", 1))
        return known({a: math.hypot(first * step(1, n), second * step(2, n)) for a, n in pixels})
    except (TypeError, ValueError):
        return {}
