"""Controls and rules in the form that EPANET 2.2, EPANET 2.3 and WNTR all read alike."""

from dataclasses import replace

from watermain._formats.inp.equivalents import Translation
from watermain._network.names import unused_id
from watermain._network.operation import Action, Control
from watermain._network.schema import VALVE_SETTINGS


def translate_operation(translation: Translation) -> None:
    net, actions = translation.net, _Actions(translation)
    net.controls = [replace(c, action=actions.portable(c.action, c)) for c in net.controls]
    ids: set[str] = set()
    doubled = []
    for number, rule in enumerate(net.rules):
        if (id := unused_id(rule.id, ids)) != rule.id:
            doubled.append(f"{rule.id} to {id}")
        ids.add(id)
        then, otherwise = (tuple(map(actions.portable, a)) for a in (rule.then, rule.otherwise))
        net.rules[number] = replace(rule, id=id, then=then, otherwise=otherwise)
    for named, text in (
        (doubled, "WNTR refuses two rules of one name, so these were renamed"),
        (actions.activated, "EPANET cannot set a valve ACTIVE, so these are given their setting"),
        (
            actions.guessed,
            "EPANET cannot set a valve ACTIVE, so these are given their first setting, whatever "
            "was set since",
        ),
        (actions.raised, "EPANET refuses a negative setting in a rule, so these became 0"),
    ):
        translation.warn(dict.fromkeys(named), text)


class _Actions:
    def __init__(self, translation: Translation) -> None:
        self.arrays, net = translation.original, translation.net
        self.activated: list[str] = []
        self.guessed: list[str] = []
        self.raised: list[str] = []
        self.controls = [c for c in net.controls if c.enabled and _is_setting(c.action)]
        in_rules = (a for rule in net.rules if rule.enabled for a in (*rule.then, *rule.otherwise))
        # The valves whose setting at a given time only a run can tell.
        self.unforeseen = {action.link for action in in_rules if _is_setting(action)}
        self.unforeseen |= {c.action.link for c in self.controls if c.trigger != "time"}

    def portable(self, action: Action, control: Control | None = None) -> Action:
        """Returns the action of that control, or else of a rule."""
        link, value = action.link, action.value
        kind = self.arrays.link_types[self.arrays.link(link)]
        if kind in ("pipe", "ISO"):
            return Action(link, "closed" if value in ("closed", 0) else "open")
        if value == "active":
            value = self.last_setting(link, kind, control) if kind in VALVE_SETTINGS else "open"
        if control is None and not isinstance(value, str) and value < 0:
            self.raised.append(f"{value:g} m for {link}")
            value = 0.0
        return Action(link, value)

    def last_setting(self, link: str, kind: str, control: Control | None) -> str | float:
        row = self.arrays.link(link) - self.arrays.span["valves"].start
        first = float(self.arrays.valves[VALVE_SETTINGS[kind]][row])
        changes = [c for c in self.controls if c.action.link == link]
        if link in self.unforeseen or (changes and not (control and control.trigger == "time")):
            self.guessed.append(link)
            return first
        self.activated.append(link)
        earlier = [c for c in changes if control and c.threshold <= control.threshold]
        return max(earlier[::-1], key=lambda c: c.threshold).action.value if earlier else first


def _is_setting(action: Action) -> bool:
    return not isinstance(action.value, str)
