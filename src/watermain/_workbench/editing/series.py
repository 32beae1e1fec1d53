"""Patterns and curves as lines of text, in the units that are shown."""

import re

from watermain._errors import InputError, Problem, one_of
from watermain._formats.inp.units import curve_uses
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._views.display import Display
from watermain._workbench.editing.ids import next_id
from watermain._workbench.editing.references import clear_loose_series
from watermain._workbench.editing.usual import confirm, usual_point
from watermain._workbench.measures import exact_text, metric_value

# What each kind of curve is called, and the names of its two axes.
CURVE_KINDS = {
    "PUMP": ("Pump", "flow_lps", "head_m"),
    "EFFICIENCY": ("Efficiency", "flow_lps", "efficiency_percent"),
    "VOLUME": ("Tank volume", "depth_m", "volume_m3"),
    "HEADLOSS": ("Head loss", "flow_lps", "headloss_m"),
    "VALVE": ("Valve capacity", "opening_percent", "capacity_percent"),
    "": ("Plain numbers", "x", "y"),
}
_BETWEEN = re.compile(r"[\s;]+|,\s+")


def curve_kinds(arrays: Arrays) -> dict[str, str]:
    """A curve's use decides its kind. An unused one remembers it."""
    declared = arrays.net.annotations.curve_types
    used = {id: kind for id, kind, *_ in curve_uses(arrays)}
    return {id: used.get(id) or declared.get(id, "") for id in arrays.net.curves}


def remember_kinds(old: Arrays, net: Network) -> None:
    """Else a curve that loses its last user would lose its units."""
    users = Network(tanks=net.tanks, pumps=net.pumps, valves=net.valves)
    used = {id for id, *_ in curve_uses(Arrays(users))}
    kinds = curve_kinds(old) | net.annotations.curve_types
    unused = [id for id in net.curves if id not in used]
    net.annotations.curve_types = {id: kinds[id] for id in unused if kinds.get(id)}


def held(net: Network, kind: str, id: str | None = None) -> dict[str, list]:  # type: ignore[type-arg]
    """Returns the patterns or the curves, among which `id` must be."""
    own = getattr(net, one_of(kind, ("pattern", "curve"), "kind") + "s")
    if id is not None and id not in own:
        raise InputError(f"There is no {kind} {id}. Choose another.")
    return own  # type: ignore[no-any-return]


def axes(arrays: Arrays, kind: str, id: str) -> tuple[str, ...]:
    return ("factor",) if kind == "pattern" else CURVE_KINDS[curve_kinds(arrays)[id]][1:]


def series_text(arrays: Arrays, kind: str, id: str, display: Display) -> str:
    values, names = held(arrays.net, kind, id)[id], axes(arrays, kind, id)
    if kind == "pattern":
        return " ".join(exact_text("factor", factor, display) for factor in values)
    return "\n".join("\t".join(map(exact_text, names, point, [display] * 2)) for point in values)


def add_series(net: Network, kind: str, use: str, *, is_us: bool) -> str:
    if kind == "pattern":
        # Never the name of the default pattern, which would change every demand.
        id = next_id("PAT", [*net.patterns, net.options.default_pattern])
        net.patterns[id] = [1.0] * min(max(86400 // net.times.pattern_step_s, 1), 24)
        return id
    flow, head = usual_point(is_us=is_us)
    points = {"PUMP": [(flow, head)], "EFFICIENCY": [(flow, 75.0)]}
    net.curves[id := next_id("C", net.curves)] = points.get(use, [(0.0, 0.0), (100.0, 100.0)])
    net.annotations.curve_types[id] = one_of(use, CURVE_KINDS, "kind of curve")
    return id


def set_series(
    arrays: Arrays, net: Network, kind: str, id: str, text: str, display: Display
) -> None:
    """A pattern's factors may stand in a row or in a column. A curve has a point on each line."""
    old, names = held(net, kind, id)[id], axes(arrays, kind, id)
    exact = {
        (name, exact_text(name, value, display)): value
        for item in old
        for name, value in zip(names, item if kind == "curve" else [item], strict=True)
    }
    rows: list[tuple[float, ...]] = []
    for number, line in enumerate(text.splitlines(), 1):
        words = list(filter(None, _BETWEEN.split(line)))
        try:
            if kind == "curve" and len(words) not in (0, 2):
                raise InputError(f"Give two numbers: {' and '.join(map(display.label, names))}.")
            values = [
                exact[name, word] if (name, word) in exact else metric_value(name, word, display)
                for name, word in zip(names * len(words), words, strict=False)
            ]
        except InputError as error:
            raise InputError([Problem(str(error), f"{kind.capitalize()} {id}", number)]) from None
        rows += [tuple(values)] * bool(values)
    if not rows:
        raise InputError(f"The {kind} {id} needs at least one value. Type one, or delete it.")
    held(net, kind)[id] = rows if kind == "curve" else [factor for row in rows for factor in row]
    for table in (net.pumps, net.valves) if kind == "curve" else ():
        confirm(table, table.index[table["curve"] == id].tolist(), "curve")


def delete_series(net: Network, kind: str, id: str) -> list[str]:
    """Returns words for the uses that go with it."""
    del held(net, kind, id)[id]
    getattr(net.annotations, f"{kind}_notes").pop(id, None)
    is_default = kind == "pattern" and id == net.options.default_pattern
    return ["the default pattern of all demands"] * is_default + clear_loose_series(net)
