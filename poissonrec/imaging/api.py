"""The one call that restores an image."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.deciding import Plan
from poissonrec.imaging.native.threads import limit_workers
from poissonrec.imaging.options import Options, PerChannel
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.budget import Storage
from poissonrec.imaging.run.driver import (
    ExecutionPlan,
    Progress,
    prepare,
    tile_tasks,
    unreported,
)
from poissonrec.imaging.run.execution import run_tiles
from poissonrec.imaging.run.summary import sum_up


def held_in_memory(options: Options) -> Storage:
    return Storage(held=4 * (1 + options.trace + (options.uncertainty is True)))


def restore_into(
    image: Any, source: Source, options: Options, execution_plan: ExecutionPlan, progress: Progress
) -> Result:
    """Fill `image`, an array in memory or on disk."""
    started, layout, memory_plan = time.perf_counter(), source.layout, execution_plan.memory_plan
    average = np.empty(layout.shape, np.float32) if options.trace else None
    outputs = execution_plan.outputs(image, average)
    parts = tile_tasks(execution_plan.plan, layout.frames, memory_plan.tiling)
    statistics = run_tiles(source, parts, outputs, memory_plan, progress)
    return sum_up(
        source, options, execution_plan.plan, outputs, statistics, started, len(memory_plan.tiling)
    )


def restore(
    source: Source, options: Options, progress: Progress | None = None
) -> tuple[Result, Plan]:
    """Restore in memory, and give the plan that was followed as well."""
    started, progress = time.perf_counter(), progress or unreported
    with limit_workers(options.workers):
        execution_plan = prepare(source, options, held_in_memory(options), progress)
        image = np.empty(source.layout.shape, np.float32)
        if options.uncertainty:
            execution_plan = replace(execution_plan, uncertainty=np.empty_like(image))
        result = restore_into(image, source, options, execution_plan, progress)
    return replace(result, seconds=time.perf_counter() - started), execution_plan.plan


def reconstruct(
    image: Any,
    psf: Any = None,
    *,
    method: str = "lr",
    prior: str = "auto",
    strength: PerChannel | str = "auto",
    iterations: int | None = None,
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
    progress: Progress | None = None,
) -> Result:
    """Denoise an image, and deblur it if there is a PSF. The result is in the input's units.

    Args:
        image: An array, a `Picture` or a path. NaN marks a blank pixel.
        psf: An array, a path, a model such as `"gaussian:1.6"`, or a list with one for each
            channel. `"optics"` takes it from the file's optics, `"estimate"` from the image, and
            `"auto"` from the optics where the file states them and else from the image.
        method: `lr`, `rmd`, `adamir`, `cmp`, or one of their variants.
        prior: `learned`, `tv`, `hessian`, `roughness` or `none`; `auto` chooses from the data.
        strength: The prior's weight.
        iterations: An exact count, in place of the automatic stop.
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
            They may drift, and `image` may be a list of paths or pictures.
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
    if not all(isinstance(wish, bool | np.bool_) for wish in (sources, uncertainty)):
        raise InputError("sources and uncertainty are True or False; they are part of the result.")
    options = Options(**given)
    return restore(open_source(image, options), options, progress)[0]
