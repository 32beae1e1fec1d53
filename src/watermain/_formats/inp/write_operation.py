"""The lines of [CONTROLS] and [RULES]."""

from watermain._formats.inp.lines import DISABLED_LINE
from watermain._formats.inp.units import FileUnits
from watermain._formats.inp.write_settings import Lines, comment_line, line, word
from watermain._network.arrays import Arrays
from watermain._network.operation import Action, Condition, Control, Rule
from watermain._units import DAY_S, HOUR_S, clock


def control_lines(arrays: Arrays, units: FileUnits) -> Lines:
    for control in arrays.net.controls:
        if control.trigger == "time":
            when = f"AT TIME {_time(control.threshold)}"
        elif control.trigger == "clock":
            when = f"AT CLOCKTIME {_clock_time(control.threshold)}"
        else:
            unit = units.threshold(arrays.node(control.node) < arrays.count("junctions"))
            when = (
                f"IF NODE {control.node} {control.trigger.upper()} {word(control.threshold / unit)}"
            )
        action = f"LINK {control.action.link} {_value(arrays, units, control.action)}"
        ending = "" if control.enabled else " DISABLED"
        yield from _annotated(control, [f" {action} {when}{ending}"])


def rule_lines(arrays: Arrays, units: FileUnits) -> Lines:
    for rule in arrays.net.rules:
        lines = [f"RULE {rule.id}"]
        for group_number, group in enumerate(rule.conditions):
            for number, condition in enumerate(group):
                keyword = "OR" if number else "AND" if group_number else "IF"
                lines.append(f"{keyword} {_condition(arrays, units, condition)}")
        for opening, actions in ("THEN", rule.then), ("ELSE", rule.otherwise):
            for number, action in enumerate(actions):
                changed = "STATUS" if isinstance(action.value, str) else "SETTING"
                target = f"{_link_word(arrays, action.link)} {action.link} {changed}"
                keyword = "AND" if number else opening
                lines.append(f"{keyword} {target} IS {_value(arrays, units, action)}")
        if rule.priority:
            lines.append(f"PRIORITY {word(rule.priority)}")
        yield from _annotated(rule, lines if rule.enabled else [*lines, "DISABLED"])
        yield ""


def _annotated(item: Control | Rule, lines: list[str]) -> Lines:
    """With its comment, and hidden from other programs if it is disabled."""
    *above, beside = item.comment.split("\n")
    yield from map(comment_line, filter(str.strip, above))
    lines[0] += line(comment=beside)[1:]
    yield from (lines if item.enabled else (DISABLED_LINE + text.strip() for text in lines))


def _survives(hours: int, minutes: int, seconds: int) -> bool:
    """Returns whether EPANET, which adds up in hours and truncates, arrives at the same second."""
    return int((hours + minutes / 60 + seconds / HOUR_S) * HOUR_S) == (
        hours * HOUR_S + minutes * 60 + seconds
    )


def _time(seconds: float) -> str:
    """h:mm:ss, unless EPANET's truncation would then lose a second."""
    whole = int(seconds)
    if _survives(whole // HOUR_S, whole // 60 % 60, whole % 60):
        return clock(whole)
    return f"{(whole + 0.25) / HOUR_S:.6f}"


def _clock_time(seconds: float) -> str:
    """WNTR takes no decimal hours here, so a time such as 1:06 is spelt 0:66 if need be."""
    whole = int(seconds) % DAY_S
    for minutes in range(whole // 60, -1, -1):
        for hours in range(minutes // 60, -1, -1):
            if _survives(*(parts := (hours, minutes - 60 * hours, whole - 60 * minutes))):
                return "{}:{:02}:{:02}".format(*parts).removesuffix(":00")
    return clock(whole)  # a few odd seconds have no such spelling, and come one second early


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
