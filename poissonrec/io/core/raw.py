"""An uncompressed array at a known place in a file."""

import bz2
import errno
import gzip
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, Literal, cast

import numpy as np
from numpy.typing import NDArray

from poissonrec.io.core.lazy import Box, LazyArray, box_shape, slabs
from poissonrec.io.core.limits import check_length, check_size

# Mapped pages count as resident memory, so only this much is mapped at a time.
_WINDOW_BYTES = 2**23
# A last axis this short holds interleaved samples, which one writer must fill together.
_MOST_SAMPLES = 16


class RawArray(LazyArray):
    """Values in C order from byte `offset` on, read in native byte order."""

    def __init__(self, path: Path, offset: int, shape: Sequence[int], dtype: Any) -> None:
        self.path, self.offset = path.absolute(), int(offset)
        self.shape = tuple(map(int, shape))
        self.stored = np.dtype(dtype)
        self.dtype = self.stored.newbyteorder("=")
        check_size(path, self.shape)
        check_length(path, self.offset + self.nbytes)
        self.strides = [
            math.prod(self.shape[dim + 1 :]) * self.dtype.itemsize for dim in range(self.ndim)
        ]
        if self.ndim > 2 and 1 < self.shape[-1] <= _MOST_SAMPLES:
            self.chunks = (1,) * (self.ndim - 1) + self.shape[-1:]

    def _position(self, index: Sequence[int]) -> int:
        return self.offset + sum(at * step for at, step in zip(index, self.strides, strict=True))

    def _windows(self, box: Box, mode: Literal["r", "r+"]) -> Iterator[tuple[Box, NDArray[Any]]]:
        """Parts of the box, counted from its corner, each with a map of its place in the file."""
        shape = box_shape(box)
        split = next(dim for dim, step in enumerate(self.strides) if step <= _WINDOW_BYTES)
        values = _WINDOW_BYTES // self.strides[split] * math.prod(shape[split + 1 :])
        values = min(values, math.prod(shape[split:]))
        with self.path.open(f"{mode}b") as stream:
            for part in slabs(shape, values):
                first = self._position([a.start + b.start for a, b in zip(box, part, strict=True)])
                last = self._position(
                    [a.start + b.stop - 1 for a, b in zip(box, part, strict=True)]
                )
                span = np.memmap(stream, np.uint8, mode, first, last - first + self.dtype.itemsize)
                yield part, np.ndarray(box_shape(part), self.stored, span, 0, self.strides)

    def read(self, box: Box) -> NDArray[Any]:
        block = np.empty(box_shape(box), self.dtype)
        for part, window in self._windows(box, "r"):
            block[part] = window
        return block

    def write(self, box: Box, block: NDArray[Any]) -> None:
        if self.chunks and block.shape[-1] < self.shape[-1]:
            # One sample of each pixel: a system call for each would take too long.
            for part, window in self._windows(box, "r+"):
                window[...] = block[part]
            return
        # Plain writes touch no neighbouring bytes, as a mapped page on a network disk would.
        with self.path.open("r+b") as stream:
            for part in slabs(block.shape, _WINDOW_BYTES // self.dtype.itemsize):
                values = np.ascontiguousarray(block[part], self.stored)
                partial = [dim for dim in range(self.ndim) if values.shape[dim] < self.shape[dim]]
                outer = values.shape[: max(partial, default=0)]
                corner = self._position([a.start + b.start for a, b in zip(box, part, strict=True)])
                steps = np.tensordot(self.strides[: len(outer)], np.indices(outer), 1).ravel()
                for step, run in zip(steps.tolist(), values.reshape(len(steps), -1), strict=True):
                    stream.seek(corner + int(step))
                    stream.write(run.data)


def reserve(path: Path, length: int = 0) -> None:
    """Grow a file to `length` and claim its blocks, so that a full disk shows before the work."""
    length = max(length, path.stat().st_size)
    with path.open("r+b") as stream:
        stream.truncate(length)
        if not hasattr(os, "posix_fallocate"):
            return
        try:
            os.posix_fallocate(stream.fileno(), 0, length)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
                raise


def _unpacker(path: Path) -> Any:
    with path.open("rb") as stream:
        head = stream.read(10)
    if head.startswith(b"BZh") and head.endswith(b"1AY&SY"):
        return bz2
    return gzip if head.startswith(b"\x1f\x8b\x08") else None


def is_packed(path: Path) -> bool:
    """With gzip or bzip2."""
    return _unpacker(path) is not None


def open_unpacked(path: Path) -> BinaryIO:
    unpacker = _unpacker(path)
    return cast(BinaryIO, unpacker.open(path)) if unpacker else path.open("rb")
