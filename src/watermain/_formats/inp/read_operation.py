"""[CONTROLS] and [RULES]."""

from dataclasses import replace

from watermain._formats.inp.lines import Line, UnreadableError, choose, is_number, named
from watermain._formats.inp.read_elements import Draft
from watermain._network.operation import ATTRIBUTES, STATUSES, Action, Condition, Control, Rule
from watermain._units import DAY_S

_SUBJECTS = {
    **dict.fromkeys(("NODE", "JUNC", "RESER", "TANK"), "node"),
    **dict.fromkeys(("LINK", "PIPE", "PUMP", "VALVE"), "link"),
    "SYST": "system",
}
_RELATIONS = {
    **{sign: sign for sign in ("<=", ">=", "<>", "<", ">", "=")},
    **{"IS": "=", "NOT": "<>", "BELOW": "<", "ABOVE": ">"},
}


def read_operation(draft: Draft) -> None:
    draft.source.each("CONTROLS", lambda line: _control(draft, line))
    draft.source.each("RULES", _RuleReader(draft).read)


def _action(draft: Draft, line: Line, place: int, link: str) -> Action:
    if is_number(line.word(place)):
        unit = draft.units.setting(draft.link_type(link))
        return Action(link, draft.source.number(line, place, "setting") * unit)
    return Action(link, choose(line, place, named(STATUSES), "status"))


def _control(draft: Draft, line: Line) -> None:
    action = _action(draft, line, 2, line.word(1))
    node = ""
    if line.begins(4, "TIME"):
        trigger, threshold = "time", float(int(draft.source.seconds(line, 5)))
    elif line.begins(4, "CLOCK"):
        trigger, threshold = "clock", float(int(draft.source.seconds(line, 5)) % DAY_S)
    else:
        trigger, node = choose(line, 6, named(("above", "below")), "comparison"), line.word(5)
        at_junction = draft.nodes.get(node, {}).get("table") == "junctions"
        threshold = draft.source.number(line, 7, "threshold") * draft.units.threshold(at_junction)
    enabled = line.words[-1].upper() != "DISABLED"
    draft.places["controls", str(len(draft.net.controls))] = line.number
    draft.net.controls.append(Control(action, trigger, threshold, node, enabled, _comment(line)))


def _comment(line: Line) -> str:
    return "\n".join([*filter(None, line.comments_above), line.comment])


class _RuleReader:
    """Each line adds to the last rule. What AND continues depends on the keyword before it."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.clause = ""

    def read(self, line: Line) -> None:
        rules = self.draft.net.rules
        keywords = named(("rule", "if", "and", "or", "then", "else", "priority", "disabled"))
        keyword = choose(line, 0, keywords, "keyword")
        if keyword == "rule":
            rules.append(Rule(line.word(1) or str(len(rules) + 1), (), (), comment=_comment(line)))
            self.draft.places["rules", rules[-1].id] = line.number
            self.clause = "rule"
            return
        may_follow = {
            "if": ("rule",),
            "or": ("if",),
            "and": ("if", "then", "else"),
            "then": ("if",),
            "else": ("then",),
        }
        if self.clause not in may_follow.get(keyword, ("then", "else")):
            raise UnreadableError("is out of place. The order is RULE, IF, THEN, ELSE, PRIORITY.")
        if keyword in ("if", "then", "else"):
            self.clause = keyword
        rule = self._extended(rules[-1], keyword, line)
        if remarks := _comment(line).strip():  # those on its clauses join the rule's own
            rule = replace(rule, comment=f"{rule.comment.strip()}\n{remarks}\n".lstrip())
        rules[-1] = rule

    def _extended(self, rule: Rule, keyword: str, line: Line) -> Rule:
        if keyword == "priority":
            return replace(rule, priority=self.draft.source.number(line, 1, "priority"))
        if keyword == "disabled":
            return replace(rule, enabled=False)
        if self.clause == "if":
            groups = list(rule.conditions)
            alternatives = groups.pop() if keyword == "or" and groups else ()
            return replace(rule, conditions=(*groups, (*alternatives, self._condition(line))))
        action = _action(self.draft, line, 5, line.word(2))
        if self.clause == "then":
            return replace(rule, then=(*rule.then, action))
        return replace(rule, otherwise=(*rule.otherwise, action))

    def _condition(self, line: Line) -> Condition:
        draft = self.draft
        subject = choose(line, 1, _SUBJECTS, "object")
        id, place = ("", 2) if subject == "system" else (line.word(2), 3)
        attributes = named(ATTRIBUTES[subject]) | ({"GRADE": "head"} if subject == "node" else {})
        attribute = choose(line, place, attributes, "attribute")
        relation = choose(line, place + 1, _RELATIONS, "comparison")
        value: str | float
        if attribute == "status":
            value = choose(line, place + 2, named(STATUSES), "status")
        elif attribute in ("time", "clocktime"):
            value = float(int(draft.source.seconds(line, place + 2)))
        else:
            unit = draft.units.attribute(attribute, draft.link_type(id))
            value = draft.source.number(line, place + 2, attribute) * unit
        return Condition(subject, id, attribute, relation, value)
