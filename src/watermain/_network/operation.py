"""Controls and rules. Every value is metric: metres, litres per second and seconds."""

from dataclasses import dataclass, field

from watermain._units import DAY_S

TRIGGERS = ("time", "clock", "above", "below")
RELATIONS = ("=", "<>", "<", "<=", ">", ">=")
STATUSES = ("open", "closed", "active")
ATTRIBUTES = {
    "node": ("demand", "head", "level", "pressure", "filltime", "draintime"),
    "link": ("flow", "status", "setting"),
    "system": ("demand", "time", "clocktime"),
}


@dataclass(frozen=True)
class Action:
    """An action gives a link a status or a setting.

    `link` is its ID. The `value` is open, closed or active; or a pump's relative speed; or a
    valve's setting in metres of pressure, in L/s, or as a loss coefficient.
    """

    link: str
    value: str | float


@dataclass(frozen=True)
class Control:
    """A simple control takes an `action` at a time, or when a node passes a value.

    The `trigger` is time, clock, above or below. The `threshold` is in seconds from the start or
    from midnight, or in metres: the level or the pressure at the `node`. A control that is not
    `enabled` is kept but never acts. In a file, the `comment` stands above the control, and its
    last line beside it.
    """

    action: Action
    trigger: str
    threshold: float
    node: str = ""
    enabled: bool = True
    comment: str = field(default="", compare=False)


@dataclass(frozen=True)
class Condition:
    """A condition of a rule compares one value of the network with a given `value`.

    The `subject` is node, link or system, and `id` names the element. The `attribute` is one of
    EPANET's in lower case, such as level, flow, status or clocktime. The `relation` is =, <>, <,
    <=, > or >=. Values are in metres, L/s and seconds.
    """

    subject: str
    id: str
    attribute: str
    relation: str
    value: str | float


@dataclass(frozen=True)
class Rule:
    """A rule, named by its `id`, takes the actions of `then` or else those of `otherwise`.

    It holds if each group in `conditions` has a condition that holds. Of rules that disagree, the
    highest `priority` wins. A rule that is not `enabled` never acts. In a file, the `comment`
    stands above it.
    """

    id: str
    conditions: tuple[tuple[Condition, ...], ...]
    then: tuple[Action, ...]
    otherwise: tuple[Action, ...] = ()
    priority: float = 0.0
    enabled: bool = True
    comment: str = field(default="", compare=False)


@dataclass(frozen=True)
class LevelControl:
    """A level control sets the speed of a `pump` by the level of a `tank`.

    `speeds` is a table of (level in metres, relative speed). It holds between `from_clock_s` and
    `to_clock_s`, in seconds from midnight, and that window may span midnight. Of a pump's open
    windows, the highest `priority` governs.
    """

    pump: str
    tank: str
    speeds: tuple[tuple[float, float], ...]
    from_clock_s: int = 0
    to_clock_s: int = 0
    priority: float = 0.0


def clock_window(opens_s: int, closes_s: int) -> tuple[tuple[Condition, ...], ...]:
    """A rule's conditions for the time between two clock times; none if they are the same."""
    opens, closes = opens_s % DAY_S, closes_s % DAY_S
    after = Condition("system", "", "clocktime", ">=", opens)
    before = Condition("system", "", "clocktime", "<", closes)
    if opens == closes:
        return ()
    return ((after,), (before,)) if opens < closes else ((after, before),)
