"""The one call that reconstructs a slice from its sinogram."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.metrics import psnr
from poissonrec.imaging.operators.radon import Radon, picture_size
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.angles import angles_of, check_agreement
from poissonrec.imaging.reading.inversion import invert, read_truth
from poissonrec.imaging.reading.readings import (
    Floats,
    Indirect,
    check_batching,
    gather,
    read_array,
    size_of,
)
from poissonrec.imaging.reading.sinogram_camera import sinogram_camera
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import Progress

# Up to this many pixels times views, whole gradients are quick enough, and a little better.
MOST_WHOLE_WORK = 6_000_000
MOST_SUBSETS, VIEWS_IN_A_SUBSET = 16, 12


def read_sinogram(given: Any) -> Floats:
    values = read_array("sinogram", given)
    values = values.squeeze() if values.ndim > 2 else values
    if values.ndim != 2 or len(values) < 2 or not values.size:
        raise InputError(
            f"the sinogram is {size_of(values.shape)}; give one grey slice, with a row for each "
            "detector bin and a column for each angle."
        )
    return values


def _usual_subsets(size: int, views: int) -> int:
    if size * size * views <= MOST_WHOLE_WORK:
        return 1
    return max(1, min(MOST_SUBSETS, views // VIEWS_IN_A_SUBSET))


def _filtered_back_projection(light: Floats, degrees: Floats, circle: bool) -> Floats:
    from skimage.transform import iradon

    return np.asarray(iradon(np.nan_to_num(light), degrees, circle=circle))


def tomography(
    sinogram: Any,
    angles: Any = "0:180",
    *,
    circle: bool = True,
    method: str = "lr",
    prior: str = "auto",
    strength: float | str = "auto",
    iterations: int | None = None,
    subsets: int | None = None,
    batch_size: int | None = None,
    gain: float | None = None,
    offset: float | None = None,
    read_noise: float | None = None,
    background: Any = None,
    exposure: Any = None,
    mask: Any = None,
    truth: Any = None,
    data_range: float | None = None,
    workers: int | None = None,
    trace: bool = False,
    plain: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Parallel-beam emission tomography. The result is on the scale that `iradon` would give.

    Args:
        sinogram: An array, a `Picture` or a path, laid out as `skimage.transform.radon` does: a
            row for each detector bin and a column for each angle. NaN is left out.
        angles: Degrees, one for each column: an array, a file, `"START:END"` or `"START:END:STEP"`.
        circle: As for `radon`: whether the object lies in the circle that the detector spans.
        subsets: Take a step for each of this many ordered subsets of the views. By default only
            large sinograms are divided.
        batch_size: Take a step for each random batch of this many rays. With either, an
            iteration is a pass over the sinogram.
        exposure: Each bin's sensitivity, such as its attenuation factor. The result is what a
            sensitivity of 1 would have seen.
        truth: The true slice, against which the result is scored.
        gain, offset, read_noise, background, mask: As for `poissonrec.reconstruct`, with the
            sinogram as the image.
        method, prior, strength, iterations, plain, data_range, workers, trace, progress: As for
            `poissonrec.reconstruct`.

    The offset and the background are left out of the result, and `psnr_input` is that of `iradon`.

    Raises:
        InputError: A `ValueError` whose message names what is wrong with the input.

    Example:
        >>> import numpy as np
        >>> from poissonrec.imaging import tomography
        >>> from skimage.transform import radon
        >>> disc = 10.0 * (np.hypot(*np.mgrid[-16:16, -16:16]) < 10)
        >>> sinogram = np.random.default_rng(0).poisson(radon(disc, np.arange(0, 180, 6)))
        >>> image = tomography(sinogram, "0:180", prior="tv", gain=1, offset=0).image
        >>> image.shape, round(image[12:20, 12:20].mean())
        ((32, 32), 10)
    """
    given = {name: value for name, value in locals().items() if hasattr(Options, name)}
    started, options = time.perf_counter(), Options(**given)
    readings = gather(read_sinogram(sinogram), options)
    bins, views = readings.values.shape
    degrees, size = angles_of(readings.values, angles), picture_size(bins, circle)
    check_batching(subsets, batch_size, views, "angles")
    subsets = subsets or (1 if batch_size else _usual_subsets(size, views))
    other = f"with {'--no-circle' if circle else '--circle'} it is {picture_size(bins, not circle)}"
    reference = read_truth(truth, (size, size), f"{other} pixels wide")
    # The solver keeps a view in a row.
    by_view = readings.transposed()
    camera = sinogram_camera(by_view, options.known(0, 1))
    light = (readings.values - camera.offset - readings.background) / readings.exposure
    check_agreement(light, degrees)
    operator = Radon(degrees, bins, circle)
    problem = Indirect(by_view, camera, operator, operator.scale, (size, size), subsets, batch_size)
    result = invert(problem, options, reference, progress)
    if offset is None and camera.offset > camera.read_noise:
        note = f"An offset of {camera.offset:.4g} was guessed and left out; --offset replaces it."
        result = replace(result, warnings=[*result.warnings, note])
    if reference is not None:
        direct = _filtered_back_projection(light, degrees, circle)
        result = replace(result, psnr_input=psnr(direct, reference, data_range=data_range))
    return replace(result, seconds=time.perf_counter() - started)
