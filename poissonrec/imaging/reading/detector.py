"""A sinogram's detector: its blur, where the axis falls on it, and how wide the body is."""

import math
import os
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Floats
from poissonrec.imaging.operators.scanner import Detector
from poissonrec.imaging.options import Options
from poissonrec.imaging.psf import load_psf
from poissonrec.imaging.reading.angles import LEAST_VIEWS, WOBBLE, misses
from poissonrec.imaging.reading.given_psfs import PSF_WORDS

# An end of the detector is lit above this share of the mean view's brightest bin.
LIT = 0.1
# A finding must stand this many standard errors clear.
CLEAR = 4.0
# A body's outline is continued from this share of the bins, in one of so many groups of views.
OUTLINE, SECTORS = 0.2, 6
# Too much room dims a round body. An oblong one is seen whole from its ends, and may have more.
ROOM = 1.15
# In detectors' widths: the most that is found, and that may be given.
WIDEST, WIDEST_GIVEN = 2, 4


def detector_kernel(given: Any) -> Floats | None:
    """With a row for each slice."""
    if given is None:
        return None
    if isinstance(given, str) and given in PSF_WORDS:
        raise InputError(
            "a detector's blur cannot be told from a sinogram; give --psf a file, or a model "
            "such as gaussian:1.3."
        )
    return np.atleast_2d(np.asarray(load_psf(given, ndim=2).kernel, np.float64))


def recorded_kernel(given: Any) -> Any:
    """A model by its name, and anything else by its values."""
    is_model = isinstance(given, str) and not os.path.isfile(given) and "beads:" not in given  # noqa: PTH113
    kernel = None if is_model else detector_kernel(given)
    return given if kernel is None else kernel.tolist()


def _filled(light: Floats) -> Floats:
    """With blank bins taken from their neighbours in the view."""
    light, bins = light.copy(), np.arange(len(light))
    for at in np.flatnonzero(np.isnan(light).any(0)):
        known = np.isfinite(light[:, at])
        light[:, at] = np.interp(bins, bins[known], light[known, at]) if known.any() else 0
    return light


def _axis(light: Floats, degrees: Floats, notes: list[str]) -> float:
    """In views that hold the whole body, its centre of mass swings about the axis."""
    middle, ends = len(light) // 2, np.maximum(light[0], light[-1])
    whole = (ends < LIT * light.mean(1).max()) & (light.sum(0) > 0)
    if (views := np.count_nonzero(whole)) < LEAST_VIEWS:
        return middle
    order = np.flatnonzero(whole)[np.argsort(degrees[whole])]
    fixed, _ = misses(light[:, order], degrees[order])
    free, shift = misses(light[:, order], degrees[order], free_axis=True)
    noise, left = np.mean(np.diff(free) ** 2) / 2, np.mean(free**2)
    if left > (1 + 2 * CLEAR / math.sqrt(views)) * noise + WOBBLE**2:
        notes.append(
            f"The views' centres of mass miss by {math.sqrt(left - noise):.2g} bins the path that "
            "these angles give. Check --angles and --centre; the body may also have moved, or "
            "absorbed light, which --exposure allows for."
        )
        return middle
    if np.mean(fixed**2) - left < max(WOBBLE**2, CLEAR**2 * noise / views):
        return middle
    centre = round(float(np.clip(middle + shift, 0, len(light) - 1)), 2)
    notes.append(f"The axis of rotation was found at row {centre:g}; --centre replaces it.")
    return centre


def _radius(profiles: Floats, distances: Floats, peak: float) -> float:
    """How far the light reaches past an end of the detector, which comes first in both.

    Near the edge of a round body, the light's square falls in line with the distance's.
    """
    sectors = np.array_split(profiles, SECTORS, axis=1)
    longest = max(sectors, key=lambda sector: sector[0].mean())
    error = np.diff(profiles[0]).std() / math.sqrt(2 * longest.shape[1])
    oblong = longest[0].mean() > profiles[0].mean() + CLEAR * error
    profile = (longest if oblong else profiles).mean(1)
    if profile[0] < max(LIT * peak, CLEAR * error):
        return 0.0
    slope = np.polyfit(distances**2, profile**2, 1)[0]
    beyond = math.sqrt(distances[0] ** 2 - profile[0] ** 2 / slope) if slope < 0 else math.inf
    # A body that just fills the circle lights the last bin too.
    return 0.0 if beyond < distances[0] + 2 else beyond * (ROOM if oblong else 1)


def _width(light: Floats, centre: float) -> int | None:
    bins, peak = len(light), light.mean(1).max()
    distances, outer = np.abs(np.arange(bins) - centre), max(round(OUTLINE * bins), 4)
    ends = (np.s_[:outer], np.s_[: -outer - 1 : -1])
    radius = max(_radius(light[end], distances[end], peak) for end in ends)
    return 2 * math.ceil(min(radius, WIDEST * bins / 2)) if radius > bins / 2 else None


def find_detector(light: Floats, degrees: Floats, options: Options) -> tuple[Detector, list[str]]:
    """`light` has a column for each view. What the options leave open is read from it."""
    bins, notes = len(light), list[str]()
    centre, width, light = options.centre, options.width, _filled(light)
    if centre is not None and not 0 <= centre <= bins - 1:
        raise InputError(f"--centre is {centre:g} and the rows run from 0 to {bins - 1}; mend it.")
    if (width or 0) > WIDEST_GIVEN * bins:
        raise InputError(
            f"--width is {width}, over {WIDEST_GIVEN} times the {bins} bins; lower it."
        )
    if min(light.shape) >= LEAST_VIEWS and light.sum() > 0:
        centre = _axis(light, degrees, notes) if centre is None else centre
        if width is None and (width := _width(light[:, np.argsort(degrees)], centre)):
            notes.append(
                f"Light reaches the detector's ends, so a body {width} pixels wide was modelled "
                f"about an axis at row {centre:g}; --width and --centre replace those. Levels are "
                "then less certain. If that light is no body's, give --background."
            )
    centre = bins // 2 if centre is None else centre
    width = width if width and width > bins else None
    return Detector(bins, centre, width, detector_kernel(options.detector_psf)), notes
