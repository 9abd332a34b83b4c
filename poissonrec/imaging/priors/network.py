"""The trained denoiser, run by ONNX Runtime on pieces small enough to stay in the cache."""

import itertools
import os
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from poissonrec.imaging.arrays import Volume, empty
from poissonrec.imaging.threads import spread

# The network halves its input three times; pieces start on that grid, so they agree at seams.
GRID = 8
HALO = 32
PIECE = 512

# The task, and two numbers that describe it.
Condition = tuple[float, float, float]
COUNTS, GAUSSIAN, ITERATE = 1.0, 0.0, -1.0


@cache
def _session(process: int) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # Whole pieces go to our own threads, which scales better than sharing each layer.
    options.intra_op_num_threads = 1
    options.log_severity_level = 3
    options.enable_mem_pattern = False
    model = resources.files(__package__).joinpath("denoiser.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def _cuts(size: int, parts: int) -> list[slice]:
    edges = [size * part // parts // GRID * GRID for part in range(parts)]
    return list(itertools.starmap(slice, itertools.pairwise([*edges, size])))


def _padded(piece: Volume) -> Volume:
    padding = [(0, max(-n % GRID, 5 * GRID - n)) for n in piece.shape]
    return np.pad(piece, padding, mode="symmetric").astype(np.float32, copy=False)[None, None]


def run_network(planes: Volume, condition: Condition, evidence: Volume | None = None) -> Volume:
    """Clean each plane. `scripts/training/network.py` says what the inputs mean."""
    number, rows, columns = planes.shape
    session, clean = _session(os.getpid()), empty(planes.shape)
    settings = np.array(condition, np.float32).reshape(1, 3, 1, 1)
    # The cuts depend on the shape alone, so the result does not depend on the number of cores.
    bands = max(-(-rows // PIECE), 2 if number == 1 and rows >= 8 * HALO else 1)
    pieces = list(
        itertools.product(
            range(number), _cuts(rows, bands), _cuts(columns, -(-columns // (PIECE + 128)))
        )
    )

    def task(start: int, stop: int) -> None:
        for plane, down, along in pieces[start:stop]:
            top, left = max(0, down.start - HALO), max(0, along.start - HALO)
            window = (plane, slice(top, down.stop + HALO), slice(left, along.stop + HALO))
            image = _padded(planes[window])
            hint = np.zeros_like(image) if evidence is None else _padded(evidence[window])
            inputs = {"image": image, "evidence": hint, "condition": settings}
            result = session.run(None, inputs)[0][0, 0]
            clean[plane, down, along] = result[
                down.start - top : down.stop - top, along.start - left : along.stop - left
            ]

    spread(task, len(pieces), 100 * planes.size)
    return clean
