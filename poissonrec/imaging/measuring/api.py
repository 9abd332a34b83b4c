"""The one call that measures regions or places."""

from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.progress import Progress, unreported
from poissonrec.imaging.decide.deciding import Decider
from poissonrec.imaging.measuring.fluxes import Fluxes
from poissonrec.imaging.measuring.places import Places
from poissonrec.imaging.measuring.regions import Regions
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.options import Options
from poissonrec.imaging.priors.table import NO_PRIOR
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.recalling import make_options


class FluxTable(np.ndarray[Any, np.dtype[np.void]]):
    """A structured array that carries its notes."""

    warnings: tuple[str, ...] = ()


def measure_fluxes(
    image: Any, regions: Any, places: Any, options: Options, progress: Progress = unreported
) -> Fluxes:
    if (regions is None) == (places is None):
        raise InputError("give either --regions, a label image, or --places, a table.")
    options = replace(options, prior=NO_PRIOR, strength=None, sources=places is not None)
    options = replace(options, combine_frames=False, temporal=False, upsample=None, transforms=None)
    source = open_source(image, options)
    targets = Regions(regions, source.layout) if places is None else Places(places, source)
    with limit_workers(options.workers):
        groups, notes = Decider(source, options).observing()
        fluxes = Fluxes(source, targets)
        fluxes.measure([group for group in groups for _ in group.channels], progress)
    if places is None and not source.views and all(group.kernel is None for group in groups):
        notes.append("Without a PSF a region's flux is its plain sum; --psf undoes the spill.")
    offsets = [c.offset for g in groups for c in g.cameras if c.offset and not g.offset_is_known]
    if places is None and offsets:
        notes.append(
            f"An estimated offset of {offsets[0]:.4g} was taken from each pixel, and the errors "
            "leave out its doubt; give --offset from a dark frame."
        )
    fluxes.notes = list(dict.fromkeys([*notes, *targets.notes, *fluxes.notes]))
    return fluxes


def measure(
    image: Any,
    regions: Any = None,
    places: Any = None,
    psf: Any = None,
    *,
    gain: Any = None,
    offset: Any = None,
    read_noise: Any = None,
    saturation: Any = None,
    background: Any = None,
    exposure: Any = None,
    mask: Any = None,
    coverage: Any = None,
    hot_pixels: bool = False,
    axes: str | None = None,
    colour_mosaic: bool | None = None,
    angles: Any = None,
    circle: bool = True,
    workers: int | None = None,
    settings: Any = None,
    progress: Progress | None = None,
) -> FluxTable:
    """The light of regions or points, fitted to the raw counts through the PSF and the camera.

    Args:
        image: The raw image, not a restored one: an array, a `Picture` or a path.
        regions: A label image, with 0 for none. A region's flux is all the scene's light in it.
        places: A CSV file or a table with `x` and `y` (and `z`) or `ra` and `dec`, such as a
            result's `sources`; or an array with a row of (z,) y, x for each. A place's flux is that
            of a point there, above the smooth scene.
        angles, circle: As for `imaging.tomography`. With angles, the image is a sinogram.
        psf, gain, offset, read_noise, saturation, background, exposure, mask, coverage,
            hot_pixels, axes, colour_mosaic, workers, settings, progress: As for `reconstruct`.

    Returns:
        A structured array with `region` or the place, `channel` and `frame` where there are
        several, `flux` and `flux_error`. Its `warnings` are the notes.

    Raises:
        InputError: A `ValueError` whose message names what is wrong with the input.

    Example:
        >>> import numpy as np, poissonrec
        >>> labels = np.pad(np.ones((10, 10), int), 20)
        >>> counts = np.random.default_rng(0).poisson(2 + 50 * labels)
        >>> (row,) = poissonrec.measure(counts, regions=labels, gain=1, offset=0)
        >>> bool(abs(row["flux"] - 5200) < 3 * row["flux_error"]), round(row["flux_error"], -1)
        (True, np.float64(70.0))
    """
    given = dict(locals())
    for name in ("image", "regions", "places", "progress", *["angles"] * (angles is None)):
        del given[name]
    fluxes = measure_fluxes(image, regions, places, make_options(given), progress or unreported)
    table = fluxes.table().view(FluxTable)
    table.warnings = tuple(fluxes.notes)
    return table
