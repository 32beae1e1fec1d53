"""The settings of some PRVs that lose least water and keep the service.

They are found by successive linear programmes on a few moments, and then replayed. A moment at
which the replay lacks pressure joins the others.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._network.model import Network
from watermain._network.validation import checked
from watermain._studies.manage_pressure.moments import (
    Moment,
    leakage_of,
    least_inflows,
    margins_of,
    moments_of,
    tank_inflows,
)
from watermain._studies.manage_pressure.settings import Settings
from watermain._studies.progress import heartbeat
from watermain._studies.service.day import Day
from watermain._studies.service.fire import Hydrants
from watermain._studies.service.limits import LACKS_PRESSURE, Service
from watermain._studies.state import states_at

_PROBE_M, _FIRST_REACH_M, _CORRECTING_REACH_M, _LEAST_REACH_M = 0.05, 8.0, 0.3, 0.004
_MOST_STEPS, _MOST_REPLAYS, _HALVINGS = 40, 5, 7
_PENALTY = 0.5  # of all leakage, for a metre that is lacking
_TANK_M_PER_FLOW = 1000.0  # a litre a second that a tank lacks counts as a metre
_LEAST_SWING_M = 0.3  # that is worth a controller
_ROUNDING_M = 0.002  # of a setting, upward


class Tuned(NamedTuple):
    settings: Settings
    day: Day
    obstacle: str = ""  # a limit, other than the pressure, that held the settings back


class Tuner:
    """For a network whose valves have today's settings, or stand open. None is raised."""

    def __init__(
        self, net: Network, ids: list[str], service: Service, fire: Hydrants | None, at_peak: Floats
    ) -> None:
        self.net, self._service, self._fire = net, service, fire
        arrays = checked(net)
        self._links = np.array([*map(arrays.link, ids)], int)
        self.highest: Floats = net.valves.loc[ids, "setting_m"].to_numpy(float)
        self._moments = moments_of(arrays, service, at_peak)
        self._inflows = least_inflows(self._moments, net, service.span_s)
        self._scale = max(sum(own.weight * leakage_of(own.state) for own in self._moments), 1e-12)
        outlets = arrays.ends[1][self._links]
        # Above the pressure behind it, a valve stands open and its setting has no effect.
        self._acting = np.fmin(
            self.highest, np.max([own.state.pressures[outlets] for own in self._moments], axis=0)
        )

    def tune(self, start: Settings) -> Tuned | None:
        """Returns None if even today's settings do not keep the service in this network."""
        first = settings = self._rounded(self.estimate(start)[1])
        for _ in range(_MOST_REPLAYS):
            day, fault, times = self._replayed(settings)
            if day and not fault:
                return Tuned(settings, day)
            if day is None or not times:
                break
            floors = self._service.floors + 5 * _ROUNDING_M
            self._moments += [Moment(state, 0.0, floors) for state in states_at(day.arrays, times)]
            # Long steps could now buy the lacking pressure by shutting one of two feeds.
            settings = self._rounded(self.estimate(settings, _CORRECTING_REACH_M)[1])
        return self._retreat(first, start, fault)

    def _retreat(self, wanted: Settings, start: Settings, fault: str) -> Tuned | None:
        """Returns the last settings that hold, on the way from the highest to those."""
        found, holds, fails = None, 0.0, 1.0
        for _ in range(_HALVINGS):
            share = (holds + fails) / 2
            low, high = (
                self._acting + share * (own - self._acting) for own in (wanted.low, wanted.high)
            )
            day, fault_now, _ = self._replayed(
                tried := self._rounded(wanted._replace(low=low, high=high))
            )
            if day and not fault_now:
                found, holds = Tuned(tried, day), share
            else:
                fails, fault = share, fault_now
        if found is None:
            day, fault_now, _ = self._replayed(
                tried := start._replace(low=self.highest, high=self.highest)
            )
            found = Tuned(tried, day) if day and not fault_now else None
        return found and found._replace(obstacle=fault * (LACKS_PRESSURE not in fault))

    def _rounded(self, settings: Settings) -> Settings:
        low, high = (
            np.minimum(np.ceil(own / _ROUNDING_M - 1e-6) * _ROUNDING_M, self.highest).round(9)
            for own in settings[1:3]
        )
        high = np.where(high >= self._acting - _PROBE_M, self.highest, high)
        return settings.moved_to(np.r_[np.where(low > high - _LEAST_SWING_M, high, low), high])

    def _replayed(self, settings: Settings) -> tuple[Day | None, str, set[int]]:
        """Returns the day, its fault, and the times at which it lacks most pressure."""
        service, fire = self._service, self._fire
        worst, times = np.zeros(len(service.floors)), np.zeros(len(service.floors), int)

        def note(solver: Snapshot, _: int) -> None:
            is_worse = (margins := solver.heads[: len(worst)] - service.floors) < worst
            worst[is_worse], times[is_worse] = margins[is_worse], solver.time_s

        try:
            day = Day(checked(settings.applied(self.net)), service.span_s, note, service.today)
        except SolveError:
            return None, service.fault(None), set()
        fault = service.fault(day)
        if (
            not fault
            and fire
            and (margins := fire.margins(day.peak, fire.guarded)).min(initial=0) < 0
        ):
            nodes, peak = fire.nodes[fire.guarded][margins < 0], self._moments[0]
            fault = f"the hydrant at {service.arrays.node_ids[nodes[0]]} lacks flow"
            floors = service.floors.copy()
            floors[nodes] = np.minimum(
                day.peak.heads[nodes] - margins[margins < 0] + _ROUNDING_M, peak.state.heads[nodes]
            )
            peak.floors[:] = np.maximum(
                peak.floors, np.fmin(floors, peak.state.heads[: len(floors)])
            )
            return day, fault, {day.peak.time_s}
        order = np.argsort(worst, kind="stable")[: (worst < 0).sum()]
        return day, fault, set(list(dict.fromkeys(times[order].tolist()))[:4])

    def _measures(self, moment: Moment, settings: Floats) -> tuple[Snapshot, Floats]:
        """Returns the state, and in one row its leakage, its tanks' inflows and its margins."""
        state = moment.state.copy()
        state.state.links["setting"][self._links] = settings
        state.solve()
        return state, np.r_[
            leakage_of(state) / self._scale, tank_inflows(state), margins_of(state, moment.floors)
        ]

    def _gathered(self, rows: list[Floats]) -> Floats:
        """Returns the mean leakage, and then all that must not be negative."""
        count = 1 + len(self._inflows)
        means = np.tensordot(
            [own.weight for own in self._moments], [row[:count] for row in rows], 1
        )
        return np.concatenate(
            [means[:1], _TANK_M_PER_FLOW * means[1:], *(row[count:] for row in rows)]
        )

    def _judged(self, settings: Settings) -> tuple[float, Floats, list[tuple[Snapshot, Floats]]]:
        found = [self._measures(own, settings.at(own.state.time_s)) for own in self._moments]
        values = self._gathered([row for _, row in found])
        values[1 : 1 + len(self._inflows)] -= _TANK_M_PER_FLOW * self._inflows
        return values[0] - _PENALTY * values[1:].min(initial=0), values, found

    def _slopes(self, settings: Settings, found: list[tuple[Snapshot, Floats]]) -> Floats:
        """Of the gathered values: by each low setting, and then by each high one."""
        rows = []
        for own, (state, row) in zip(self._moments, found, strict=True):
            now, shares, near = (
                settings.at(state.time_s),
                settings.rhythm.at(state.time_s),
                own._replace(state=state),
            )
            slopes = (
                np.array(
                    [
                        row - self._measures(near, now - probe)[1]
                        for probe in _PROBE_M * np.eye(len(now))
                    ]
                ).T
                / _PROBE_M
            )
            rows.append(np.c_[slopes * (1 - shares), slopes * shares])
        return self._gathered(rows)

    def estimate(self, start: Settings, most_m: float = _FIRST_REACH_M) -> tuple[float, Settings]:
        """Returns the least mean leakage at the moments alone, and its settings."""
        merit, reach, slopes, tops = np.inf, most_m, None, np.tile(self._acting, 2)
        settings = start.moved_to(np.minimum(np.r_[start.low, start.high], tops))
        with suppress(SolveError):  # the replay judges what has been reached
            merit, values, found = self._judged(settings)
            for _ in range(_MOST_STEPS):
                heartbeat()
                slopes = self._slopes(settings, found) if slopes is None else slopes
                now = np.r_[settings.low, settings.high]
                step, promised = _best_step(now, tops, values, slopes, reach)
                if merit - promised < 1e-6 or reach < _LEAST_REACH_M:
                    break
                judged = self._judged(tried := settings.moved_to(now + step))
                if judged[0] >= merit:  # the limits bend, so aim at where they turned out to be
                    second = _best_step(now, tops, judged[1] - slopes @ step, slopes, reach)[0]
                    judged = self._judged(tried := settings.moved_to(now + second))
                if judged[0] < merit:
                    settings, (merit, values, found), slopes = tried, judged, None
                    reach = min(1.5 * reach, most_m)
                else:
                    reach = np.abs(step).max() / 3
        return self._scale * merit, settings


def _best_step(
    now: Floats, highest: Floats, values: Floats, slopes: Floats, reach: float
) -> tuple[Floats, float]:
    """Returns it with the merit that it promises. The last variable is the worst shortfall."""
    count, is_near = len(now) // 2, values[1:] < reach * np.abs(slopes[1:]).sum(axis=1)
    limits = np.c_[-slopes[1:][is_near], -np.ones(is_near.sum())]
    ordered = np.c_[np.eye(count), -np.eye(count), np.zeros(count)] * slopes[:, :count].any()
    is_free = np.abs(slopes).max(axis=0) > 1e-9
    lows, highs = (
        is_free * np.maximum(-reach, -now).clip(max=0),
        is_free * np.clip(highest - now, 0, reach),
    )
    found = linprog(
        np.r_[slopes[0], _PENALTY],
        np.r_[limits, ordered],
        np.r_[values[1:][is_near], (now[count:] - now[:count]).clip(min=0)],
        bounds=[*zip(lows, highs, strict=True), (0, None)],
    )
    if found.x is None or found.fun is None:
        return 0 * now, np.inf
    return found.x[:-1], values[0] + found.fun
