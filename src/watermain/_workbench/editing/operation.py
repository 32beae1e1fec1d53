"""Controls and rules as text in EPANET's own words, in the units that are shown."""

from dataclasses import replace
from typing import Any

from watermain._errors import InputError, Problem, one_of
from watermain._formats.inp.lines import DISABLED_LINE, Source
from watermain._formats.inp.read_elements import Draft
from watermain._formats.inp.read_operation import read_operation
from watermain._formats.inp.renaming import Renaming, ids_by_kind, rename
from watermain._formats.inp.units import FileUnits, default_pressure_units
from watermain._formats.inp.write_operation import control_lines, rule_lines
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.schema import LINK_TABLES, NODE_TABLES
from watermain._network.validation import operation_faults
from watermain._views.display import Display

_WRITERS = {"controls": control_lines, "rules": rule_lines}


class _RoundedUnit(float):
    """Dividing by it gives a number that a person would type."""

    def __rtruediv__(self, value: float) -> float:
        return float(f"{value / float(self):.6g}")


def _units(net: Network, display: Display) -> FileUnits:
    flow = "GPM" if display.is_us else "LPS"
    options = replace(net.options, flow_units=flow, pressure_units=default_pressure_units(flow))
    units = FileUnits(replace(net, options=options))
    units.flow, units.length, units.pressure = map(
        _RoundedUnit, (units.flow, units.length, units.pressure)
    )
    return units


def operation_text(arrays: Arrays, part: str, display: Display, only: str | None = None) -> str:
    """Of the controls or of the rules; with `only`, those that act on that link."""
    net, renaming = arrays.net, Renaming()
    items = getattr(net, one_of(part, _WRITERS, "part"))
    if only is not None:
        items = [item for item in items if only in (action.link for action in _actions(item))]
    if not items:
        return ""
    if fault := next(operation_faults(arrays), None):
        raise InputError(f"{fault.text} Mend that in the file.")
    net = replace(net, **{part: items})
    for kind, ids in ids_by_kind(net).items():
        renaming.of[kind] = {id: f'"{id}"' for id in ids if " " in id}
    if any(renaming.of.values()):
        rename(net := net.copy(), renaming)
    named = Arrays(net, None if any(renaming.of.values()) else arrays.tables)
    lines = _WRITERS[part](named, _units(net, display))
    return "\n".join(line.removeprefix(DISABLED_LINE).strip() for line in lines).strip()


def _actions(item: Any) -> tuple[Any, ...]:
    return (item.action,) if hasattr(item, "action") else (*item.then, *item.otherwise)


def parse_operation(arrays: Arrays, part: str, text: str, display: Display) -> list[Any]:
    """Refuses all faults by their line. What is written as before stays exactly as it was."""
    typed = _parsed(arrays, part, text, display)
    before = _parsed(arrays, part, operation_text(arrays, part, display), display)
    exact = dict(zip(before, getattr(arrays.net, part), strict=True))
    return [replace(exact.get(item, item), comment=item.comment) for item in typed]


def _parsed(arrays: Arrays, part: str, text: str, display: Display) -> list[Any]:
    source = Source(f"[{one_of(part, _WRITERS, 'part')}]\n{text}", "")
    draft = Draft(source, Network(), _units(arrays.net, display))
    draft.nodes = {id: {"table": t} for t in NODE_TABLES for id in arrays.tables[t]["id"]}
    draft.links = {id: {"table": t} for t in LINK_TABLES for id in arrays.tables[t]["id"]}
    for id, kind in zip(arrays.valves["id"], arrays.valves["type"], strict=True):
        draft.links[id]["type"] = kind
    if source.has_end or source.warnings or source.sections.keys() - {part.upper()}:
        raise InputError(f"Only {part} belong here. Take out the other headings.")
    read_operation(draft)
    source.finish()
    items, faulty = getattr(draft.net, part), {problem.line for problem in source.problems}
    ids = [item.id for item in draft.net.rules]
    for id in {id for id in ids if ids.count(id) > 1}:
        source.complain(draft.places["rules", id], f"Two rules are named {id}. Rename one.")
    alone = replace(arrays.net, **{"controls": [], "rules": [], "level_controls": [], part: items})
    for fault in operation_faults(Arrays(alone, arrays.tables)):
        if (line := draft.places[fault.part, fault.key]) not in faulty:
            source.complain(_line_naming(source, part, line, fault.text), fault.text)
    if source.problems:
        raise InputError(
            Problem(
                problem.text.removeprefix(f"In [{part.upper()}], "), None, (problem.line or 1) - 1
            )
            for problem in sorted(source.problems, key=lambda problem: problem.line or 0)
        )
    return list(items)


def _line_naming(source: Source, part: str, first: int, fault: str) -> int:
    """A rule's fault is known by its first line, but an unknown ID stands further down."""
    lines = (line for line in source.sections[part.upper()] if line.number >= first)
    return next(
        (n.number for n in lines if f" {n.word(2)}, which is not" in fault and part == "rules"),
        first,
    )


def stop_operating(net: Network, link: str) -> None:
    """Its controls are disabled, rules no longer act on it, and a pump loses its speeds."""
    net.controls = [replace(c, enabled=c.enabled and c.action.link != link) for c in net.controls]
    net.level_controls = [control for control in net.level_controls if control.pump != link]
    for n, rule in enumerate(net.rules):
        then, otherwise = (
            tuple(action for action in own if action.link != link)
            for own in (rule.then, rule.otherwise)
        )
        if not then and otherwise:
            raise InputError(f"Rule {rule.id} also works other links. Edit it under Model.")
        net.rules[n] = (
            replace(rule, then=then, otherwise=otherwise) if then else replace(rule, enabled=False)
        )
    if link in net.pumps.index:
        net.pumps.loc[link, "pattern"] = ""


def operators(net: Network, link: str) -> list[str]:
    """Returns words for what may open that link again."""

    def opens(item: Any) -> bool:
        return item.enabled and any(
            a.link == link and a.value not in ("closed", 0) for a in _actions(item)
        )

    words = [f"control {n}" for n, control in enumerate(net.controls, 1) if opens(control)]
    words += [f"rule {rule.id}" for rule in net.rules if opens(rule)]
    words += ["its level control"] * any(control.pump == link for control in net.level_controls)
    return words + ["its speed pattern"] * bool(net.pumps["pattern"].fillna("").get(link))
