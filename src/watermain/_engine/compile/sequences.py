"""Short code for ranges, and for the elements and views of contiguous arrays.

A function that returns None leaves the case to Numba.
"""

from typing import Any

from numba import types
from numba.core import cgutils

# Members of Numba's array.
_COUNT, _DATA, _SHAPE, _STRIDES = 2, 4, 5, 6


def _struct(lower: Any, kind: Any, members: list[Any]) -> Any:
    value = lower.context.get_constant_undef(kind)
    for number, member in enumerate(members):
        value = lower.builder.insert_value(value, member, number)
    return value


def _is_row(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.ndim == 1


def length(builder: Any, array: Any, axis: int = 0) -> Any:
    return builder.extract_value(array, [_SHAPE, axis])


def make_range(lower: Any, kind: Any, given: list[Any]) -> Any:
    number = given[0].type
    bounds = [number(0), *given] if len(given) == 1 else given
    return _struct(lower, kind, [*bounds, number(1)][:3])


def iterate(lower: Any, kind: Any, value: Any) -> Any:
    """Of a range, its iterator. Of an iterator, the next item and whether there is one."""
    builder, context = lower.builder, lower.context
    if isinstance(kind, types.RangeType):
        start, stop, step = (builder.extract_value(value, n) for n in range(3))
        counter = cgutils.alloca_once_value(builder, start)
        return _struct(lower, kind.iterator_type, [counter, stop, step])
    if isinstance(kind, types.RangeIteratorType):
        counter, stop, step = (builder.extract_value(value, n) for n in range(3))
        now, is_rising = builder.load(counter), builder.icmp_signed(">", step, step.type(0))
        builder.store(builder.add(now, step, flags=["nsw"]), counter)
        tests = (builder.icmp_signed(sign, now, stop) for sign in "<>")
        pair = types.Pair(kind.yield_type, types.boolean)
        return _struct(lower, pair, [now, builder.select(is_rising, *tests)])
    if isinstance(kind, types.ArrayIterator) and _is_row(kind.array_type):
        counter, row = (builder.extract_value(value, n) for n in range(2))
        now, pair = builder.load(counter), types.Pair(kind.yield_type, types.boolean)
        builder.store(builder.add(now, now.type(1), flags=["nsw"]), counter)
        is_left, before = builder.icmp_signed("<", now, length(builder, row)), builder.block
        with builder.if_then(is_left):
            place = builder.gep(builder.extract_value(row, _DATA), [now], inbounds=True)
            found, within = context.unpack_value(builder, kind.yield_type, place), builder.block
        item = builder.phi(found.type)
        item.add_incoming(found, within)
        item.add_incoming(found.type(None), before)
        return _struct(lower, pair, [item, is_left])
    return None


def _indices(lower: Any, index: str) -> list[tuple[Any, Any]]:
    """Returns the type and the value of each."""
    kind, value = lower.typeof(index), lower.loadvar(index)
    if not isinstance(kind, types.BaseTuple):
        return [(kind, value)]
    return [(each, lower.builder.extract_value(value, n)) for n, each in enumerate(kind)]


def _from_start(builder: Any, place: Any, size: Any) -> Any:
    is_from_end = builder.icmp_signed("<", place, place.type(0))
    return builder.select(is_from_end, builder.add(place, size), place)


def _offset(lower: Any, array: Any, indices: list[tuple[Any, Any]]) -> Any:
    """Along the first axes."""
    builder, offset = lower.builder, None
    for axis, (kind, place) in enumerate(indices):
        place = lower.context.cast(builder, place, kind, types.intp)
        size = length(builder, array, axis)
        if kind.signed and getattr(kind, "literal_value", -1) < 0:
            place = _from_start(builder, place, size)
        if lower.context.enable_boundscheck:
            cgutils.do_boundscheck(lower.context, builder, place, size, axis)
        offset = place if axis == 0 else builder.add(builder.mul(offset, size), place)
    return offset


def _index_kinds(lower: Any, array: str, index: str) -> list[Any] | None:
    kind, given = lower.typeof(array), lower.typeof(index)
    if not (isinstance(kind, types.Array) and kind.layout == "C"):
        return None
    return list(given) if isinstance(given, types.BaseTuple) else [given]


def address(lower: Any, array: str, index: str) -> Any:
    """Of one element."""
    kinds = _index_kinds(lower, array, index)
    if kinds is None or len(kinds) != lower.typeof(array).ndim:
        return None
    if not all(isinstance(each, types.Integer) for each in kinds):
        return None
    whole = lower.loadvar(array)
    offset = _offset(lower, whole, _indices(lower, index))
    return lower.builder.gep(lower.builder.extract_value(whole, _DATA), [offset], inbounds=True)


def item(lower: Any, array: str, index: str, kind: Any) -> Any:
    """Returns one element, or a row, or a part of a row."""
    if (place := address(lower, array, index)) is not None:
        return lower.context.unpack_value(lower.builder, kind, place)
    kinds = _index_kinds(lower, array, index)
    if kinds is None or not _is_row(kind):
        return None
    last = lower.typeof(array).ndim - 1
    if not all(isinstance(each, types.Integer) for each in kinds[:last]):
        return None
    if not all(isinstance(each, types.SliceType) and not each.has_step for each in kinds[last:]):
        return None
    builder, whole, indices = lower.builder, lower.loadvar(array), _indices(lower, index)
    data, count = builder.extract_value(whole, _DATA), length(builder, whole, last)
    if last:
        data = builder.gep(data, [builder.mul(_offset(lower, whole, indices[:last]), count)])
    for _, part in indices[last:]:
        first, stop = (_from_start(builder, builder.extract_value(part, n), count) for n in (0, 1))
        first = _clipped(builder, first, count.type(0), count)
        data = builder.gep(data, [first])
        count = builder.sub(_clipped(builder, stop, first, count), first)
    row = _struct(lower, kind, [builder.extract_value(whole, n) for n in range(_DATA)] + [data])
    row = builder.insert_value(builder.insert_value(row, count, _COUNT), count, [_SHAPE, 0])
    row = builder.insert_value(row, builder.extract_value(whole, [_STRIDES, last]), [_STRIDES, 0])
    lower.incref(kind, row)
    return row


def _clipped(builder: Any, value: Any, least: Any, most: Any) -> Any:
    value = builder.select(builder.icmp_signed("<", value, least), least, value)
    return builder.select(builder.icmp_signed(">", value, most), most, value)
