"""Compiles a kernel with all that it calls as one whole.

Numba optimises each function, emits its machine code and wraps it for Python, and then optimises
and emits it again inside every caller. Here a kernel that another calls is only translated. The
rest is done once, for the kernel that Python calls, which takes less than half the time.
"""

import gc
import logging
from functools import cache, cached_property
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import compiler, config
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

from berth_env.core.jit.numba_internals.lowering import Compiler


class Kernel(CPUDispatcher):
    def __init__(self, function: Any, **options: Any) -> None:
        self._parts: dict[tuple[Any, ...], Any] = {}
        super().__init__(function, targetoptions=options, pipeline_class=_WholeCompiler)
        lower_builtin(self, types.VarArg(types.Any))(self._call_part)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def _numba_type_(self) -> Any:
        """What another kernel sees."""

        def generic(_: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            if keywords:
                raise TypeError("a kernel passes its arguments to another by position")
            return self._part(tuple(map(_widened, arguments))).signature

        members = {"key": self, "generic": generic}
        return types.Function(type(self.py_func.__name__, (AbstractTemplate,), members))

    def _part(self, arguments: tuple[Any, ...]) -> Any:
        if arguments not in self._parts:
            flags, function = compiler.Flags(), self.py_func
            self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
            flags.no_compile = flags.no_cpython_wrapper = True
            library = _Part(self.targetctx.codegen(), function.__qualname__)
            self._parts[arguments] = compiler.compile_extra(
                self.typingctx,
                self.targetctx,
                function,
                arguments,
                None,
                flags,
                {},
                library,
                Compiler,
            )
        return self._parts[arguments]

    def _call_part(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        part = self._parts[signature.args]
        context.add_linking_libs([part.library, *dict.fromkeys(part.library._linking_libraries)])
        return context.call_internal(builder, part.fndesc, signature, arguments)


def _widened(kind: Any) -> Any:
    """So that a constant, a record's field and a plain integer share one translation."""
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Library):
    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _Whole(_Library):
    def finalize(self) -> None:
        self._own = {
            function.name
            for function in self._final_module.functions
            if not function.is_declaration
        }
        self.add_ir_module(_define_record_data(self.create_ir_module("record_data")))
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._own:
                function.linkage = "internal"  # so that unused arguments can be dropped
        tuning = llvm.create_pipeline_tuning_options(speed_level=min(int(config.OPT), 2))
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = tuning.loop_interleaving = False  # short loops gain nothing
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


def _define_record_data(module: Any) -> Any:
    """Stand in for the helper by which Numba finds the memory of a record passed from Python.

    That one has NumPy spell out the record's format at every call, a third of a step's time.
    """
    pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(integer, [pointer, pointer, integer])
    get_buffer = ir.Function(module, kind, "PyObject_GetBuffer")
    kind = ir.FunctionType(pointer, [pointer, pointer])
    function = ir.Function(module, kind, "numba_extract_record_data")
    builder, (record, buffer) = ir.IRBuilder(function.append_basic_block()), function.args
    error = builder.call(get_buffer, [record, buffer, integer(0)])  # PyBUF_SIMPLE
    data = builder.load(builder.bitcast(buffer, pointer.as_pointer()))  # its first field
    builder.ret(builder.select(builder.icmp_signed("==", error, integer(0)), data, pointer(None)))
    return module


@cache
def _announce() -> None:
    logging.getLogger("berth_env").warning(
        "berth-env: compiling kernels, which are then cached; `berth warm-up` does all at once"
    )


class _WholeCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        _announce()
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collects = gc.isenabled()
        gc.disable()  # it would scan the compiler's millions of objects again and again
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()
