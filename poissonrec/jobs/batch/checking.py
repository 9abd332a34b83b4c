"""What would fail every file of a batch alike is refused once, before the work."""

import numbers
import os
from pathlib import Path

from poissonrec.errors import InputError
from poissonrec.imaging.data.layout import name_axes
from poissonrec.imaging.data.memory import describe_size, parse_size
from poissonrec.imaging.options import Options, check_count, check_number
from poissonrec.imaging.psf import load_psf
from poissonrec.imaging.psf.models import split_model
from poissonrec.imaging.reading.given_psfs import PSF_WORDS
from poissonrec.imaging.reading.opening import check_frames
from poissonrec.imaging.run.footprint import INTERPRETER
from poissonrec.io import open_image


def _check_shared_files(options: Options) -> None:
    for psf in options.psf if isinstance(options.psf, list | tuple) else [options.psf]:
        if not isinstance(psf, str | os.PathLike) or psf in PSF_WORDS or Path(psf).exists():
            continue
        name, arguments = split_model(os.fspath(psf)) or ("", "")
        # A microscope's model is completed by each file.
        if name not in ("widefield", "confocal") and not (
            name == "beads" and Path(arguments).exists()
        ):
            load_psf(psf, ndim=None, channels=None)
    for given in (options.background, options.exposure, options.mask, options.coverage):
        if isinstance(given, str | os.PathLike):
            open_image(given)


def _check_axes(axes: object, options: Options) -> None:
    if not isinstance(axes, str) or len(axes.strip()) < 2:
        raise InputError(f"--axes must be letters that include Y and X, not {axes!r}.")
    check_frames(name_axes((1,) * len(axes.strip()), None, axes, bare=False)[0], options)


def check_batch(options: Options, series: int | None, calibrate_once: bool) -> None:
    if calibrate_once and options.settings:
        raise InputError("--calibrate-once makes settings, and --settings gives them; choose one.")
    if series is not None:
        check_count("series", series, least=0)
    if options.axes is not None:
        _check_axes(options.axes, options)
    if isinstance(options.background, numbers.Real):
        check_number("background", options.background, 0)
    if options.max_memory is not None and (cap := parse_size(options.max_memory)) <= INTERPRETER:
        raise InputError(
            f"--max-memory {describe_size(cap)} is too small: the program alone takes "
            f"{describe_size(INTERPRETER)}; give a size such as 2GB."
        )
    _check_shared_files(options)
