"""The one call that restores an image."""

from typing import Any

from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.options import PerChannel
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.recalling import USUAL_METHOD, make_options
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import restore


def reconstruct(
    image: Any,
    psf: Any = None,
    *,
    method: Any = USUAL_METHOD,
    prior: Any = "auto",
    strength: PerChannel | str = "auto",
    iterations: int | None = None,
    tolerance: float | None = None,
    gain: PerChannel = None,
    offset: PerChannel = None,
    read_noise: PerChannel = None,
    saturation: PerChannel = None,
    background: Any = None,
    exposure: Any = None,
    mask: Any = None,
    coverage: Any = None,
    hot_pixels: bool = False,
    axes: str | None = None,
    combine_frames: bool = False,
    upsample: int | None = None,
    channels: Any = None,
    transforms: Any = None,
    truth: Any = None,
    data_range: float | None = None,
    max_memory: int | str | None = None,
    workers: int | None = None,
    trace: bool = False,
    plain: bool = False,
    temporal: bool = False,
    sources: bool = False,
    uncertainty: bool = False,
    colour_mosaic: bool | None = None,
    settings: Any = None,
    noise: str | None = None,
    weights: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Denoise an image, and deblur it if there is a PSF. The result is in the input's units.

    Args:
        image: An array, a `Picture` or a path. NaN marks a blank pixel.
        psf: An array, a path, a model such as `"gaussian:1.6"`, or a list with one for each
            channel. `"optics"` takes it from the file's optics, `"estimate"` from the image, and
            `"auto"` from the optics where the file states them and else from the image.
        method: `lr`, `rmd`, `adamir`, `cmp`, or one of their variants; or a recipe, which turns an
            `imaging.Round` into an `engine.Method`.
        prior: `learned`, `tv`, `hessian`, `roughness` or `none`; `auto` chooses from the data. Or
            an `imaging.Prior`, or any `f(image, sigma)` that removes white Gaussian noise.
        strength: The prior's weight.
        iterations: An exact count, in place of the automatic stop.
        tolerance: Stop once the duality gap is this share of the objective, or at `iterations`.
            It needs the prior `tv`, which `auto` then means, `hessian` or `none`.
        gain, offset, read_noise: `value = gain * photons + offset + N(0, read_noise²)`. Each is
            estimated unless given, and may be a list with one value for each channel.
        saturation: Values from here up mean "at least this much"; detected unless given.
        background: A known rate in the image's units, a number or an image; left out of the result.
        exposure: Each pixel's sensitivity. The result is what the mean sensitivity would have seen.
        mask: Pixels where this is not zero are left out, and filled in.
        coverage: For a mosaic or a stack's mean, how many exposures each pixel is the mean of, in
            any unit. It sets each pixel's noise and leaves its brightness alone.
        hot_pixels: Remove single pixels that are far brighter than their neighbours.
        axes: A letter for each axis, such as `"TZCYX"`.
        combine_frames: The T frames show one still scene; give one image in one frame's units.
            They may drift and turn, and `image` may be a list of paths or pictures. `psf` may
            then list one for each of those or each frame, or one for each channel of each.
        upsample: The result's pixels are this many times finer in Y and X.
        channels: Those to take, by number from 0 or by name.
        transforms: Where the views that are combined lie: a 4 x 4 matrix for each, from its
            voxels' X, Y and Z to a common space; or a file of those, or BigStitcher's XML.
        truth: A reference in the same units, for PSNR and SSIM.
        data_range: Replaces the truth's maximum in those scores.
        max_memory: Bytes, or a size such as `"2GB"`; larger work is cut into tiles. It counts
            the interpreter, the input and the result, but none of the caller's other data.
        workers: The number of cores to use.
        trace: Also keep the ergodic average, and score it and the iterate after every iteration.
        plain: Solve the documented objective, and make no correction to its result.
        temporal: The T frames show a changing scene; restore each with its neighbours' help.
        sources: Also give a catalogue of the point sources, as `result.sources`.
        uncertainty: Also give each pixel's standard error, as `result.uncertainty`.
        colour_mosaic: Whether the image is a sensor's raw mosaic, whose colours are restored
            apart. By default the file or the pixels tell.
        settings: An earlier result's `settings`, or a path, a `Picture` or a record that has them.
            Nothing that they hold is chosen again. Options given beside them win.
        noise, weights: Only so that a record can be passed as `**picture.settings`.
        progress: Called with the stage of the work and the share of it that is done.

    Raises:
        InputError: A `ValueError` whose message names what is wrong with the input.

    Example:
        >>> import numpy as np, poissonrec
        >>> counts = np.random.default_rng(0).poisson(20, (64, 64))
        >>> image = poissonrec.reconstruct(counts).image
        >>> round(float(image.mean())), bool(image.std() < counts.std() / 10)
        (20, True)
    """
    given = {name: value for name, value in locals().items() if name not in ("image", "progress")}
    options = make_options(given)
    return restore(open_source(image, options), options, progress)
