"""Score a finished estimate against a truth, an observation, or both."""

from dataclasses import replace
from typing import Any

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.data.source import Source, fit_map
from poissonrec.imaging.decide.cameras import Cameras
from poissonrec.imaging.metrics import kl_loss, psnr, ssim
from poissonrec.imaging.options import Options
from poissonrec.imaging.reading.given_psfs import load_psfs
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.run.driver import truth_range
from poissonrec.imaging.simulation import background_of, blurred


def _observed_loss(estimate: Source, observed: Any, options: Options) -> tuple[float, list[str]]:
    layout = estimate.layout
    seen = fit_map("observation", observed, layout)
    if seen.layout != layout:
        raise InputError(
            f"the observation is {seen.layout.shape} and the estimate is {layout.shape}."
        )
    cameras = Cameras(replace(estimate, original=seen), options).found
    psfs, loss = load_psfs(estimate, options.psf), 0.0
    for channel, (found, psf) in enumerate(zip(cameras, psfs, strict=True)):
        camera = replace(found, curve=None, gain=1.0 if found.noiseless else found.gain)
        for frame in layout.frames:
            place = (frame, channel, layout.whole)
            scene = camera.to_counts(estimate.read(*place))
            blank = ~np.isfinite(scene)
            scene[blank] = 0 if blank.all() else scene[~blank].mean()
            model = blurred(scene, psf, layout.period)
            model += background_of(estimate, frame, channel) / camera.gain
            model[blank] = np.nan
            loss += kl_loss(
                np.maximum(camera.to_counts(seen.read(*place)), 0), np.maximum(model, 0)
            )
    notes = [note for psf in psfs if psf for note in psf.notes]
    if options.gain is None:
        gains = ", ".join(f"{1 if camera.noiseless else camera.gain:.3g}" for camera in cameras)
        notes.append(f"The KL loss takes the gain as {gains}; --gain changes that.")
    return loss, notes


def score(estimate: Any, observed: Any, options: Options) -> dict[str, Any]:
    """`psnr` and `ssim` if the options have a truth, `kl` if there is an observation."""
    if options.truth is None and observed is None:
        raise InputError("there is nothing to score against; give --truth, --observed or both.")
    source, figures = open_source(estimate, options), {}
    notes = list(source.notes)
    if source.truth is not None:
        span = truth_range(replace(source, background=0.0), options)
        pair = (np.asarray(source.picture.data), np.asarray(source.truth.array))
        figures["psnr"] = psnr(*pair, data_range=span)
        figures["ssim"] = ssim(*pair, data_range=span, axes=source.layout.axes)
    if observed is not None:
        figures["kl"], more = _observed_loss(source, observed, options)
        notes += more
    return {**figures, "warnings": list(dict.fromkeys(notes))}
