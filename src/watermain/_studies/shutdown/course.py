"""One outage followed through time beside the intact network, and the refilling after it."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd

from watermain._engine.isolation.rationed_run import RationedRun
from watermain._engine.model.records import Flags, Floats
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._results.tables import by_id
from watermain._studies.progress import heartbeat
from watermain._studies.shutdown.hydrants import HydrantWatch
from watermain._studies.valves.places import ValveSites
from watermain._units import DAY_S, HOUR_S

LOOK_AHEAD_S = DAY_S
LONGEST_REFILLING_S = 3 * DAY_S

_NOTICEABLE_FALL_M = 0.01
_LEAST_FLOW = 1e-3 / HOUR_S
_REFILLED = 0.02  # of a tank's useful volume may still be missing
_MOST_STEPS = 3000  # beyond the outage itself, since steps may collapse to seconds
_FIRE_CHECKS = 8


def falls(arrays: Arrays, pressures: Floats, before: Floats) -> tuple[Flags, Flags]:
    """By junction: it has lost all its water, and it has fallen below the required pressure."""
    options, required = arrays.net.options, arrays.junctions["required_pressure_m"]
    required = np.where(np.isnan(required), options.required_pressure_m, required)
    none = options.min_pressure_m + _NOTICEABLE_FALL_M
    is_dry = np.where(np.isnan(pressures), ~np.isnan(before), (pressures < none) & (before > none))
    return is_dry, (pressures < required) & (pressures < before - _NOTICEABLE_FALL_M)


class Course:
    """Times count from the start of the outage, in seconds, and are NaN for never."""

    def __init__(
        self, intact: RationedRun, links: ValveSites, duration_s: int, hydrants: HydrantWatch
    ) -> None:
        self._arrays, self.start_s, self.duration_s = intact.arrays, intact.time_s, duration_s
        count, run, intact = intact.arrays.count("junctions"), intact.branch(), intact.branch()
        self.unserved, self.unserved_anyway, self.dry_s = np.zeros((3, count))
        self.short_from, self.dry_from, self.lowest = np.full((3, count), np.nan)
        self.demanded = self.unserved_later = 0.0
        self.most_flows = np.zeros(len(self._arrays.link_ids))
        self.warnings: list[str] = []
        self._rows: list[tuple[float, ...]] = []
        self._levels: list[Floats] = []
        self._first_volumes = run.state.volumes.copy()
        self.refilled_after = np.full(len(self._first_volumes), np.nan)
        self.spreads_after, self.followed_s = np.nan, 0

        run.do_without(links)
        self._at_once = np.any(self._falls(run, intact), axis=0)
        self._follow_outage(run, intact, hydrants)
        self._least_levels = np.min(self._levels, axis=0)[0]
        self.empty_after = run.empty_at - self.start_s
        self.empty_anyway = intact.empty_at - self.start_s
        try:
            self._look_ahead(run.branch(), intact.branch())
            self._refill(run, intact)
        except SolveError as error:
            self.warnings.append(f"The hours after the repair were not followed. {error}")

    def _falls(self, run: RationedRun, intact: RationedRun) -> tuple[Flags, Flags]:
        count = len(self.unserved)
        return falls(self._arrays, run.pressures[:count], intact.pressures[:count])

    def _side_by_side(self, run: RationedRun, intact: RationedRun, until_s: int) -> Iterator[int]:
        """Yields the time at each step of either, up to and including that one."""
        for time in run.steps(self.start_s + until_s):
            intact.advance(time, heartbeat)
            yield time - self.start_s

    def _note(self, time: int, run: RationedRun, intact: RationedRun) -> None:
        demand = run.state.nodes["demand"].clip(min=0).sum()
        self._rows.append((time, demand, run.unserved.sum(), intact.unserved.sum()))
        self._levels.append(np.array([run.levels, intact.levels]))

    def _note_spread(self, time: int, run: RationedRun, intact: RationedRun) -> None:
        is_new = (run.unserved > intact.unserved + _LEAST_FLOW) & ~self._at_once
        if np.isnan(self.spreads_after) and is_new.any():
            self.spreads_after = time
        self.followed_s = time

    def _follow_outage(self, run: RationedRun, intact: RationedRun, hydrants: HydrantWatch) -> None:
        then, next_check, was_dry = 0, 0.0, np.zeros(len(self.unserved), bool)
        lacking = lacking_anyway = np.zeros(len(self.unserved))
        for time in self._side_by_side(run, intact, self.duration_s):
            self.unserved += lacking * (time - then)
            self.unserved_anyway += lacking_anyway * (time - then)
            self.dry_s += was_dry * (time - then)
            self.demanded += self._rows[-1][1] * (time - then) if time else 0.0
            self._note(time, run, intact)
            if time == self.duration_s:
                break
            self._note_spread(time, run, intact)
            self.most_flows = np.maximum(self.most_flows, np.abs(run.state.links["flow"]))
            is_dry, is_low = self._falls(run, intact)
            for since, is_so in (self.dry_from, is_dry), (self.short_from, is_dry | is_low):
                since[is_so & np.isnan(since)] = time
            self.lowest = np.fmin(self.lowest, run.pressures[: len(is_dry)])
            hydrants.note_pressures(time, run.pressures, intact.pressures)
            has_emptied = (run.empty_at == run.time_s).any()
            if hydrants.needs_solves and (time >= next_check or has_emptied):
                hydrants.note_fires(time, run.steady_state(), intact.steady_state())
                next_check = time + self.duration_s / _FIRE_CHECKS
            then, was_dry, lacking, lacking_anyway = time, is_dry, run.unserved, intact.unserved

    def _look_ahead(self, run: RationedRun, intact: RationedRun) -> None:
        """For how long the crew would have, if the repair took longer."""
        for time in islice(self._side_by_side(run, intact, LOOK_AHEAD_S), _MOST_STEPS):
            if not np.isnan(self.spreads_after):
                return
            self._note_spread(time, run, intact)

    def _refill(self, run: RationedRun, intact: RationedRun) -> None:
        """Until each tank has held what it did at first, or what it would hold by now anyway."""
        run.do_without(np.zeros(0, np.intp))
        tanks, until_s = run.model.tanks, self.duration_s + LONGEST_REFILLING_S
        slack = _REFILLED * (tanks["max_volume"] - tanks["min_volume"])
        # An empty tank gives no water until the next step, so the first one is short.
        spans = (self._side_by_side(run, intact, end) for end in (self.duration_s + 60, until_s))
        for time in islice(chain.from_iterable(spans), _MOST_STEPS):
            then, _, lacking, lacking_anyway = self._rows[-1]
            self.unserved_later += (lacking - lacking_anyway) * (time - then)
            self._note(time, run, intact)
            # One that is empty anyway is no measure.
            usual = np.where(
                intact.state.volumes > tanks["min_volume"] + slack, intact.state.volumes, np.inf
            )
            wanted = np.minimum(self._first_volumes, usual) - slack
            is_back = (run.state.volumes >= wanted) & np.isnan(self.refilled_after)
            self.refilled_after[is_back] = time - self.duration_s
            if not np.isnan(self.refilled_after).any():
                return

    def flow_table(self) -> pd.DataFrame:
        times, *flows = np.array(self._rows).T
        names = "demand_lps", "unserved_lps", "intact_unserved_lps"
        columns = {name: 1000 * flow for name, flow in zip(names, flows, strict=True)}
        table = pd.DataFrame({"after_h": times / HOUR_S, **columns})
        return table.drop_duplicates("after_h", keep="last", ignore_index=True)

    def level_series(self) -> list[pd.DataFrame]:
        """Returns the tanks' levels with the outage, and without."""
        times = pd.Index([self.start_s + int(row[0]) for row in self._rows], name="time_s")
        ids, is_first = pd.Index(self._arrays.tanks["id"]), ~times.duplicated()
        sides = np.array(self._levels).swapaxes(0, 1)
        return [pd.DataFrame(side, times, ids)[is_first] for side in sides]

    def tank_table(self) -> pd.DataFrame:
        return by_id(
            self._arrays.tanks["id"],
            empty_h=self.empty_after / HOUR_S,
            intact_empty_h=self.empty_anyway / HOUR_S,
            level_before_m=self._levels[0][0],
            min_level_m=self._least_levels,
            refilled_h=self.refilled_after / HOUR_S,
        )
