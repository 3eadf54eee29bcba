"""A lighter translation from Numba's IR to LLVM's, for kernels that pass large named tuples.

Numba keeps a variable that outlives its block in memory, and loads all of it at every use. For a
board that is a hundred numbers, and taking those loads apart again would be most of LLVM's work.

So a variable that is assigned only once is kept as a value here, and never stored. `Compiler` also
skips the passes that kernels have no use for, and translates `min` and `max` in place.
"""

import inspect
import operator
from collections import defaultdict
from typing import Any

from numba import types
from numba.core import analysis, compiler, ir, lowering, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.cpython.builtins import do_minmax
from numba.extending import intrinsic

# For `with`, literals, array expressions and parallel loops, which kernels do not use.
_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
    typed_passes.DumpParforDiagnostics,
)
_FOR_CLOSURES = untyped_passes.InlineClosureLikes, untyped_passes.MakeFunctionToJitFunction


class _Lower(lowering.Lower):
    def init(self) -> None:
        super().init()
        self._values: dict[str, Any] = {}
        self._constant = set() if self.context.enable_nrt else _assigned_once(self.blocks)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._constant:
            self._values[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._constant else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:
            super().delvar(name)


def _assigned_once(blocks: dict[int, Any]) -> set[str]:
    """The variables that have their one value wherever they are read."""
    homes, readers = defaultdict(list), defaultdict(set)
    for label, block in blocks.items():
        for statement in block.find_insts(ir.Assign):
            homes[statement.target.name].append(label)
    for label, names in analysis.compute_use_defs(blocks).usemap.items():
        for name in names:
            readers[name].add(label)
    above = analysis.compute_cfg_from_blocks(blocks).dominators()
    return {
        name
        for name, (home, *others) in homes.items()
        if not others and all(home < label and home in above[label] for label in readers[name])
    }


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "berth_env_lowering"
    lowering_class = _Lower


def _choice(comparison: Any) -> Any:
    @intrinsic
    def choose(typing_context: Any, one: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return do_minmax(context, builder, signature.args, arguments, comparison)

        kinds = types.unliteral(one), types.unliteral(other)
        common = typing_context.unify_types(*kinds)
        return None if common is None else (common(*kinds), generate)

    return choose


_CHOICES = {min: _choice(operator.lt), max: _choice(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _DirectChoices(FunctionPass):
    """Numba compiles a function for the `min` or `max` of each pair of types and each constant."""

    _name = "berth_env_direct_choices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            values = {one.target.name: one.value for one in block.find_insts(ir.Assign)}
            for call in block.find_exprs("call"):
                callee = values.get(call.func.name)
                is_pair = len(call.args) == 2 and not call.kws and not call.vararg
                if is_pair and isinstance(callee, ir.Global) and inspect.isbuiltin(callee.value):
                    callee.value = _CHOICES.get(callee.value, callee.value)
        return True


class _Flags(compiler.Flags):
    """Typing a call compares the flags of many cached calls, which Numba does option by option."""

    def __eq__(self, other: object) -> bool:
        return self._values == getattr(other, "_values", None)

    def __hash__(self) -> int:
        return len(self._values)


class Compiler(compiler.Compiler):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.state.flags = _Flags(self.state.flags)

    def define_pipelines(self) -> list[Any]:
        [manager] = super().define_pipelines()
        has_closures = any(map(inspect.iscode, self.state.func_id.code.co_consts))
        skipped = _NEEDLESS if has_closures else _NEEDLESS + _FOR_CLOSURES
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, text)
            for step, text in manager.passes
            if step not in skipped
        ]
        manager.add_pass_after(_DirectChoices, untyped_passes.IRProcessing)
        manager.finalize()
        return [manager]
