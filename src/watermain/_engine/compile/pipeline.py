"""The steps from a function to machine code: those of Numba's that kernels need."""

import gc
from functools import cache
from typing import Any

from numba.core import ir, typed_passes, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.ssa import reconstruct_ssa

from watermain._engine.compile.linking import Part, Whole
from watermain._engine.compile.lowering import LeanLower
from watermain._engine.compile.primitives import STAND_INS


def _is_part(state: Any) -> bool:
    return bool(state.flags.no_cpython_wrapper and not isinstance(state.pipeline, SharedPipeline))


class Pipeline(CompilerBase):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        library = Part if _is_part(state) else Whole
        state.library = library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # it would walk through all that has been compiled, again and again
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.freeze()  # with the next, this makes it all count as old
                gc.unfreeze()
                gc.enable()

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("kernel")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            _UseStandIns,
            untyped_passes.GenericRewrites,
            _SingleAssignments,
            _TypeInference,
            _StripPhis,
        ):
            passes.add_pass(step)
        if self.state.flags.nrt:
            passes.add_pass(typed_passes.IRLegalization)  # says where references end
        passes.add_pass(_Lowering)
        passes.add_pass(typed_passes.NoPythonBackend)
        passes.finalize()
        return [passes]


class SharedPipeline(Pipeline):
    """For machine code of its own that Python does not call."""


@register_pass(mutates_CFG=False, analysis_only=False)
class _UseStandIns(FunctionPass):  # type: ignore[misc]
    _name = "watermain_stand_ins"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                named = assignment.value
                if isinstance(named, ir.Global) and callable(named.value):
                    stand_in = STAND_INS.get(named.value)
                    if stand_in:
                        assignment.value = ir.Global(named.name, stand_in, named.loc)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _SingleAssignments(untyped_passes.ReconstructSSA):  # type: ignore[misc]
    """This and the next leave out Numba's study of lifetimes, which only generators need."""

    _name = "watermain_single_assignments"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = reconstruct_ssa(state.func_ir)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _StripPhis(typed_passes.PreLowerStripPhis):  # type: ignore[misc]
    _name = "watermain_strip_phis"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = self._strip_phi_nodes(state.func_ir)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


class _Remembering:
    """Numba's typing context, which would try all that `+` may mean each time it meets one."""

    def __init__(self, own: Any) -> None:
        self._own = own
        self.resolve_getattr = cache(own.resolve_getattr)
        self.resolve_setitem = cache(own.resolve_setitem)
        self._resolve = cache(lambda called, given: own.resolve_function_type(called, given, {}))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def resolve_function_type(self, called: Any, given: Any, named: Any) -> Any:
        if named:
            return self._own.resolve_function_type(called, given, named)
        return self._resolve(called, tuple(given))


_remembering = cache(_Remembering)


@register_pass(mutates_CFG=True, analysis_only=False)
class _TypeInference(typed_passes.NopythonTypeInference):  # type: ignore[misc]
    _name = "watermain_type_inference"

    def run_pass(self, state: Any) -> bool:
        own, state.typingctx = state.typingctx, _remembering(state.typingctx)
        super().run_pass(state)
        state.typingctx = own
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "watermain_lowering"
    lowering_class = LeanLower

    def run_pass(self, state: Any) -> bool:
        state.flags.no_compile = _is_part(state)
        super().run_pass(state)
        if state.flags.no_compile:  # callers look a part up by its entry point, a built-in method
            state.cr = state.cr._replace(cfunc=[].append)
            state.targetctx.insert_user_function(state.cr.cfunc, state.cr.fndesc, [state.library])
        else:
            state.reload_init += state.library.callees
        return True
