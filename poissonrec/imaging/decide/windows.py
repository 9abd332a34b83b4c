"""The windows of an image on which choices are tried."""

import math

import numpy as np

from poissonrec.imaging.data.arrays import Shape, Volume, as_volume
from poissonrec.imaging.data.sampling import Window, spread_windows
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.operators.focus import hazy_focus
from poissonrec.imaging.operators.smoothing import smooth
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.table import may_be_trained
from poissonrec.imaging.settings import Group

# Pixels in a window, and windows looked at to pick the telling ones.
WINDOW, DEEP_WINDOW, DEPTH, CANDIDATES = 160 * 160, 16 * 80 * 80, 16, 24
# Telling priors apart takes fewer windows than finding the best strength of one.
FEW, MANY = 2, 8
# Whole slices, where those cannot be cut.
SLICES = 4


def trial_count(prior: str | Prior) -> int:
    return FEW if may_be_trained(prior) else MANY


def candidate_windows(source: Source, kernel: Shape, count: int) -> tuple[list[Window], int]:
    """The whole image if it is small, else windows from all over it; and how many to take."""
    layout, volume = source.layout, math.prod(source.layout.volume)
    if source.uncut:
        planes = layout.size("Z") if "Z" in source.uncut else min(layout.size("Z"), SLICES)
        return spread_windows(layout, volume // layout.size("Z") * planes, planes, 1), 1
    # Without blur each pixel tells more.
    pixels = WINDOW // 2 if count == FEW and math.prod(kernel) == 1 else WINDOW
    if layout.size("Z") > 1:
        pixels, count = DEEP_WINDOW, (count + 1) // 2
    if volume > 1.5 * count * pixels:
        return spread_windows(
            layout, pixels, max(DEPTH, min(kernel[0], 2 * DEPTH)), CANDIDATES
        ), count
    whole = spread_windows(layout, volume, layout.size("Z"), max(1, count * pixels // volume))
    return whole, len(whole)


def _in_focus(values: Volume) -> Volume:
    """Detail between the noise and the haze, which would pass for contrast."""
    fine, broad = (smooth(np.nan_to_num(values), width, deep=False) for width in (0.8, 2.0))
    return fine - broad


def telling_windows(source: Source, group: Group, count: int) -> list[Window]:
    """From the busiest to the usual."""
    layout, kernel = source.layout, as_volume(np.ones(1) if group.kernel is None else group.kernel)
    windows, count = candidate_windows(source, kernel.shape, count)
    if len(windows) == 1 or windows[0][1] == layout.whole:
        return windows
    channel, hazy, contrast = group.channels[0], hazy_focus(kernel), []
    # Each window of a compressed file decodes its planes anew, so a small image is read once.
    small = len(layout.frames) == 1 and math.prod(layout.volume) <= 2 * CANDIDATES * DEEP_WINDOW
    whole = source.read(layout.frames[0], channel, layout.whole) if small else None
    for frame, region in windows:
        values = source.read(frame, channel, region) if whole is None else whole[region]
        values = _in_focus(values) if hazy else values
        contrast.append(
            np.std(values, where=np.isfinite(values)) if np.isfinite(values).any() else -1
        )
    ranked = np.argsort(contrast, kind="stable")[::-1]
    return [
        windows[at]
        for at in dict.fromkeys(ranked[np.arange(count) * len(ranked) * 3 // (4 * count)])
    ]
