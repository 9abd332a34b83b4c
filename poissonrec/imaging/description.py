"""What the product sees in a file."""

from dataclasses import asdict
from typing import Any

import numpy as np

from poissonrec.imaging.camera.wording import findings
from poissonrec.imaging.decide.cameras import Cameras
from poissonrec.imaging.decide.notes import header_notes
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.opening import open_source
from poissonrec.io import Picture


def describe(picture: Picture, axes: str | None) -> dict[str, Any]:
    options = Options(axes=axes)
    source = open_source(picture, options)
    cameras = Cameras(source, options).found
    channels: list[dict[str, Any]] = [
        {
            "minimum": np.inf,
            "maximum": -np.inf,
            "blank": 0,
            "saturated": 0,
            "saturation": camera.white,
            "gain": camera.gain,
            "offset": camera.offset,
            "read_noise": camera.read_noise,
            "correlation": camera.spectrum.correlation,
            "noise_found": findings(camera),
            "noise": "none" if camera.noiseless else "curve" if camera.curve else "linear",
        }
        for camera in cameras
    ]
    for frame, index, region in source.layout.bands():
        channel, values = channels[index], source.read(frame, index, region).astype(float)
        finite = values[np.isfinite(values)]
        channel["minimum"] = float(finite.min(initial=channel["minimum"]))
        channel["maximum"] = float(finite.max(initial=channel["maximum"]))
        channel["blank"] += values.size - finite.size
        if channel["saturation"] is not None:
            channel["saturated"] += int(np.count_nonzero(finite >= channel["saturation"]))
    return {
        "format": picture.format,
        "shape": list(source.layout.shape),
        "axes": source.layout.axes,
        "dtype": str(picture.data.dtype),
        "bit_depth": picture.bit_depth,
        "alpha": picture.alpha is not None,
        "voxel_size": dict(picture.voxel_size),
        "frame_interval": picture.frame_interval,
        "channel_names": list(picture.channel_names),
        "optics": [asdict(optics) for optics in picture.optics],
        "channels": channels,
        "settings": picture.settings,
        "warnings": [*source.notes, *header_notes(source, cameras, options)],
    }
