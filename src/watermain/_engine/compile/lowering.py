"""Short code for what kernels do most. Numba's general code takes ten times as long to compile."""

from __future__ import annotations

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.lowering import Lower

from watermain._engine.compile.bundles import Bundle

# Members of Numba's array.
_DATA, _SHAPE = 4, 5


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
                size = self.context.get_abi_sizeof(self.context.get_value_type(kind.content))
                own[1].attributes.dereferenceable = size

    def debug_print(self, text: str) -> None:
        """Nothing is traced."""

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        if operation is operator.pow:  # a constant exponent has code of its own
            return super().lower_binop(kind, expression, operation)
        called = self.fndesc.calltypes[expression]
        given = list(map(self._cast_var, (expression.lhs, expression.rhs), called.args))
        value = _implementation(self.context, operation, called.args)(self.builder, given)
        return self.context.cast(self.builder, value, called.return_type, kind)

    def lower_getitem(
        self, kind: Any, expression: Any, array: Any, index: Any, signature: Any
    ) -> Any:
        address = self._address(array, index)
        if address is None:
            return super().lower_getitem(kind, expression, array, index, signature)
        element = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, element, address)
        return self.context.cast(self.builder, value, element, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        address = self._address(array, index)
        if address is None:
            return super().lower_setitem(array, index, value, signature)
        element = self.typeof(array.name).dtype
        self.context.pack_value(self.builder, element, self._cast_var(value, element), address)
        return None

    def _address(self, array: Any, index: Any) -> Any:
        """Of one element of a contiguous array; None for any other use of brackets."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        if not (isinstance(kind, types.Array) and kind.layout == "C" and kind.ndim == len(kinds)):
            return None
        if not all(isinstance(each, types.Integer) for each in kinds):
            return None
        builder, whole, given = self.builder, self.loadvar(array.name), self.loadvar(index.name)
        offset = None
        for axis, each in enumerate(kinds):
            place = builder.extract_value(given, axis) if is_tuple else given
            place = self.context.cast(builder, place, each, types.intp)
            length = builder.extract_value(whole, [_SHAPE, axis])
            if each.signed and getattr(each, "literal_value", -1) < 0:
                is_from_end = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(is_from_end, builder.add(place, length), place)
            if self.context.enable_boundscheck:
                cgutils.do_boundscheck(self.context, builder, place, length, axis)
            offset = place if axis == 0 else builder.add(builder.mul(offset, length), place)
        return builder.gep(builder.extract_value(whole, _DATA), [offset], inbounds=True)
