"""The camera of a sinogram. Its fine texture passes for noise, but its outermost bins are empty."""

import math
from dataclasses import replace

import numpy as np

from poissonrec.imaging.camera.estimate import estimate_camera
from poissonrec.imaging.camera.known import Known
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.values import survey
from poissonrec.imaging.data.arrays import Floats

LEAST_VIEWS = 16
# Multiplicative steps crawl under a pedestal of more than this many times the mean signal.
MOST_PEDESTAL = 1.0


def _darker_end(light: Floats) -> tuple[Floats, Floats] | None:
    """The outermost bin and the next, over the views."""
    ends = [end[np.isfinite(end).all(1)] for end in (light[:, :2], light[:, :-3:-1])]
    if min(map(len, ends)) < LEAST_VIEWS:
        return None
    outer, inner = min(ends, key=lambda end: end[:, 0].mean()).T
    return outer, inner


def _from_ends(values: Floats, background: Floats, known: Known, guess: Camera) -> Known:
    """What the empty bins add to what the user gave."""
    if (end := _darker_end(values - background)) is None:
        return known
    outer, inner = end
    level, spread = float(outer.mean()), float(outer.std())
    # An object that fills the circle rises steeply from the outermost bin.
    offset = level if 2 * level > inner.mean() else 0.0
    step = survey([values]).step
    if np.mean(outer == 0) > 0.9 and not (known.offset or known.read_noise):
        return Known(known.gain or step, 0.0, 0.0)
    is_counter = (guess.gain, guess.offset, guess.read_noise) == (step, 0, 0)
    if known.offset is not None or (is_counter and spread**2 > 0.5 * guess.gain * offset):
        return known
    return replace(known, offset=offset)


def _with_low_pedestal(camera: Camera, light: float, known: Known) -> Camera:
    """Noise that is nearly Gaussian is taken for fewer photons, of the same mean variance."""
    if known.gain or light <= 0 or camera.gain * camera.read_variance <= MOST_PEDESTAL * light:
        return camera
    gain = (camera.gain * light + camera.read_noise**2) / (light * (1 + MOST_PEDESTAL))
    read_noise = math.sqrt(gain * light * MOST_PEDESTAL)
    pedestal = max((read_noise / gain) ** 2, 3 * camera.read_noise / gain)
    return replace(camera, gain=gain, read_noise=read_noise, pedestal=pedestal)


def sinogram_camera(values: Floats, background: Floats, known: Known) -> Camera:
    """Both have a row for each view."""
    camera = estimate_camera([values], known)
    more = known if camera.noiseless else _from_ends(values, background, known, camera)
    if more not in (known, Known(camera.gain, camera.offset, camera.read_noise)):
        camera = estimate_camera([values], more)
    camera = _with_low_pedestal(camera, float(np.nanmean(values)) - camera.offset, known)
    return replace(camera, curve=None, black=None, white=None)
