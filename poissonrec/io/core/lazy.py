"""Arrays that stay in their files and are read or written a box at a time."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Box = tuple[slice, ...]
"""A slice a dimension, each with a start, a stop and no step."""


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def slabs(shape: Sequence[int], values: int = 2**22) -> Iterator[Box]:
    """Boxes of at most `values` elements that cover an array, in C order."""
    split = next(at for at in range(len(shape)) if math.prod(shape[at + 1 :]) <= values)
    step = values // math.prod(shape[split + 1 :])
    whole = [slice(0, size) for size in shape[split + 1 :]]
    for index in np.ndindex(*shape[:split]):
        for start in range(0, shape[split], step):
            run = slice(start, min(start + step, shape[split]))
            yield (*(slice(at, at + 1) for at in index), run, *whole)


def _bounding_box(key: Any, shape: tuple[int, ...]) -> tuple[Box, tuple[Any, ...]]:
    """The box around a basic index, and the index that picks the same elements from that box."""
    parts = list(key) if isinstance(key, tuple) else [key]
    if not any(part is Ellipsis for part in parts):
        parts.append(Ellipsis)
    if len(parts) - 1 > len(shape):
        raise IndexError(f"too many indices for {len(shape)} dimensions")
    gap = next(at for at, part in enumerate(parts) if part is Ellipsis)
    parts[gap : gap + 1] = [slice(None)] * (len(shape) - len(parts) + 1)
    box: list[slice] = []
    within: list[Any] = []
    for part, size in zip(parts, shape, strict=True):
        if isinstance(part, slice):
            picked = range(size)[part]
            ends = sorted((picked[0], picked[-1])) if picked else (0, -1)
            box.append(slice(ends[0], ends[1] + 1))
            within.append(slice(None, None, picked.step))
        else:
            at = range(size)[operator.index(part)]
            box.append(slice(at, at + 1))
            within.append(0)
    return tuple(box), tuple(within)


def unmasked(values: Any) -> Any:
    """The values, with NaN for those that are masked."""
    if not isinstance(values, np.ma.MaskedArray):
        return values
    return np.where(np.ma.getmaskarray(values), np.float32(np.nan), values.data)


class LazyArray:
    """Takes integers, slices and `...` as NumPy does. It pickles without its pixels."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None = None
    """The grid whose cells concurrent writers must not share, if there is one."""

    def read(self, box: Box) -> NDArray[Any]:
        raise NotImplementedError

    def write(self, box: Box, block: NDArray[Any]) -> None:
        raise TypeError("this array is read-only")

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> Any:
        box, within = _bounding_box(key, self.shape)
        shape = box_shape(box)
        return (np.empty(shape, self.dtype) if 0 in shape else self.read(box))[within]

    def __setitem__(self, key: Any, values: Any) -> None:
        box, within = _bounding_box(key, self.shape)
        if any(isinstance(part, slice) and part.step != 1 for part in within):
            raise IndexError("a file is written in boxes; leave out the step")
        shape = box_shape(box)
        picked = [size for size, part in zip(shape, within, strict=True) if part != 0]
        if 0 not in shape:
            self.write(box, np.broadcast_to(unmasked(values), picked).reshape(shape))


class View(LazyArray):
    """Part of another array, with its dimensions in another order.

    `dims` gives the source dimension behind each of ours, or None for a new one of size 1.
    The view starts at `origin` in the source, and stays there on the dimensions it leaves out.
    """

    def __init__(
        self,
        source: Any,
        dims: Sequence[int | None],
        shape: Sequence[int],
        origin: Sequence[int] | None = None,
    ) -> None:
        self.source, self.dims, self.shape = source, tuple(dims), tuple(shape)
        self.origin = tuple(origin or [0] * source.ndim)
        self.dtype = source.dtype
        if chunks := getattr(source, "chunks", None):
            self.chunks = tuple(
                1 if dim is None else min(chunks[dim], size)
                for dim, size in zip(dims, shape, strict=True)
            )

    def _source_box(self, box: Box) -> Box:
        parts = dict(zip(self.dims, box, strict=True))
        inside = [parts.get(dim, slice(0, 1)) for dim in range(len(self.origin))]
        return tuple(
            slice(start + part.start, start + part.stop)
            for start, part in zip(self.origin, inside, strict=True)
        )

    def _order(self) -> list[int]:
        used = [dim for dim in self.dims if dim is not None]
        return used + [dim for dim in range(len(self.origin)) if dim not in used]

    def read(self, box: Box) -> NDArray[Any]:
        block = np.asarray(self.source[self._source_box(box)])
        return block.transpose(self._order()).reshape(box_shape(box))

    def write(self, box: Box, block: NDArray[Any]) -> None:
        target, order = self._source_box(box), self._order()
        ordered = block.reshape([box_shape(target)[dim] for dim in order])
        self.source[target] = ordered.transpose(np.argsort(order))


class Converted(LazyArray):
    """Another array with a picklable function applied to each value."""

    def __init__(self, source: LazyArray, convert: Callable[[NDArray[Any]], NDArray[Any]]) -> None:
        self.source, self.convert, self.shape = source, convert, source.shape
        self.dtype = convert(np.zeros(1, source.dtype)).dtype

    def read(self, box: Box) -> NDArray[Any]:
        return self.convert(self.source.read(box))


class Blanked(LazyArray):
    """Another array with NaN where `flags` has any of `bits`. A side of 1 serves the whole axis."""

    def __init__(self, source: Any, flags: Any, bits: int = -1) -> None:
        self.source, self.flags, self.bits, self.shape = source, flags, bits, source.shape
        self.dtype = np.result_type(source.dtype, np.float32)

    def where(self, box: Box) -> NDArray[np.bool_]:
        sides = zip(box, self.flags.shape, strict=True)
        flags = self.flags[tuple(part if size > 1 else slice(None) for part, size in sides)]
        return np.asarray(np.nan_to_num(flags, nan=-1).astype(np.int64) & self.bits, bool)

    def read(self, box: Box) -> NDArray[Any]:
        return np.where(self.where(box), np.nan, np.asarray(self.source[box], self.dtype))


class UpsideDown(LazyArray):
    """Another array with its rows, the last dimension but one, in reverse order."""

    def __init__(self, source: LazyArray) -> None:
        self.source, self.shape, self.dtype = source, source.shape, source.dtype

    def read(self, box: Box) -> NDArray[Any]:
        rows = slice(self.shape[-2] - box[-2].stop, self.shape[-2] - box[-2].start)
        return np.flip(self.source.read((*box[:-2], rows, box[-1])), -2)


def without_ones(shape: Sequence[int]) -> list[int]:
    return [size for size in shape if size != 1]


def reshaped(source: Any, shape: Sequence[int], order: Sequence[int] | None = None) -> Any:
    """`source` in `shape`, when it stores those dimensions in `order`, give or take ones."""
    order = range(len(shape)) if order is None else order
    stored = [dim for dim, size in enumerate(source.shape) if size != 1]
    behind = dict(zip((at for at in order if shape[at] != 1), stored, strict=True))
    if source.shape == tuple(shape) and all(at == dim for at, dim in behind.items()):
        return source
    view = View(source, [behind.get(at) for at in range(len(shape))], shape)
    return view[...] if isinstance(source, np.ndarray) else view


def split_alpha(samples: Any, axis: int, colours: int) -> tuple[Any, Any]:
    """The first `colours` samples along `axis`, without that axis if grey, and the next sample."""
    dims, shape = list(range(samples.ndim)), list(samples.shape)
    shape[axis] = colours
    flat_dims, flat_shape = dims[:axis] + dims[axis + 1 :], shape[:axis] + shape[axis + 1 :]
    colour = View(samples, dims, shape) if colours > 1 else View(samples, flat_dims, flat_shape)
    alpha = View(samples, flat_dims, flat_shape, [colours * (dim == axis) for dim in dims])
    return (colour[...], alpha[...]) if isinstance(samples, np.ndarray) else (colour, alpha)
