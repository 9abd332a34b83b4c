"""How an image was taken, as the page shows it: the PSF and the noise curve."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.camera.model import Camera
from poissonrec.imaging.camera.wording import findings
from poissonrec.imaging.data.layout import Layout
from poissonrec.imaging.psf import Psf
from poissonrec.imaging.psf.kernel import peak_of, widths, window
from poissonrec.reports.case import Case
from poissonrec.reports.charts import Chart, Series, chart
from poissonrec.reports.pictures import GREY, Png, shaded
from poissonrec.reports.view import MOST_CHANNELS, View

# Pixels. A larger picture would leave the core of the PSF too small to see.
PSF_RADIUS = 64
# The stylesheet's nearest to red, green and blue, and to the hues in which channels are shown.
RGB_COLOURS, CHANNEL_COLOURS = (4, 2, 0), (2, 7, 0, 8, 4, 5)


@dataclass(frozen=True)
class Blur:
    picture: Png
    caption: str


@dataclass(frozen=True)
class Instrument:
    blurs: list[Blur]
    noise: Chart | None
    # A colour and a line of text for each channel.
    cameras: list[tuple[int, str]]


def _varying_blur(psf: Psf, grid: NDArray[np.float32]) -> Blur:
    """The middle of each kernel, at its place in the field."""
    centre = [n // 2 for n in psf.kernel.shape]
    radii = [min(at, round(2 * max(widths(psf.kernel)))) for at in centre]
    sheet = np.block([[window(kernel, centre, radii) for kernel in row] for row in grid])
    caption = f"{Path(psf.description).name}: at {len(grid)} by {grid.shape[1]} places."
    return Blur(shaded(np.sqrt(sheet / sheet.max()), GREY), caption)


def _blur(psf: Psf) -> Blur:
    if psf.grid is not None:
        return _varying_blur(psf, psf.grid)
    radii = [min(n // 2, PSF_RADIUS) for n in psf.kernel.shape]
    shown = np.array(window(psf.kernel, [n // 2 for n in psf.kernel.shape], radii), ndmin=3)
    layout = Layout(shown.shape, "ZYX")
    sheet = View(layout, (), layout.whole, range(1), peak_of(shown)).flatten(shown[None])
    size = " × ".join(map(str, psf.kernel.shape))  # noqa: RUF001
    width = " × ".join(f"{value:.2g}" for value in widths(psf.kernel))  # noqa: RUF001
    caption = f"{Path(psf.description).name}: {size} pixels, {width} wide at half maximum."
    return Blur(shaded(np.sqrt(sheet[..., 0] / psf.kernel.max()), GREY), caption)


def _noise_series(case: Case, channel: int, name: str, colour: int) -> list[Series]:
    camera = case.settings.cameras[channel]
    if (points := camera.transfer) is None or len(points.level) < 2:
        return []
    levels = np.linspace(points.level.min(), points.level.max(), 40)
    fitted = camera.variance(levels)
    return [
        Series(f"{name or 'The camera'}, as modelled", colour, levels, fitted, "fit"),
        Series(
            f"{name or 'The camera'}, measured", colour, points.level, points.variance, "points"
        ),
    ]


def _wording(camera: Camera) -> str:
    if camera.noiseless:
        return "no noise was found"
    line = f"gain {camera.gain:.4g}, offset {camera.offset:.4g}, read noise {camera.read_noise:.3g}"
    return "; ".join([line, *findings(camera)])


def describe_instrument(case: Case) -> Instrument:
    layout, stated = case.source.layout, case.source.picture.channel_names
    names, colours = [f"Channel {c + 1}" for c in range(layout.channels)], [*CHANNEL_COLOURS]
    if layout.channels == 1:
        names, colours = [""], [0]
    elif layout.channels == layout.size("S") == 3:
        names, colours = ["Red", "Green", "Blue"], list(RGB_COLOURS)
    elif len(stated) == layout.channels:
        names = list(stated)
    series, cameras = [], []
    for channel, (name, colour) in enumerate(zip(names, colours, strict=False)):
        series += _noise_series(case, channel, name, colour)
        wording = _wording(case.settings.cameras[channel])
        cameras.append((colour, f"{name}: {wording}" if name else wording.capitalize()))
    psfs = case.settings.psfs[:MOST_CHANNELS]
    blurs = dict.fromkeys(_blur(psf) for psf in psfs if psf and psf.kernel.size > 1)
    noise = chart("Noise variance", "Pixel value", series, may_log="")
    return Instrument(list(blurs), noise, cameras)
