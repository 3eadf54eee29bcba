"""Vectors of numbers that stay in the processor's registers, for kernels.

A kernel cannot make temporary arrays, and in a loop over arrays LLVM must check at every use that
they do not overlap. For short loops that costs more than the arithmetic. A `Vector` is one value
instead, which LLVM splits over whatever SIMD registers the processor has. It reads like NumPy::

    start = load(starts)
    store(starts, where(start < free, free, start))

A vector has 64 floats of 32 bits, or 16 integers or floats of 64 bits. The operators `+ - *` give a
vector, and so do `/` for floats and `& | ^ <<` for integers. The comparisons give a mask, which `&`
combines. Either side may be a plain number, which takes the vector's type, except that an integer
vector and a float give floats. Only Numba's public interface is used.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 64  # the numbers in a vector of 32-bit floats
WIDE_LANES = 16  # the numbers in a vector of 64 bits each

Vector: TypeAlias = Any  # these two exist only within kernels
Mask: TypeAlias = Any


class _VectorType(types.Type):
    def __init__(self, dtype: Any, element: Any, lanes: int) -> None:
        self.dtype, self.llvm, self.lanes = dtype, ir.VectorType(element, lanes), lanes
        super().__init__(f"{dtype}x{lanes}")


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))
_FLOATS = _VectorType(types.float32, ir.FloatType(), LANES)
_DOUBLES = _VectorType(types.float64, ir.DoubleType(), WIDE_LANES)
_INTEGERS = _VectorType(types.int64, ir.IntType(64), WIDE_LANES)
_BY_DTYPE = {kind.dtype: kind for kind in (_FLOATS, _DOUBLES, _INTEGERS)}
_MASKS = {lanes: _VectorType(types.boolean, ir.IntType(1), lanes) for lanes in (LANES, WIDE_LANES)}


def _common_type(*kinds: Any) -> Any:
    """The type in which vectors and numbers are combined, or None if they cannot be."""
    vectors = {kind for kind in kinds if isinstance(kind, _VectorType)}
    numbers = [kind for kind in kinds if kind not in vectors]
    if not all(isinstance(kind, types.Number) for kind in numbers):
        return None
    has_float = _DOUBLES in vectors or any(isinstance(kind, types.Float) for kind in numbers)
    if has_float and _INTEGERS in vectors:
        vectors = vectors - {_INTEGERS} | {_DOUBLES}
    return vectors.pop() if len(vectors) == 1 else None


def _convert(context: Any, builder: Any, kind: Any, value: Any, wanted: Any) -> Any:
    """Repeat a plain number in every lane, or turn integers into floats."""
    if isinstance(kind, _VectorType):
        return value if kind == wanted else builder.sitofp(value, wanted.llvm)
    index, number = ir.IntType(32), context.cast(builder, value, kind, wanted.dtype)
    first = builder.insert_element(wanted.llvm(None), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, wanted.lanes)(None))


_Build: TypeAlias = Callable[[Any, Any, Any], Any]


def _define(operation: Any, builds: dict[Any, _Build], gives_mask: bool = False) -> None:
    """Give an operator a meaning for each of some types of vector."""

    def typer(left: Any, right: Any) -> Any:
        common = _common_type(left, right)
        if common not in builds:
            return None
        return _MASKS[common.lanes] if gives_mask else common

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        common, pairs = _common_type(*signature.args), zip(signature.args, arguments, strict=True)
        return builds[common](builder, *(_convert(context, builder, *one, common) for one in pairs))

    type_callable(operation)(lambda _: typer)
    lower_builtin(operation, _VectorType, _VectorType)(generate)
    lower_builtin(operation, _VectorType, types.Number)(generate)
    lower_builtin(operation, types.Number, _VectorType)(generate)


def _arithmetic(for_floats: _Build, for_integers: _Build) -> dict[Any, _Build]:
    return {_FLOATS: for_floats, _DOUBLES: for_floats, _INTEGERS: for_integers}


def _comparison(sign: str) -> dict[Any, _Build]:
    return _arithmetic(
        lambda builder, left, right: builder.fcmp_ordered(sign, left, right),
        lambda builder, left, right: builder.icmp_signed(sign, left, right),
    )


_define(operator.add, _arithmetic(ir.IRBuilder.fadd, ir.IRBuilder.add))
_define(operator.iadd, _arithmetic(ir.IRBuilder.fadd, ir.IRBuilder.add))
_define(operator.sub, _arithmetic(ir.IRBuilder.fsub, ir.IRBuilder.sub))
_define(operator.mul, _arithmetic(ir.IRBuilder.fmul, ir.IRBuilder.mul))
_define(operator.truediv, dict.fromkeys((_FLOATS, _DOUBLES), ir.IRBuilder.fdiv))
_define(operator.and_, dict.fromkeys((_INTEGERS, *_MASKS.values()), ir.IRBuilder.and_))
_define(operator.or_, {_INTEGERS: ir.IRBuilder.or_})
_define(operator.xor, {_INTEGERS: ir.IRBuilder.xor})
_define(operator.lshift, {_INTEGERS: ir.IRBuilder.shl})  # by 0 to 63 bits
_define(operator.lt, _comparison("<"), gives_mask=True)
_define(operator.le, _comparison("<="), gives_mask=True)
_define(operator.gt, _comparison(">"), gives_mask=True)


def _type_of_row(row: Any) -> Any:
    is_row = isinstance(row, types.Array) and (row.ndim, row.layout) == (1, "C")
    return _BY_DTYPE.get(row.dtype) if is_row else None


def _address(context: Any, builder: Any, kind: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, row).data
    return builder.bitcast(data, _type_of_row(kind).llvm.as_pointer())


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Call one of LLVM's own functions."""
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(builder.module.declare_intrinsic(name, (), kind), values)


@intrinsic
def load(typing_context: Any, row: Any) -> Any:
    """Read a vector from an array, which must have as many numbers as a vector of its type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, row, arguments[0]), align=4)

    kind = _type_of_row(row)
    return (kind(row), generate) if kind else None


@intrinsic
def store(typing_context: Any, row: Any, vector: Any) -> Any:
    """Write a vector into such an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], _address(context, builder, row, arguments[0]), align=4)
        return context.get_dummy_value()

    return (types.none(row, vector), generate) if _type_of_row(row) == vector else None


def _filling(kind: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _convert(context, builder, number, arguments[0], kind)

    return kind(number), generate


@intrinsic
def filled(typing_context: Any, number: Any) -> Any:
    """The vector of 32-bit floats that has one number in every lane."""
    return _filling(_FLOATS, number)


@intrinsic
def wide(typing_context: Any, number: Any) -> Any:
    """The vector of 64-bit integers or floats that has one such number in every lane."""
    return _filling(_DOUBLES if isinstance(number, types.Float) else _INTEGERS, number)


@intrinsic
def where(typing_context: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """Choose lane by lane between two vectors or numbers. Two numbers give 32-bit floats."""
    kind = _common_type(if_true, if_false) or _FLOATS

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip((if_true, if_false), arguments[1:], strict=True)
        values = (_convert(context, builder, *pair, kind) for pair in pairs)
        return builder.select(arguments[0], *values)

    return kind(_MASKS[kind.lanes], if_true, if_false), generate


@intrinsic
def ceil(typing_context: Any, vector: Any) -> Any:
    """Round each 32-bit float up to a whole number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, f"llvm.ceil.v{LANES}f32", _FLOATS.llvm, arguments[0])

    return _FLOATS(_FLOATS), generate


@intrinsic
def highest_bit(typing_context: Any, vector: Any) -> Any:
    """The index of the highest bit that is set in each integer, or -1 where none is."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name, kind = f"llvm.ctlz.v{WIDE_LANES}i64", _INTEGERS.llvm
        return builder.sub(kind(63), _call(builder, name, kind, arguments[0], ir.IntType(1)(0)))

    return _INTEGERS(_INTEGERS), generate


@intrinsic
def as_bits(typing_context: Any, mask: Any) -> Any:
    """A mask as an integer, whose bit i is lane i. It is 0 if the mask is true nowhere."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(mask.lanes))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def whole_sum(typing_context: Any, vector: Any) -> Any:
    """Add up 32-bit floats, each rounded towards 0. So the sum is the same on every processor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow, broad = (ir.VectorType(ir.IntType(bits), LANES) for bits in (32, 64))
        whole = builder.sext(builder.fptosi(arguments[0], narrow), broad)
        return _call(builder, f"llvm.vector.reduce.add.v{LANES}i64", ir.IntType(64), whole)

    return types.int64(_FLOATS), generate
