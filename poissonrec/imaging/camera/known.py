"""What is known of a camera before the image is measured: from the user, or from the header."""

import statistics
from dataclasses import dataclass
from typing import NamedTuple

from poissonrec.io import Picture
from poissonrec.io.core.cards import header_numbers


class Stated(NamedTuple):
    """In file units. Headers outlive calibration and stacking, so the image has the last word."""

    gain: float | None = None
    offset: float | None = None
    saturation: float | None = None


NOTHING_STATED = Stated()


@dataclass(frozen=True)
class Known:
    """What the user gave, and what the file states."""

    gain: float | None = None
    offset: float | None = None
    read_noise: float | None = None
    saturation: float | None = None
    stated: Stated = NOTHING_STATED


def stated_camera(picture: Picture) -> Stated:
    """FITS gives electrons a unit, in `EGAIN` or `GAIN`, and a level that was added."""
    if sensor := picture.carried.sensor:
        return Stated(offset=statistics.mean(sensor.black))
    numbers = header_numbers(picture)
    # Amateur cameras write a dial's setting into GAIN, which is a whole number.
    dial = numbers.get("GAIN", 0.0)
    electrons = numbers.get("EGAIN", dial if dial % 1 else 0.0)
    pedestal = abs(numbers.get("PEDESTAL", 0.0)) or None
    gain, full = 1 / electrons if electrons > 0 else None, numbers.get("SATURATE", 0.0)
    return Stated(gain, numbers.get("BLKLEVEL", pedestal), full if full > 0 else None)
