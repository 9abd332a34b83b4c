"""From whatever a user gives as a PSF to a kernel for one channel of one image."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.psf.cleaning import clean
from poissonrec.imaging.psf.files import one_channel, open_psf_file
from poissonrec.imaging.psf.kernel import Array, Psf, check_kernel_size, normalised
from poissonrec.imaging.psf.microscope import KEYS, gather_microscope, modality_of
from poissonrec.imaging.psf.models import EXAMPLES, shape_kernel, split_model
from poissonrec.imaging.psf.resampling import resampled
from poissonrec.imaging.psf.saving import GRID_AXES, grid_psf, is_grid
from poissonrec.io import Optics, Picture
from poissonrec.io.core.axes import describe_shape
from poissonrec.io.core.cards import header_numbers


def load_psf(
    psf: Any,
    *,
    ndim: int | None,
    voxel_size: Mapping[str, float] | None = None,
    optics: Optics | Sequence[Optics] | None = None,
    channel: int = 0,
    channels: int | None = 1,
    image_shape: Sequence[int] | None = None,
    angular_size: Mapping[str, float] | None = None,
) -> Psf:
    """Make the PSF for `channel` of an image with `ndim` spatial axes and `channels` channels.

    `psf` is an array, a path, a model string, or None for the model that the optics give.
    `voxel_size`, `optics` and `angular_size` are as in a `Picture`, and `image_shape` holds the
    spatial sizes, Z first. With no image, `ndim` and `channels` are None: the PSF keeps its own.

    The models `gaussian`, `moffat`, `airy`, `disk` and `motion` are sized in pixels; `shapes` has
    their equations. `widefield`, `confocal` and `lightsheet` take nanometres; see `diffraction`.

    Example:
        >>> from poissonrec.imaging.psf import load_psf
        >>> load_psf("gaussian:2,1,1", ndim=3).kernel.shape
        (17, 9, 9)
        >>> load_psf("widefield:na=1.4,wavelength=520,xy=65", ndim=2).voxel_size
        {'Y': 65.0, 'X': 65.0}
    """
    voxel_size = dict(voxel_size or {})
    if isinstance(psf, Psf):
        _fit_dimensions(psf.kernel, ndim)
        return psf
    if not (optics is None or isinstance(optics, Optics)):
        optics = optics[min(channel, len(optics) - 1)] if optics else None
    if psf is None:
        name, notes = modality_of(optics)
        return _from_optics(name, "", ndim, optics, voxel_size, image_shape, notes)
    if not isinstance(psf, str | os.PathLike):
        return _from_array(psf, ndim, voxel_size)
    text = os.fspath(psf)
    model = split_model(text) if isinstance(psf, str) else None
    if model is None or (":" not in text and os.path.isfile(text)):  # noqa: PTH113
        return _from_file(text, False, ndim, voxel_size, angular_size or {}, channel, channels)
    name, arguments = model
    if name == "beads":
        return _from_file(arguments, True, ndim, voxel_size, angular_size or {}, channel, channels)
    if name in KEYS:
        return _from_optics(name, arguments, ndim, optics, voxel_size, image_shape, [])
    kernel = _fit_dimensions(shape_kernel(name, arguments, ndim or 2), ndim)
    return Psf(normalised(kernel), f"{name}:{arguments}", (), voxel_size)


def _fit_dimensions(kernel: Array, ndim: int | None) -> Array:
    shape = kernel.shape
    leading = [size for size in shape[:-2] if size != 1]
    if len(leading) + 2 > (ndim or 3):
        image = f"the image has {ndim}" if ndim else "a PSF has at most 3"
        remedy = "give a 2D PSF, or name a Z axis with --axes" if ndim == 2 else "give a ZYX PSF"
        raise InputError(
            f"the PSF has {len(leading) + 2} dimensions ({describe_shape(shape)}) "
            f"and {image} in space; {remedy}"
        )
    return np.atleast_2d(kernel).reshape(*leading, *(1, 1, *shape)[-2:])


def _from_optics(
    name: str,
    arguments: str,
    ndim: int | None,
    optics: Optics | None,
    voxel_size: Mapping[str, float],
    image_shape: Sequence[int] | None,
    notes: list[str],
) -> Psf:
    from poissonrec.imaging.psf.diffraction import diffraction_kernel

    scope, description, assumed = gather_microscope(
        name, arguments, ndim, optics or Optics(), voxel_size
    )
    sizes = ({"Z": abs(scope.step)} if scope.step else {}) | dict(
        zip("YX", scope.pixel, strict=True)
    )
    kernel = diffraction_kernel(scope, image_shape)
    return Psf(normalised(kernel), description, (*notes, *assumed), sizes)


def _from_array(psf: Any, ndim: int | None, voxel_size: Mapping[str, float]) -> Psf:
    try:
        values = np.asarray(psf)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "biuf" or values.ndim == 0 or values.size == 0:
        raise InputError(
            "the PSF is not an array of real numbers; give one, a path, or a model such as "
            "'gaussian:1.6'"
        )
    check_kernel_size(values.shape)
    if is_grid(values.shape):
        return grid_psf(values, f"{describe_shape(values.shape)} array")
    kernel, notes = clean(_fit_dimensions(values.astype(np.float64), ndim))
    return Psf(
        normalised(kernel), f"{describe_shape(values.shape)} array", tuple(notes), voxel_size
    )


def _full_scale(picture: Picture) -> float:
    if picture.data.dtype.kind not in "iu":
        return np.inf
    return 2**picture.bit_depth - 1 if picture.bit_depth else np.iinfo(picture.data.dtype).max


def _from_file(
    name: str,
    beads: bool,
    ndim: int | None,
    voxel_size: Mapping[str, float],
    angular_size: Mapping[str, float],
    channel: int,
    channels: int | None,
) -> Psf:
    path = Path(os.path.expanduser(name))  # noqa: PTH111 - no shell expands the ~ in beads:~/a.tif
    if not name.strip():
        raise InputError(
            "the PSF's file name is empty; give a file, or a model such as gaussian:1.6"
        )
    if not os.path.exists(path) and re.fullmatch(r"\w{2,}:.*|[\w.,]*\d|\w+", name) and not beads:  # noqa: PTH110
        raise InputError(
            f"the PSF {name!r} is neither a file nor a model; "
            f"the models are {', '.join(EXAMPLES)}, as in gaussian:1.6"
        )
    picture = open_psf_file(path)
    if not beads:
        check_kernel_size(picture.data.shape)
    picture = one_channel(picture, name, channel, channels)
    if not beads and is_grid(picture.data.shape) and picture.axes == GRID_AXES:
        return grid_psf(picture.data, name)
    values = _fit_dimensions(picture.data, ndim)
    if beads:
        from poissonrec.imaging.psf.beads import average_beads

        kernel, changes = average_beads(values.astype(np.float32), _full_scale(picture))
    else:
        kernel, changes = clean(values.astype(np.float64))
    kernel, resampling = resampled(kernel, picture.voxel_size, voxel_size, "nm")
    finer = header_numbers(picture).get("OVERSAMP", 1) if channels else 1
    if finer > 1 and not (resampling or (picture.angular_size and angular_size)):
        sizes = dict.fromkeys("YX", 1 / finer), dict.fromkeys("YX", 1.0)
        kernel, resampling = resampled(kernel, *sizes, "of the image's pixels")
    kernel, on_sky = resampled(kernel, picture.angular_size, angular_size, "arcseconds")
    return Psf(
        normalised(kernel),
        f"beads:{name}" if beads else name,
        (*picture.notes, *changes, *resampling, *on_sky),
        {**picture.voxel_size, **voxel_size},
    )
