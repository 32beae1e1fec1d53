"""How the settings of PRVs vary over the day, and a network that follows them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._network.model import Network
from watermain._network.operation import Action, Control
from watermain._network.validation import checked
from watermain._studies.service.day import Day
from watermain._units import DAY_S, HOUR_S

_HOURS = DAY_S // HOUR_S


class Rhythm(NamedTuple):
    """By hour and valve, how far its setting is from the low one towards the high one."""

    shares: Floats
    night: tuple[int, int] | None = None  # the clock hours between which settings are low

    @classmethod
    def fixed(cls, valves: int) -> "Rhythm":
        return cls(np.ones((1, valves)))

    @property
    def is_fixed(self) -> bool:
        return len(self.shares) == 1

    def at(self, time_s: int) -> Floats:
        shares: Floats = self.shares[min(time_s // HOUR_S, len(self.shares) - 1)]
        return shares


class Hourly:
    """By hour of a run: the highest demand, and the highest flow of each of some links."""

    def __init__(self, net: Network, span_s: int, ids: list[str]) -> None:
        arrays = checked(net)
        self._links, self._start_s = [*map(arrays.link, ids)], net.times.start_clock_s
        self.demands, self.flows = (
            np.zeros(hours := span_s // HOUR_S + 1),
            np.zeros((hours, len(ids))),
        )
        self._last = 0.0, np.zeros(len(ids))
        Day(arrays, span_s, self._note)

    def _note(self, solver: Snapshot, held_s: int) -> None:
        now = (
            solver.state.nodes["demand"].clip(min=0).sum(),
            solver.state.links["flow"][self._links],
        )
        held = slice((solver.time_s - held_s) // HOUR_S, -(-solver.time_s // HOUR_S))
        for hours, (demand, flows) in (held, self._last), (solver.time_s // HOUR_S, now):
            self.demands[hours] = np.maximum(self.demands[hours], demand)
            self.flows[hours] = np.maximum(self.flows[hours], flows)
        self._last = now

    def by_time(self) -> Rhythm:
        """The night is the window in which the most head loss is spared for the longest time."""
        hours, peaks = np.arange(len(self.demands)) % _HOURS, np.zeros(_HOURS)
        np.maximum.at(peaks, hours, self.demands**2)
        gain, first, length = max(
            (length * (peaks.max() - np.roll(peaks, -first)[:length].max()), first, length)
            for first in range(_HOURS)
            for length in range(1, _HOURS)
        )
        if gain <= 1e-9 * peaks.max():
            return Rhythm.fixed(len(self._links))
        is_day = (hours - first) % _HOURS >= length
        night = tuple((self._start_s + HOUR_S * hour) % DAY_S for hour in (first, first + length))
        return Rhythm(np.outer(is_day, np.ones(len(self._links))), (night[0], night[1]))

    def by_flow(self) -> Rhythm:
        """The loss on the way to the critical node rises with the square of the flow."""
        squares = self.flows**2
        if not (spreads := np.ptp(squares, axis=0)).any():
            return Rhythm.fixed(len(self._links))
        return Rhythm(
            np.where(spreads > 0, (squares - squares.min(axis=0)) / spreads.clip(min=1e-30), 1.0)
        )


class Settings(NamedTuple):
    """By valve, in metres of pressure."""

    ids: list[str]
    low: Floats
    high: Floats
    rhythm: Rhythm

    def at(self, time_s: int) -> Floats:
        return self.low + (self.high - self.low) * self.rhythm.at(time_s)

    def moved_to(self, both: Floats) -> "Settings":
        """`both` are the low settings, and then the high ones."""
        low, high = both.reshape(2, -1)
        return self._replace(low=high if self.rhythm.is_fixed else low, high=high)

    def applied(self, net: Network) -> Network:
        """EPANET has no valve that follows its flow, so such a one gets a control for each hour."""
        valves, controls = net.valves.copy(), list(net.controls)
        valves.loc[self.ids, "setting_m"] = self.at(0)
        for n in np.flatnonzero(self.high > self.low).tolist():
            if night := self.rhythm.night:
                turns = zip(night, (self.low[n], self.high[n]), strict=True)
                controls += [
                    Control(Action(self.ids[n], float(value)), "clock", time)
                    for time, value in turns
                ]
            else:
                hourly = self.low[n] + (self.high - self.low)[n] * self.rhythm.shares[:, n]
                controls += [
                    Control(Action(self.ids[n], float(hourly[hour])), "time", hour * HOUR_S)
                    for hour in (np.flatnonzero(np.diff(hourly)) + 1).tolist()
                ]
        return replace(net, valves=valves, controls=controls)
