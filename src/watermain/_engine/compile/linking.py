"""Optimising each function once.

Numba optimises and assembles every function together with all that it calls, so a deep call
tree is compiled over and over. Here a part waits until a kernel needs it, and a kernel calls
another kernel's finished machine code.
"""

import hashlib
import pkgutil
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary


class _Callee(NamedTuple):
    """A kernel that another calls. Numba calls this before it loads the caller from its cache."""

    name: str
    argument_types: tuple[Any, ...]

    @property
    def symbol(self) -> str:
        """Numba's own symbol differs from process to process."""
        shown = [str(getattr(kind, "content", kind)) for kind in self.argument_types]
        return f"{self.name}.{hashlib.sha256(str(shown).encode()).hexdigest()[:16]}"

    def __call__(self) -> str:
        """Make the symbol known, and return Numba's."""
        kernel = pkgutil.resolve_name(self.name)
        kernel.compile(self.argument_types)
        compiled = kernel.overloads[self.argument_types]
        own_symbol: str = compiled.fndesc.llvm_func_name
        llvm.add_symbol(self.symbol, compiled.library.get_pointer_to_function(own_symbol))
        return own_symbol


_callees: dict[JITCodeLibrary, _Callee] = {}


def note_callee(kernel: Any, argument_types: tuple[Any, ...]) -> None:
    name = f"{kernel.__module__}:{kernel.__name__}"
    _callees[kernel.overloads[argument_types].library] = _Callee(name, argument_types)


class Part(JITCodeLibrary):  # type: ignore[misc]
    """The code of an inner function, tidied but not optimised."""

    _finalized: bool

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes, builder = llvm.create_new_module_pass_manager(), self._codegen._pass_builder()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, builder)

    def finalize(self) -> None:
        self._finalized = True


class Whole(Part):
    """The code of a kernel, with its parts."""

    callees: list[_Callee]

    def finalize(self) -> None:
        module, needed = self._final_module, list(dict.fromkeys(self._linking_libraries))
        own = {function.name for function in module.functions if not function.is_declaration}
        for library in needed:
            if isinstance(library, Part) and not isinstance(library, Whole):
                needed += [
                    more for more in dict.fromkeys(library._linking_libraries) if more not in needed
                ]
            if library not in _callees:
                module.link_in(library._get_module_for_linking(), preserve=True)
        self.callees = [_callees[library] for library in needed if library in _callees]
        for callee in self.callees:
            module.get_function(callee()).name = callee.symbol
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=1)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(module, builder)
        self._finalize_final_module()
