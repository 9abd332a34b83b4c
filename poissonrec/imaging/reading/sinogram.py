"""A sinogram, or a stack of them, as a view of its slices."""

from dataclasses import replace
from functools import partial

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Floats
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.operators.radon import picture_size
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.angles import angles_of, check_agreement
from poissonrec.imaging.reading.detector import find_detector
from poissonrec.imaging.reading.sinogram_camera import sinogram_camera
from poissonrec.imaging.reading.views import View, known_parts, read_array, size_of, source_of_views
from poissonrec.io import Picture

# Up to this many pixels times views, whole gradients are quick enough, and a little better.
MOST_WHOLE_WORK = 6_000_000
MOST_SUBSETS, VIEWS_IN_A_SUBSET = 16, 12
# Primal-dual steps converge with any subsets, and sooner with small ones.
MOST_DUAL_SUBSETS, VIEWS_IN_A_DUAL_SUBSET = 48, 4
# The camera is measured on about this many values.
CAMERA_VALUES = 1 << 19


def _filtered_back_projection(view: View, degrees: Floats, circle: bool, centre: float) -> Floats:
    from scipy.ndimage import shift
    from skimage.transform import iradon

    light = np.where(np.isnan(view.parts[0]), 0, view.light)
    if by := light.shape[2] // 2 - centre:
        light = shift(light, (0, 0, by), order=1)
    return np.array([iradon(plane.T, degrees, circle=circle) for plane in light])


def open_sinogram(picture: Picture, options: Options) -> Source:
    values = read_array("sinogram", picture)
    values = values.squeeze() if values.ndim > 2 else values
    if (
        values.ndim not in (2, 3)
        or values.shape[-2] < 2
        or not values.size
        or picture.axes.endswith("S")
    ):
        raise InputError(
            f"the sinogram is {size_of(values.shape)}; give one grey slice or a stack of them, "
            "with a row for each detector bin and a column for each angle."
        )
    bins, count = values.shape[-2:]
    # The solver keeps a view in a row.
    parts = known_parts(values, vars(options)).reshape(3, -1, bins, count).swapaxes(2, 3)
    degrees, circle = angles_of((bins, count), options.angles), options.circle
    size = picture_size(bins, circle)
    if (options.subsets or 1) > count:
        raise InputError(f"--subsets is {options.subsets} but there are {count} angles; lower it.")
    duals = options.subsets or max(1, min(MOST_DUAL_SUBSETS, count // VIEWS_IN_A_DUAL_SUBSET))
    if not (options.subsets or options.batch_size) and size * size * count > MOST_WHOLE_WORK:
        options = replace(options, subsets=max(1, min(MOST_SUBSETS, count // VIEWS_IN_A_SUBSET)))
    sampled = parts[:2, :: 1 + values.size // CAMERA_VALUES].reshape(2, -1, bins)
    camera = sinogram_camera(sampled[0], sampled[1], options.known(0, 1))
    light = ((parts[0] - camera.offset - parts[1]) / np.where(parts[2] > 0, parts[2], 1)).sum(0).T
    check_agreement(light, degrees)
    detector, notes = find_detector(light, degrees, options)
    view = View(parts, camera, partial(detector.projector, degrees, circle, duals))
    other = f"with {'--no-circle' if circle else '--circle'} it is {picture_size(bins, not circle)}"
    first_guess = partial(_filtered_back_projection, view, degrees, circle, detector.centre)
    shape = (*values.shape[:-2], size, size)
    source = source_of_views([view], shape, options, first_guess, f"{other} pixels wide")
    note = f"An offset of {camera.offset:.4g} was guessed and left out; --offset replaces it."
    guessed = options.offset is None and camera.offset > camera.read_noise
    return replace(source, uncut="YX", notes=(*notes, *source.notes, *[note] * guessed))
