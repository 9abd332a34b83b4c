"""The trained denoiser, run on pieces small enough to stay in the cache."""

import itertools
import os
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from poissonrec.imaging.camera.spectrum import CENTRES, WHITE, Spectrum
from poissonrec.imaging.data.arrays import Volume, empty
from poissonrec.imaging.native.threads import map_apart
from poissonrec.imaging.operators.smoothing import smooth
from poissonrec.imaging.priors.learned import layers
from poissonrec.imaging.priors.learned.weights import model_bytes

# Goes into each output's record; raise it with every change of `denoiser.onnx`.
WEIGHTS_VERSION = 2
# The network halves its input three times; pieces start on that grid, so they agree at seams.
GRID = 8
HALO = 40
PIECE = 512
# Small planes go through together, up to this many pixels.
BATCH = 1 << 15
GLARE = 48.0

COUNTS, GAUSSIAN, ITERATE = 1.0, 0.0, -1.0
# Noise this far below the rest is as good as none, so the network is not told the difference.
FAINTEST_POWER = 0.02
# Glare is light more than `GLARE` above twice the surroundings, which are taken over this width.
SURROUNDINGS = 12


@dataclass(frozen=True)
class Condition:
    """What the network is told. `scripts/training/network.py` says what each entry means."""

    task: float
    spectrum: Spectrum = WHITE
    stage: float = 0.0
    stiffness: float = 0.0

    @property
    def vector(self) -> NDArray[np.float32]:
        power = np.log(
            (self.spectrum.at(CENTRES, CENTRES).ravel() + FAINTEST_POWER) / (1 + FAINTEST_POWER)
        )
        return np.array([self.task, self.stage, self.stiffness, *power / 2], np.float32)


class Network(Protocol):
    """`run_network`, or the network in training."""

    def __call__(
        self, planes: Volume, condition: Condition, evidence: Volume | None = None, turn: int = 0
    ) -> Volume: ...


@cache
def _session(process: int) -> Any:
    """ONNX Runtime: the slower substitute for `layers`, and what they are tested against."""
    # Its official builds otherwise store a device identifier and report usage over the network.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # Whole pieces go to our own threads, which scales better than sharing each layer.
    options.intra_op_num_threads = 1
    options.log_severity_level = 3
    options.enable_mem_pattern = False
    return onnxruntime.InferenceSession(model_bytes(), options, providers=["CPUExecutionProvider"])


def _cuts(size: int, parts: int) -> list[slice]:
    edges = [size * part // parts // GRID * GRID for part in range(parts)]
    return list(itertools.starmap(slice, itertools.pairwise([*edges, size])))


def _padded(pieces: Volume) -> Volume:
    padding = [(0, 0), *((0, -n % GRID) for n in pieces.shape[1:])]
    pieces = np.pad(pieces, padding, mode="symmetric") if np.any(padding) else pieces
    return np.ascontiguousarray(pieces, np.float32)


def _output(image: Volume, evidence: Volume, condition: Condition, errors: bool) -> Volume:
    if layers.kernels_work():
        return layers.denoise(image, evidence, condition.vector, errors)
    settings = np.tile(condition.vector.reshape(1, -1, 1, 1), (len(image), 1, 1, 1))
    inputs = {"image": image[:, None], "evidence": evidence[:, None], "condition": settings}
    return np.asarray(
        _session(os.getpid()).run(["log_error" if errors else "clean"], inputs)[0][:, 0]
    )


def _dazzling(piece: Volume) -> Volume | float:
    """What a source has above a ceiling set by its surroundings.

    The network never sees that part. It has next to no noise for its size, and would hide the
    faint sky around it.
    """
    size = np.abs(piece)
    if size.max() <= GLARE:
        return 0.0
    surroundings = np.expm1(smooth(np.log1p(size), SURROUNDINGS, deep=False))
    return np.asarray(np.sign(piece) * np.maximum(size - 2 * surroundings - GLARE, 0))


def run_network(
    planes: Volume,
    condition: Condition,
    evidence: Volume | None = None,
    turn: int = 0,
    *,
    errors: bool = False,
) -> Volume:
    """Clean each plane. `turn` picks one of four flips, which average out the network's quirks.

    With `errors`, it gives the standard errors that it expects of the cleaned planes.
    """
    flip = np.s_[:, :: -1 if turn & 1 else 1, :: -1 if turn & 2 else 1]
    planes, evidence = planes[flip], None if evidence is None else evidence[flip]
    number, rows, columns = planes.shape
    clean = empty(planes.shape)
    # The cuts depend on the shape alone, so the result does not depend on the number of cores.
    together = max(min(BATCH // (rows * columns), number // 2), 1)
    pieces = list(
        itertools.product(
            [slice(first, first + together) for first in range(0, number, together)],
            _cuts(rows, -(-rows // PIECE)),
            _cuts(columns, -(-columns // (PIECE + 128))),
        )
    )

    def restore(batch: slice, down: slice, along: slice) -> None:
        top, left = max(0, down.start - HALO), max(0, along.start - HALO)
        window = (batch, slice(top, down.stop + HALO), slice(left, along.stop + HALO))
        seen = planes[window]
        glare = _dazzling(seen)
        image = _padded(seen - glare)
        hint = (
            np.zeros_like(image) if evidence is None else _padded(evidence[window] * (glare == 0))
        )
        result = _output(image, hint, condition, errors)[:, : seen.shape[1], : seen.shape[2]]
        if errors:
            # It was trained as the logarithm of a Laplace distribution's scale.
            result = np.float32(2**0.5) * np.exp(result)
        if isinstance(glare, np.ndarray):
            np.copyto(result, np.float32(1) if errors else seen, where=glare != 0)
        clean[batch, down, along] = result[
            :, down.start - top : down.stop - top, along.start - left : along.stop - left
        ]

    map_apart(lambda piece: restore(*piece), pieces)
    return clean[flip]
