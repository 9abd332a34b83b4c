"""Make a photon-limited observation of a clean image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.errors import InputError
from poissonrec.imaging.camera.effects import Effects, filtered, read_effects, record
from poissonrec.imaging.camera.known import Known
from poissonrec.imaging.data.arrays import MOST_PHOTONS, Shape, as_volume
from poissonrec.imaging.data.source import Map, Source
from poissonrec.imaging.operators.convolution import blur
from poissonrec.imaging.operators.varying import VaryingBlur
from poissonrec.imaging.options import Options, PerChannel, check_count, check_number
from poissonrec.imaging.psf import Psf
from poissonrec.imaging.reading.given_psfs import load_psfs
from poissonrec.imaging.reading.opening import open_source
from poissonrec.imaging.reading.scanning import field_of_view, line_integrals, scanner_for
from poissonrec.imaging.reading.views import known_parts
from poissonrec.imaging.settings import Group


@dataclass(frozen=True)
class Simulation:
    """An observation, and the scene behind it in the same units. It converts to the observation."""

    observed: NDArray[Any]
    truth: NDArray[np.float32]
    axes: str
    warnings: list[str]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.observed, dtype, copy=copy)


def blurred(volume: NDArray[Any], psf: Psf | None, period: int = 1) -> NDArray[np.float64]:
    """One channel through the PSF. The scene goes on past the frame as its mirror image."""
    if psf is None:
        return volume.astype(np.float64)
    model = Group((), (), psf, period=period)
    if model.grid is None:
        # Not the model's own operator, which may save time on a wide PSF by approximating it.
        operator = blur(model.kernel, volume.shape)
    else:
        operator = VaryingBlur(model.grid, volume.shape, (0, 0), volume.shape[1:])
    sizes = zip(operator.corner, volume.shape, operator.scene_shape, strict=True)
    scene = np.pad(volume, [(at, whole - at - n) for at, n, whole in sizes], mode="symmetric")
    return operator.project(as_volume(scene)).astype(np.float64)


def background_of(source: Source, frame: Shape, channel: int) -> NDArray[Any] | float:
    given = source.background
    return given.read(frame, channel, source.layout.whole) if isinstance(given, Map) else given


def _as_whole_numbers(values: NDArray[np.float64]) -> NDArray[Any]:
    """The smallest integer type that holds the values exactly, else float32."""
    if np.array_equal(values, np.rint(values)):
        for kind in (np.uint16, np.int32):
            if np.iinfo(kind).min <= values.min() and values.max() <= np.iinfo(kind).max:
                return values.astype(kind)
    return values.astype(np.float32)


def _exposed(
    signal: NDArray[Any], background: Any, camera: Known, effects: Effects, rng: np.random.Generator
) -> NDArray[np.float64]:
    """What the camera records of this many photons, over a background in its own units."""
    gain = camera.gain or 1.0
    rate = signal + background / gain
    if not np.isfinite(rate).all():
        raise InputError("the background has blank pixels; give zero there.")
    return record(np.maximum(rate, 0), camera, effects, rng)


def _sinogram(
    scene: NDArray[Any], angles: Any, circle: bool, options: Options, rng: np.random.Generator
) -> Simulation:
    """The truth is what `tomography` should give: the field of view, without the offset."""
    scanner, camera = scanner_for(scene.shape, angles, circle), options.known(0, 1)
    seen = field_of_view(scene, scanner)
    signal = line_integrals(seen, scanner)
    observed = _exposed(signal, known_parts(signal, vars(options))[1], camera, {}, rng)
    lost = 1 - seen.sum() / scene.sum()
    note = f"{lost:.1%} of the light is outside the circle and was left out; --no-circle keeps it."
    truth = ((camera.gain or 1.0) * seen).astype(np.float32)
    return Simulation(_as_whole_numbers(observed), truth, "YX", [note] if lost > 5e-4 else [])


def simulate(
    clean: Any,
    peak: float,
    psf: Any = None,
    *,
    seed: int = 0,
    gain: PerChannel = 1.0,
    offset: PerChannel = 0.0,
    read_noise: PerChannel = 0.0,
    background: Any = None,
    axes: str | None = None,
    angles: Any = None,
    circle: bool = True,
    noise: str | Sequence[str] | None = None,
) -> Simulation:
    """Scale `clean` so that its maximum is `peak` photons, blur it, and count its photons.

    Args:
        clean: An array, a `Picture` or a path.
        peak: The photons expected in its brightest pixel.
        psf, gain, offset, read_noise, background, axes: As in `reconstruct`.
        seed: The same seed gives the same result.
        angles, circle: Make a sinogram, as `poissonrec.imaging.tomography` takes it.
        noise: Further kinds of noise, such as `"demosaiced,rows:2"`. Those that filter the picture
            filter the truth too.

    Example:
        >>> import numpy as np, poissonrec
        >>> made = poissonrec.simulate(np.ones((64, 64)), 20, gain=2, offset=100)
        >>> float(made.truth.max()), round(float(made.observed.mean()))
        (140.0, 140)
    """
    if check_number("peak", peak, 0, strict=True) > MOST_PHOTONS:
        raise InputError(f"--peak must be at most {MOST_PHOTONS:g} photons.")
    options = Options(
        gain=gain, offset=offset, read_noise=read_noise, background=background, axes=axes
    )
    if angles is not None and psf is not None:
        raise InputError("--angles makes a sinogram, which has no PSF; leave --psf out.")
    effects = read_effects(noise)
    if angles is not None and effects:
        raise InputError("--noise is for pictures, not for sinograms; leave it out.")
    if angles is None and not circle:
        raise InputError("--no-circle is for sinograms; give --angles too.")
    # A sinogram's background lies over the sinogram, not over the picture.
    source = open_source(clean, options if angles is None else replace(options, background=None))
    rng = np.random.default_rng(check_count("seed", seed, 0))
    layout, scene = source.layout, np.asarray(source.picture.data, np.float64)
    if not np.isfinite(scene).all() or scene.min() < 0 or scene.max() == 0:
        raise InputError("a clean image must be finite, not negative, and not all zero.")
    scene = scene * (peak / scene.max())
    if angles is not None:
        return _sinogram(scene, angles, circle, options, rng)
    psfs = load_psfs(source, psf)
    observed, truth = np.empty(layout.shape), np.empty(layout.shape, np.float32)
    for frame in layout.frames:
        for channel, kernel in enumerate(psfs):
            camera = options.known(channel, layout.channels)
            scale, zero = camera.gain or 1.0, camera.offset or 0.0
            photons = layout.read(scene, frame, channel, layout.whole)
            background = background_of(source, frame, channel)
            signal = blurred(photons, kernel, layout.period)
            values = _exposed(signal, background, camera, effects, rng)
            layout.write(observed, frame, channel, layout.whole, values)
            layout.write(
                truth, frame, channel, layout.whole, scale * filtered(photons, effects) + zero
            )
    notes = dict.fromkeys([*source.notes, *(note for each in psfs if each for note in each.notes)])
    return Simulation(_as_whole_numbers(observed), truth, layout.axes, list(notes))
