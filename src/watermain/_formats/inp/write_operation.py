"""The lines of [CONTROLS] and [RULES]."""

from __future__ import annotations

from watermain._formats.inp.units import FileUnits
from watermain._formats.inp.write_settings import Lines, word
from watermain._network.arrays import Arrays
from watermain._network.operation import Action, Condition
from watermain._units import HOUR_S, clock


def control_lines(arrays: Arrays, units: FileUnits) -> Lines:
    for control in arrays.net.controls:
        if control.trigger in ("time", "clock"):
            keyword = "TIME" if control.trigger == "time" else "CLOCKTIME"
            when = f"AT {keyword} {_time(control.threshold)}"
        else:
            unit = units.threshold(arrays.node(control.node) < arrays.count("junctions"))
            when = (
                f"IF NODE {control.node} {control.trigger.upper()} {word(control.threshold / unit)}"
            )
        action = f"LINK {control.action.link} {_value(arrays, units, control.action)}"
        yield f" {action} {when}" + ("" if control.enabled else " DISABLED")


def rule_lines(arrays: Arrays, units: FileUnits) -> Lines:
    for rule in arrays.net.rules:
        yield f"RULE {rule.id}"
        for group_number, group in enumerate(rule.conditions):
            for number, condition in enumerate(group):
                keyword = "OR" if number else "AND" if group_number else "IF"
                yield f"{keyword} {_condition(arrays, units, condition)}"
        for opening, actions in ("THEN", rule.then), ("ELSE", rule.otherwise):
            for number, action in enumerate(actions):
                changed = "STATUS" if isinstance(action.value, str) else "SETTING"
                target = f"{_link_word(arrays, action.link)} {action.link} {changed}"
                yield f"{'AND' if number else opening} {target} IS {_value(arrays, units, action)}"
        if rule.priority:
            yield f"PRIORITY {word(rule.priority)}"
        if not rule.enabled:
            yield "DISABLED"
        yield ""


def _time(seconds: float) -> str:
    """h:mm:ss, unless EPANET's truncation would then lose a second."""
    whole = int(seconds)
    hours = whole // HOUR_S + whole // 60 % 60 / 60 + whole % 60 / HOUR_S
    return clock(whole) if int(hours * HOUR_S) == whole else f"{(whole + 0.25) / HOUR_S:.6f}"


def _link_word(arrays: Arrays, id: str) -> str:
    link_type = str(arrays.link_types[arrays.link(id)])
    return link_type.upper() if link_type in ("pipe", "pump") else "VALVE"


def _value(arrays: Arrays, units: FileUnits, action: Action) -> str:
    if isinstance(action.value, str):
        return action.value.upper()
    return word(action.value / units.setting(arrays.link_types[arrays.link(action.link)]))


def _condition(arrays: Arrays, units: FileUnits, condition: Condition) -> str:
    subject, link_type = "SYSTEM", ""
    if condition.subject == "link":
        subject = f"{_link_word(arrays, condition.id)} {condition.id}"
        link_type = arrays.link_types[arrays.link(condition.id)]
    elif condition.subject == "node":
        is_tank = arrays.node(condition.id) >= arrays.span["tanks"].start
        subject = f"{'TANK' if is_tank else 'NODE'} {condition.id}"
    if isinstance(condition.value, str):
        value = condition.value.upper()
    elif condition.attribute in ("time", "clocktime"):
        value = _time(condition.value)
    else:
        value = word(condition.value / units.attribute(condition.attribute, link_type))
    return f"{subject} {condition.attribute.upper()} {condition.relation} {value}"
