"""A lighter translation from Numba's IR to LLVM's, for kernels that pass large named tuples.

Numba keeps a variable that outlives its block in memory, and loads all of it at every use. For a
board that is a hundred numbers, and taking those loads apart again was most of LLVM's work.
"""

from collections import defaultdict
from typing import Any

from numba.core import analysis, compiler, ir, lowering, typed_passes, untyped_passes
from numba.core.compiler_machinery import register_pass

# For closures, `with`, literals and parallel loops, which kernels do not use.
_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.DumpParforDiagnostics,
)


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


class Compiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        [manager] = super().define_pipelines()
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, text)
            for step, text in manager.passes
            if step not in _NEEDLESS
        ]
        return [manager]
