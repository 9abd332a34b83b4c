"""Settle each channel's PSF: as given, from the file's optics, or from the image itself."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from poissonrec.errors import InputError
from poissonrec.imaging.blind.sample import Sample, no_blur
from poissonrec.imaging.data.sampling import Window, spread_windows
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.options import Options
from poissonrec.imaging.psf import Psf
from poissonrec.imaging.psf.kernel import normalised, widths
from poissonrec.imaging.reading.given_psfs import AUTO, ESTIMATE, load_entry, psf_entries
from poissonrec.imaging.reading.reading import Reading
from poissonrec.imaging.settings import Group

# A plane up to the first size is looked at whole; a larger one in windows of the second.
WHOLE_PLANE, WINDOW_PIXELS, SAMPLED_PIXELS, MOST_WINDOWS = 1 << 20, 1 << 17, 1 << 21, 16
STACK_PIXELS, MOST_PLANES, BUSIEST, LEAST_SIDE = 1 << 21, 64, 4, 16
# Pixels cannot hold a PSF narrower than this: deblurring by it leaves twice the noise unexplained.
UNDERSAMPLED = 1.3


class BlurEstimator:
    """Reads the image only when it is asked for a PSF. The colours of a picture share theirs."""

    def __init__(self, source: Source, groups: Callable[[], Sequence[Group]]) -> None:
        self._source, self._groups = source, cache(groups)
        self._found: dict[tuple[int, bool], Psf | None] = {}

    def _sample(self, channel: int, window: Window) -> Sample:
        from scipy import ndimage

        model = next(model for model in self._groups() if channel in model.channels)
        seen = Reading(self._source, model, *window)
        observation = seen.observation
        usable, counts = observation.weights > 0, observation.pilot.copy()
        np.divide(observation.signal, observation.weights, out=counts, where=usable)
        counts += observation.scene_background
        # Lone pixels and lines that were left out are filled in well enough.
        usable = ndimage.maximum_filter(usable, (1, 3, 3))
        whites = [np.inf if camera.white is None else camera.white for camera in model.cameras]
        usable &= seen.values < np.array(whites)[:, None, None]
        if len(model.channels) > 1:
            counts, usable = counts.sum(0, keepdims=True), usable.min(0, keepdims=True)
        origin = tuple(span.start for span in window[1])
        return Sample(counts, usable, origin, observation.spectrum.coarse_power)

    def _samples(self, channel: int, deep: bool) -> list[Sample]:
        """The busiest first."""
        layout = self._source.layout
        plane = math.prod(layout.volume[1:])
        if deep:
            windows = spread_windows(layout, STACK_PIXELS, MOST_PLANES, 2)
        else:
            pixels = plane if plane <= WHOLE_PLANE else WINDOW_PIXELS
            most = min(MOST_WINDOWS, SAMPLED_PIXELS // pixels)
            windows = spread_windows(layout, pixels, 1, most if plane > pixels else min(most, 4))
        samples = [self._sample(channel, window) for window in windows]
        return sorted(samples, key=lambda sample: -float(np.std(np.sqrt(abs(sample.counts)))))

    def _estimate(self, channel: int, points_only: bool) -> Psf | None:
        from poissonrec.imaging.blind.families import blur_of_edges
        from poissonrec.imaging.blind.stacks import LEAST_PLANES, blur_of_stack
        from poissonrec.imaging.blind.stars import blur_of_points

        volume = self._source.layout.volume
        if min(volume[1:]) < LEAST_SIDE:
            return None if points_only else no_blur("The image is too small to tell its blur from")
        deep = volume[0] >= LEAST_PLANES
        samples = self._samples(channel, deep)
        psf = blur_of_points(samples, volume)
        if psf and psf.kernel.size > 1:
            if points_only or (width := max(widths(psf.kernel)[-2:])) > UNDERSAMPLED:
                return psf
            return no_blur(f"Its points are about {width:.1f} pixels wide, too narrow to sharpen")
        if points_only:
            return None
        return blur_of_stack(samples[0], volume) if deep else blur_of_edges(samples[:BUSIEST])

    def psf(self, channel: int, *, points_only: bool = False) -> Psf | None:
        layout = self._source.layout
        group = layout.size("S") * layout.period**2
        key = (channel // group * group + (group > 2), points_only)
        if key not in self._found:
            self._found[key] = _in_sensor_pixels(self._estimate(*key), layout.period)
        return self._found[key]


def _in_sensor_pixels(psf: Psf | None, period: int) -> Psf | None:
    """A mosaic is looked at in one of its colours, whose pixels lie `period` apart."""
    from scipy import ndimage

    if psf is None or period == 1 or psf.kernel.size == 1:
        return psf
    kernel = np.pad(psf.kernel, [(0, 0)] * (psf.kernel.ndim - 2) + [(1, 1)] * 2)
    zoom = [1] * (kernel.ndim - 2) + [((n - 1) * period + 1) / n for n in kernel.shape[-2:]]
    finer = normalised(np.maximum(ndimage.zoom(kernel, zoom, order=3), 0))
    described = f"{np.mean(widths(finer)[-2:]):.3g} pixels wide"
    notes = tuple(note.replace(psf.description, described) for note in psf.notes)
    return replace(psf, kernel=finer, grid=None, description=described, notes=notes)


def settle_psfs(source: Source, options: Options, estimator: BlurEstimator) -> list[Psf | None]:
    """Those of earlier settings stand in for any that is not given, or would be estimated."""
    earlier, psfs = options.settings.psfs if options.settings else [], []
    if options.psf is None and len(earlier) == source.layout.channels:
        return [psf and load_entry(source, psf, channel) for channel, psf in enumerate(earlier)]
    for channel, entry in enumerate(psf_entries(source, options.psf)):
        word, psf, notes = entry if isinstance(entry, str) else None, None, []
        try:
            psf = None if word == ESTIMATE else load_entry(source, entry, channel)
        except InputError as error:
            if word != AUTO:
                raise
            if source.picture.optics:
                notes = [f"The file's optics give no PSF ({str(error).partition(';')[0]})."]
        if psf is None and word in (AUTO, ESTIMATE):
            stored = earlier[channel] if channel < len(earlier) else None
            psf = stored if stored and stored.estimated else estimator.psf(channel)
            psf = psf and replace(psf, notes=(*notes, *psf.notes))
        psfs.append(psf)
    return psfs
