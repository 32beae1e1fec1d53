"""All that a fit solves for, as one vector that is zero for the model as it stands."""

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._studies.calibrate.faults import (
    LEAK,
    SHUT,
    USUAL_PRESSURE_M,
    Fault,
    add_fault,
    leak_flows,
    velocity_heads,
)
from watermain._studies.calibrate.forward import Forward
from watermain._studies.calibrate.groups import Group, demand_zones
from watermain._studies.derivatives import Derivatives, Row

MOST_SPREADS = 4  # by which a factor may stray

_MOST_SHIFTS = 800


class Unknowns:
    """`span` gives the place of each of these parts.

    | roughness, demand | The logarithm of each pipe's and each junction's factor |
    | others | The same by group of valves or of periods. Leakage is a share of the zone's demand |
    | fault | The relative change in the size of the fault, if one is supposed |
    | shifts | By window and tank, the metres by which the level is moved |
    | swings | By window, the share by which all demand departs from its patterns |
    | zeros | By pressure gauge and visit, its offset |
    | draws | By hydrant test, the relative error of its flow |

    The last three are small, and act on the readings only through their derivatives.
    """

    def __init__(
        self, arrays: Arrays, groups: list[Group], forward: Forward, fault: Fault | None = None
    ) -> None:
        self.arrays, self.groups, self.fault = arrays, groups, fault
        self.others = [group for group in groups if group.kind not in ("roughness", "demand")]
        kinds, tanks, rows = {group.kind for group in groups}, arrays.count("tanks"), forward.rows
        self.windows = forward.stops[:: -(-len(forward.stops) * max(tanks, 1) // _MOST_SHIFTS)]
        is_pressure = ~forward.is_flow & ~forward.is_level
        zeros = rows[is_pressure].groupby(["visit", "id"]).ngroup()
        self.zeros = zeros.reindex(rows.index, fill_value=-1).to_numpy()
        has_swings = len(self.windows) > 1 and bool(kinds & {"demand", "patterns"})
        counts = {
            "roughness": arrays.count("pipes") * ("roughness" in kinds),
            "demand": arrays.count("junctions") * ("demand" in kinds),
            "others": len(self.others),
            "fault": 1,
            "shifts": len(self.windows) * tanks,
            "swings": len(self.windows) * has_swings,
            "zeros": self.zeros.max() + 1,
            "draws": rows["test"].max(),
        }
        stops = np.cumsum(list(counts.values())).tolist()
        self.span = {n: slice(s - counts[n], s) for n, s in zip(counts, stops, strict=True)}
        self.count: int = stops[-1]
        first = self.span["shifts"].start
        self.shifted = {time: first + n * tanks for n, time in enumerate(self.windows) if tanks}
        self.linear = slice(self.span["swings"].start, self.count)
        self._leaks_lps = _background_leaks(arrays) if "leakage" in kinds else np.zeros(0)

    def places(self, group: Group) -> np.ndarray:
        """Returns where the group's members are in the vector."""
        if group.kind in self.span:
            return np.asarray(self.span[group.kind].start + group.members)
        return np.flatnonzero([group is g for g in self.others]) + int(self.span["others"].start)

    def shifts(self, values: Floats) -> dict[int, Floats]:
        tanks = self.arrays.count("tanks")
        return {time: values[first : first + tanks] for time, first in self.shifted.items() if time}

    def first_levels(self, values: Floats) -> Floats:
        tanks = self.arrays.tanks
        levels = tanks["level_m"] + values[self.span["shifts"]][: len(tanks["id"])]
        return np.asarray(levels.clip(tanks["min_level_m"], tanks["max_level_m"]))

    def bounded(self, values: Floats) -> Floats:
        values = values.copy()
        for group in self.groups:
            most, places = MOST_SPREADS * group.spread, self.places(group)
            values[places] = values[places].clip(0 if group.kind == "leakage" else -most, most)
        return values

    def fitted_fault(self, values: Floats) -> Fault | None:
        share = 1 + max(float(values[self.span["fault"]][0]), -0.999)
        return self.fault and self.fault._replace(size=self.fault.size * share)

    def network(self, values: Floats, fault: Fault | None = None) -> Network:
        arrays, net, values = self.arrays, self.arrays.net.copy(), self.bounded(values)
        if len(factors := np.exp(values[self.span["roughness"]])):
            net.pipes["roughness"] = arrays.pipes["roughness"] * factors
        if len(factors := np.exp(values[self.span["demand"]])):
            base, extra = arrays.junctions["demand_lps"], arrays.tables["extra_demands"]
            net.junctions["demand_lps"] = np.where(base > 0, base * factors, base)
            if len(base := extra["demand_lps"]):
                factors = factors[arrays.nodes_numbered(extra["junction"])]
                net.extra_demands["demand_lps"] = np.where(base > 0, base * factors, base)
        for (kind, name, members, _), value in zip(
            self.others, values[self.span["others"]], strict=True
        ):
            if kind == "valves":
                net.valves.loc[name, "loss_coefficient"] *= np.exp(value)
            elif kind == "patterns":
                for period in members:
                    net.patterns[name.rpartition(" from ")[0]][period] *= float(np.exp(value))
            else:
                emitters = self._leaks_lps / USUAL_PRESSURE_M**net.options.emitter_exponent
                net.junctions.loc[arrays.node_ids[members], "emitter_lps"] += (
                    value * emitters[members]
                )
        if arrays.count("tanks"):
            net.tanks["level_m"] = self.first_levels(values)
        if fault:
            add_fault(net, arrays, fault)
        return net

    def columns(self, state: Derivatives, rows: Row, test: int) -> Floats:
        solver, span = state.solver, self.span
        columns, demands = np.zeros((len(rows.per_loss), self.count)), solver.model.demands
        drawn, period = _drawn(state)
        consumed = np.bincount(
            demands["node"], drawn * (demands["base_flow"] > 0), rows.per_demand.shape[1]
        )
        if pipes := span["roughness"].stop:
            columns[:, :pipes] = (rows.per_loss * state.losses("roughness"))[:, :pipes]
        if junctions := span["demand"].stop - span["demand"].start:
            columns[:, span["demand"]] = (rows.per_demand * consumed)[:, :junctions]
        for n, (kind, name, members, _) in enumerate(self.others, span["others"].start):
            if kind == "valves":
                coefficients = state.arrays.valves["loss_coefficient"]
                losses = coefficients[members - state.arrays.span["valves"].start]
                columns[:, n] = rows.per_loss[:, members] @ (
                    losses * velocity_heads(state)[members]
                )
            elif kind == "patterns":
                id, patterns = name.rpartition(" from ")[0], state.arrays.net.patterns
                if period % len(patterns[id]) in members:
                    is_own = demands["pattern"] == list(patterns).index(id)
                    columns[:, n] = rows.per_demand[:, demands["node"][is_own]] @ drawn[is_own]
            else:
                leaks = self._leaks_lps * leak_flows(state)
                columns[:, n] = rows.per_demand[:, members] @ leaks[members]
        if self.fault and self.fault.cause in (LEAK, SHUT) and np.isfinite(self.fault.size):
            cause, place, size = self.fault
            columns[:, span["fault"].start] = size * (
                rows.per_demand[:, place] * leak_flows(state)[place]
                if cause == LEAK
                else rows.per_loss[:, place] * velocity_heads(state)[place]
            )
        if span["swings"].stop > span["swings"].start:
            window = np.searchsorted(self.windows, solver.time_s, "right") - 1
            columns[:, span["swings"].start + window] = rows.per_demand @ consumed
        if test:
            columns[:, span["draws"].start + test - 1] = (
                rows.per_demand @ solver.state.nodes["drawn"]
            )
        return columns


def _drawn(state: Derivatives) -> tuple[Floats, int]:
    """Returns what each of the model's demands takes now, and the patterns' period."""
    solver, net = state.solver, state.arrays.net
    demands, nodes = solver.model.demands, solver.state.nodes
    period = (solver.time_s + net.times.pattern_start_s) // net.times.pattern_step_s
    factors = np.array([*(own[period % len(own)] for own in net.patterns.values()), 1.0])
    served = np.divide(
        nodes["delivered"], nodes["demand"], np.ones(len(nodes)), where=nodes["demand"] > 0
    )
    return demands["base_flow"] * factors[demands["pattern"]] * served[demands["node"]], period


def _background_leaks(arrays: Arrays) -> Floats:
    """By junction, its zone's demand shared out by length of main."""
    count, halves = arrays.count("junctions"), np.repeat(arrays.pipes["length_m"], 2)
    ends = np.column_stack(arrays.ends).ravel()[: len(halves)]
    lengths = np.bincount(ends, halves, len(arrays.node_ids))[:count]
    by_zone = (
        pd.DataFrame({"length": lengths, "demand": arrays.junctions["demand_lps"].clip(min=0)})
        .groupby(demand_zones(arrays))
        .transform("sum")
    )
    return np.asarray(lengths * (by_zone["demand"] / by_zone["length"].clip(lower=1)).to_numpy())
