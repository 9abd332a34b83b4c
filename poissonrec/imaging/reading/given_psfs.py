"""What the `psf` option gives each channel, short of estimating anything."""

import os
from typing import Any

from poissonrec.errors import InputError
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.options import for_channel
from poissonrec.imaging.psf import Psf, load_psf

# The values of `psf` that ask for the model of the file's own optics, for an estimate from the
# image, and for the first if it can be had and else the second.
PSF_WORDS = OPTICS, ESTIMATE, AUTO = "optics", "estimate", "auto"


def _is_listed(given: Any) -> bool:
    """Nested lists of numbers are one kernel; a list of anything else has several PSFs."""
    return isinstance(given, list | tuple) and all(
        isinstance(entry, str | os.PathLike | Psf) or getattr(entry, "ndim", 0) > 1
        for entry in given
    )


def frame_entries(source: Source, given: Any) -> list[list[Any]]:
    """What the `psf` option says of each channel of each frame, unless it says one for all."""
    channels = source.layout.channels
    length = next((whole.series.length for whole in source.sums.values()), 1)
    if length == 1 or not _is_listed(given) or len(given) in (1, channels):
        return []
    inputs = [number for number, _ in source.picture.carried.frames_from] or [0]
    for owners in (inputs, range(length)):
        for each in (1, channels):
            if len(given) == (owners[-1] + 1) * each:
                return [[given[at * each + c % each] for c in range(channels)] for at in owners]
    raise InputError(
        f"--psf lists {len(given)} entries for {length} frames of {channels} channel(s); give one "
        "for all, for each channel, for each input or frame, or for each channel of each."
    )


def psf_entries(source: Source, given: Any) -> list[Any]:
    """What the `psf` option says of each channel, in the first frame."""
    if frames := frame_entries(source, given):
        return frames[0]
    channels, listed = source.layout.channels, _is_listed(given)
    return [for_channel("psf", given, c, channels) if listed else given for c in range(channels)]


def asks_for_estimate(source: Source, given: Any) -> bool:
    return any(isinstance(e, str) and e in (AUTO, ESTIMATE) for e in psf_entries(source, given))


def load_entry(source: Source, entry: Any, channel: int) -> Psf | None:
    if entry is None:
        return None
    layout, picture = source.layout, source.picture
    ndim = 3 if layout.size("Z") > 1 else 2
    return load_psf(
        None if isinstance(entry, str) and entry in (AUTO, OPTICS) else entry,
        ndim=ndim,
        voxel_size=picture.voxel_size,
        angular_size=picture.angular_size,
        optics=picture.optics,
        channel=channel // layout.period**2,
        channels=layout.channels // layout.period**2,
        image_shape=tuple(map(layout.size, "ZYX"))[-ndim:],
    )


def load_psfs(source: Source, given: Any) -> list[Psf | None]:
    return [load_entry(source, e, channel) for channel, e in enumerate(psf_entries(source, given))]
