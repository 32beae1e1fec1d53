"""What the model computes for each reading.

A run that *follows* the readings stops at each. Its tanks are shifted as the fit asks, and each
pump runs or not as its meter, or else the pressures, tell.
"""

from collections import defaultdict
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from watermain._engine.extended.run import Run
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Records
from watermain._engine.steady.solver import Snapshot
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._studies.calibrate.readings import FLOW, HYDRANT, LEVEL, STATUS, pump_states
from watermain._studies.calibrate.switches import (
    Switches,
    joint_switches,
    resting,
    set_head,
    settle,
)
from watermain._studies.progress import heartbeat
from watermain._units import HOUR_S

_STANDING_MISFIT = 0.25  # its weight beside a change in the misfit, which is what a switch makes


class Lead(NamedTuple):
    """How a run follows the readings. NaN in `shifts` asks for the measured level."""

    shifts: dict[int, Floats]  # by time, then by tank
    noise: Floats  # by reading
    until_s: float = np.inf
    is_loose: bool = False  # whether the pumps may have begun otherwise than in the model
    switches: dict[int, Switches] | None = None  # by time, if they are not to be inferred


class Trace(NamedTuple):
    """A gauge that is cut off has no pressure, and reads zero. All but `computed` are by time."""

    computed: Floats
    switches: dict[int, Switches]
    forced: dict[int, Switches]  # those that the model did not make itself
    inferred: dict[int, Switches]
    shifts: dict[int, Floats]


class Watcher(Protocol):
    def step(self, solver: Snapshot) -> None:
        """After each hydraulic step."""

    def stop(self, solver: Snapshot) -> None:
        """Once the run has been shifted and switched."""

    def read(self, solver: Snapshot, rows: np.ndarray, test: int) -> None:
        """With the hydrants of that test open."""


class Forward:
    """`rows` are the readings to be matched; hydrant flows and pump states are imposed."""

    def __init__(self, arrays: Arrays, readings: pd.DataFrame) -> None:
        self.rows = readings[~readings["quantity"].isin((HYDRANT, STATUS))].reset_index(drop=True)
        self.times, self.elements = self.rows["time_s"].to_numpy(), self.rows["element"].to_numpy()
        self.measured = self.rows["value"].to_numpy()
        self.is_flow, self.is_level = (self.rows["quantity"].to_numpy() == q for q in (FLOW, LEVEL))
        self.gauges = self.rows.groupby(["quantity", "id"]).ngroup().to_numpy()
        self._datums = np.nan_to_num(self.rows["datum_m"].to_numpy())
        self._draws = {
            test: (own.index.to_numpy(), own.to_numpy() / 1000)
            for test, rows in readings[readings["quantity"] == HYDRANT].groupby("test")
            for own in [rows.groupby("element")["value"].sum()]
        }
        self._cases: dict[int, dict[int, np.ndarray]] = defaultdict(dict)
        for time, test in self.rows[["time_s", "test"]].drop_duplicates().to_numpy().tolist():
            self._cases[time][test] = np.flatnonzero(
                (self.times == time) & (self.rows["test"] == test).to_numpy()
            )
        states = pump_states(arrays, readings)
        self._runs: dict[int, dict[int, bool]] = defaultdict(dict)
        for time, link, runs in states[["time_s", "element", "runs"]].itertuples(index=False):
            self._runs[time][link] = runs
        self._joint = joint_switches(arrays, set(states["element"]))
        self._switched = {*states["element"], *(link for runs in self._joint for link in runs)}
        stops = np.union1d(self.times, np.r_[0, states["time_s"]]).astype(int)
        self.stops: list[int] = stops[stops <= self.times.max()].tolist()
        (run := Run(arrays, 0)).advance_unaudited(0)
        self._first = Switches(self._switches(run.solver).runs, {})

    def _switches(self, solver: Snapshot) -> Switches:
        commands = solver.state.links["command"]
        return Switches(
            {link: bool(commands[link] != r.CLOSED) for link in self._switched},
            dict(enumerate(resting(solver).tolist())),
        )

    def free(self, net: Network, *, audits: bool = True) -> Floats:
        """Of a run that is left to itself."""
        run, computed = Run(Arrays(net), self.stops[-1]), np.zeros(len(self.rows))
        for time in self.stops:
            (run.advance if audits else run.advance_unaudited)(time)
            self._read_all(run.solver, computed, None)
        return computed

    def follow(self, net: Network, lead: Lead, watcher: Watcher | None = None) -> Trace:
        run = Run(Arrays(net), self.stops[-1])
        solver, trace = run.solver, Trace(self.measured.copy(), {}, {}, {}, {})
        controls, last = solver.model.controls.copy(), np.zeros(self.gauges.max() + 1)
        for time, later in zip(self.stops, [*self.stops[1:], np.inf], strict=True):
            if time > lead.until_s:
                break
            heartbeat()
            if watcher:
                run.step_to(time, lambda _: watcher.step(solver))
            else:
                run.advance_unaudited(time)
            solver.model.controls[:] = controls
            # Many a tank begins right at a threshold, where the least shift would switch its pump.
            if not (time or lead.is_loose) and (flipped := self._first.unlike(solver)):
                flipped.impose(solver)
                solver.solve()
            if time in lead.shifts:
                trace.shifts[time] = self._shift(solver, lead.shifts[time])
            metered = Switches(self._runs[time], {}).unlike(solver)
            if metered:
                metered.impose(solver)
                solver.solve()
                if later - time <= HOUR_S:
                    _hold(solver.model.controls, list(metered.runs))
            seen, inferred = self._as_read(solver, lead, last)
            if inferred and lead.is_loose:
                inferred.impose(solver)
                seen, metered = solver.solve(), metered | inferred
            if metered:
                trace.forced[time] = metered
            if inferred:
                trace.inferred[time] = inferred
            trace.switches[time] = self._switches(seen)
            if watcher:
                watcher.stop(solver)
            self._read_all(seen, trace.computed, watcher)
            if (rows := self._cases[time].get(0)) is not None:
                last[self.gauges[rows]] = (self.measured - trace.computed)[rows] / lead.noise[rows]
        return trace

    def _shift(self, solver: Snapshot, shifts: Floats) -> Floats:
        tanks, heads = solver.model.tanks["node"], solver.state.nodes["head"]
        if np.isnan(shifts).any():
            rows = np.flatnonzero(self.is_level & (self.times == solver.time_s))
            gaps, nodes = np.zeros(len(heads)), self.elements[rows]
            gaps[nodes] = self.measured[rows] + self._datums[rows] - heads[nodes]
            shifts = np.where(np.isnan(shifts), gaps[tanks], shifts)
        shifts = shifts * (resting(solver) == 0)
        for number in np.flatnonzero(shifts).tolist():
            set_head(solver, number, heads[tanks[number]] + shifts[number])
        solver.operate().solve()
        return np.asarray(shifts)

    def _as_read(self, solver: Snapshot, lead: Lead, last: Floats) -> tuple[Snapshot, Switches]:
        """Returns the state with the switches that the readings ask for, and those."""
        time, rows = solver.time_s, self._cases[solver.time_s].get(0)
        if lead.switches:
            switches = lead.switches[time].unlike(solver)
            return (switches.tried(solver) if switches else solver), switches
        if rows is None or not (lead.is_loose or time > 0):
            return solver, Switches({}, {})
        misfit = partial(self._misfit, rows, lead.noise[rows], last[self.gauges[rows]])
        return settle(solver, self._joint, misfit)

    def _misfit(self, rows: np.ndarray, noise: Floats, last: Floats, solver: Snapshot) -> float:
        misfits = (self.measured[rows] - self._read(solver, rows)) / noise
        return float(((misfits - last) ** 2 + _STANDING_MISFIT * misfits**2).sum())

    def _read_all(self, solver: Snapshot, computed: Floats, watcher: Watcher | None) -> None:
        for test, rows in self._cases[solver.time_s].items():
            tested = solver.with_draws(*self._draws[test]) if test else solver
            computed[rows] = self._read(tested, rows)
            if watcher:
                watcher.read(tested, rows, test)

    def _read(self, solver: Snapshot, rows: np.ndarray) -> Floats:
        is_flow, elements = self.is_flow[rows], self.elements[rows]
        nodes, flows = solver.state.nodes[elements * ~is_flow], solver.state.links["flow"]
        is_wet = nodes["is_supplied"] | self.is_level[rows]
        pressures = np.where(is_wet, nodes["head"] - self._datums[rows], 0.0)
        return np.asarray(np.where(is_flow, 1000 * flows[elements * is_flow], pressures))


def _hold(controls: Records, links: list[int]) -> None:
    """Keep the levels from switching these links back at once."""
    is_held = np.isin(controls["link"], links) & (controls["trigger"] >= r.ABOVE)
    controls["trigger"][is_held], controls["threshold"][is_held] = r.AT_TIME, -1
