"""The U-Net of `scripts/training/network.py` on the kernels of `winograd`."""

from functools import cache, lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from poissonrec.imaging.data.arrays import Shape, Volume
from poissonrec.imaging.native import winograd
from poissonrec.imaging.native.lanes import HALF
from poissonrec.imaging.native.self_check import passes
from poissonrec.imaging.native.threads import spread
from poissonrec.imaging.native.winograd import ROWS, TILE, Singles
from poissonrec.imaging.operators.regridding import Matrix, Regridding, tents
from poissonrec.imaging.priors.learned.weights import read_weights

NO_BIAS = np.zeros(0, np.float32)
# Contrast is passed as it is up to this, and is bounded by twice as much.
LINEAR = np.float32(16)


class Features:
    """(planes, rows, columns, channels), amid the zeros that `winograd.convolve` needs."""

    def __init__(self, shape: Shape, channels: int) -> None:
        self.shape = planes, rows, columns = shape
        padded = (size + -size % TILE + 2 for size in (rows, columns))
        self.whole = np.zeros((planes, *padded, channels), np.float32)
        self.inner = self.whole[:, 1 : rows + 1, 1 : columns + 1]

    def convolved(
        self, kernel: Singles, out: "Features | None" = None, bias: Singles = NO_BIAS
    ) -> "Features":
        out = out or Features(self.shape, kernel.shape[1] * HALF)
        tiles = len(self.whole) * (self.whole.shape[1] // TILE) * (self.whole.shape[2] // TILE)
        task = partial(winograd.convolve, out.whole, self.whole, kernel, bias, self.shape)
        spread(task, tiles, self.whole.size)
        return out

    def squares(self) -> Singles:
        """A view as (planes, rows / 2, columns / 2, 2, 2, channels)."""
        planes, rows, columns = self.shape
        return self.inner.reshape(planes, rows // 2, 2, columns // 2, 2, -1).swapaxes(2, 3)


def _mixed(values: Singles, matrix: Singles) -> Singles:
    """Each pixel's channels, which may span several axes, times a packed matrix."""
    pixels, (groups, inputs, _) = int(np.prod(values.shape[:3])), matrix.shape
    rows = pixels + -pixels % ROWS
    left, out = (np.empty(rows * size, np.float32) for size in (inputs, groups * HALF))
    left[: values.size].reshape(values.shape)[:] = values
    left[values.size :] = 0
    winograd.multiply(out, left, matrix, rows)
    return out[: pixels * groups * HALF].reshape(*values.shape[:3], -1)


@cache
def _weights() -> dict[str, Singles]:
    weights = {name.removesuffix(".weight"): values for name, values in read_weights().items()}
    # Its outputs are shuffled into squares, so the channels of a pixel are brought together.
    shuffled = weights["from_middle"]
    weights["from_middle"] = (
        shuffled.reshape(-1, 4, *shuffled.shape[1:]).swapaxes(0, 1).reshape(shuffled.shape)
    )
    for name, values in weights.items():
        if values.shape[2:] == (3, 3):
            weights[name] = winograd.transformed(values)
        elif name.startswith(("to_", "from_")) or name == "doubt.0":
            weights[name] = winograd.packed(values.transpose(2, 3, 1, 0).reshape(-1, len(values)))
    return weights


def _dense(name: str, values: Singles) -> Singles:
    weights = _weights()
    return np.asarray((weights[name][..., 0, 0] * values).sum(1) + weights.get(f"{name}.bias", 0))


def _residuals(features: Features, told: Singles, *names: str) -> None:
    weights, hidden = _weights(), None
    for name in names:
        hidden = features.convolved(weights[f"{name}.first"], hidden, _dense(f"{name}.shift", told))
        hidden.convolved(weights[f"{name}.second"], features)


def _halved(features: Features, name: str) -> Features:
    values = _mixed(features.squares(), _weights()[name])
    halved = Features(values.shape[:3], values.shape[3])
    halved.inner[:] = values
    return halved


def _means(size: int, by: int) -> Matrix:
    return np.eye(size // by, dtype=np.float32).repeat(by, 1) / np.float32(by)


def _box(size: int, width: int) -> Matrix:
    near = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) <= width // 2
    return np.asarray(near / near.sum(1, keepdims=True), np.float32)


def _bilinear(size: int, by: int) -> Matrix:
    places = ((np.arange(size) + 0.5) / by - 0.5).clip(0, size // by - 1)
    return tents(places, size // by, 1)


@lru_cache(32)
def _regriddings(rows: int, columns: int) -> list[Regridding]:
    """To a quarter of the size; from there back, and to a smoothed eighth; and from that back."""

    def smoothed(size: int) -> Matrix:
        return np.asarray(
            np.einsum("ab,bc->ac", _box(size // 8, 3), _box(size // 8, 5)).repeat(2, 1) / 2
        )

    return [
        Regridding([(1, _means(rows, 4)), (2, _means(columns, 4))]),
        Regridding([(2, _bilinear(columns, 4)), (1, _bilinear(rows, 4))]),
        Regridding([(1, smoothed(rows)), (2, smoothed(columns))]),
        Regridding([(2, _bilinear(columns, 8)), (1, _bilinear(rows, 8))]),
    ]


def _bounded(contrast: Volume) -> Volume:
    linear = contrast.clip(-LINEAR, LINEAR)
    excess = contrast - linear
    return np.asarray(linear + excess / (1 + np.abs(excess) / LINEAR))


def _inputs(image: Volume, evidence: Volume, condition: Singles) -> Features:
    planes, rows, columns = image.shape
    to_quarter, from_quarter, to_eighth, from_eighth = _regriddings(rows, columns)
    coarse = to_quarter(image)
    mean = to_eighth(np.sign(coarse) * np.log1p(np.abs(coarse) / 8))
    surroundings = from_eighth(np.sign(mean) * 8 * np.expm1(np.abs(mean)))
    hint = max(condition[0], 0) * 2 / np.maximum(image, 1) + _bounded(evidence)
    shown = (_bounded(image - surroundings) / 2, _bounded(image - from_quarter(coarse)), hint)
    features = Features((planes, rows // 2, columns // 2), HALF)
    for index, plane in enumerate(shown):
        for corner in range(4):
            features.inner[..., 4 * index + corner] = plane[:, corner // 2 :: 2, corner % 2 :: 2]
    features.inner[..., -4:] = (1, condition[0], *(4 * condition[1:3]))
    return features


def _shuffled(values: Singles) -> Volume:
    """The first four channels, as the pixels of a square."""
    planes = np.empty((len(values), 2 * values.shape[1], 2 * values.shape[2]), np.float32)
    for corner in range(4):
        planes[:, corner // 2 :: 2, corner % 2 :: 2] = values[..., corner]
    return planes


def denoise(image: Volume, evidence: Volume, condition: Singles, errors: bool = False) -> Volume:
    """The output `clean`, or else `log_error`, for planes whose sides are multiples of eight."""
    weights = _weights()
    told = _dense("embed.2", np.maximum(_dense("embed.0", condition), 0))
    fine = _inputs(image, evidence, condition).convolved(weights["head"])
    _residuals(fine, told, "fine_in")
    middle = _halved(fine, "to_middle")
    _residuals(middle, told, "middle_in")
    coarse = _halved(middle, "to_coarse")
    _residuals(coarse, told, "coarse.0", "coarse.1")
    middle.squares()[:] += _mixed(coarse.inner, weights["from_coarse"])[:, :, :, None, None]
    _residuals(middle, told, "middle_out")
    fine.squares()[:] += _mixed(middle.inner, weights["from_middle"]).reshape(
        *middle.shape, 2, 2, -1
    )
    del middle, coarse
    _residuals(fine, told, "fine_out.0", "fine_out.1")
    if not errors:
        return image - _shuffled(fine.convolved(weights["tail"]).inner)
    hidden = Features(fine.shape, HALF)
    hidden.inner[:] = np.maximum(
        _mixed(np.abs(fine.inner), weights["doubt.0"]) + weights["doubt.0.bias"], 0
    )
    return _shuffled(hidden.convolved(weights["doubt.2"]).inner[..., :4] + weights["doubt.2.bias"])


@cache
def kernels_work() -> bool:
    def check() -> bool:
        rng, features = np.random.default_rng(0), Features((2, 5, 7), HALF)
        features.inner[:] = rng.random(features.inner.shape)
        kernel = rng.random((HALF, HALF, 3, 3), np.float32) - np.float32(0.5)
        windows = sliding_window_view(features.whole[:, :7, :9], (3, 3), (1, 2))
        wanted = np.maximum(np.einsum("pyxikl,oikl->pyxo", windows, kernel), 0)
        found = features.convolved(winograd.transformed(kernel), bias=np.zeros(HALF, np.float32))
        return np.allclose(found.inner, wanted, atol=1e-3)

    return passes(check, "the compiled network", "ONNX Runtime")
