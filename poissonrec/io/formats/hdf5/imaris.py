"""Imaris 5.5 files, at their finest level: a padded volume for each time point and channel."""

import re
import statistics
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from poissonrec.io.core.lazy import reshaped
from poissonrec.io.core.limits import choose_series, cut_off
from poissonrec.io.core.picture import Carried, Optics, Picture
from poissonrec.io.core.units import known, nanometres, positive, usual_interval
from poissonrec.io.formats.hdf5.arrays import DataSets, text
from poissonrec.io.formats.ome_xml.metadata import modality_of

_FINEST = "ResolutionLevel 0"


def is_imaris(file: Any) -> bool:
    return f"DataSet/{_FINEST}" in file


def _numbered(group: Any, word: str) -> list[Any]:
    found = {int(name.split()[-1]): name for name in group if re.fullmatch(rf"{word} \d+", name)}
    return [group[found[number]] for number in sorted(found)]


def _texts(file: Any, name: str) -> dict[str, str]:
    """Without what Imaris writes for nothing."""
    stated = {key: text(value) for key, value in file[name].attrs.items()} if name in file else {}
    return {key: value for key, value in stated.items() if value and "not specified" not in value}


def endings(file: Any) -> list[str]:
    """Further images are in `DataSet1` and `DataSetInfo1`, and so on."""
    found = [name[7:] for name in file if re.fullmatch(r"DataSet\d*", name)]
    return sorted(found, key=lambda digits: int(digits or 0))


def picture_of(path: Path, file: Any, series: int) -> Picture:
    notes = choose_series(path, series, len(endings(file)))
    ending = endings(file)[series]
    times = _numbered(file[f"DataSet{ending}/{_FINEST}"], "TimePoint")
    volumes = [_numbered(time, "Channel") for time in times]
    whole = [channels for channels in volumes if len(channels) == len(volumes[0])]
    if len(whole) < len(volumes):
        notes += (f"of {len(volumes)} time points, the {len(whole)} that are whole were read",)
    info, first = f"DataSetInfo{ending}", whole[0][0]
    image, own = _texts(file, f"{info}/Image"), _texts(file, first.name)
    sizes = {a: int(own.get(f"ImageSize{a}") or image[a]) for a in "ZYX"}
    if any(size > stored for size, stored in zip(sizes.values(), first["Data"].shape, strict=True)):
        raise cut_off(path)
    members = [channel["Data"] for channels in whole for channel in channels]
    data = DataSets(path, members, (len(whole), len(whole[0])), tuple(sizes.values()))
    kept = {a: size for a, size in zip("TCZYX", data.shape, strict=True) if size > 1 or a in "YX"}
    channels = [_texts(file, f"{info}/Channel {number}") for number in range(len(whole[0]))]
    return Picture(
        reshaped(data, tuple(kept.values())),
        "".join(kept),
        voxel_size=known({a: _step(image, a, size) for a, size in sizes.items() if a in kept}),
        channel_names=tuple(channel.get("Name", "") for channel in channels),
        optics=tuple(_optics(image, channel) for channel in channels),
        frame_interval=_interval(_texts(file, f"{info}/TimeInfo"), len(whole)),
        format="Imaris",
        notes=notes,
        carried=Carried(name=image.get("Name"), colours=tuple(map(_colour, channels))),
    )


def _step(image: Mapping[str, str], letter: str, size: int) -> float | None:
    """The extent runs from the outer edge of the first voxel to that of the last."""
    with suppress(KeyError, ValueError):
        low, high = (float(image[f"Ext{end}{'XYZ'.index(letter)}"]) for end in ("Min", "Max"))
        return nanometres(abs(high - low) / size, image.get("Unit", "um"))
    return None


def _wavelength(stated: str) -> float | None:
    """Such as `525`, `525 nm` or a band, `500-550`."""
    ends = [float(number) for number in re.findall(r"\d+(?:\.\d+)?", stated)]
    return positive(statistics.mean(ends) if "-" in stated[1:] else ends[0]) if ends else None


def _optics(image: Mapping[str, str], channel: Mapping[str, str]) -> Optics:
    mode = image.get("MicroscopeMode") or image.get("MicroscopeModality")
    return Optics(
        modality=modality_of(mode) if mode != "Unknown" else None,
        na=positive(image.get("NumericalAperture")),
        immersion_index=positive(channel.get("RefractionIndexImmersion")),
        emission=_wavelength(channel.get("LSMEmissionWavelength", "")),
        excitation=_wavelength(channel.get("LSMExcitationWavelength", "")),
    )


def _colour(channel: Mapping[str, str]) -> str:
    with suppress(KeyError, ValueError):
        red, green, blue = (round(255 * abs(float(part))) for part in channel["Color"].split())
        return bytes((red, green, blue)).hex().upper()
    return ""


def _interval(stated: Mapping[str, str], count: int) -> float | None:
    with suppress(KeyError, ValueError):
        stamps = [datetime.fromisoformat(stated[f"TimePoint{at + 1}"]) for at in range(count)]
        return usual_interval([(stamp - stamps[0]).total_seconds() for stamp in stamps])
    return None
