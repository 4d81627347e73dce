"""Eight float64 values as one numba value, held in vector registers.

Numba does not vectorise short fixed loops, so the kernel asks LLVM for vectors itself. LLVM splits
them to suit the processor.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import extending, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import models, register_model

# Numba passes the first argument of each intrinsic itself, so their signatures cannot be checked.
intrinsic: Callable[..., Any] = extending.intrinsic
Lanes: TypeAlias = Sequence[float]  # how the kernels annotate such a value
_Values: TypeAlias = Sequence[Value]
_Intrinsic: TypeAlias = tuple[Signature, Callable[..., Value]]
WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="geosac.Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = LanesType()


def _row_pointer(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
    data = context.make_array(sig.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], sig.args[1], types.uintp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _vector_of(builder: IRBuilder, values: _Values) -> Value:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@intrinsic
def load(_: object, array: types.Array, row: types.Integer) -> _Intrinsic:
    """A row of a C-contiguous array with WIDTH columns."""

    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        return builder.load(_row_pointer(context, builder, sig, args), align=8)

    return _LANES(array, row), codegen


@intrinsic
def column(_: object, array: types.Array, place: types.Integer) -> _Intrinsic:
    """A column of a C-contiguous array with WIDTH rows."""

    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        table = context.make_array(sig.args[0])(context, builder, args[0])
        length = builder.extract_value(table.shape, 1)
        offset = context.cast(builder, args[1], sig.args[1], types.uintp)
        values = []
        for _ in range(WIDTH):
            values.append(builder.load(builder.gep(table.data, [offset])))
            offset = builder.add(offset, length)
        return _vector_of(builder, values)

    return _LANES(array, place), codegen


@intrinsic
def store(_: object, array: types.Array, row: types.Integer, value: LanesType) -> _Intrinsic:
    """Overwrite a row of a C-contiguous array with WIDTH columns."""

    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        builder.store(args[2], _row_pointer(context, builder, sig, args), align=8)
        return context.get_dummy_value()

    return types.void(array, row, value), codegen


@intrinsic
def splat(_: object, number: types.Number) -> _Intrinsic:
    """One number in every lane."""

    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        return _vector_of(builder, [args[0]] * WIDTH)

    return _LANES(types.float64), codegen


@intrinsic
def multiply_add(_: object, a: LanesType, b: LanesType, c: LanesType) -> _Intrinsic:
    """a·b + c, lane by lane."""

    def codegen(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        product = builder.fmul(args[0], args[1], flags=["contract"])
        return builder.fadd(product, args[2], flags=["contract"])

    return _LANES(a, b, c), codegen
