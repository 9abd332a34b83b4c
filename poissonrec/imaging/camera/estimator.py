"""A small trained network that tells noise from scene in the statistics of an image's blocks.

A scene and correlated noise both put their power at low frequencies, and no fixed rule parts them.
`scripts/train_noise_estimator.py` trains it on simulated cameras.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.camera.blocks import Bins, cut_blocks, summarise_blocks, varying
from poissonrec.imaging.camera.patches import Planes
from poissonrec.imaging.camera.spectrum import BLOCK, Spectrum
from poissonrec.imaging.camera.transfer import Transfer
from poissonrec.imaging.data.arrays import Floats

LEAST_BLOCKS = 48
# Where noise makes more than this share of the spread of brightness, the image is as good as flat.
MOST_SCATTER = 0.25
# A block with more than this share of white pixels has lost some of its noise.
MOST_CLIPPED = 0.01


@dataclass(frozen=True)
class NoiseEstimate:
    transfer: Transfer
    spectrum: Spectrum
    # The logarithm of the odds that the noise is correlated.
    correlated: float
    # The variance of a photon's pulse over its squared mean: 0 for a counter, 1 under EM gain.
    excess: float


def infer(layer: Callable[[str, Any], Any], features: Any, pool: Callable[[Any], Any]) -> Any:
    """The network, for NumPy and PyTorch alike. `pool` averages over an image's bins.

    Gives each bin's log variance and log error, and the image's log spectrum, odds and excess.
    """
    each = layer("second", layer("first", features).clip(0)).clip(0)
    whole = layer("whole", pool(each)).clip(0)
    each = layer("third", each + layer("back", whole)).clip(0)
    whole = layer("fourth", whole + pool(each)).clip(0)
    return layer("bin", each), layer("image", whole)


@cache
def _weights() -> Mapping[str, NDArray[np.float32]]:
    with resources.files(__package__).joinpath("estimator.npz").open("rb") as file:
        return {name: array.astype(np.float32) for name, array in np.load(file).items()}


def _layer(name: str, inputs: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.asarray(inputs @ _weights()[f"{name}.weight"].T + _weights()[f"{name}.bias"])


def _unscattered(bins: Bins, variance: Floats) -> Floats:
    """The bins' levels without the spread that noise gives blocks sorted by their own means.

    Photon noise spreads the variance along with the mean, so only read noise needs this.
    """
    sizes = [len(each) for each in bins.members]
    mean, spread = np.average(bins.level, weights=sizes), np.cov(bins.level, fweights=sizes)
    noise = variance.min() / BLOCK**2
    return (
        bins.level
        if noise > MOST_SCATTER * spread
        else mean + (bins.level - mean) * (1 - noise / spread)
    )


def read_noise(planes: Planes, white: float | None, fine: Transfer | None) -> NoiseEstimate | None:
    """None if the planes are too small to tell. `fine` is what the smaller patches measured."""
    blocks = cut_blocks(planes)
    blocks = blocks[varying(blocks)]
    if (
        white is not None
        and (clear := (blocks >= white).mean((1, 2)) < MOST_CLIPPED).sum() >= LEAST_BLOCKS
    ):
        blocks = blocks[clear]
    if len(blocks) < LEAST_BLOCKS or fine is None:
        return None
    bins = summarise_blocks(blocks, fine)
    each, whole = infer(_layer, bins.features, lambda rows: rows.mean(0))
    variance, error = np.exp(each.T.astype(float))
    spectrum = Spectrum(tuple(np.exp(whole[:-2]).tolist()))
    transfer = Transfer(
        _unscattered(bins, variance * bins.unit), variance * bins.unit, 2**0.5 * error
    )
    return NoiseEstimate(
        transfer, spectrum.over(spectrum.variance), float(whole[-2]), float(whole[-1])
    )
