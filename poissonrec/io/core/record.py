"""The JSON record of the version and settings that made an output.

It also repeats the image's own metadata, for the formats that have no place for some of it.
"""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from poissonrec._version import __version__
from poissonrec.errors import InputError
from poissonrec.io.core.atomic import atomic_output
from poissonrec.io.core.axes import check_axes, size_of
from poissonrec.io.core.filters import filter_cell
from poissonrec.io.core.lazy import reshaped, without_ones
from poissonrec.io.core.picture import Optics, Picture
from poissonrec.io.core.units import known, positive

RECORD_KEY = "poissonrec"
# The second has all that was decided among its settings, where the first has a summary.
_FORMAT_VERSION, _READABLE = 2, (1, 2)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _stated(optics: Optics) -> dict[str, Any]:
    return {name: value for name, value in asdict(optics).items() if value}


def encode_record(picture: Picture, order: Sequence[int] = ()) -> str:
    """One line of ASCII. `order` is the order in which the file stores the dimensions."""
    record = {"format": _FORMAT_VERSION, "version": __version__, "settings": picture.settings or {}}
    image = {
        "axes": picture.axes,
        "shape": picture.data.shape,
        "order": order if list(order) != sorted(order) else None,
        "voxel_size": picture.voxel_size,
        "channel_names": picture.channel_names,
        "frame_interval": picture.frame_interval,
        "colour_filters": picture.carried.colour_filters,
        "names_other_axes": picture.carried.names_other_axes and "Q" in picture.axes,
        "optics": [_stated(optics) for optics in picture.optics],
    }
    record["image"] = {name: value for name, value in image.items() if value}
    return json.dumps(_plain(record), separators=(",", ":"), sort_keys=True, default=str)


def write_record(path: Path, settings: Mapping[str, Any], overwrite: bool) -> None:
    """A record in a file of its own."""
    record = {"format": _FORMAT_VERSION, "version": __version__, "settings": _plain(settings)}
    with atomic_output(path, overwrite) as temporary:
        temporary.write_text(json.dumps(record, indent=1) + "\n", encoding="ascii")


def read_record(path: Path) -> Any:
    """The settings in such a file."""
    try:
        record = json.loads(path.read_bytes())
        version, settings = record["format"], record["settings"]
    except OSError as error:
        raise InputError(f"cannot read the settings {path}: {error.strerror}.") from None
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(
            f"{path} is not a file of settings ({error}); see --save-settings."
        ) from None
    if version not in _READABLE:
        raise InputError(f"{path} was written by a newer poissonrec; upgrade.")
    return settings


def apply_record(picture: Picture) -> Picture:
    """Fill in the settings, and what the format could not state, from the file's record."""
    if picture.carried.record is None:
        return picture
    try:
        record = json.loads(picture.carried.record)
        if record["format"] not in _READABLE:
            return picture
        picture = replace(picture, settings=dict(record["settings"]))
        return _with_image_metadata(picture, record["image"])
    except (ValueError, TypeError, LookupError, AttributeError):
        return picture  # a damaged record takes nothing away from the pixels


def _with_image_metadata(picture: Picture, image: Mapping[str, Any]) -> Picture:
    shape, axes = image["shape"], image["axes"]
    order = image.get("order", range(len(shape)))
    check_axes(axes, shape)
    if without_ones([shape[dim] for dim in order]) != without_ones(picture.data.shape):
        return picture  # another program has changed the image and kept the record
    stated = [a for a, size in zip(picture.axes, picture.data.shape, strict=True) if size != 1]
    recorded = [axes[dim] for dim in order if shape[dim] != 1]
    if _is_relabelled(picture, stated, recorded):
        return picture
    alpha = picture.alpha
    if alpha is not None:
        flat = [dim for dim in range(len(shape)) if axes[dim] != "S"]
        flat_order = [flat.index(dim) for dim in order if dim in flat]
        alpha = reshaped(alpha, [shape[dim] for dim in flat], flat_order)
    channels, names = size_of("C", axes, shape), tuple(map(str, image.get("channel_names", ())))
    voxel_size = {letter: positive(size) for letter, size in image.get("voxel_size", {}).items()}
    named = picture.carried.names_other_axes or bool(image.get("names_other_axes"))
    filters = picture.carried.colour_filters or filter_cell(image.get("colour_filters"))
    return replace(
        picture,
        data=reshaped(picture.data, shape, order),
        alpha=alpha,
        axes=axes,
        voxel_size={**known(voxel_size), **picture.voxel_size},
        channel_names=picture.channel_names if len(picture.channel_names) == channels else names,
        frame_interval=picture.frame_interval or positive(image.get("frame_interval")),
        carried=replace(picture.carried, colour_filters=filters, names_other_axes=named),
        optics=_filled(picture.optics, image.get("optics", ())),
    )


def _is_relabelled(picture: Picture, stated: list[str], recorded: list[str]) -> bool:
    """Whether a format that names its axes now gives them other names than the record."""
    if picture.carried.imagej:
        return "Q" not in stated and stated != recorded
    pairs = zip(stated, recorded, strict=True)
    return picture.format.startswith("OME-") and any(
        now != before and {now, before} <= set("TZC") for now, before in pairs
    )


def _filled(own: tuple[Optics, ...], recorded: Sequence[Mapping[str, Any]]) -> tuple[Optics, ...]:
    """The file's own optics, with the record's values where it states none."""
    if len(own) != len(recorded):
        return tuple(Optics(**optics) for optics in recorded) or own
    pairs = zip(recorded, own, strict=True)
    return tuple(Optics(**{**before, **_stated(now)}) for before, now in pairs)
