"""Controls and rules. Every value is metric: metres, litres per second and seconds."""

from __future__ import annotations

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
    """Give a link a status (`open`, `closed`, `active`) or a setting, such as a pump's speed."""

    link: str
    value: str | float


@dataclass(frozen=True)
class Control:
    """An action at a `time` or `clock` time, or when a node is `above` or `below` a threshold.

    The threshold is in seconds, or the level of a tank, or the pressure at a junction.
    In a file, the `comment` stands above the control, and its last line beside it.
    """

    action: Action
    trigger: str
    threshold: float
    node: str = ""
    enabled: bool = True
    comment: str = field(default="", compare=False)


@dataclass(frozen=True)
class Condition:
    """A test on a `node`, a `link` or the `system`."""

    subject: str
    id: str
    attribute: str
    relation: str
    value: str | float


@dataclass(frozen=True)
class Rule:
    """Actions for when each group of conditions has one that holds, and for when not."""

    id: str
    conditions: tuple[tuple[Condition, ...], ...]
    then: tuple[Action, ...]
    otherwise: tuple[Action, ...] = ()
    priority: float = 0.0
    enabled: bool = True
    comment: str = field(default="", compare=False)


@dataclass(frozen=True)
class LevelControl:
    """Between two clock times, a pump's speed follows a table of (tank level, speed).

    The window may span midnight. Of a pump's open windows, the highest priority governs.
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
