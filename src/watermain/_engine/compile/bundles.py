"""Named tuples of arrays that kernels hand on by address.

Numba spells a tuple out into seven machine words for each array, at every call and in every
variable. With fifty arrays, that was most of the code that it had to compile.
"""

import zlib
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.core.typing.typeof import typeof_impl
from numba.extending import (
    NativeValue,
    box,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

Tuple = TypeVar("Tuple")

_sizes: dict[str, int] = {}


class Bundle(types.Type):  # type: ignore[misc]
    def __init__(self, content: Any) -> None:
        self.content = content
        # The name goes into symbols, which must differ for other contents.
        super().__init__(f"{content.instance_class.__name__}{zlib.crc32(str(content).encode()):x}")

    @property
    def key(self) -> Any:
        return self.content

    def size(self, context: Any) -> int:
        """Of its content, in bytes."""
        if self.name not in _sizes:
            _sizes[self.name] = context.get_abi_sizeof(context.get_value_type(self.content))
        return _sizes[self.name]


def bundle(cls: type[Tuple]) -> type[Tuple]:
    """Marks a named tuple. Kernels only borrow its arrays, so they must not return them."""

    def type_of(value: Any, context: Any) -> Bundle:
        parts = [typeof_impl(part, context) for part in value]
        return Bundle(types.BaseTuple.from_types(parts, cls))

    typeof_impl.register(cls)(type_of)
    return cls


def bundled(content: Tuple) -> Tuple:
    """A named tuple made in a kernel, as others take it. Only allocating kernels may return it."""
    return content


@register_model(Bundle)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Bundle) -> None:
        owner = types.MemInfoPointer(types.voidptr)
        super().__init__(manager, kind, [("owner", owner), ("address", types.voidptr)])


def _content(context: Any, builder: Any, kind: Bundle, value: Any) -> Any:
    pointer = context.get_value_type(kind.content).as_pointer()
    return builder.bitcast(builder.extract_value(value, 1), pointer)


def _made(context: Any, builder: Any, kind: Bundle, owner: Any, address: Any) -> Any:
    made = context.get_constant_null(kind)
    if owner is not None:
        made = builder.insert_value(made, owner, 0)
    return builder.insert_value(made, builder.bitcast(address, cgutils.voidptr_t), 1)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Bundle

    def generic_resolve(self, kind: Bundle, name: str) -> Any:
        return dict(zip(kind.content.fields, kind.content, strict=True)).get(name)


@lower_getattr_generic(Bundle)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: Bundle, value: Any, name: str) -> Any:
    number = kind.content.fields.index(name)
    address = cgutils.gep_inbounds(builder, _content(context, builder, kind, value), 0, number)
    return impl_ret_borrowed(context, builder, kind.content[number], builder.load(address))


@unbox(Bundle)  # type: ignore[untyped-decorator]
def _from_python(kind: Bundle, given: Any, c: Any) -> Any:
    """It lies on the stack for the length of the call."""
    builder = c.builder
    content = cgutils.alloca_once(builder, c.context.get_value_type(kind.content), zfill=True)
    shape = ir.FunctionType(ir.IntType(32), [c.pyapi.pyobj, cgutils.voidptr_t])
    borrow = cgutils.get_or_insert_function(builder.module, shape, "numba_adapt_ndarray")
    for number, part in enumerate(kind.content):
        item = c.pyapi.tuple_getitem(given, number)
        address = cgutils.gep_inbounds(builder, content, 0, number)
        if isinstance(part, types.Array):
            builder.call(borrow, [item, builder.bitcast(address, cgutils.voidptr_t)])
        else:
            builder.store(c.unbox(part, item).value, address)
    return NativeValue(_made(c.context, builder, kind, None, content))


@box(Bundle)  # type: ignore[untyped-decorator]
def _to_python(kind: Bundle, value: Any, c: Any) -> Any:
    content = c.builder.load(_content(c.context, c.builder, kind, value))
    c.context.nrt.incref(c.builder, kind.content, content)
    boxed = c.box(kind.content, content)
    c.context.nrt.decref(c.builder, kind, value)
    return boxed


@type_callable(bundled)  # type: ignore[untyped-decorator]
def _type_bundled(context: Any) -> Any:
    return lambda content: Bundle(content)


@lower_builtin(bundled, types.BaseNamedTuple)  # type: ignore[untyped-decorator]
def _bundled(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    kind, [content] = signature.return_type, given
    if not context.enable_nrt:
        return _made(context, builder, kind, None, cgutils.alloca_once_value(builder, content))
    word = context.get_value_type(types.uintp)
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, cgutils.voidptr_t])
    release = ir.Function(builder.module, shape, builder.module.get_unique_name("release"))
    release.linkage = "internal"
    within = ir.IRBuilder(release.append_basic_block())
    held = within.load(within.bitcast(release.args[0], content.type.as_pointer()))
    context.nrt.decref(within, kind.content, held)
    within.ret_void()

    size = word(kind.size(context))
    owner = context.nrt.meminfo_alloc_dtor(builder, size, release)
    address = context.nrt.meminfo_data(builder, owner)
    context.nrt.incref(builder, kind.content, content)
    builder.store(content, builder.bitcast(address, content.type.as_pointer()))
    return _made(context, builder, kind, owner, address)
