"""Go through the tiles, channels and frames of an image, and add up the fluxes."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.data.arrays import Floats, Shape, as_volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.data.progress import Progress
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.measuring.design import Estimator, followed, images_of, reach_of
from poissonrec.imaging.measuring.places import Places
from poissonrec.imaging.measuring.regions import SMALL, Regions
from poissonrec.imaging.operators.base import Operator
from poissonrec.imaging.psf.kernel import widths
from poissonrec.imaging.reading.views import observe
from poissonrec.imaging.run.tiling import Axis
from poissonrec.imaging.settings import Group

# A tile's core along Z, Y and X, in a plane and in a stack.
FLAT_CORE, DEEP_CORE = (1, 128, 128), (16, 64, 64)
# The scene may change over blocks of this many widths of the PSF, and at least so many pixels.
BLOCK_WIDTHS, LEAST_BLOCK, MOST_BLOCKS = 2.5, 8, 1200
# So many frames share their weights, and are held at once.
FRAMES_AT_ONCE = 64
# A note says when less than this share of the PSF's light was followed.
FOLLOWED = 0.95


def _tiles(source: Source, group: Group) -> Iterator[tuple[Region, Region]]:
    volume, kernel = source.layout.volume, group.kernel
    reach = [0, 0, 0] if kernel is None else reach_of(as_volume(kernel))
    cores = DEEP_CORE if volume[0] > 1 else FLAT_CORE
    spans = []
    for name, size, core, small, far in zip("ZYX", volume, cores, SMALL, reach, strict=True):
        count = 1 if name in source.uncut else max(round(size / core), 1)
        spans.append(list(Axis(size, small // 2 + min(2 * far, small // 2), 1).spans(count)))
    for parts in itertools.product(*spans):
        yield tuple(window for window, _ in parts), tuple(core for _, core in parts)


def _block(operator: Operator) -> Shape:
    sides = np.maximum(BLOCK_WIDTHS * np.array(widths(operator.kernel)), LEAST_BLOCK)
    while np.ceil(operator.frame_shape / sides).prod() > MOST_BLOCKS:
        sides *= 1.1
    return tuple(map(round, sides))


class Fluxes:
    """`flux` and `variance` are by frame, channel and target, in the file's units."""

    def __init__(self, source: Source, targets: Regions | Places) -> None:
        self._source, self._targets, layout = source, targets, source.layout
        shape = len(layout.frames), layout.channels, len(next(iter(targets.columns.values())))
        self.flux, self.variance = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        self._seen, self.notes = np.zeros(shape, bool), list[str]()

    def _alone(self, group: Group, channel: int) -> Group:
        if not self._source.views:
            camera = group.cameras[group.channels.index(channel)]
            group = replace(group, channels=(channel,), cameras=(camera,))
        if isinstance(self._targets, Places) and group.kernel is None and not self._source.views:
            if group.source_psf is None:
                raise InputError(
                    "places are measured through the PSF, and the image has no points to take it "
                    "from; give --psf."
                )
            group = replace(group, psf=group.source_psf)
        if group.kernel is not None:
            share = followed(as_volume(group.kernel)).sum()
            if share < FOLLOWED:
                self.notes.append(
                    f"{1 - share:.0%} of the PSF's light is far haze, which was not followed. A "
                    "region's flux includes the haze that falls on it."
                )
        return group

    def _read(self, group: Group, frame: Shape, region: Region) -> Floats:
        """The signal, the background, the variance without signal and the exposure, flattened."""
        seen = observe(self._source, group, frame, region)
        observation, signal = seen.observation, seen.observation.signal + seen.below_zero
        exposure, background = observation.weights, observation.counts - observation.signal
        if observation.saturated is not None and observation.saturated.any():
            exposure = exposure * (1 - observation.saturated)
            self.notes.append("Saturated pixels were left out, so fluxes there may be too low.")
        quiet = observation.surplus * exposure
        return np.array([signal, background, background - quiet, exposure], float).reshape(4, -1)

    def _add(self, group: Group, tile: tuple[Region, Region], frames: Sequence[int]) -> None:
        source, channel, named = self._source, group.channels[0], self._source.layout.frames
        seen = observe(source, group, named[frames[0]], tile[0])
        operator, spectrum = seen.observation.operator, seen.observation.spectrum
        design = self._targets.design(named[frames[0]], channel, tile, operator, _block(operator))
        if design is None:
            return
        images = images_of(operator, design.patches)
        gain = seen.gains[0] * source.layout.period**2
        power = (
            spectrum.coarse_power if design.areas.any() else spectrum.power_through(operator.kernel)
        )
        estimator = None
        for start in range(0, len(frames), FRAMES_AT_ONCE):
            some = np.array(frames[start : start + FRAMES_AT_ONCE])
            parts = np.stack([self._read(group, named[at], tile[0]) for at in some], -1)
            # Frames that leave out other pixels need their own map.
            kinds = np.array([hash(exposure.tobytes()) for exposure in parts[3].T])
            for kind in np.unique(kinds):
                signals, backgrounds, floors, exposures = parts[..., kinds == kind]
                if estimator is None or not np.array_equal(estimator.exposure, exposures[:, 0]):
                    typical = np.array([signals.mean(1), backgrounds.mean(1)])
                    estimator = Estimator(images, design.shares, exposures[:, 0], typical)
                photons, variances = estimator(signals, floors)
                photons -= seen.scene_pedestal * design.areas[:, None]
                photons[~estimator.resolved] = np.nan
                where = some[kinds == kind], channel, design.rows[:, None]
                self.flux[where] += gain * photons
                self.variance[where] += gain**2 * power * variances
                self._seen[where] = True

    def measure(self, groups: Sequence[Group], progress: Progress) -> None:
        """`groups` has one for each channel."""
        frames = range(len(self.flux))
        runs = [frames[at : at + 1] for at in frames] if self._targets.changes else [frames]
        alone = [self._alone(group, channel) for channel, group in enumerate(groups)]
        tiles = [(group, tile) for group in alone for tile in _tiles(self._source, group)]
        for done, (run, (group, tile)) in enumerate(itertools.product(runs, tiles)):
            progress("Measuring", done / (len(runs) * len(tiles)))
            self._add(group, tile, run)
        reasons = {
            "lie outside the image or are not in their frame": ~self._seen,
            "cannot be told from a neighbour, or have no usable pixel": np.isnan(self.flux),
        }
        for reason, rows in reasons.items():
            self.flux[rows] = self.variance[rows] = np.nan
            if rows.any():
                self.notes.append(f"{rows.sum()} row(s) have no flux (nan), as they {reason}.")

    def table(self, frames: slice = slice(None)) -> NDArray[np.void]:
        """By frame, then by channel, then as the targets were given."""
        flux, every = self.flux[frames], np.indices(self.flux.shape, sparse=True)
        columns = dict(self._targets.columns)
        columns |= {"channel": every[1]} if flux.shape[1] > 1 else {}
        columns |= {"frame": every[0][frames]} if len(self.flux) > 1 else {}
        columns |= {"flux": flux, "flux_error": np.sqrt(self.variance[frames])}
        kinds = [(n, float if v.dtype.kind == "f" else np.int64) for n, v in columns.items()]
        table = np.empty(flux.shape, kinds)
        for name, values in columns.items():
            table[name] = values
        return table.ravel()
