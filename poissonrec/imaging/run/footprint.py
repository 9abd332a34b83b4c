"""The resident memory that a restoration takes.

The figures are measured peaks. `scripts/benchmark_large.py caps` holds them against real runs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from poissonrec.imaging.data.arrays import Shape, as_volume
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.decide.windows import candidate_windows, trial_count
from poissonrec.imaging.motion.movie.window import KEPT_FRAMES
from poissonrec.imaging.operators.focus import hazy_focus
from poissonrec.imaging.operators.wings import Split, split
from poissonrec.imaging.options import Options
from poissonrec.imaging.priors.base import Prior
from poissonrec.imaging.priors.learned.network import BATCH, HALO, PIECE
from poissonrec.imaging.priors.table import (
    BARE_BYTES,
    DEFAULT,
    NO_PRIOR,
    candidates,
    may_be_trained,
    prior_of,
)
from poissonrec.imaging.psf import Psf
from poissonrec.imaging.reading.samples import CAMERA_PIXELS
from poissonrec.imaging.solver.methods import ImageMethod, method_of

# Python, the libraries, and numba while it compiles every kernel on a cold cache.
INTERPRETER = 270_000_000
# The network with its kernels, and each of its threads for a pixel of a piece.
RUNTIME, NETWORK_PIXEL = 50_000_000, 220
LARGEST_PIECE = (PIECE + 2 * HALO) * (PIECE + 128 + 2 * HALO)

# What each thing adds to the prior's bytes a pixel of the scene.
# Any tile may turn out to hold a blank or saturated pixel, which costs as much as the maps do.
MAPS, FOURIER, COMBINED, TRUTH, TRACE = 10, 8, 8, 8, 30
# Placing a frame of a stack; fusing a movie's frame, and keeping one of its neighbours.
STACKED, FUSED, NEIGHBOUR = 40, 40, 12
# An error map; point sources, which any blurred image may have; a PSF that varies over the field.
ERRORS, POINTS, VARYING = 16, 20, 50
# SSIM works on one plane at a time once the solver's arrays are gone, and this much is then in use.
SCORED_PLANE, SCORED_TOTAL = 70, 179
# A pixel of the samples on which the camera is measured, and of those kept for trials.
CAMERA_WORK, CAMERA_SAMPLE, TRIAL_SCENE, TRIAL_DATA = 60, 8, 24, 80
# A voxel of the coarse grid on which a PSF's wings act.
WING_VOXEL = 24
# A value that is seen through an operator.
VIEWED = 40
# A value of a frame that is an observation of its own, and a pixel of the scene in its blur.
FRAME_VALUE, FRAME_BLUR = 64, 8
# The allocator keeps some of what is freed.
SLACK = 1.12


@dataclass(frozen=True)
class Footprint:
    """Bytes for windows of one image. A window's three sizes may be arrays."""

    pixel: int
    plane_pixel: int
    kernel: Shape
    # The colours that are solved together.
    colours: int
    learned: bool
    split: Split | None = None

    @property
    def fixed(self) -> int:
        return INTERPRETER + RUNTIME * self.learned

    def scene(self, window: Sequence[Any]) -> Any:
        padded = (size + n - 1 for size, n in zip(window, self.kernel, strict=True))
        return self.colours * math.prod(padded)

    def wings(self, window: Sequence[Any]) -> Any:
        if self.split is None:
            return 0
        steps = (1, self.split.step, self.split.step)
        sizes = zip(window, steps, self.split.wings.shape, strict=True)
        return WING_VOXEL * math.prod(size / step + n for size, step, n in sizes)

    def part(self, window: Sequence[Any]) -> Any:
        planes = self.plane_pixel * window[1] * window[2]
        return SLACK * (self.pixel * self.scene(window) + planes + self.wings(window))

    def thread(self, window: Sequence[int]) -> int:
        return self.learned * NETWORK_PIXEL * min(max(window[1] * window[2], BATCH), LARGEST_PIECE)


def footprint(
    source: Source,
    options: Options,
    psfs: Sequence[Psf | None],
    prior: str | Prior,
    method: str | ImageMethod,
) -> Footprint:
    """While the prior is still `auto`, the costliest one is assumed."""
    kernels = [psf.kernel for psf in psfs if psf]
    splits = [split(kernel) for kernel in kernels]
    shapes = [(1, *(s.core if s else k).shape)[-3:] for k, s in zip(kernels, splits, strict=True)]
    hazy = bool(kernels) and all(hazy_focus(as_volume(kernel)) for kernel in kernels)
    # The error map runs the network, whatever the prior.
    meant = candidates(prior, hazy and options.strength is None) + (DEFAULT,) * bool(
        options.uncertainty
    )
    pixel = max(kind.pixel_bytes if kind else BARE_BYTES for kind in map(prior_of, meant))
    pixel += MAPS + ERRORS * bool(options.uncertainty)
    values, scored = sum(view.used.size for view in source.views), source.truth is not None
    pixel += VIEWED * values // math.prod(source.layout.shape)
    pixel += POINTS * (bool(shapes) and prior != NO_PRIOR)
    pixel += VARYING * any(psf and psf.grid is not None for psf in psfs)
    pixel += method_of(method).pixel_bytes + FOURIER * bool(shapes)
    pixel += COMBINED * (source.combined > 1) + TRUTH * scored + TRACE * options.trace
    pixel += source.frames_apart * (FRAME_VALUE // source.upsample**2 + FRAME_BLUR)
    pixel += STACKED * bool(source.stacks)
    if source.neighbours is not None:
        pixel += FUSED + NEIGHBOUR * min(source.layout.size("T"), KEPT_FRAMES)
    return Footprint(
        pixel,
        max(SCORED_PLANE, SCORED_TOTAL - pixel) * scored,
        tuple(map(max, zip((1, 1, 1), *shapes, strict=True))),
        source.layout.size("S") if source.layout.size("Z") == 1 else 1,
        may_be_trained(*meant, NO_PRIOR if hazy else options.prior),
        max((parts for parts in splits if parts), key=lambda s: s.wings.size, default=None),
    )


def trial_window(source: Source, options: Options, kernel: Shape) -> tuple[Shape, int]:
    """The shape and the number of the samples that choices are tried on."""
    windows, count = candidate_windows(source, kernel, trial_count(options.prior))
    return tuple(span.stop - span.start for span in windows[0][1]), count


def planning(source: Source, options: Options, costs: Footprint) -> int:
    """The peak of measuring the camera and of the trials, beyond the fixed part."""
    layout = source.layout
    sampled = min(CAMERA_PIXELS, math.prod(source.original.layout.shape) // layout.channels)
    camera = sampled * (CAMERA_WORK + CAMERA_SAMPLE * layout.channels)
    window, count = trial_window(source, options, costs.kernel)
    sample = TRIAL_SCENE * costs.scene(window) / costs.colours + TRIAL_DATA * math.prod(window)
    trials = costs.part(window) + costs.thread(window) + layout.channels * count * sample
    return int(max(camera, trials))
