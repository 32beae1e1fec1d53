"""When demand peaks, and how the demand of one hour compares."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from watermain._engine.model.pack import pack
from watermain._engine.model.records import NONE, Floats, Records
from watermain._engine.steady.solver import Snapshot
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._results.hour import Hour
from watermain._units import DAY_S

GIVE_A_DURATION = "Give a `duration_s` to follow the whole day."

_WEEK_S = 7 * DAY_S


class _Consumption:
    """The demand of all consumers together through time. Inflows are no part of it."""

    def __init__(self, net: Network, demands: Records) -> None:
        self._times = net.times
        patterns = list(net.patterns.values())
        drawn = demands[demands["base_flow"] > 0]
        numbers, groups = np.unique(drawn["pattern"], return_inverse=True)
        self._flows = [
            1000 * base * np.clip([1.0] if number == NONE else patterns[number], 0, None)
            for number, base in zip(numbers, np.bincount(groups, drawn["base_flow"]), strict=True)
        ]

    @classmethod
    def of(cls, arrays: Arrays) -> _Consumption:
        return cls(arrays.net, pack(arrays)[0].demands)

    @property
    def cycle_s(self) -> int:
        duration = self._times.duration_s
        periods = max((len(flows) for flows in self._flows if np.ptp(flows)), default=0)
        if duration < DAY_S and (duration or periods):
            duration = max(DAY_S, periods * self._times.pattern_step_s)
        return min(duration, _WEEK_S)

    def at(self, moments: NDArray[np.int64]) -> Floats:
        periods = (moments + self._times.pattern_start_s) // self._times.pattern_step_s
        return sum((flows[periods % len(flows)] for flows in self._flows), np.zeros(len(moments)))

    def course(self) -> tuple[NDArray[np.int64], Floats]:
        """Returns one time in each period of the cycle, with its end, and the demand then."""
        moments = np.arange(0, self.cycle_s + 1, self._times.pattern_step_s)
        return moments, self.at(moments)

    def hour(self, at_s: int) -> Hour:
        moments, totals = self.course()
        # The cycle's end begins a period that lies outside it.
        mean = totals[moments < max(self.cycle_s, 1)].mean()
        now = self.at(np.array([at_s]))[0]
        return Hour(at_s, now, mean, totals.max(), _first_greatest(moments, totals))


def _first_greatest(moments: NDArray[np.int64], totals: Floats) -> int:
    """Sums that differ only by rounding are equal."""
    return int(moments[np.isclose(totals, totals.max(), rtol=1e-12, atol=0).argmax()])


def cycle_s(arrays: Arrays) -> int:
    """Returns the span in which the peak is sought, never over a week.

    It is the model's duration if that is a day or more. Otherwise it covers a day and the longest
    demand pattern in use. It is 0 for a model with no duration in which no demand varies.
    """
    return _Consumption.of(arrays).cycle_s


def demand_extremes(arrays: Arrays) -> tuple[int, int]:
    """Returns the first times of least and of greatest demand within the cycle."""
    moments, totals = _Consumption.of(arrays).course()
    return _first_greatest(moments, -totals), _first_greatest(moments, totals)


def demand_course(arrays: Arrays) -> tuple[NDArray[np.int64], Floats]:
    """Returns one time in each period of the cycle, with its end, and the demand then."""
    return _Consumption.of(arrays).course()


def mean_demands(arrays: Arrays) -> Floats:
    """By node, in m³/s over the cycle. Inflows are no part of it."""
    net, demands = arrays.net, pack(arrays)[0].demands
    moments = _Consumption(net, demands).course()[0]
    periods = (
        moments[: max(len(moments) - 1, 1)] + net.times.pattern_start_s
    ) // net.times.pattern_step_s
    means = [np.take(own, periods, mode="wrap").clip(min=0).mean() for own in net.patterns.values()]
    flows = demands["base_flow"].clip(min=0) * np.array([*means, 1.0])[demands["pattern"]]
    return np.bincount(demands["node"], flows, len(arrays.node_ids)).astype(float)


def hour_of(solver: Snapshot) -> Hour:
    """For `Result(..., hour=...)`, which then states it in every form of the answer."""
    return _Consumption(solver.arrays.net, solver.model.demands).hour(solver.time_s)


def hour_at(arrays: Arrays, at_s: int) -> Hour:
    """The same, where no state has been solved."""
    return _Consumption.of(arrays).hour(at_s)


def busiest_hour(arrays: Arrays, times_s: Iterable[int]) -> Hour:
    """For a study of several states: the first of those with the greatest demand."""
    consumption, moments = _Consumption.of(arrays), np.fromiter(times_s, np.int64)
    hour = consumption.hour(_first_greatest(moments, consumption.at(moments)))
    return hour._replace(subject="The busiest hour studied") if np.ptp(moments) else hour


def hour_of_empty_run(solver: Snapshot) -> Hour:
    """For a study that follows a run, when that has no duration."""
    return hour_of(solver)._replace(remedy=GIVE_A_DURATION)
