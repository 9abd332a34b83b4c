"""The one call that reconstructs a slice from its sinogram."""

from typing import Any

from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.data.source import as_picture
from poissonrec.imaging.reading.sinogram import open_sinogram
from poissonrec.imaging.recalling import USUAL_ANGLES, USUAL_METHOD, make_options
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import restore


def tomography(
    sinogram: Any,
    angles: Any = USUAL_ANGLES,
    *,
    circle: bool = True,
    psf: Any = None,
    centre: float | None = None,
    width: int | None = None,
    method: Any = USUAL_METHOD,
    prior: Any = "auto",
    strength: float | str = "auto",
    iterations: int | None = None,
    tolerance: float | None = None,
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
    sources: bool = False,
    uncertainty: bool = False,
    max_memory: int | str | None = None,
    settings: Any = None,
    progress: Progress | None = None,
) -> Result:
    """Parallel-beam emission tomography. The result is on the scale that `iradon` would give.

    Args:
        sinogram: An array, a `Picture` or a path, laid out as `skimage.transform.radon` does: a
            row for each detector bin and a column for each angle. NaN is left out. A first
            axis more makes it a stack of slices.
        angles: Degrees, one for each column: an array, a file, `"START:END"` or `"START:END:STEP"`.
        circle: As for `radon`: whether the object lies in the circle that the detector spans.
        psf: The detector's blur, in bins: a model such as `"gaussian:1.3"`, a path or an array.
            A row of values lies along the bins; further rows blur across the slices of a stack.
        centre: The row on which the axis of rotation falls. By default it is found.
        width: In pixels, that of a body that is wider than the detector. By default it is found.
        subsets: Take a step for each of this many ordered subsets of the views. By default only
            large sinograms are divided.
        batch_size: Take a step for each random batch of this many rays. With either, an
            iteration is a pass over the sinogram.
        exposure: Each bin's sensitivity, such as its attenuation factor. The result is what a
            sensitivity of 1 would have seen.
        truth: The true slice, against which the result is scored.
        gain, offset, read_noise, background, mask: As for `poissonrec.reconstruct`, with the
            sinogram as the image.
        method, prior, strength, iterations, tolerance, plain, data_range, workers, trace,
            sources, uncertainty, max_memory, settings, progress: As for `poissonrec.reconstruct`.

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
    given = {n: v for n, v in locals().items() if n not in ("sinogram", "psf", "progress")}
    options = make_options(given | {"detector_psf": psf})
    return restore(open_sinogram(as_picture(sinogram, "sinogram"), options), options, progress)
