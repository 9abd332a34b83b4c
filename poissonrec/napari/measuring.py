"""Measure a Labels or Points layer in the raw image."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Points

from poissonrec.errors import InputError
from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.measuring.api import measure_fluxes
from poissonrec.imaging.measuring.fluxes import Fluxes
from poissonrec.napari.request import Request


def measurement(request: Request, image: Any, marks: Any) -> Callable[[Progress], Fluxes]:
    """The layers are read now, and the work is returned to be done on another thread."""
    origin, regions, places = request.origin, None, None
    if isinstance(marks, Labels):
        regions = np.array(marks.data[0] if marks.multiscale else marks.data)
        dims = [dim for dim in origin.dims if origin.axes[dim] != "S"][-regions.ndim :]
        regions = regions.transpose(np.argsort(dims)) if len(dims) == regions.ndim else regions
    elif isinstance(marks, Points):
        axes = [origin.axes[dim].lower() for dim in origin.dims if origin.axes[dim] != "S"]
        world = [np.r_[np.zeros(image.ndim), marks.data_to_world(each)] for each in marks.data]
        pixels = np.reshape(
            [image.world_to_data(at[-image.ndim :]) for at in world], (-1, len(axes))
        )
        places = dict(list(zip(axes, pixels.T, strict=True))[-marks.ndim :])
    else:
        raise InputError("select a Labels or a Points layer in the list of layers, to measure it.")
    return partial(measure_fluxes, origin.picture, regions, places, request.options())
