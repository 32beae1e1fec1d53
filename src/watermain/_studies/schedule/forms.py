"""Two forms of plan: a timetable, and trigger levels. A search sees either as rows of numbers."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.model.records import INDEX, NONE, Floats, Indices
from watermain._engine.search.timetables import MINUTE_S, SPARE_SWITCHES
from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.graph import PathFinder, link_lengths
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.operation import Action, Condition, Control, Rule, clock_window
from watermain._studies.schedule.interlocks import interlocks, unoperated
from watermain._units import DAY_S

_NEVER = -1.0

Spells = list[Floats]  # by pump, rows of a start and a stop in seconds


@dataclass(frozen=True)
class SwitchingLimits:
    most_starts: int
    least_on_s: int
    least_off_s: int


class Form:
    """`shape` is that of one plan as the search sees it; its values lie between 0 and 1."""

    shape: tuple[int, ...]
    nudge: float  # a change in a row that must not matter, since no other program could repeat it

    def __init__(self, arrays: Arrays, pumps: list[str], limits: SwitchingLimits) -> None:
        self.arrays, self.pumps, self.limits = arrays, pumps, limits
        others = interlocks(arrays.net, pumps)
        self.free, self.duration_s = unoperated(arrays.net, others), arrays.net.times.duration_s
        speeds = dict(zip(arrays.pumps["id"], arrays.pumps["speed"].tolist(), strict=True))
        self.starts = [
            (Action(id, "open" if speeds[id] in (0, 1) else speeds[id]), *others[id].starting)
            for id in pumps
        ]
        self.stops = [(Action(id, "closed"), *others[id].stopping) for id in pumps]

    def network(self, row: Floats, *, is_template: bool = False) -> Network:
        """Under that plan. A template has a place for each number, whether it is used or not."""
        raise NotImplementedError

    def targets(self, controls: int, conditions: int) -> tuple[Indices, Indices]:
        """For each of the template's packed controls and conditions, its number in a row."""
        raise NotImplementedError

    def rows(self, plans: Floats) -> Floats:
        raise NotImplementedError


class Timetable(Form):
    """By pump, day and spell, the times of its start and its stop as shares of the day."""

    nudge = 2.0

    def __init__(self, arrays: Arrays, pumps: list[str], limits: SwitchingLimits) -> None:
        super().__init__(arrays, pumps, limits)
        self._days = np.array([*range(0, self.duration_s, DAY_S), self.duration_s])
        fitting = DAY_S // max(limits.least_on_s + limits.least_off_s, 3600) + 1
        self.shape = len(pumps), len(self._days) - 1, 2 * min(limits.most_starts, fitting)

    def rows(self, plans: Floats) -> Floats:
        """Seconds. A pause that is too short is run through, and a spell that is is left out."""
        times = self._days[:-1, None] + np.diff(self._days)[:, None] * plans
        times = (MINUTE_S * np.rint(times / MINUTE_S)).reshape(len(plans), len(self.pumps), -1, 2)
        starts, stops = times[..., 0], times[..., 1]
        for n in range(1, starts.shape[-1]):
            is_joined = starts[..., n] - stops[..., n - 1] < max(self.limits.least_off_s, 1)
            is_joined &= stops[..., n - 1] > starts[..., n - 1]
            is_empty = stops[..., n] == starts[..., n]
            takes_over = is_joined | is_empty  # the earlier spell moves into this place
            stops[..., n] = np.where(is_empty, stops[..., n - 1], stops[..., n])
            starts[..., n] = np.where(takes_over, starts[..., n - 1], starts[..., n])
            stops[..., n - 1] = np.where(takes_over, starts[..., n - 1], stops[..., n - 1])
        times[stops - starts < max(self.limits.least_on_s, 1)] = _NEVER
        if self.duration_s % DAY_S == 0:  # the plan may be repeated, so its ends meet
            first = np.where(starts == _NEVER, np.inf, starts).min(axis=-1, keepdims=True)
            last = stops.max(axis=-1, keepdims=True)
            is_joined = first + self.duration_s - last < self.limits.least_off_s
            starts[is_joined & (starts == first)] = 0
            stops[is_joined & (stops == last)] = self.duration_s
        times[times >= self.duration_s] = _NEVER
        return np.asarray(times.reshape(len(plans), -1))

    def network(self, row: Floats, *, is_template: bool = False) -> Network:
        net = self.free.copy()
        for start, stop, times in zip(
            self.starts, self.stops, row.reshape(len(self.pumps), -1), strict=True
        ):
            for n, time in enumerate(times.tolist()):
                if is_template or time != _NEVER:
                    net.controls += [Control(a, "time", time) for a in (stop if n % 2 else start)]
        return net

    def targets(self, controls: int, conditions: int) -> tuple[Indices, Indices]:
        actions = np.repeat([*map(len, self.starts)], np.prod(self.shape[1:]))
        own = np.repeat(np.arange(len(actions)), actions)
        return np.r_[np.full(controls - len(own), NONE), own].astype(INDEX), np.zeros(0, INDEX)

    def switches(self, plan: Floats) -> Floats:
        """Returns each pump's starts and stops in turn, in a row that infinity fills up."""
        times = self.rows(plan[None]).reshape(len(self.pumps), -1, 2)
        times = np.where(
            times[..., :1] == _NEVER, np.inf, np.where(times == _NEVER, self.duration_s, times)
        )
        spare = np.full((len(times), SPARE_SWITCHES), np.inf)
        return np.sort(np.c_[times.reshape(len(times), -1), spare])

    def plan_of(self, switches: Floats) -> Floats:
        return self.plan([times[np.isfinite(times)].reshape(-1, 2) for times in switches])

    def plan(self, spells: Spells) -> Floats:
        """Returns the nearest plan with no more starts than allowed, that pumps for as long."""
        plan = np.ones(self.shape)
        for p, times in enumerate(spells):
            for day, (first, last) in enumerate(pairwise(self._days)):
                own = times.clip(first, last)
                own = _gathered(own[own[:, 1] > own[:, 0]], self.shape[-1] // 2)
                marks = own.ravel().clip(first, last)
                plan[p, day, : len(marks)] = (marks - first) / (last - first)
        return plan


def _gathered(spells: Floats, most: int) -> Floats:
    """Moves short spells up to their neighbours, shifting the least water, until they may stay."""
    while len(spells) > most:
        lengths, pauses = spells[:, 1] - spells[:, 0], spells[1:, 0] - spells[:-1, 1]
        shorter = np.minimum(lengths[:-1], lengths[1:])
        n = int(np.argmin(pauses * shorter))
        start = spells[n, 0] + pauses[n] * (lengths[n] < lengths[n + 1])
        spells = np.r_[spells[:n], [[start, start + lengths[n : n + 2].sum()]], spells[n + 2 :]]
    return spells


class Triggers(Form):
    """By pump and tariff, the levels of its start and its stop as shares of its tank's range."""

    nudge = 1e-4

    def __init__(
        self, arrays: Arrays, pumps: list[str], limits: SwitchingLimits, prices: Floats
    ) -> None:
        """`prices` are by minute of the plan's first day."""
        super().__init__(arrays, pumps, limits)
        self.tanks = _governing_tanks(arrays, pumps)
        is_cheap = prices <= (prices.min() + prices.max()) / 2
        edges = np.flatnonzero(is_cheap != np.roll(is_cheap, 1))
        clocks = (MINUTE_S * edges + arrays.net.times.start_clock_s) % DAY_S
        # Each window's first and last clock time, and its tariff.
        self.windows = list(
            zip(
                clocks.tolist(),
                np.roll(clocks, -1).tolist(),
                (~is_cheap[edges]).tolist(),
                strict=True,
            )
        ) or [(0, 0, False)]
        self.shape = len(pumps), 2 if len(edges) else 1, 2
        self._numbers: list[int] = []

    def rows(self, plans: Floats) -> Floats:
        lowest, highest = (
            self.arrays.tanks[f"{end}_level_m"][self.tanks, None, None] for end in ("min", "max")
        )
        levels = (lowest + (highest - lowest) * (0.02 + 0.96 * plans)).round(2)
        levels[..., 0] = np.minimum(levels[..., 0], levels[..., 1] - 0.02)
        return np.asarray(levels.reshape(len(plans), -1))

    def network(self, row: Floats, *, is_template: bool = False) -> Network:
        net, numbers = self.free.copy(), np.arange(len(row)).reshape(self.shape)
        self._numbers = []
        for p in range(len(self.pumps)):
            tank = self.arrays.tanks["id"][self.tanks[p]]
            for opens, closes, is_peak_tariff in self.windows:
                window = clock_window(opens, closes)
                for number, relation, actions in zip(
                    numbers[p, int(is_peak_tariff)],
                    "<>",
                    (self.starts[p], self.stops[p]),
                    strict=True,
                ):
                    test = Condition("node", tank, "level", relation, float(row[number]))
                    name = unused_id(f"plan-{p + 1}", {rule.id for rule in net.rules})
                    net.rules.append(Rule(name, (*window, (test,)), actions))
                    self._numbers += [*(NONE for group in window for _ in group), number]
        return net

    def targets(self, controls: int, conditions: int) -> tuple[Indices, Indices]:
        others = np.full(conditions - len(self._numbers), NONE)
        return np.zeros(0, INDEX), np.r_[others, self._numbers].astype(INDEX)

    def table(self, row: Floats) -> pd.DataFrame:
        levels, tanks = row.reshape(self.shape), self.arrays.tanks["id"][self.tanks]
        rows: list[tuple[Any, ...]] = [
            (id, tanks[p], opens, closes, *levels[p, int(is_peak_tariff)])
            for p, id in enumerate(self.pumps)
            for opens, closes, is_peak_tariff in self.windows
        ]
        return pd.DataFrame(
            rows,
            columns=["id", "tank", "from_clock_s", "to_clock_s", "start_level_m", "stop_level_m"],
        )


def _governing_tanks(arrays: Arrays, pumps: list[str]) -> list[int]:
    """Returns the tank that governs each pump today, or else the nearest beyond its outlet."""
    net, first = arrays.net, arrays.span["tanks"].start
    today = {c.action.link: c.node for c in net.controls} | {
        c.pump: c.tank for c in net.level_controls
    }
    today |= {
        a.link: c.id
        for rule in net.rules
        for a in rule.then
        for group in rule.conditions
        for c in group
        if c.attribute == "level"
    }
    is_two_way = (arrays.link_types != "pump") & (arrays.link_types != "PRV")
    is_two_way[arrays.span["pipes"]] &= ~arrays.pipes["check_valve"]
    ends, lengths = np.array(arrays.ends), link_lengths(arrays, 1.0)
    start, end = np.c_[ends, ends[::-1, is_two_way]]
    lengths = np.r_[lengths, lengths[is_two_way]]
    paths = PathFinder(len(arrays.node_ids), start, end, lengths, is_directed=True)
    tanks = []
    for id in pumps:
        distances = paths.distances(end[arrays.link(id)])[first:]
        if today.get(id) in arrays.tanks["id"]:
            tanks.append(arrays.node(today[id]) - first)
        elif np.isfinite(distances).any():
            tanks.append(int(distances.argmin()))
        else:
            raise InputError(
                f"Pump {id} fills no tank. Leave it out with `pumps`, or ask for a timetable."
            )
    return tanks
