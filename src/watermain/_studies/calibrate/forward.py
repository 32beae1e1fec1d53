"""What the model computes for each reading, and how that answers to each parameter.

A free run switches its pumps at the wrong hours until it is nearly right, so a fit would stall.
The run therefore *follows* the readings: each measured tank is set to its level when it is read,
and each pump runs or not as its meter, or else the pressures, tell.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.extended.run import Run
from watermain._engine.model import records as r
from watermain._engine.model.records import Flags, Floats, Records
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._studies.calibrate.parameters import Parameters
from watermain._studies.calibrate.readings import FLOW, HYDRANT, LEVEL, STATUS, pump_states
from watermain._studies.derivatives import Derivatives
from watermain._studies.storage import is_at_limit, surfaces, volume_at
from watermain._units import HOUR_S

_AT_LIMIT_M = 0.1
_WORTH_A_SWITCH, _BETTER = 0.5, 0.6


class Moment(NamedTuple):
    solver: Snapshot
    tested: Snapshot  # the same, with any hydrants open
    rows: np.ndarray  # read now
    arrived: Floats  # the heads before the tanks were set


class Forward:
    """`rows` are the readings to be matched; hydrant flows and pump states are imposed."""

    def __init__(self, arrays: Arrays, readings: pd.DataFrame, *, follows: bool) -> None:
        self.rows = readings[~readings["quantity"].isin((HYDRANT, STATUS))].reset_index(drop=True)
        self._tests = readings[readings["quantity"] == HYDRANT]
        self.times, self.elements = self.rows["time_s"].to_numpy(), self.rows["element"].to_numpy()
        self.is_flow = (self.rows["quantity"] == FLOW).to_numpy()
        self.gauges = self.rows.groupby(["quantity", "id"]).ngroup().to_numpy()
        self._is_level = (self.rows["quantity"] == LEVEL).to_numpy()
        self._datums = np.nan_to_num(self.rows["datum_m"].to_numpy())
        self._measured = self.rows["value"].to_numpy()
        states = pump_states(arrays, readings)
        self._runs: dict[int, dict[int, bool]] = defaultdict(dict)
        for time, link, runs in states[["time_s", "element", "runs"]].itertuples(index=False):
            self._runs[time][link] = runs
        self._metered = set(states["element"])
        self._stops = np.union1d(self.times, states["time_s"])
        self._follows = follows

    def moments(self, net: Network, *, is_dense: bool = False) -> Iterator[Moment]:
        """At each reading; if `is_dense`, at each hydraulic step too."""
        run = Run(Arrays(net), int(self.times.max()))
        steps = np.arange(
            0, run.duration_s * (is_dense and len(net.tanks) > 0), max(run.step_s, 900)
        )
        controls = run.solver.model.controls.copy()
        tests_at = dict(list(self._tests.groupby("time_s")))
        for time in (
            np.union1d(self._stops[self._stops <= run.duration_s], steps).astype(int).tolist()
        ):
            run.advance(time)
            solver, rows = run.solver, np.flatnonzero(self.times == time)
            tested, arrived = solver, solver.heads
            if self._follows and time:
                self._follow(solver, rows)
            if (tests := tests_at.get(time)) is not None:
                tested = solver.with_draws(
                    tests["element"].to_numpy(), tests["value"].to_numpy() / 1000
                )
            yield Moment(solver, tested, rows, arrived)
            if self._follows:
                self._hold(solver, controls)

    def _follow(self, solver: Snapshot, rows: np.ndarray) -> None:
        model, state = solver.model, solver.state
        for row in rows[self._is_level[rows]]:
            number = model.nodes["tank"][self.elements[row]]
            tank = model.tanks[number]
            head = np.clip(
                self._measured[row] + self._datums[row], tank["min_head"], tank["max_head"]
            )
            # Noise must not reopen a tank that the model has just found full or empty.
            if abs(head - (now := state.nodes["head"][tank["node"]])) > _AT_LIMIT_M or (
                tank["min_head"] < now < tank["max_head"]
            ):
                state.nodes["head"][tank["node"]] = head
                state.volumes[number] = volume_at(solver, number, head)
        solver.operate()
        for link, runs in self._runs[solver.time_s].items():
            _switch(solver, link, runs)
        solver.solve()

    def _hold(self, solver: Snapshot, controls: Records) -> None:
        """If the next reading is near, a link whose state is known keeps it until then."""
        later = self.times[self.times > solver.time_s]
        is_near = len(later) > 0 and later[0] - solver.time_s <= HOUR_S
        is_held = (
            np.isin(controls["link"], list(self._runs[solver.time_s]))
            & (controls["trigger"] >= r.ABOVE)
            & is_near
        )
        solver.model.controls["trigger"] = np.where(is_held, r.AT_TIME, controls["trigger"])
        solver.model.controls["threshold"] = np.where(is_held, -1, controls["threshold"])

    def learn_switches(self, net: Network, noise: Floats) -> Flags:
        """Settle from the pressures which pumps ran. Returns the levels read just after a switch.

        When it fell between two readings is not known, so those levels say little.
        """
        is_pressure = ~self.is_flow & ~self._is_level
        misses = pd.Series(self._measured - self.computed(net)).groupby(self.gauges)
        expected = self._measured - misses.transform("median").to_numpy() + self._datums
        is_after_switch, last = np.zeros(len(self.rows), bool), None
        learned, unmetered = {}, sorted(_level_switched(Arrays(net)) - self._metered)
        for solver, tested, rows, _ in self.moments(net):
            links, read = solver.state.links, rows[is_pressure[rows]]
            gauges = self.elements[read], expected[read], noise[read]
            if tested is solver and len(read):
                learned[solver.time_s] = {
                    link: _settle(solver, link, *gauges) for link in unmetered
                }
            now = (links["status"] > r.CLOSED) & ~links["is_blocked"]
            is_after_switch[rows], last = last is not None and (now != last).any(), now
        for time, runs in learned.items():
            self._runs[time] |= runs
        return is_after_switch & self._is_level

    def _read(self, rows: np.ndarray, heads: Floats, flows: Floats) -> Floats:
        is_flow, elements = self.is_flow[rows], self.elements[rows]
        return np.where(
            is_flow, 1000 * flows[..., elements * is_flow], heads[..., elements * ~is_flow]
        )

    def computed(self, net: Network) -> Floats:
        """A gauge that is cut off has no pressure, and reads zero."""
        values = np.zeros(len(self.rows))
        for _, solver, rows, arrived in self.moments(net):
            heads = np.where(solver.model.nodes["tank"] == r.NONE, solver.heads, arrived)
            values[rows] = self._read(rows, heads, solver.state.links["flow"])
        return np.asarray(np.nan_to_num(values - self._datums))

    def jacobian(self, net: Network, parameters: Parameters) -> Floats:
        """Tanks carry each change on through time. Switches are taken to keep their times."""
        count, jacobian = len(parameters.all), np.zeros((len(self.rows), len(parameters.all)))
        levels, rates, last_time = np.zeros((count, len(net.tanks))), 0.0, 0
        for solver, tested, rows, _ in self.moments(net, is_dense=True):
            levels += (solver.time_s - last_time) * rates
            levels[:, is_at_limit(solver)] = 0.0
            gauged = rows[self._is_level[rows]]
            read_tanks = solver.model.nodes["tank"][self.elements[gauged]]
            arrived = levels[:, read_tanks]
            if self._follows:
                levels[:, read_tanks] = 0.0
            heads, flows = _responses(state := Derivatives(solver), parameters)
            rises = np.array([state.inflows(flow) for flow in flows]) / surfaces(solver)
            # Where two tanks stand close together, a plain step would overshoot.
            damping = np.maximum(1, -np.diag(rises[count:]) * max(solver.time_s - last_time, 900))
            rates, last_time = (rises[:count] + levels @ rises[count:]) / damping, solver.time_s
            if tested is not solver:
                heads, flows = _responses(Derivatives(tested), parameters)
            read = self._read(rows, heads, flows)
            jacobian[rows] = (read[:count] + levels @ read[count:]).T
            jacobian[gauged] = arrived.T
        return jacobian


def _switch(solver: Snapshot, link: int, runs: bool) -> None:
    now = solver.state.links[link]
    now["command"] = now["status"] = r.OPEN if runs else r.CLOSED
    if solver.model.links["kind"][link] >= r.FIRST_PUMP:
        now["setting"] = now["setting"] or float(runs)


def _settle(solver: Snapshot, link: int, nodes: np.ndarray, heads: Floats, noise: Floats) -> bool:
    """Leave the link in the state that fits these heads clearly better, and return that."""

    def misfit() -> float:
        off = (heads - solver.heads[nodes]) / noise
        return float(np.log1p(np.nan_to_num(off, nan=1e3) ** 2).mean())

    runs, before = bool(solver.state.links["command"][link] != r.CLOSED), misfit()
    if solver.time_s and before > _WORTH_A_SWITCH:
        _switch(solver, link, not runs)
        with suppress(SolveError):
            solver.solve()
            runs ^= misfit() < _BETTER * before
        _switch(solver, link, runs)
        solver.solve()
    return runs


def _level_switched(arrays: Arrays) -> set[int]:
    """Returns the pumps and pipes that something other than the clock opens and closes."""
    actions = [control.action for control in arrays.net.controls if control.node]
    actions += [action for rule in arrays.net.rules for action in (*rule.then, *rule.otherwise)]
    links = {arrays.link(action.link) for action in actions if action.value in ("open", "closed")}
    return {link for link in links if link < arrays.span["pumps"].stop}


def _responses(state: Derivatives, parameters: Parameters) -> tuple[Floats, Floats]:
    """Of heads and of flows: a row for each parameter, and then for each tank's level."""
    by_level = map(state.respond_to_level, state.solver.model.tanks["node"])
    heads, flows = zip(*parameters.responses(state), *by_level, strict=True)
    return np.nan_to_num(heads), np.nan_to_num(flows)
