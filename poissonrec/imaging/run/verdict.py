"""What a restoration removed and what it left, as sums that add up over tiles."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from poissonrec.imaging.data.arrays import Floats, Volume
from poissonrec.imaging.data.layout import Region
from poissonrec.imaging.model.haze import with_haze_matched
from poissonrec.imaging.model.likelihood import RUN, divergence
from poissonrec.imaging.model.observation import Observation
from poissonrec.imaging.native.compiled import Raw, compiled, f32
from poissonrec.imaging.native.threads import sweep

# Residuals are summed over squares of this side, in which noise cancels and lost signal does not.
CELL = 8
# A patch of this many cells a side fails above this ratio, as one in ten million does by chance.
PATCH, MOST_IN_PATCH = 4, 4.0
# The noise that is left is read in this share of the cells, those that kept the least detail.
QUIET_SHARE = 0.1
# The shares of detail kept at which cells are counted.
_LEFT = np.linspace(0, 1, 51)


@compiled
def _residual_power(model: Raw, counts: Raw) -> float:
    """Squared residuals over their variance, weighted down where hardly a photon is expected."""
    total = 0.0
    for start in range(0, len(model), RUN):
        m, u, part = model[start : start + RUN], counts[start : start + RUN], f32(0)
        for i in range(len(m)):
            part += (u[i] - m[i]) ** 2 / (m[i] + f32(1))
        total += part
    return total


def _cell_sums(volume: Volume) -> NDArray[np.float64]:
    planes, rows, columns = len(volume), *(size // CELL for size in volume.shape[1:])
    cells = volume[:, : rows * CELL, : columns * CELL].reshape(planes, rows, CELL, columns * CELL)
    return np.asarray(cells.sum(2).reshape(planes, rows, columns, CELL).sum(3, float))


def _detail(volume: Volume) -> NDArray[np.float64]:
    """Squared second differences along the rows and the columns of each cell."""
    twice = 2 * volume[:, 1:-1, 1:-1]
    down = volume[:, :-2, 1:-1] + volume[:, 2:, 1:-1] - twice
    along = volume[:, 1:-1, :-2] + volume[:, 1:-1, 2:] - twice
    return _cell_sums(down * down + along * along)


def _misfits(coarse: Floats, expected: Floats) -> Floats:
    """Rows of the ratio and of Z, Y and X, for the patches where far more than noise is left."""
    if min(coarse.shape[1:]) < PATCH:
        return np.zeros((0, 4))
    # Patches overlap by half, so that no fault is lost between them.
    left, usual = (
        sliding_window_view(each, (PATCH, PATCH), (1, 2))[:, :: PATCH // 2, :: PATCH // 2].mean(
            (3, 4)
        )
        for each in (coarse, expected)
    )
    ratios = left / np.maximum(usual, 1)
    planes, *steps = np.nonzero(ratios > MOST_IN_PATCH)
    middles = [(at + 1) * CELL * PATCH // 2 for at in steps]
    return np.column_stack([ratios[ratios > MOST_IN_PATCH], planes, *middles])


def _spatial_sums(
    observation: Observation, counts: Volume, model: Volume, variance: Volume, seen: Volume
) -> tuple[dict[str, float], Floats]:
    power = observation.spectrum.power_through(np.ones((1, CELL, CELL), np.float32))
    scale = power * (_cell_sums(model) + 1)
    coarse = np.square(_cell_sums(counts - model)) / scale
    expected = power * _cell_sums(variance) / scale
    sums = {"coarse residuals": float(coarse.sum()), "coarse variances": float(expected.sum())}
    step = np.s_[
        :, :: math.ceil(observation.spectrum.grain[0]), :: math.ceil(observation.spectrum.grain[1])
    ]
    counts, model, seen = counts[step], model[step], seen[step]
    if observation.exposure is not None:
        counts, model = (part / np.where(seen > 0, seen, np.nan) for part in (counts, model))
    before, after = _detail(counts), _detail(model)
    left = np.sqrt(after[before > 0] / before[before > 0]).clip(0, 1)
    sums |= {f"left {at}": int(n) for at, n in enumerate(np.histogram(left, _LEFT)[0]) if n}
    return sums, _misfits(coarse, expected)


def fit_sums(
    observation: Observation, scene: Volume, kept: Region
) -> tuple[dict[str, float], Floats]:
    """The KL loss and the sums from which `residual_figures` are made; and where the fit fails."""
    expected = observation.expected(scene)
    # A smooth misfit of the haze is meant, and is no sign of a wrong PSF.
    model, counts, exact = (
        np.ascontiguousarray(a[kept])
        for a in (with_haze_matched(observation, expected), observation.counts, expected)
    )
    variance = np.maximum(model - np.float32(observation.surplus), 0)
    if observation.saturated is not None:
        counts = np.maximum(counts, observation.saturated[kept] * model)
        variance *= 1 - observation.saturated[kept]
    sums, misfits = _spatial_sums(observation, counts, model, variance, observation.weights[kept])
    return sums | {
        "residuals": sweep(_residual_power, model, counts),
        "variances": observation.spectrum.variance
        * float((variance / (model + 1)).sum(dtype=float)),
        "kl": divergence(counts, exact),
    }, misfits


def residual_figures(sums: Mapping[str, float]) -> dict[str, Any]:
    """The fields of a `Result` that say what was removed and what was left."""

    def ratio(kind: str) -> float:
        expected = sums.get(f"{kind}variances", 0)
        return sums[f"{kind}residuals"] / expected if expected else 0.0

    cells = np.cumsum([0, *(sums.get(f"left {at}", 0) for at in range(len(_LEFT) - 1))])
    return {
        "residual_variance": ratio(""),
        "coarse_residual_variance": ratio("coarse "),
        "noise_left": float(np.interp(QUIET_SHARE * cells[-1], cells, _LEFT)) if cells[-1] else 0.0,
    }
