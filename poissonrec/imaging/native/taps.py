"""The inner loop of every direct filter: a weighted sum of shifted copies of an array."""

from functools import cache

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from poissonrec.imaging.native.compiled import Raw, f32, inlined
from poissonrec.imaging.native.self_check import passes

# Outputs held in registers while the taps go by. LLVM maps them to whatever vectors the
# processor has; left to itself it would store the running sums after every tap.
LANES = 64


def _emit_block(context: Raw, builder: Raw, signature: Raw, arguments: Raw) -> Raw:
    # Imported here, where the self-check sees a failure.
    from llvmlite import ir
    from numba.core import cgutils

    def element(argument: int, index: Raw) -> Raw:
        array = context.make_array(signature.args[argument])(context, builder, arguments[argument])
        return builder.gep(array.data, [index])

    _, at, _, base, _, _, count = arguments
    vector, lane = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
    zeros = ir.Constant(vector, None)
    total = cgutils.alloca_once_value(builder, zeros)
    with cgutils.for_range(builder, count) as loop:
        start = builder.add(base, builder.load(element(4, loop.index)))
        values = builder.load(builder.bitcast(element(2, start), vector.as_pointer()), align=4)
        weight = builder.insert_element(zeros, builder.load(element(5, loop.index)), lane(0))
        weights = builder.shuffle_vector(
            weight, zeros, ir.Constant(ir.VectorType(lane, LANES), None)
        )
        product = builder.fmul(values, weights, flags=["contract"])
        builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
    builder.store(
        builder.load(total), builder.bitcast(element(0, at), vector.as_pointer()), align=4
    )
    return context.get_dummy_value()


def _type_block(
    context: Raw, out: Raw, at: Raw, source: Raw, base: Raw, offsets: Raw, weights: Raw, count: Raw
) -> Raw:
    index = types.int64
    return types.void(out, index, source, index, offsets, weights, index), _emit_block


_in_registers: Raw = intrinsic(_type_block)


def _fast_block(
    out: Raw, at: Raw, source: Raw, base: Raw, offsets: Raw, weights: Raw, count: Raw
) -> None:
    _in_registers(out, at, source, base, offsets, weights, count)


def _sum_block(
    out: Raw, at: Raw, source: Raw, base: Raw, offsets: Raw, weights: Raw, count: Raw
) -> None:
    """What `_fast_block` must do, and its substitute."""
    out[at : at + LANES] = 0
    for k in range(count):
        for i in range(LANES):
            out[at + i] += weights[k] * source[base + offsets[k] + i]


@cache
def _registers_work() -> bool:
    def check() -> bool:
        # Small whole numbers, whose sums are exact in any order.
        source, offsets = np.arange(2 * LANES, dtype=np.float32), np.array([-2, 0, 5])
        found, expected = np.ones((2, LANES + 2), np.float32)
        fast: Raw = numba.njit(_fast_block)
        fast(found, 1, source, 3, offsets, source[2:], len(offsets))
        _sum_block(expected, 1, source, 3, offsets, source[2:], len(offsets))
        return np.array_equal(found, expected)

    return passes(check, "the compiled filter", "a plain loop")


def _choose_block(*_: Raw) -> Raw:
    """numba asks only while it compiles a kernel, so a run from its cache pays for no check."""
    return _fast_block if _registers_work() else _sum_block


overload(_sum_block, strict=False, jit_options={"forceinline": True})(_choose_block)


@inlined
def sum_taps(
    out: Raw, at: int, size: int, source: Raw, base: int, offsets: Raw, weights: Raw, count: int
) -> None:
    """`out[at + i] = sum(weights[k] * source[base + offsets[k] + i] for k < count)`, `i < size`.

    All arrays are flat and contiguous, and `out` does not overlap what is read.
    """
    if size >= LANES:
        for block in range(0, size, LANES):
            # The last block steps back to stay inside, and writes a few values twice.
            start = min(block, size - LANES)
            _sum_block(out, at + start, source, base + start, offsets, weights, count)
    else:
        for i in range(size):
            total = f32(0)
            for k in range(count):
                total += weights[k] * source[base + offsets[k] + i]
            out[at + i] = total
