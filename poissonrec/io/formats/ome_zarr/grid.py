"""OME-Zarr's axes and coordinate transformations: where the pixels lie."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from poissonrec.io.core.axes import name_axes
from poissonrec.io.core.other_axes import with_other_axes
from poissonrec.io.core.picture import Picture
from poissonrec.io.core.units import known, nanometres, seconds

_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_PLAIN_STEPS = ("identity", "scale", "translation")

_Entry = Mapping[str, Any]


def _letters(axes: Sequence[_Entry]) -> str:
    """Axes of space may have any names, and are then Z, Y and X by their order."""
    names = [str(axis["name"]).upper() for axis in axes]
    space = [dim for dim, axis in enumerate(axes) if axis.get("type") == "space"]
    if not {names[dim] for dim in space} <= set("ZYX"):
        for dim, letter in zip(reversed(space), "XYZ", strict=False):
            names[dim] = letter
    kinds = {"time": "T", "channel": "C"}
    return name_axes(kinds.get(a.get("type", ""), n) for a, n in zip(axes, names, strict=True))


def _meaning(axis: _Entry) -> str | None:
    """Unless the axis is of space, or only numbered."""
    if axis.get("type") in ("space", "array") or re.fullmatch(r"(dim_?)?\d*", str(axis["name"])):
        return None
    return f"the file's {axis['name']!r}"


def _system(step: _Entry, end: str) -> Any:
    """Drafts of version 0.6 give a bare name."""
    named = step.get(end)
    if isinstance(named, Mapping):
        return None if named.get("path") else named.get("name")
    return named


def _axes_and_steps(multiscale: _Entry) -> tuple[Sequence[Any], list[_Entry]]:
    """The finest level's own steps come first, then those of all levels."""
    own = list(multiscale["datasets"][0].get("coordinateTransformations", ()))
    shared = list(multiscale.get("coordinateTransformations", ()))
    systems = {entry["name"]: entry["axes"] for entry in multiscale.get("coordinateSystems", ())}
    if not systems:
        return multiscale.get("axes", ()), own + shared
    outputs = (_system(step, "output") for step in own)
    name = next(name for name in (*outputs, *systems) if name in systems)
    # From 0.6 on, the shared steps are choices. One that only scales and shifts is a calibration.
    onward = [
        step
        for step in shared
        if _system(step, "input") == name
        and len(systems.get(_system(step, "output"), ())) == len(systems[name])
        and all(part.get("type") in _PLAIN_STEPS for part in _flattened([step]))
    ]
    if len(onward) == 1:
        return systems[_system(onward[0], "output")], own + onward
    return systems[name], own


def _flattened(steps: Iterable[_Entry]) -> Iterator[_Entry]:
    for step in steps:
        yield from _flattened(step["transformations"]) if step.get("type") == "sequence" else [step]


def _composed(steps: Iterable[_Entry], dim: int, ndim: int) -> tuple[float, float]:
    """One axis's scale and shift."""
    scale, shift = 1.0, 0.0
    for step in _flattened(steps):
        if len(step.get("scale", ())) == ndim:
            scale, shift = scale * step["scale"][dim], shift * step["scale"][dim]
        if len(step.get("translation", ())) == ndim:
            shift += step["translation"][dim]
    return scale, shift


def _unused_notes(multiscale: _Entry) -> tuple[str, ...]:
    """Of turns, shears and warps, and of steps whose numbers are stored in an array."""
    holders = (multiscale["datasets"][0], multiscale)
    steps = _flattened(s for each in holders for s in each.get("coordinateTransformations", ()))
    kinds = {str(s.get("type")) for s in steps if s.get("type") not in _PLAIN_STEPS or "path" in s}
    return tuple(
        f"its {kind} transformation is not used for the pixel size, and the output lacks it"
        for kind in sorted(kinds)
    )


def with_grid(picture: Picture, multiscale: _Entry, names: Sequence[str | None] | None) -> Picture:
    """`names` are those that the array itself gives its dimensions."""
    ndim = picture.data.ndim
    picture = replace(picture, notes=picture.notes + _unused_notes(multiscale))
    axes, transformations = _axes_and_steps(multiscale)
    # Before version 0.3 there were always these five.
    axes = axes or (names if names and all(names) else "tczyx" if ndim == 5 else ())
    if len(axes) != ndim:
        return picture
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    letters = _letters(axes)
    sizes, steps, origin = {}, {}, {}
    for dim, (letter, axis) in enumerate(zip(letters, axes, strict=True)):
        scale, shift = _composed(transformations, dim, ndim)
        sizes[letter] = (seconds if letter == "T" else nanometres)(scale, axis.get("unit"))
        if scale:
            origin[letter] = shift / scale
        if scale and not sizes[letter]:
            steps[letter] = (scale, axis.get("unit"))
    picture = replace(
        picture,
        axes=letters,
        voxel_size=known({letter: sizes.get(letter) for letter in "ZYX"}),
        frame_interval=sizes.get("T"),
        carried=replace(picture.carried, origin=origin, steps=steps),
    )
    return with_other_axes(picture, map(_meaning, axes))


def _step(picture: Picture, letter: str) -> tuple[float, str | None]:
    if letter == "T" and picture.frame_interval:
        return picture.frame_interval, "second"
    if picture.voxel_size.get(letter):
        return picture.voxel_size[letter] / 1e3, "micrometer"
    return picture.carried.steps.get(letter, (1.0, None))


def describe_grid(picture: Picture, letters: str) -> dict[str, Any]:
    """The multiscale entry of an image stored in one level, with the axes `letters`."""
    axes, scale, shift = [], [], []
    for letter in letters:
        axis = {"name": letter.lower(), "type": _TYPES[letter]}
        step, unit = _step(picture, letter)
        axes.append(axis | {"unit": unit} if unit else axis)
        scale.append(step)
        shift.append(float(f"{picture.carried.origin.get(letter, 0) * step:.14g}"))
    steps = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
    dataset = {"path": "0", "coordinateTransformations": steps if any(shift) else steps[:1]}
    return {"axes": axes, "datasets": [dataset]}
