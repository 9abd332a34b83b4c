"""The blur of a stack without points, from its power spectrum (Whittle's likelihood).

The scene's spectrum is taken for a power law. A widefield microscope passes nothing inside a cone
about the axis, which tells it from a Gaussian and fixes its two scales.
"""

import itertools
from collections.abc import Callable
from functools import cache, partial, reduce

import numpy as np
from scipy import fft, ndimage, optimize

from poissonrec.imaging.blind.sample import TOO_FAINT, Sample, estimated, no_blur
from poissonrec.imaging.data.arrays import Floats, Shape
from poissonrec.imaging.psf import Psf, load_psf, shapes
from poissonrec.imaging.psf.kernel import Array, widths, window

RINGS, LEAST_PLANES, SHARPEST_BLUR = 40, 8, 0.95
# The power law's exponent, and how far it and the logarithm of a voxel's shape may stray.
EXPONENT, EXPONENT_DOUBT, SHAPE_DOUBT = 3.0, 0.5, 0.5
# However many frequencies a ring holds, a scene departs from the law as if it held only so many.
MOST_FREQUENCIES = 8.0
# Only a voxel's size in units of the optics can be told, so the optics are one of these.
APERTURES, INDEX, WAVELENGTH = (1.0, 1.3, 1.45), 1.515, 520.0
# The table of the defocused transfer function: its steps and its reach in radians of defocus.
TABLE_FREQUENCIES, DEFOCUS_STEP, MOST_DEFOCUS = 129, 0.25, 256.0
# No microscope is sampled outside these, in nanometres.
PIXELS, STEPS = (25, 400), (40, 2000)
# So many bins of the spectrum must hold this many times the noise's power.
LEAST_BINS, CLEAR = 25, 3.0
DOUBT = "a stack without points shows its blur only roughly"


def _sag(aperture: float, radius: Floats | float) -> Floats:
    """How far the ray through this share of the pupil lags the axial one, a unit of defocus."""
    return np.asarray(INDEX - np.sqrt(INDEX**2 - (aperture * np.minimum(radius, 1)) ** 2))


@cache
def _defocused(aperture: float) -> Floats:
    """A circular pupil's transfer function (Hopkins 1955), by defocus and by frequency."""
    steps, spreads = (np.arange(96) + 0.5) / 96, []
    for shift in np.linspace(0, 1, TABLE_FREQUENCIES):
        x, y = np.ix_(steps * (1 - shift), steps)
        outer, inner = np.hypot(x + shift, y), np.hypot(x - shift, y)
        lags = (_sag(aperture, outer) - _sag(aperture, inner))[outer < 1] / _sag(aperture, 1)
        spreads.append(np.bincount(np.rint(lags * 255).astype(int), minlength=256) * (1 - shift))
    phases = np.outer(np.arange(0, MOST_DEFOCUS, DEFOCUS_STEP), np.arange(256) / 255)
    table = np.cos(phases) @ np.transpose(spreads)
    return np.asarray(table / table[0, 0])


class _Spectrum:
    """The stack's power in rings about the Z axis, in units of its noise."""

    def __init__(self, sample: Sample) -> None:
        counts = sample.counts
        tapers = [np.hanning(size + 2)[1:-1].astype(np.float32) for size in counts.shape]
        taper = reduce(np.multiply.outer, tapers)
        level = float(np.average(counts, weights=taper))
        power = np.square(abs(fft.rfftn((counts - np.float32(level)) * taper)))
        power /= np.square(taper).sum() * max(level, 1e-3) * sample.noise_power
        radius = np.hypot(fft.fftfreq(counts.shape[1])[:, None], fft.rfftfreq(counts.shape[2]))
        count = min(RINGS, min(counts.shape[1:]) // 2)
        rings = np.rint(radius * 2 * count).astype(int).ravel()
        sizes, used = np.bincount(rings), slice(2, count + 1)
        self._power = np.array([np.bincount(rings, p.ravel())[used] for p in power]) / sizes[used]
        self.clear_bins = int(np.count_nonzero(self._power > CLEAR))
        self._weights = 1 / (8 / sizes[used] + 1 / MOST_FREQUENCIES)
        self.across = np.bincount(rings, radius.ravel())[used] / sizes[used]
        # Twice as fine as the stack's own frequencies, since light comes from beyond it too.
        self.down = fft.fftfreq(2 * len(counts))[:, None]
        leak = np.square(abs(fft.fft(tapers[0], 2 * len(counts))))
        self._leak = np.array([np.roll(leak / leak.sum(), 2 * at) for at in range(len(counts))])

    def misfit(self, point: Floats, transfer: Callable[["_Spectrum", Floats], Floats]) -> float:
        level, exponent, shape, *sizes = point
        squares = (self.across**2 + (self.down * np.exp(-shape)) ** 2) / 0.05**2
        scene = np.exp(min(level, 60)) * squares ** (-exponent / 2)
        model = self._leak @ (scene * transfer(self, np.exp(sizes)) ** 2) + 1
        ratio = self._power / model + 1e-9
        losses = np.where(ratio < 4, ratio - np.log(ratio), 3 * np.log(ratio / 4) + 4 - np.log(4))
        doubt = ((exponent - EXPONENT) / EXPONENT_DOUBT) ** 2 + ((shape - 0.5) / SHAPE_DOUBT) ** 2
        return float((losses * self._weights).sum() + len(self._power) * doubt / 2)

    def fit(
        self, transfer: Callable[["_Spectrum", Floats], Floats], starts: tuple[Floats, Floats]
    ) -> tuple[Floats, float]:
        top = float(np.log(self._power.max() + 1))
        grid = itertools.product(top + np.arange(-4, 5, 2), [EXPONENT], [0.5], *map(np.log, starts))
        first = min(map(np.array, grid), key=lambda point: self.misfit(point, transfer))
        simplex = first + np.vstack([np.zeros(5), 0.3 * np.eye(5)])
        options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.1}
        found = optimize.minimize(self.misfit, first, (transfer,), "Nelder-Mead", options=options)
        return np.exp(found.x[3:]), float(found.fun)


def _gaussian(at: _Spectrum, sigmas: Floats) -> Floats:
    squares = (sigmas[0] * at.down) ** 2 + (sigmas[1] * at.across) ** 2
    return np.asarray(np.exp(-2 * np.pi**2 * squares))


def _widefield(aperture: float, at: _Spectrum, voxel: Floats) -> Floats:
    """`voxel` is the step and the pixel, in nanometres."""
    defocus = abs(at.down) * len(at.down) * voxel[0] * 2 * np.pi * _sag(aperture, 1) / WAVELENGTH
    shift = at.across / voxel[1] * WAVELENGTH / aperture
    where = np.broadcast_arrays(defocus / DEFOCUS_STEP, shift * (TABLE_FREQUENCIES - 1) / 2)
    planes = ndimage.map_coordinates(_defocused(aperture), where, order=1)
    return np.asarray(abs(fft.fft(planes, axis=0)) / len(planes))


def _model(aperture: float, step: float, pixel: float) -> str:
    return (
        f"widefield:na={aperture:g},n={INDEX},wavelength={WAVELENGTH:g},xy={pixel:.0f},z={step:.0f}"
    )


def widefield_like(bead: Array) -> str | None:
    """The widefield model that gives a bead's image, if one does better than a Gaussian."""
    radii, measured = [n // 2 for n in bead.shape], np.array(widths(bead))

    def misfit(kernel: Array) -> float:
        core = window(kernel, [n // 2 for n in kernel.shape], radii)
        return float(np.sqrt(max(1 - np.corrcoef(core.ravel(), bead.ravel())[0, 1] ** 2, 0)))

    misfits = {}
    for aperture in APERTURES:
        voxel = np.array([WAVELENGTH / _sag(aperture, 1), WAVELENGTH / aperture / 2]) / measured[:2]
        for _ in range(3):
            model = _model(aperture, *np.clip(voxel, *np.transpose([STEPS, PIXELS])))
            kernel = load_psf(model, ndim=3, image_shape=bead.shape).kernel
            ratios = widths(kernel) / measured
            voxel *= ratios[0], ratios[1:].mean()
        misfits[model] = misfit(kernel)
    best = min(misfits, key=misfits.__getitem__)
    return best if misfits[best] < misfit(shapes.gaussian(list(measured / 2.355))) / 2 else None


def blur_of_stack(sample: Sample, volume: Shape) -> Psf:
    spectrum = _Spectrum(sample)
    if spectrum.clear_bins < LEAST_BINS:
        return no_blur(TOO_FAINT)
    sigmas, rounded = spectrum.fit(_gaussian, (np.geomspace(0.4, 5, 5), np.geomspace(0.4, 4, 5)))
    misfits = {"gaussian:{0:.3g},{1:.3g},{1:.3g}".format(*np.minimum(sigmas, 8)): rounded}
    for aperture in APERTURES:
        starts = np.geomspace(80, 900, 5), np.geomspace(40, 240, 5)
        (step, pixel), misfit = spectrum.fit(partial(_widefield, aperture), starts)
        if PIXELS[0] < pixel < PIXELS[1] and STEPS[0] < step < STEPS[1]:
            misfits[_model(aperture, step, pixel)] = misfit
    model = min(misfits, key=misfits.__getitem__)
    if sigmas.max() < SHARPEST_BLUR and misfits[model] == rounded:
        return no_blur("The stack is sharp")
    kernel = load_psf(model, ndim=3, image_shape=volume).kernel
    return estimated(kernel, model, "the stack's spectrum", DOUBT)
