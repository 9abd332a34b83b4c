"""Sixteen complex numbers as one value in compiled code: their real parts, then the imaginary.

`+`, `-` and `*` act on each of the 32 floats. Indices count floats in a contiguous array.
"""

import operator
from collections.abc import Callable, Iterable

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from poissonrec.imaging.native.compiled import Raw

HALF, WHOLE = 16, 32


class _LanesType(types.Type):
    pass


_LANES, _INDEX = _LanesType("lanes"), types.int64
_HALF_VECTOR = ir.VectorType(ir.FloatType(), HALF)
_register: Raw = register_model(_LanesType)
_register(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.FloatType(), WHOLE))
)


def _define(function: Callable[[Raw, Raw], Raw], instruction: str) -> None:
    def emit(context: Raw, builder: Raw, signature: Raw, operands: Raw) -> Raw:
        return getattr(builder, instruction)(*operands, flags=["contract", "nsz"])

    type_callable(function)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(function, _LanesType, _LanesType)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _shuffle(builder: Raw, first: Raw, second: Raw, order: Iterable[int]) -> Raw:
    picks = list(order)
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _half_at(context: Raw, builder: Raw, kind: Raw, array: Raw, index: Raw) -> Raw:
    assert kind.layout == "C" and kind.dtype == types.float32
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _HALF_VECTOR.as_pointer())


def _load(_: Raw, array: Raw, real: Raw, imaginary: Raw) -> Raw:
    def emit(context: Raw, builder: Raw, signature: Raw, given: Raw) -> Raw:
        places = (_half_at(context, builder, array, given[0], index) for index in given[1:])
        first, second = (builder.load(place, align=4) for place in places)
        return _shuffle(builder, first, second, range(WHOLE))

    return _LANES(array, _INDEX, _INDEX), emit


def _store_real(_: Raw, array: Raw, index: Raw, value: Raw) -> Raw:
    def emit(context: Raw, builder: Raw, signature: Raw, given: Raw) -> Raw:
        place = _half_at(context, builder, array, *given[:2])
        builder.store(_shuffle(builder, given[2], given[2], range(HALF)), place, align=4)
        return context.get_dummy_value()

    return types.void(array, _INDEX, _LANES), emit


def _repeat(_: Raw, real: Raw, imaginary: Raw) -> Raw:
    def emit(context: Raw, builder: Raw, signature: Raw, given: Raw) -> Raw:
        first, second = (
            builder.insert_element(_HALF_VECTOR(None), v, ir.IntType(32)(0)) for v in given
        )
        return _shuffle(builder, first, second, [0] * HALF + [HALF] * HALF)

    return _LANES(types.float32, types.float32), emit


def _swap(_: Raw, value: Raw) -> Raw:
    def emit(context: Raw, builder: Raw, signature: Raw, given: Raw) -> Raw:
        return _shuffle(builder, given[0], given[0], [*range(HALF, WHOLE), *range(HALF)])

    return _LANES(_LANES), emit


def _rectified(_: Raw, value: Raw) -> Raw:
    def emit(context: Raw, builder: Raw, signature: Raw, given: Raw) -> Raw:
        zeros = given[0].type(None)
        return builder.select(builder.fcmp_ordered(">", given[0], zeros), given[0], zeros)

    return _LANES(_LANES), emit


def _transpose(_: Raw, target: Raw, to: Raw, source: Raw, start: Raw) -> Raw:
    """Copy sixteen consecutive values, exchanging each number's lane with its place."""

    def emit(context: Raw, builder: Raw, signature: Raw, given: Raw) -> Raw:
        def place(argument: int, offset: int) -> Raw:
            index = builder.add(given[argument + 1], ir.IntType(64)(offset))
            return _half_at(context, builder, signature.args[argument], given[argument], index)

        zipped = [lane + side for lane in range(HALF) for side in (0, HALF)]
        for part in (0, HALF):
            rows = [builder.load(place(2, row * WHOLE + part), align=4) for row in range(HALF)]
            # Four perfect shuffles transpose a square of side 2⁴.
            for _ in range(4):
                pairs = zip(rows[: HALF // 2], rows[HALF // 2 :], strict=True)
                rows = [
                    _shuffle(builder, a, b, order)
                    for a, b in pairs
                    for order in (zipped[:HALF], zipped[HALF:])
                ]
            for row, values in enumerate(rows):
                builder.store(values, place(0, row * WHOLE + part), align=4)
        return context.get_dummy_value()

    return types.void(target, _INDEX, source, _INDEX), emit


load: Raw = intrinsic(_load)
store_real: Raw = intrinsic(_store_real)
repeat: Raw = intrinsic(_repeat)
swap: Raw = intrinsic(_swap)
rectified: Raw = intrinsic(_rectified)
transpose: Raw = intrinsic(_transpose)
