"""Everything that can be wrong with a network, found in one pass."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from watermain._errors import InputError, Problem, counted, listing, suggestion
from watermain._network import operation
from watermain._network.arrays import Arrays
from watermain._network.model import ASSUMED, Network
from watermain._network.options import HEADLOSS_FORMULAS, MOST_EXPONENT
from watermain._network.schema import ELEMENT_TABLES, SCHEMA, VALVE_SETTINGS, Column

_MOST_SUGGESTIONS = 20  # each one searches all IDs


class Fault(NamedTuple):
    """A problem, and the part of the network and the key in it under which a reader can find it."""

    part: str
    key: str
    text: str


Faults = Iterator[Fault]


def require_network(net: Network) -> Network:
    if not isinstance(net, Network):
        raise InputError(f"Expected a network, not {net!r}. Open a file with `watermain.read`.")
    return net


def assumption_warnings(net: Network) -> list[str]:
    """Placeholders must not pass for data, however long ago the model was built."""
    warnings = []
    for table in ELEMENT_TABLES:
        notes = Counter(np.asarray(getattr(net, table)["description"].array).tolist())
        assumed: Counter[str] = Counter()
        for note, count in notes.items():
            if isinstance(note, str) and note.startswith(ASSUMED):
                assumed.update(dict.fromkeys(note.removeprefix(ASSUMED).split(", "), count))
        warnings += [
            f"The {what} of {counted(count, table[:-1])} is assumed. Correct it, and clear "
            "the description."
            for what, count in assumed.items()
        ]
    return warnings


def checked(net: Network) -> Arrays:
    """Returns the arrays of a sound network. Raises InputError with all the faults of any other."""
    arrays = Arrays(require_network(net))
    if problems := [Problem(fault.text) for fault in find_faults(arrays)]:
        raise InputError(problems)
    return arrays


def action_faults(arrays: Arrays, action: operation.Action) -> list[str]:
    return list(_action_faults(arrays, _Names(arrays), action))


def operation_faults(arrays: Arrays) -> Faults:
    return _operation_faults(arrays, _Names(arrays))


def find_faults(arrays: Arrays) -> Faults:
    names = _Names(arrays)
    for table in SCHEMA:
        if arrays.count(table):
            for column in SCHEMA[table]:
                yield from _column_faults(arrays, names, table, column)
    yield from _doubled_ids(arrays)
    yield from _element_faults(arrays)
    yield from _valve_pairings(arrays)
    yield from _curve_faults(arrays)
    yield from _option_faults(arrays.net, names)
    yield from _operation_faults(arrays, names)


class _Names:
    """The IDs of each kind, and the words for one that is missing."""

    def __init__(self, arrays: Arrays) -> None:
        self.known: dict[str, Collection[str]] = {
            "node": arrays.node_number,
            "link": arrays.link_number,
            "junction": set(arrays.junctions["id"].tolist()),
            "tank": set(arrays.tanks["id"]),
            "pump": set(arrays.pumps["id"]),
            "pattern": arrays.net.patterns,
            "curve": arrays.net.curves,
        }
        self.suggestions = 0

    def undefined(self, kind: str, id: str) -> str:
        remedy = f"Define that {kind} or correct the name."
        if self.suggestions < _MOST_SUGGESTIONS:
            self.suggestions += 1
            remedy = suggestion(id, self.known[kind], remedy)
        return f"names the {kind} {id}, which is not defined. {remedy}"

    def check(self, kind: str, id: str) -> Iterator[str]:
        if id not in self.known[kind]:
            yield self.undefined(kind, id)


def _fault(arrays: Arrays, table: str, row: int, text: str) -> Fault:
    id = arrays.tables[table]["id"][row]
    subject = {"extra_demands": "A demand", "quality_sources": "A quality source"}.get(
        table, f"{table[:-1].capitalize()} {id}"
    )
    return Fault(table, id, f"{subject} {text}")


def _where(arrays: Arrays, table: str, wrong: NDArray[Any], text: str) -> Faults:
    for row in np.flatnonzero(wrong):
        yield _fault(arrays, table, int(row), text)


def _column_faults(arrays: Arrays, names: _Names, table: str, column: Column) -> Faults:
    values = arrays.tables[table][column.name]
    if column.dtype is float:
        wrong = ~np.isfinite(values) if column.required else np.isinf(values)
        wanted = "a finite number"
        if column.above is not None:
            wrong |= values <= column.above
            wanted = f"a value above {column.above:g}"
        if column.least is not None:
            wrong |= values < column.least
            wanted = f"a value of {column.least:g} or more"
        for row in np.flatnonzero(wrong).tolist():
            has = f"no {column.name}" if np.isnan(values[row]) else f"{column.name} {values[row]:g}"
            yield _fault(arrays, table, row, f"has {has}. Give {wanted}.")
    elif column.choices:
        for value in sorted(set(values.tolist()).difference(column.choices)):
            text = f"has the {column.name} {value!r}. Choose from {listing(column.choices)}."
            yield from _where(arrays, table, values == value, text)
    elif column.refers_to:
        unknown = set(values.tolist()).difference(names.known[column.refers_to])
        if not column.required:
            unknown.discard("")
        for row, id in enumerate(values if unknown else ()):
            if id in unknown:
                yield _fault(arrays, table, row, names.undefined(column.refers_to, id))


def _doubled_ids(arrays: Arrays) -> Faults:
    for kind, ids, numbers in (
        ("node", arrays.node_ids, arrays.node_number),
        ("link", arrays.link_ids, arrays.link_number),
    ):
        if len(numbers) < len(ids):
            for id, count in Counter(ids).items():
                if count > 1:
                    yield Fault(kind, id, f"{count} {kind}s have the ID {id}. Rename all but one.")


def _element_faults(arrays: Arrays) -> Faults:
    tanks, pipes, pumps, valves = arrays.tanks, arrays.pipes, arrays.pumps, arrays.valves
    for table in "pipes", "pumps", "valves":
        links = arrays.tables[table]
        looped = links["from_node"] == links["to_node"]
        yield from _where(arrays, table, looped, "starts and ends at one node. Correct one end.")
    outside = (tanks["level_m"] < tanks["min_level_m"]) | (tanks["level_m"] > tanks["max_level_m"])
    text = "starts outside its lowest and highest level. Correct one of the three."
    yield from _where(arrays, "tanks", outside, text)
    if arrays.net.options.headloss == "hazen-williams":
        text = "has roughness 0. Give a Hazen-Williams C above 0, such as 120."
        yield from _where(arrays, "pipes", pipes["roughness"] == 0, text)

    given = [~np.isnan(pumps[name]) for name in ("power_kw", "flow_lps", "shutoff_head_m")]
    text = "needs exactly one of a head curve, a power, a fixed flow and a shut-off head."
    yield from _where(arrays, "pumps", np.sum([pumps["curve"] != "", *given], axis=0) != 1, text)
    bend, slope = pumps["quadratic_m_per_lps2"], pumps["linear_m_per_lps"]
    rising = given[2] & ((bend > 0) | ((bend == 0) & (slope >= 0)))
    text = "has a quadratic curve that never falls. Make quadratic_m_per_lps2 negative."
    yield from _where(arrays, "pumps", rising, text)

    for kind, column in VALVE_SETTINGS.items():
        unset = (valves["type"] == kind) & np.isnan(valves[column])
        yield from _where(arrays, "valves", unset, f"is a {kind} without a setting. Give {column}.")
    no_curve = (valves["type"] == "GPV") & (valves["curve"] == "")
    yield from _where(arrays, "valves", no_curve, "is a GPV without a curve. Name one.")


def _valve_pairings(arrays: Arrays) -> Faults:
    """A node's pressure can be held by one valve only, and not where a water surface sets it."""
    valves = arrays.valves
    holder: dict[str, str] = {}
    for row in np.flatnonzero((valves["type"] == "PRV") | (valves["type"] == "PSV")).tolist():
        node = valves["to_node" if valves["type"][row] == "PRV" else "from_node"][row]
        if arrays.node_number.get(node, -1) >= arrays.count("junctions"):
            text = f"cannot set the pressure at the tank or reservoir {node}."
        elif node in holder:
            text = f"and valve {holder[node]} both set the pressure at {node}."
        else:
            holder[node] = valves["id"][row]
            continue
        yield _fault(arrays, "valves", row, f"{text} Put a short pipe between them.")


def _curve_faults(arrays: Arrays) -> Faults:
    net = arrays.net
    for id, factors in net.patterns.items():
        if not len(factors) or not np.isfinite(factors).all():
            yield Fault("patterns", id, f"Pattern {id} needs one or more finite factors.")
    pump_curves, volume_curves = set(arrays.pumps["curve"]), set(arrays.tanks["volume_curve"])
    used = pump_curves.union(
        volume_curves,
        arrays.pumps["efficiency_curve"],
        arrays.valves["curve"],
        arrays.valves["loss_curve"],
    )
    for id, points in net.curves.items():
        if id not in used:
            continue
        steps = [(x2 - x1, y2 - y1) for (x1, y1), (x2, y2) in pairwise(points)]
        if not len(points) or not np.isfinite(points).all():
            text = "needs one or more finite points."
        elif any(dx <= 0 for dx, _ in steps):
            text = "has x values that do not rise. Sort its points and drop repeats."
        elif id in pump_curves and (
            any(dy >= 0 for _, dy in steps) or points[0][1] <= 0 or points[-1][0] <= 0
        ):
            text = "is a pump's, so its head must start above zero and fall as the flow rises."
        elif id in volume_curves and (not steps or any(dy <= 0 for _, dy in steps)):
            text = "is a tank's, so it needs two or more points with rising volumes."
        else:
            continue
        yield Fault("curves", id, f"Curve {id} {text}")
    for row, id in enumerate(arrays.tanks["volume_curve"]):
        if points := net.curves.get(id, []):
            lowest, highest = arrays.tanks["min_level_m"][row], arrays.tanks["max_level_m"][row]
            if lowest < points[0][0] - 1e-9 or highest > points[-1][0] + 1e-9:
                yield _fault(arrays, "tanks", row, f"has levels beyond curve {id}. Extend it.")


def _option_faults(net: Network, names: _Names) -> Faults:
    options, times = net.options, net.times
    if options.headloss not in HEADLOSS_FORMULAS:
        text = f"The head-loss formula {options.headloss!r} is unknown."
        yield Fault("options", "headloss", f"{text} Choose from {listing(HEADLOSS_FORMULAS)}.")
    for group, above_zero, zero_or_more in (
        (options, "specific_gravity viscosity_m2_per_s", "demand_multiplier"),
        (options, "pressure_exponent emitter_exponent", ""),
        (times, "hydraulic_step_s pattern_step_s report_step_s", "duration_s rule_step_s"),
        (times, "", "pattern_start_s report_start_s start_clock_s"),
        (net.energy, "efficiency_percent", "demand_charge_per_kw"),
    ):
        for name in (*above_zero.split(), *zero_or_more.split()):
            value, may_be_zero = getattr(group, name), name in zero_or_more.split()
            if not (math.isfinite(value) and (value > 0 or (may_be_zero and value == 0))):
                wanted = "of zero or more" if may_be_zero else "above zero"
                yield Fault("options", name, f"The option {name} is {value:g}. Give one {wanted}.")
    for name in "pressure_exponent", "emitter_exponent":
        if (value := getattr(options, name)) > MOST_EXPONENT:
            yield Fault("options", name, f"The option {name} is {value:g}. Give one such as 0.5.")
    if options.pressure_driven and not options.required_pressure_m > options.min_pressure_m:
        text = "The required pressure must be above the minimum pressure. Raise it."
        yield Fault("options", "required_pressure_m", text)
    if net.energy.price_pattern:
        for text in names.check("pattern", net.energy.price_pattern):
            yield Fault("options", "price_pattern", f"The energy price {text}")
    if net.quality.kind == "trace":
        for text in names.check("node", net.quality.trace_node):
            yield Fault("options", "quality", f"The quality trace {text}")


def _operation_faults(arrays: Arrays, names: _Names) -> Faults:
    net = arrays.net
    for number, control in enumerate(net.controls):
        texts = list(_action_faults(arrays, names, control.action))
        texts += _among(control.trigger, operation.TRIGGERS)
        if control.trigger in ("above", "below"):
            texts += names.check("node", control.node)
        for text in texts:
            yield Fault("controls", str(number), f"The control of {control.action.link} {text}")
    for rule in net.rules:
        texts = [] if rule.conditions and rule.then else ["needs a condition and an action."]
        for action in (*rule.then, *rule.otherwise):
            texts += _action_faults(arrays, names, action)
        for group in rule.conditions:
            for condition in group:
                texts += _condition_faults(names, condition)
        yield from (Fault("rules", rule.id, f"Rule {rule.id} {text}") for text in texts)
    for level in net.level_controls:
        texts = [*names.check("pump", level.pump), *names.check("tank", level.tank)]
        falling = any(low[0] >= high[0] for low, high in pairwise(level.speeds))
        if not level.speeds or falling or not all(speed >= 0 for _, speed in level.speeds):
            texts.append("needs (level, speed) pairs with rising levels and no negative speed.")
        for text in texts:
            yield Fault("level_controls", level.pump, f"The level control of {level.pump} {text}")


def _among(word: object, choices: Collection[str]) -> Iterator[str]:
    if word not in choices:
        yield f"says {word!r}. Choose from {listing(choices)}."


def _action_faults(arrays: Arrays, names: _Names, action: operation.Action) -> Iterator[str]:
    yield from names.check("link", action.link)
    if isinstance(action.value, str):
        yield from _among(action.value, operation.STATUSES)
    elif action.link in arrays.link_number:
        kind = arrays.link_types[arrays.link_number[action.link]]
        if kind in ("GPV", "FILTER"):
            yield f"gives {action.link} a setting, which a {kind} has not. Say open or closed."
        elif not math.isfinite(action.value) or (action.value < 0 and kind not in ("PRV", "PSV")):
            yield f"gives {action.link} the setting {action.value:g}. Give zero or more."


def _condition_faults(names: _Names, condition: operation.Condition) -> Iterator[str]:
    yield from _among(condition.subject, operation.ATTRIBUTES)
    yield from _among(condition.relation, operation.RELATIONS)
    if condition.subject in operation.ATTRIBUTES:
        yield from _among(condition.attribute, operation.ATTRIBUTES[condition.subject])
    if condition.subject in ("node", "link"):
        yield from names.check(condition.subject, condition.id)
    if condition.attribute == "status":
        yield from _among(condition.value, operation.STATUSES)
    elif isinstance(condition.value, str):
        yield f"compares a {condition.attribute} with {condition.value!r}. Give a number."
