"""Eight numbers that go through each instruction together, one for each of eight variants.

Code that chooses with `where` rather than `if` compiles for lanes as it does for one number. To
these functions a plain number is one lane, and with compilation off there is no other kind.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

LANE_COUNT = 1 if numba.config.DISABLE_JIT else 8
# For `zeros`.
LANES: Any = np.float64 if numba.config.DISABLE_JIT else np.dtype((np.float64, LANE_COUNT))


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"lanes({element})")

    def unify(self, typing: Any, other: Any) -> Any:
        return self if self.can_convert_from(typing, other) else None

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        is_number = isinstance(other, types.Number | types.Boolean)
        return numba.core.typeconv.Conversion.safe if is_number else None


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANE_COUNT))


@lower_cast(types.Number, Lanes)  # type: ignore[untyped-decorator]
@lower_cast(types.Boolean, Lanes)  # type: ignore[untyped-decorator]
def _in_every_lane(context: Any, builder: Any, given: Any, kind: Lanes, value: Any) -> Any:
    word, empty = ir.IntType(32), context.get_constant_undef(kind)
    first = builder.insert_element(
        empty, context.cast(builder, value, given, kind.element), word(0)
    )
    return builder.shuffle_vector(first, empty, ir.VectorType(word, LANE_COUNT)(None))


def _like(model: Any, element: Any) -> Any:
    return Lanes(element) if isinstance(model, Lanes) else element


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, Lanes) else kind


def _operation(function: Any, emit: Callable[..., Any], is_test: bool = False) -> None:
    """Teach Numba a function of lanes. A plain number beside them counts in every lane."""
    count = 1 if function in (abs, math.sqrt, operator.neg) else 2

    def signature(first: Any, second: Any = None) -> Any:
        kind = first if isinstance(first, Lanes) else second
        if not isinstance(kind, Lanes):
            return None
        return (Lanes(types.boolean) if is_test else kind)(*[kind] * count)

    type_callable(function)(lambda _: signature)
    lower_builtin(function, *[Lanes] * count)(lambda _, builder, __, given: emit(builder, *given))


def _instruction(on_reals: str, on_others: str) -> Callable[..., Any]:
    def emit(builder: Any, *given: Any) -> Any:
        is_real = isinstance(given[0].type.element, ir.DoubleType)
        return getattr(builder, on_reals if is_real else on_others)(*given)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, first, second: builder.fcmp_ordered(sign, first, second)


def _built_in(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        shape, symbol = ir.FunctionType(value.type, [value.type]), f"llvm.{name}.v{LANE_COUNT}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), [value])

    return emit


for _name, _on_reals, _on_others in (
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", ""),
    ("lshift", "", "shl"),
    ("rshift", "", "ashr"),
    ("and", "", "and_"),
    ("or", "", "or_"),
):
    for _form in f"__{_name}__", f"__i{_name}__":
        _operation(getattr(operator, _form), _instruction(_on_reals, _on_others))
for _name, _sign in ("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="):
    _operation(getattr(operator, _name), _comparison(_sign), is_test=True)
_operation(operator.neg, _instruction("fneg", "neg"))
_operation(abs, _built_in("fabs"))
_operation(math.sqrt, _built_in("sqrt"))


def _compiled_as(signature: Callable[..., Any], emit: Callable[..., Any]) -> Callable[[Any], Any]:
    def register(function: Any) -> Any:
        type_callable(function)(lambda _: signature)
        lower_builtin(function, types.VarArg(types.Any))(
            lambda context, builder, called, given: emit(
                builder, context.get_value_type(called.return_type), *given
            )
        )
        return function

    return register


def _choice(test: Any, chosen: Any, other: Any) -> Any:
    has_lanes = any(isinstance(each, Lanes) for each in (test, chosen, other))
    kind = Lanes(types.float64) if has_lanes else types.float64
    return kind(_like(test, types.boolean), kind, kind)


def _has_lanes(value: Any) -> bool:
    return isinstance(value.type, ir.VectorType)


@_compiled_as(_choice, lambda builder, _, *given: builder.select(*given))
def where(test: Any, chosen: Any, other: Any) -> Any:
    """Returns one of two real numbers, lane by lane."""
    return chosen if test else other


@_compiled_as(
    lambda value, lane: _element(value)(value, types.int64),
    lambda b, _, value, lane: b.extract_element(value, lane) if _has_lanes(value) else value,
)
def in_lane(value: Any, lane: int) -> Any:
    return value


@_compiled_as(
    lambda value, lane, new: value(value, types.int64, _element(value)),
    lambda b, _, value, lane, new: b.insert_element(value, new, lane) if _has_lanes(value) else new,
)
def with_lane(value: Any, lane: int, new: Any) -> Any:
    """Returns the value, but for one lane."""
    return new


def _all_set(builder: Any, _: Any, test: Any) -> Any:
    bits = ir.IntType(LANE_COUNT if _has_lanes(test) else 1)
    return builder.icmp_signed("==", builder.bitcast(test, bits), bits(-1))


@_compiled_as(lambda test: types.boolean(test), _all_set)
def in_all_lanes(test: Any) -> bool:
    return bool(test)


@_compiled_as(lambda x: _like(x, types.int64)(x), lambda b, kind, x: b.bitcast(x, kind))
def bits_of(real: Any) -> Any:
    return int(np.float64(real).view(np.int64))


@_compiled_as(lambda x: _like(x, types.float64)(x), lambda b, kind, x: b.bitcast(x, kind))
def from_bits(bits: Any) -> Any:
    return np.uint64(bits % 2**64).view(np.float64)
