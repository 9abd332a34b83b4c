"""What is known of a detector array, whose elements are combined like frames."""

import math
from dataclasses import replace

import numpy as np

from poissonrec.imaging.camera.known import Known
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.samples import sample_planes

# An Airyscan's element, in Airy units. The file states only the open pinhole before them all.
ELEMENT = 0.2
# With this share of zeros the values are separate pulses, and their offset has been taken off.
SPARSE = 0.25


def known_camera(source: Source, options: Options, channel: int) -> Known:
    """What the options give; for elements that see single pulses, the gain of those.

    So few photons show no scene from one pixel to the next, and differences are all noise.
    """
    known = options.known(channel, source.layout.channels)
    if not source.picture.carried.has_elements or known.gain or known.offset:
        return known
    values = np.array([each.values for each in sample_planes(source.original, channel)], float)
    if values.min() != 0 or not SPARSE < np.mean(values == 0) < 1:
        return known
    gain = float(np.mean(np.diff(values) ** 2) / 2 / values.mean())
    if not gain > 0 or values[values > 0].mean() < 2:
        return known
    return replace(known, gain=gain, offset=0.0, read_noise=known.read_noise or 0.0)


def with_pinhole(source: Source, reassigned: bool) -> tuple[Source, list[str]]:
    """Elements that are moved onto the first have its PSF; else they are one large pinhole."""
    width = ELEMENT * (1 if reassigned else math.sqrt(source.original.layout.size("T")))
    optics = tuple(replace(each, pinhole=round(width, 2)) for each in source.picture.optics)
    note = (
        "The detector's elements have too few photons to show their shifts, so they are added as "
        f"they are, and the optics are those of a pinhole of {width:.2g} Airy units."
    )
    return replace(source, picture=replace(source.picture, optics=optics)), [note] * (
        not reassigned
    )
