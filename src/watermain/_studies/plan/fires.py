"""The fires that a programme must serve, and the limits that hold during each."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from watermain._engine.model.records import Floats, Records
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.draws import AT_FLOW, LIMIT
from watermain._errors import InputError
from watermain._formats.tables import Table, TableLike
from watermain._network.arrays import Arrays
from watermain._studies.hydrants.choice import (
    FLOW_HEADINGS,
    ID_HEADINGS,
    NodeList,
    Nodes,
    choose_hydrants,
    is_table,
    required_flows,
)
from watermain._studies.hydrants.flows import consumers_of, new_draws, solved_draws
from watermain._studies.hydrants.options import RequiredFlow
from watermain._studies.parallel import Workers

# What the search keeps in hand, so that another solver's rounding cannot turn a verdict.
SAFETY_M = 0.02

_WEIGHT_HEADINGS = ("weights", "priority", "importance")


@dataclass(frozen=True)
class Fires:
    """Hydrants are numbered by their place here. Flows are in m³/s."""

    nodes: Nodes
    flows: Floats
    weights: Floats
    residual_m: float

    def draws(self, solver: Snapshot, hydrants: Nodes, limits: Records, safety_m: float) -> Records:
        draws = new_draws(solver, self.nodes[hydrants], AT_FLOW, self.residual_m + safety_m)
        draws["flow"], draws["stop_limit"] = self.flows[hydrants], len(limits)
        return draws

    def limits(self, today: Snapshot, safety_m: float) -> Records:
        """Every consumer who has the residual pressure without a fire, today or after the works."""
        consumers = consumers_of(today)
        spare = today.pressures[consumers] - self.residual_m
        limits = np.zeros(len(consumers), LIMIT)
        limits["element"], limits["is_waivable"] = consumers, spare < 0
        floors = today.arrays.elevations[consumers] + self.residual_m
        limits["bound"] = floors + (spare / 4).clip(0, safety_m)
        return limits

    def solved(
        self, today: Snapshot, solver: Snapshot, hydrants: Nodes, safety_m: float, workers: Workers
    ) -> Records:
        """Returns their draws in a state, given the state of today's network at the same hour."""
        limits = self.limits(today, safety_m)
        return solved_draws(solver, self.draws(solver, hydrants, limits, safety_m), workers, limits)


def read_fires(
    arrays: Arrays,
    required: RequiredFlow,
    listed: NodeList | None,
    weighted: TableLike | None,
    residual_m: float,
) -> Fires:
    """Any of the three tables may give weights and flows, and a later one overrules an earlier."""
    flows, weights = required_flows(arrays, required), np.ones(arrays.count("junctions"))
    ids, tables = {"id": ID_HEADINGS}, []
    optional = {"weight": _WEIGHT_HEADINGS, "required_lps": FLOW_HEADINGS}
    for source in filter(is_table, (required, listed)):
        with suppress(InputError):  # a bare list of IDs, which `choose_hydrants` reads or refuses
            tables.append(Table(source, ids, optional))  # type: ignore[arg-type]
    if weighted is not None:
        tables.append(Table(weighted, ids | {"weight": _WEIGHT_HEADINGS}, optional))
    for table in tables:
        rows = np.array(table.read("id", arrays.junction))
        for column, values, unit in ("weight", weights, 1.0), ("required_lps", flows, 1e-3):
            if column in table:
                given = table.readings(column, positive=column == "weight")
                values[rows] = np.where(np.isnan(given), values[rows], unit * given)
    if listed is None and np.isnan(flows).any():
        nodes = np.flatnonzero(flows > 0)
    else:
        nodes = choose_hydrants(arrays, listed, None)
        nodes = nodes[flows[nodes] > 0]
    if not len(nodes):
        raise InputError("No hydrant has a required flow above zero. Give one.")
    return Fires(nodes, flows[nodes], weights[nodes], residual_m)
