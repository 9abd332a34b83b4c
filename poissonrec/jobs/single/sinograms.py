"""Reconstruct a sinogram's file into a slice's."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from poissonrec.imaging.operators.radon import picture_size
from poissonrec.imaging.result import Result
from poissonrec.imaging.run.driver import Progress
from poissonrec.imaging.sinograms import read_sinogram, tomography
from poissonrec.io import check_output, open_image, write_image
from poissonrec.io.core.atomic import check_spares
from poissonrec.io.writing import default_output
from poissonrec.jobs.single.naming import series_output

CHOSEN = ("method", "prior", "strength", "iterations", "gain", "offset", "read_noise")
GIVEN = ("circle", "subsets", "batch_size", "background", "exposure", "mask", "plain")


def _recorded_settings(result: Result, options: dict[str, Any]) -> dict[str, Any]:
    """What the output says about how it was made. Files are named without their folder."""
    given = {name: options[name] for name in GIVEN} | {"angles": Path(options["angles"])}
    return {name: getattr(result, name) for name in CHOSEN} | {
        name: value.name if isinstance(value, Path) else value for name, value in given.items()
    }


def reconstruct_file(
    path: Path,
    output: Path | None,
    options: dict[str, Any],
    *,
    series: int = 0,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """`options` are the keywords of `tomography`. A bad output is refused before the work."""
    started = time.perf_counter()
    picture = open_image(path, series=series)
    sinogram = read_sinogram(picture)
    if output is None:
        output = series_output(path, series) or default_output(path, picture)
        # A pixel is a small part of a ray's counts, and whole numbers would round it away.
        output = output.with_suffix(".tif") if output.suffix.lower() == ".png" else output
    size = picture_size(len(sinogram), options["circle"])
    check_output(output, overwrite=overwrite, shape=(size, size), axes="YX")
    check_spares(output, path)
    result = tomography(sinogram, **options, progress=progress)
    settings = _recorded_settings(result, options)
    notes = write_image(output, result.image, axes="YX", settings=settings, overwrite=overwrite)
    seconds = time.perf_counter() - started
    return replace(result, output=str(output), seconds=seconds, warnings=[*result.warnings, *notes])
