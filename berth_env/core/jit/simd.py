"""Vectors of 64 floats that stay in the processor's registers, for kernels.

A kernel cannot make temporary arrays, and in a loop over arrays LLVM must check at every use that
they do not overlap. For short loops that costs more than the arithmetic. A `Vector` is one value
instead, which LLVM splits over whatever SIMD registers the processor has. It reads like NumPy::

    start = load(starts)
    store(starts, where(start < free, free, start))

The operators `+ - * /` give a vector, and the comparisons give a mask, which `&` combines. Either
side may be a plain number. All arithmetic is in 32 bits. Only Numba's public interface is used.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 64  # the numbers in a vector

Vector: TypeAlias = Any  # these two exist only within kernels
Mask: TypeAlias = Any

_FLOATS, _BITS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(1), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"float32x{LANES}")


class _MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"boolx{LANES}")


_VECTOR, _MASK = _VectorType(), _MaskType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Repeat a plain number in every lane, and leave a vector as it is."""
    if kind == _VECTOR:
        return value
    index = ir.IntType(32)
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))


def _define(operation: Any, result: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    """Give an operator a meaning for two vectors, or for a vector and a number."""

    def typer(left: Any, right: Any) -> Any:
        has_vector = _VECTOR in (left, right)
        are_numbers = all(isinstance(one, _VectorType | types.Number) for one in (left, right))
        return result if has_vector and are_numbers else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return build(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    type_callable(operation)(lambda _: typer)
    lower_builtin(operation, _VectorType, _VectorType)(generate)
    lower_builtin(operation, _VectorType, types.Number)(generate)
    lower_builtin(operation, types.Number, _VectorType)(generate)


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


_define(operator.add, _VECTOR, ir.IRBuilder.fadd)
_define(operator.iadd, _VECTOR, ir.IRBuilder.fadd)
_define(operator.sub, _VECTOR, ir.IRBuilder.fsub)
_define(operator.mul, _VECTOR, ir.IRBuilder.fmul)
_define(operator.truediv, _VECTOR, ir.IRBuilder.fdiv)
_define(operator.lt, _MASK, _comparison("<"))
_define(operator.le, _MASK, _comparison("<="))
_define(operator.gt, _MASK, _comparison(">"))


@type_callable(operator.and_)
def _type_both(_: Any) -> Any:
    return lambda left, right: _MASK if left == right == _MASK else None


@lower_builtin(operator.and_, _MaskType, _MaskType)
def _both(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.and_(*arguments)


def _is_row(kind: Any) -> bool:
    is_array = isinstance(kind, types.Array)
    return is_array and (kind.dtype, kind.ndim, kind.layout) == (types.float32, 1, "C")


def _address(context: Any, builder: Any, kind: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, row).data
    return builder.bitcast(data, _FLOATS.as_pointer())


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    """Call one of LLVM's own functions on a vector."""
    kind = ir.FunctionType(result, [value.type])
    return builder.call(builder.module.declare_intrinsic(name, (), kind), [value])


@intrinsic
def load(typing_context: Any, row: Any) -> Any:
    """Read a vector from an array, which must have `LANES` floats of 32 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, row, arguments[0]), align=4)

    return (_VECTOR(row), generate) if _is_row(row) else None


@intrinsic
def store(typing_context: Any, row: Any, vector: Any) -> Any:
    """Write a vector into such an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], _address(context, builder, row, arguments[0]), align=4)
        return context.get_dummy_value()

    return (types.none(row, _VECTOR), generate) if _is_row(row) else None


@intrinsic
def filled(typing_context: Any, number: Any) -> Any:
    """The vector that has one number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, number, arguments[0])

    return _VECTOR(number), generate


@intrinsic
def where(typing_context: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """Choose lane by lane between two vectors or numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip((if_true, if_false), arguments[1:], strict=True)
        return builder.select(arguments[0], *(_as_vector(context, builder, *one) for one in pairs))

    return _VECTOR(_MASK, if_true, if_false), generate


@intrinsic
def ceil(typing_context: Any, vector: Any) -> Any:
    """Round each lane up to a whole number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, f"llvm.ceil.v{LANES}f32", _FLOATS, arguments[0])

    return _VECTOR(_VECTOR), generate


@intrinsic
def as_bits(typing_context: Any, mask: Any) -> Any:
    """A mask as an integer, whose bit i is lane i. It is 0 if the mask is true nowhere."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(LANES))

    return types.int64(_MASK), generate


@intrinsic
def whole_sum(typing_context: Any, vector: Any) -> Any:
    """Add up the lanes, each rounded towards 0. So the sum is the same on every processor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow, wide = (ir.VectorType(ir.IntType(bits), LANES) for bits in (32, 64))
        whole = builder.sext(builder.fptosi(arguments[0], narrow), wide)
        return _call(builder, f"llvm.vector.reduce.add.v{LANES}i64", ir.IntType(64), whole)

    return types.int64(_VECTOR), generate
