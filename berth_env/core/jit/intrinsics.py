"""What kernels need and Numba lacks, added through its public extension interface."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def leading_zeros(typing_context: Any, word: Any) -> Any:
    """How many of a word's 64 bits are 0 before its highest 1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def trailing_zeros(typing_context: Any, word: Any) -> Any:
    """How many of a word's 64 bits are 0 below its lowest 1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def fetch_add(typing_context: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to an element atomically, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "seq_cst")

    return types.int64(array, types.int64, types.int64), generate


@intrinsic
def prefetch(typing_context: Any, address: Any) -> Any:
    """Ask the processor to load an address into its cache. A wrong address does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind)
        reads, keeps, is_data = flag(0), flag(2), flag(1)
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), reads, keeps, is_data])
        return context.get_dummy_value()

    return types.none(types.int64), generate


@intrinsic
def row_of(typing_context: Any, states: Any, index: Any) -> Any:
    """The same nested named tuples, with one row of each array."""

    def row_type(kind: Any) -> Any:
        if isinstance(kind, types.BaseNamedTuple):
            return types.BaseTuple.from_types([*map(row_type, kind)], kind.instance_class)
        if isinstance(kind, types.Array):
            return kind.dtype if kind.ndim == 1 else kind.copy(ndim=kind.ndim - 1)
        return kind

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def row(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.BaseNamedTuple):
                parts = [row(one, builder.extract_value(value, n)) for n, one in enumerate(kind)]
                return context.make_tuple(builder, row_type(kind), parts)
            if isinstance(kind, types.Array):
                take = context.get_function(operator.getitem, row_type(kind)(kind, types.uint64))
                return take(builder, (value, arguments[1]))
            return value

        return row(states, arguments[0])

    return row_type(states)(states, types.uint64), generate


@intrinsic
def put_all(typing_context: Any, array: Any, first: Any, values: Any) -> Any:
    """Store a tuple from one index on. A loop over it would jump through a table for each value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arguments_of_one = array, types.uint64, array.dtype
        store = context.get_function(operator.setitem, types.none(*arguments_of_one))
        for n, kind in enumerate(values):
            value = context.cast(builder, builder.extract_value(arguments[2], n), kind, array.dtype)
            store(builder, (arguments[0], builder.add(arguments[1], arguments[1].type(n)), value))
        return context.get_dummy_value()

    return types.none(array, types.int64, values), generate


@intrinsic
def unlikely(typing_context: Any, number: Any) -> Any:
    """Whether a number is not 0, with a hint that the code for the other case should be fastest.

    The hint counts only where this is the whole condition of an `if`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bit = ir.IntType(1)
        expect = builder.module.declare_intrinsic(
            "llvm.expect", [bit], ir.FunctionType(bit, [bit] * 2)
        )
        return builder.call(expect, [context.is_true(builder, number, arguments[0]), bit(0)])

    return types.boolean(number), generate
