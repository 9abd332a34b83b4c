"""Open a file as napari layers: one for each channel, with the file's axes and scale."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.source import picture_layout
from poissonrec.io import Picture, open_image
from poissonrec.io.formats.registry import split_name
from poissonrec.io.reading import list_contents
from poissonrec.napari.origin import KEY, Origin, Shown, steps_of

LayerData = tuple[Any, dict[str, Any], str]
# A larger image stays in its file, and napari reads the planes that it shows.
LOADED_BYTES = 2**27
# No more of a file's series are opened than this many, or than fill this much memory.
MOST_SERIES, SERIES_BYTES = 12, 2**30
# napari shows the last two dimensions, and takes one more after them for colour.
ORDER = "QTCZYXS"
COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Several files as one stack, addresses and unknown folders are left to other readers."""
    if isinstance(path, list) or not os.path.exists(path):  # noqa: PTH110 - as in io.reading
        return None
    if Path(path).is_dir():
        try:
            list_contents(Path(path))
        except InputError:
            return None
    return read_layers


def read_layers(path: str) -> list[LayerData]:
    """The series after a file's first are there too, but hidden."""
    numbers = [series.number for series in list_contents(Path(path)).series]
    count, origins = len(numbers), [_origin(Path(path), numbers[0])]
    for series in numbers[1:MOST_SERIES]:
        arrays = (origin.picture.data for origin in origins)
        if sum(data.nbytes for data in arrays if isinstance(data, np.ndarray)) > SERIES_BYTES:
            break
        # One that is damaged or blank must not keep the others closed.
        with suppress(InputError):
            origins.append(_origin(Path(path), series))
    if len(origins) < count:
        warnings.warn(f"{path} holds {count} images; {len(origins)} are opened.", stacklevel=1)
    return [_layer(origin, channel) for origin in origins for channel in range(origin.layer_count)]


def _origin(path: Path, series: int) -> Origin:
    picture = open_image(path, series=series)
    if not series and picture.data.nbytes <= LOADED_BYTES:
        picture = replace(picture, data=np.asarray(picture.data))
    axes = picture_layout(picture, None)[0].axes
    split = axes.index("C") if "C" in axes else None
    kept = (dim for dim in range(len(axes)) if dim != split)
    dims = tuple(sorted(kept, key=lambda dim: ORDER.index(axes[dim])))
    name = split_name(path)[0] + (f" series {series}" if series else "")
    return Origin(picture, name, dims, split, path.absolute(), series)


def _steps(picture: Picture, letters: list[str]) -> list[tuple[float, str]]:
    """Each axis's step and unit. Planes of unknown depth are drawn one pixel apart."""
    steps = {"T": (picture.frame_interval, "s")} if picture.frame_interval else {}
    if "X" in picture.voxel_size:
        sizes = dict.fromkeys("ZY", picture.voxel_size["X"]) | dict(picture.voxel_size)
        steps |= {letter: (size / 1000, "µm") for letter, size in sizes.items()}
    return [steps.get(letter, (1.0, "pixel")) for letter in letters]


def _layer(origin: Origin, channel: int) -> LayerData:
    picture, axes = origin.picture, origin.axes
    data = origin.arrange(picture.data, channel)
    rgb = axes[origin.dims[-1]] == "S" and data.shape[-1] == 3
    letters = [axes[dim] for dim in origin.dims[: len(origin.dims) - rgb]]
    scale, units = zip(*_steps(picture, letters), strict=True)
    state = {
        "name": origin.name,
        "rgb": rgb,
        "scale": scale,
        "units": units,
        "translate": [
            picture.carried.origin.get(a, 0) * n for a, n in zip(letters, scale, strict=True)
        ],
        "axis_labels": letters,
        "visible": not origin.series,
        "metadata": {KEY: Shown(origin, channel, data, steps_of(scale, units))},
    }
    if origin.layer_count > 1:
        names, stated = picture.channel_names, picture.carried.colours
        colour = stated[channel] if len(set(stated)) == origin.layer_count else ""
        state |= {
            "name": f"{origin.name} {names[channel] if names else f'channel {channel}'}",
            "colormap": f"#{colour}" if colour else COLOURS[channel % len(COLOURS)],
            "blending": "additive" if channel else "translucent_no_depth",
        }
    return data, state, "image"
