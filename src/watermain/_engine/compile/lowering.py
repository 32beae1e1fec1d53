"""Short code for what kernels do most. Numba's general code takes ten times as long to compile."""

import operator
from collections import defaultdict
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.lowering import Lower

from watermain._engine.compile import sequences
from watermain._engine.compile.bundles import Bundle

_known: dict[tuple[Any, ...], Any] = {}


def _implementation(context: Any, operation: Any, kinds: tuple[Any, ...]) -> Any:
    key = (context.enable_nrt, operation, kinds)
    if key not in _known:
        function = context.typing_context.resolve_value_type(operation)
        called = function.get_call_type(context.typing_context, kinds, {})
        _known[key] = context.get_function(function, called)
    return _known[key]


class LeanLower(Lower):  # type: ignore[misc]
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        has_loop = any(any(block.find_exprs("iternext")) for block in self.blocks.values())
        if has_loop and not self.flags.forceinline:  # copies would gain little and compile slowly
            self.function.attributes.add("noinline")
        words = iter(self.call_conv.get_arguments(self.function))
        for kind in description.argtypes:
            own = [next(words) for _ in self.context.get_arg_packer([kind]).argument_types]
            if isinstance(kind, Bundle):  # nothing writes to it, so loops need not read it anew
                own[1].add_attribute("noalias")
                own[1].attributes.dereferenceable = kind.size(self.context)

    def debug_print(self, text: str) -> None:
        """Nothing is traced."""

    def _find_singly_assigned_variable(self) -> None:
        """These need no place on the stack. Without references to count, that is most of them."""
        if self.context.enable_nrt:
            super()._find_singly_assigned_variable()
            return
        written, read = defaultdict(list), defaultdict(set)
        for label, block in self.blocks.items():
            for statement in block.body:
                if isinstance(statement, ir.Assign):
                    written[statement.target.name].append(label)
                for variable in statement.list_vars():
                    read[variable.name].add(label)
        passed = compute_cfg_from_blocks(self.blocks).dominators()
        self._blk_local_varmap: dict[str, Any] = {}
        self._singly_assigned_vars = {
            name
            for name, (label, *more) in written.items()
            if not more and all(label <= at and label in passed[at] for at in read[name])
        }

    def alloca_lltype(self, name: str, kind: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, kind)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if self.context.enable_nrt or name in self._singly_assigned_vars:
            super().storevar(value, name, argidx)
        else:
            self.builder.store(value, self.getvar(name))

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if expression.op in ("getiter", "iternext"):
            given = expression.value.name
            value = sequences.iterate(self, self.typeof(given), self.loadvar(given))
            if value is not None:
                return value
        elif expression.op == "static_getitem":
            array, index = expression.value, expression.index_var
            if index is not None and isinstance(self.typeof(array.name), types.Array):
                called = self.fndesc.calltypes[expression]
                return self.lower_getitem(kind, expression, array, index, called)
        return super().lower_expr(kind, expression)

    def lower_call(self, kind: Any, expression: Any) -> Any:
        function, called = self.typeof(expression.func.name), self.fndesc.calltypes[expression]
        key = getattr(function, "typing_key", None)
        is_own = isinstance(function, types.Dispatcher) and self._cannot_fail(function.dispatcher)
        if expression.kws or not (is_own or key is range or key is len):
            return super().lower_call(kind, expression)
        given = list(map(self._cast_var, expression.args, called.args))
        if is_own:
            value = self._call(function.dispatcher.overloads[called.args], given)
        elif key is range:
            value = sequences.make_range(self, called.return_type, given)
        elif isinstance(called.args[0], types.Array):
            value = sequences.length(self.builder, given[0])
        else:
            return super().lower_call(kind, expression)
        return self.context.cast(self.builder, value, called.return_type, kind)

    def _cannot_fail(self, kernel: Any) -> bool:
        """Only a lack of memory or a checked index raises an error in a kernel."""
        return not (self.context.enable_boundscheck or kernel.targetoptions.get("_nrt", True))

    def _call(self, compiled: Any, given: list[Any]) -> Any:
        context, builder, description = self.context, self.builder, compiled.fndesc
        context.add_linking_libs([compiled.library])
        function = context.declare_function(builder.module, description)
        result = cgutils.alloca_once(builder, function.args[0].type.pointee)
        words = context.get_arg_packer(description.argtypes).as_arguments(builder, given)
        builder.call(function, [result, self.function.args[1], *words])
        if description.restype == types.none:
            return context.get_dummy_value()
        value = context.get_returned_value(builder, description.restype, builder.load(result))
        self.incref(description.restype, value)
        return value

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        if operation is operator.pow:  # a constant exponent has code of its own
            return super().lower_binop(kind, expression, operation)
        called = self.fndesc.calltypes[expression]
        given = list(map(self._cast_var, (expression.lhs, expression.rhs), called.args))
        lower = _implementation(self.context, operation, called.args)
        return self.context.cast(self.builder, lower(self.builder, given), called.return_type, kind)

    def lower_getitem(
        self, kind: Any, expression: Any, array: Any, index: Any, signature: Any
    ) -> Any:
        value = sequences.item(self, array.name, index.name, signature.return_type)
        if value is None:
            return super().lower_getitem(kind, expression, array, index, signature)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        address = sequences.address(self, array.name, index.name)
        if address is None:
            return super().lower_setitem(array, index, value, signature)
        element = self.typeof(array.name).dtype
        self.context.pack_value(self.builder, element, self._cast_var(value, element), address)
        return None
