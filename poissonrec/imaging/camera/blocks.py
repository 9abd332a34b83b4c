"""Statistics of 16 x 16 blocks, grouped by brightness: what the noise reader is shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from poissonrec.imaging.camera.spectrum import BANDS, BLOCK, band_powers
from poissonrec.imaging.camera.transfer import Transfer, brightness_bins, fit_line
from poissonrec.imaging.data.arrays import Floats

MOST_BLOCKS, LEAST_STRIDE = 2400, 5
_ORDER = np.add.outer(np.arange(BANDS), np.arange(BANDS)).ravel()
_LOW, _MIDDLE = _ORDER <= 2, (_ORDER >= 3) & (_ORDER <= 6)
# A bin's blocks are ranked by their low frequencies and cut at these shares, from quiet to busy.
_CUTS = np.array([0.12, 0.45])
# A row of features is this many spectra, and then single figures.
SPECTRA = 5


def cut_blocks(planes: Sequence[NDArray[Any]]) -> NDArray[np.float64]:
    """Blocks spread evenly over the planes. The stride is odd, so as not to lock on to a grid."""
    stride = max(LEAST_STRIDE, int(np.sqrt(sum(plane.size for plane in planes) / MOST_BLOCKS)) | 1)
    grids = [
        sliding_window_view(plane, (BLOCK, BLOCK))[::stride, ::stride].reshape(-1, BLOCK, BLOCK)
        for plane in planes
        if min(plane.shape) >= BLOCK
    ]
    return np.concatenate([np.empty((0, BLOCK, BLOCK)), *grids])


def varying(blocks: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The blocks that are neither constant nor partly blank."""
    with np.errstate(invalid="ignore"):
        spread = np.ptp(blocks, axis=(1, 2))
    return np.asarray(np.isfinite(spread) & (spread > 0))


@dataclass(frozen=True)
class Bins:
    """An entry for each bin of brightness. The features do not depend on the image's units."""

    members: list[NDArray[np.intp]]
    level: Floats
    # The power to which the bin's features are relative.
    unit: Floats
    features: NDArray[np.float32]


def _spectra(powers: NDArray[np.float32]) -> NDArray[np.float32]:
    """Noise is the same in every block and a scene is not, so both means and spread are shown."""
    ranked = powers[np.argsort(powers[:, _LOW].sum(1), kind="stable")]
    groups = np.split(ranked, np.ceil(_CUTS * len(ranked)).astype(int))
    outer = len(powers) * 15 // 100
    return np.concatenate(
        [[group.mean(0) for group in groups], np.sort(powers, 0)[[outer, ~outer]]]
    )


def _second_opinion(level: Floats, unit: Floats, fine: Transfer) -> Floats:
    """What smaller patches, which more often miss the scene, make of noise taken for white."""
    order = np.argsort(fine.level)
    variance, error = (
        np.interp(level, fine.level[order], part[order]) for part in (fine.variance, fine.error)
    )
    line = np.maximum(fit_line(fine).variance(level), variance / 10)
    place = (level - level.min()) / (np.ptp(level) + 1e-300)
    return np.stack(
        [2 * np.log(variance / unit), np.log(10 * error), 4 * np.log(line / variance), 2 * place], 1
    )


def summarise_blocks(blocks: NDArray[np.float64], fine: Transfer) -> Bins:
    means = blocks.mean((1, 2))
    centred = blocks - means[:, None, None]
    scale = np.median(np.abs(centred[:, ::3, ::3]).max((1, 2))) or np.abs(centred).max()
    scaled = (centred / scale).clip(-1e8, 1e8).astype(np.float32)
    powers = band_powers(scaled) + np.float32(1e-12)
    bends = scaled[:, 1:-1, 1:-1] - (scaled[:, :-2, 1:-1] + scaled[:, 2:, 1:-1]) / 2
    bends /= np.sqrt(np.square(bends).mean((1, 2), keepdims=True)) + np.float32(1e-20)
    squares = np.square(bends)
    moments = np.stack([(squares * bends).mean((1, 2)), np.square(squares).mean((1, 2))], 1)
    members = brightness_bins(means)
    level = np.array([means[each].mean() for each in members])
    middle = powers[:, _MIDDLE].mean(1)
    unit = np.array([np.sort(middle[each])[len(each) * 3 // 10] for each in members], float)
    darkest = np.quantile(blocks[:, ::4, ::4], 0.002)
    rows = []
    for each, mean, power in zip(members, level, unit, strict=True):
        skew, kurtosis = np.median(moments[each], axis=0)
        height = max(mean - darkest, 0) / scale / np.sqrt(power)
        figures = np.log([len(each) / 50, kurtosis / 3 + 0.01, 1 + height, power / np.median(unit)])
        spectra = np.log(_spectra(powers[each]) / power).ravel()
        rows.append(np.concatenate([spectra, figures, [3 * np.arcsinh(skew)]]))
    features = np.hstack([rows, _second_opinion(level, unit * scale**2, fine)]).clip(-10, 10) / 2
    return Bins(members, level, unit * scale**2, features.astype(np.float32))
