"""All that is decided once for an image, before any piece of it is restored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from poissonrec.imaging.blind.sample import SHARP, is_estimate
from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.data.arrays import Volume, as_volume
from poissonrec.imaging.data.sampling import Window, spread_windows
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.blur import Estimator, settle_psfs
from poissonrec.imaging.decide.cameras import measure_cameras, model_channels
from poissonrec.imaging.decide.chooser import Chooser
from poissonrec.imaging.decide.movie_notes import movie_notes
from poissonrec.imaging.decide.selection import choice_notes, choose
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.operators.focus import hazy_focus
from poissonrec.imaging.operators.smoothing import smooth
from poissonrec.imaging.options import Options, for_channel
from poissonrec.imaging.points.census import has_points
from poissonrec.imaging.priors.table import NO_PRIOR, may_be_trained
from poissonrec.imaging.psf import Psf
from poissonrec.imaging.reading.given_psfs import with_psf
from poissonrec.imaging.reading.reading import ChannelModel, Reading
from poissonrec.imaging.run.measuring import channel_points
from poissonrec.imaging.run.notes import camera_notes, header_notes, model_notes
from poissonrec.imaging.solver.estimator import SolverSettings

# Pixels in a window on which choices are tried, and windows looked at to pick the telling ones.
WINDOW, DEEP_WINDOW, DEPTH, CANDIDATES = 160 * 160, 16 * 80 * 80, 16, 24
FEW, MANY = 2, 8


@dataclass(frozen=True)
class Plan:
    """A model and a solver for each group of channels. No solver means: leave it as it is."""

    channel_models: tuple[ChannelModel, ...]
    solvers: tuple[SolverSettings | None, ...]
    # For each channel; the cameras are those of single frames.
    cameras: tuple[Camera, ...]
    psfs: tuple[Psf | None, ...]
    notes: tuple[str, ...]
    # Where sources are asked for: each group's model with the PSF that they are fitted by.
    catalogued: tuple[ChannelModel | None, ...] = ()


def _in_focus(values: Volume) -> Volume:
    """Detail between the noise and the haze, which would pass for contrast."""
    fine, broad = (smooth(np.nan_to_num(values), width, deep=False) for width in (0.8, 2.0))
    return fine - broad


def telling_windows(source: Source, channel_model: ChannelModel, count: int) -> list[Window]:
    """The whole image if it is small, else windows from the busiest to the usual."""
    layout = source.layout
    deep = layout.size("Z") > 1
    pixels = DEEP_WINDOW if deep else WINDOW
    if count == FEW and not deep and channel_model.kernel is None:
        # Without blur each pixel tells more.
        pixels //= 2
    if deep:
        count = (count + 1) // 2
    if np.prod(layout.volume) <= 1.5 * count * pixels:
        count, pixels = (
            max(1, count * pixels // int(np.prod(layout.volume))),
            int(np.prod(layout.volume)),
        )
        windows = spread_windows(layout, pixels, layout.size("Z"), count)
    else:
        depth = (
            max(DEPTH, min(len(channel_model.kernel), 2 * DEPTH))
            if channel_model.kernel is not None and channel_model.kernel.ndim == 3
            else DEPTH
        )
        windows = spread_windows(layout, pixels, depth, CANDIDATES)
        contrast, kernel = [], channel_model.kernel
        hazy = kernel is not None and hazy_focus(as_volume(kernel))
        channel, frames = channel_model.channels[0], len(layout.frames)
        # Each window of a compressed file decodes its planes anew, so a small image is read once.
        small = frames == 1 and np.prod(layout.volume) <= 2 * CANDIDATES * pixels
        whole = source.read(layout.frames[0], channel, layout.whole) if small else None
        for frame, region in windows:
            values = source.read(frame, channel, region) if whole is None else whole[region]
            if hazy:
                values = _in_focus(values)
            contrast.append(
                np.std(values, where=np.isfinite(values)) if np.isfinite(values).any() else -1
            )
        ranked = np.argsort(contrast, kind="stable")[::-1]
        windows = [
            windows[at]
            for at in dict.fromkeys(ranked[np.arange(count) * len(ranked) * 3 // (4 * count)])
        ]
    return windows


@dataclass(frozen=True)
class Calibration:
    """What images that are to be compared have in common, for each channel."""

    cameras: tuple[Camera, ...]
    # Empty leaves them to be chosen.
    solvers: tuple[SolverSettings | None, ...] = ()
    psfs: tuple[Psf | None, ...] = ()


def _samples(source: Source, channel_model: ChannelModel, count: int) -> list[Observation]:
    windows = telling_windows(source, channel_model, count)
    samples = [Reading(source, channel_model, *window).observation for window in windows]
    return [channel_points(channel_model, sample).rest for sample in samples]


def _with_points(source: Source, model: ChannelModel, options: Options) -> ChannelModel:
    """Points are a prior of their own, so a run that asks for no prior has none."""
    if model.kernel is None or options.plain or options.prior == NO_PRIOR or options.strength == 0:
        return model
    return replace(model, has_points=has_points(_samples(source, model, FEW)))


def _catalogued(
    source: Source, options: Options, models: Sequence[ChannelModel]
) -> tuple[tuple[ChannelModel | None, ...], list[str]]:
    """An image that is only denoised has its sources fitted by the PSF that they show."""
    estimator, catalogued, notes = Estimator(source, options), [], list[str]()
    for model in models:
        if model.kernel is None:
            psf = estimator.psf(model.channels[0], points_only=True)
            notes += psf.notes if psf else ["No point sources were found; --psf gives their shape."]
            model = with_psf(model, psf, source.layout.period)
        catalogued.append(None if model.kernel is None else model)
    return tuple(catalogued), notes


def trial_count(prior: str) -> int:
    """Telling priors apart takes fewer windows than finding the best strength of one."""
    return FEW if may_be_trained(prior) else MANY


def make_plan(
    source: Source,
    options: Options,
    shared: Calibration | None = None,
    psfs: Sequence[Psf | None] = (),
) -> Plan:
    psfs = list(psfs) or settle_psfs(source, options)
    if all(psf and psf.description == SHARP for psf in psfs):
        options = replace(options, psf=None)
    cameras, means = measure_cameras(source, options)
    if shared:
        cameras = list(map(Camera.with_flaws_of, shared.cameras, cameras))
    channel_models = [
        _with_points(source, model, options)
        for model in model_channels(source, options, cameras, means, psfs)
    ]
    worked = [s for s in channel_models if s.kernel is not None or not s.cameras[0].noiseless]
    channels = source.layout.channels
    count = trial_count(options.prior)
    choosers = [
        Chooser(
            partial(_samples, source, channel_model, count),
            options.method,
            options.iterations,
            for_channel("strength", options.strength, channel_model.channels[0], channels),
            options.plain,
        )
        for channel_model in worked
    ]
    given = [shared.solvers[s.channels[0]] for s in worked] if shared and shared.solvers else []
    decided = [solver for solver in given if solver] or choose(choosers, options.prior)
    chosen = dict(zip((s.channels for s in worked), decided, strict=True))
    notes = [*source.notes, *(note for psf in psfs if psf for note in psf.notes)]
    notes += (
        camera_notes(cameras, options)
        + header_notes(source, cameras, options)
        + model_notes(source, cameras, means, psfs)
    )
    notes += movie_notes(source) if worked else []
    notes += choice_notes(options.prior, decided)
    tried = not given and choosers and options.strength is None and options.prior != NO_PRIOR
    # An estimate is the right way round, and its trial would lose a PSF's change over the field.
    tried = tried and not any(psf and (psf.grid is not None or is_estimate(psf)) for psf in psfs)
    if tried and (turn := choosers[0].better_turn(decided[0])):
        notes.append(
            f"The PSF fits the image better {turn}; flip it, or the result may be worse than the "
            "input. Blur here is true convolution, with row 0 on top."
        )
    if options.prior == NO_PRIOR and options.psf is None:
        notes.append("With no blur and no prior the best fit is the input itself; choose a prior.")
    solvers = tuple(chosen.get(channel_model.channels) for channel_model in channel_models)
    catalogued, more = _catalogued(source, options, channel_models) if options.sources else ((), [])
    every_note = tuple(dict.fromkeys([*notes, *more]))
    return Plan(tuple(channel_models), solvers, tuple(cameras), tuple(psfs), every_note, catalogued)
