"""The private names that an import does not prove to exist.

A method that we override would be skipped in silence if Numba renamed it, and a name that we use
while compiling would fail only then. So all of them are looked up beforehand.
"""

from llvmlite import binding as llvm
from numba.core import (
    analysis,
    caching,
    codegen,
    compiler,
    ir,
    lowering,
    registry,
    typed_passes,
    untyped_passes,
)


def check_required_names() -> None:
    """Raise an `AttributeError` that names the first one that is missing."""
    dispatcher = registry.CPUDispatcher(lambda: None, targetoptions={"nopython": True})
    context = dispatcher.targetctx
    library = codegen.JITCodeLibrary(context.codegen(), "probe")
    for owner, names in (
        (analysis, "compute_use_defs compute_cfg_from_blocks"),
        (caching.NullCache, "load_overload save_overload"),
        (compiler, "compile_extra"),
        (compiler.CompileResult, "_rebuild _reduce"),
        (compiler.Compiler, "compile_extra define_pipelines"),
        (compiler.Flags(), "_values no_compile no_cpython_wrapper"),
        (context, "add_linking_libs call_internal enable_nrt refresh"),
        (context.codegen(), "_data_layout _tm"),
        (dispatcher, "_cache _numba_type_ typingctx targetoptions"),
        (dispatcher.targetdescr.options, "parse_as_flags _nrt no_cfunc_wrapper"),
        (ir, "Assign Global"),
        (ir.Block, "find_insts find_exprs"),
        (library, "_codegen _final_module _finalized _linking_libraries"),
        (library, "_get_module_for_linking _optimize_final_module _optimize_functions finalize"),
        (library, "add_ir_module create_ir_module enable_object_caching"),
        (codegen.JITCodeLibrary, "has_dynamic_globals"),
        (llvm, "create_pipeline_tuning_options create_pass_builder"),
        (lowering.Lower, "init storevar loadvar delvar"),
        (typed_passes.NativeLowering, "lowering_class"),
        (untyped_passes, "IRProcessing"),
    ):
        for name in names.split():
            getattr(owner, name)
