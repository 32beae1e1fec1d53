"""How far pressures fall when demand rises."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd

from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, SolveError
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._results.tables import by_id
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.derivatives import Derivatives
from watermain._studies.hours import hour_of
from watermain._studies.sensitivity.result import SensitivityResult
from watermain._studies.state import operating_state, state_warnings


@study("Hydraulics")
def sensitivity(
    net: Network,
    *,
    rows: Annotated[
        Sequence[o.Id], About("Also find how these junctions respond to each demand and pipe.")
    ] = (),
    columns: Annotated[
        Sequence[o.Id], About("Also find the response to more demand at these junctions.")
    ] = (),
    at_s: o.At = 0,
    scenario: o.Scenario = None,
) -> SensitivityResult:
    """Finds how far pressures fall when demand rises.

    In the sensitivity matrix S, S[i, j] is the fall in pressure at junction i for each L/s more at
    junction j. A junction's local sensitivity is the sum of its row.
    """
    solver = operating_state(variant(net, scenario), at_s)
    arrays, junctions = solver.arrays, solver.arrays.span["junctions"]
    ids = arrays.node_ids[junctions]
    falls, flows = solver.response(supplied_junctions(solver))
    local = falls[junctions] / 1000
    tables = {
        "nodes": by_id(ids, local_m_per_lps=local),
        "links": by_id(arrays.link_ids, flow_lps_per_lps=flows),
    }
    for name, chosen in ("rows", rows), ("columns", columns):
        if not (chosen := list(chosen)):
            continue
        responses = [_unit_response(solver, id, transposed=name == "rows") for id in chosen]
        tables[name] = _wide(ids, chosen, [falls[junctions] / 1000 for falls, _ in responses])
        if name == "rows":
            state, pipes = Derivatives(solver), arrays.span["pipes"]
            rises = np.array([state.head_row(arrays.junction(id)).per_loss for id in chosen])
            for table, column in ("by_roughness", "roughness"), ("by_diameter", "diameter_mm"):
                sizes = np.where(arrays.pipes[column] > 0, arrays.pipes[column], np.nan)
                tables[table] = _wide(
                    arrays.pipes["id"],
                    chosen,
                    list((rises * state.losses(column))[:, pipes] / sizes),
                )
        if name == "columns":
            tables["link_flows"] = _wide(arrays.link_ids, chosen, [flows for _, flows in responses])
    summary = {
        "mean_m_per_lps": np.nanmean(local),
        "peak_m_per_lps": np.nanmax(local),
        "peak_node": ids[np.nanargmax(local)],
        "time_s": solver.time_s,
    }
    return SensitivityResult(
        "sensitivity", arrays, summary, tables, state_warnings(solver), hour=hour_of(solver)
    )


def supplied_junctions(solver: Snapshot) -> np.ndarray:
    if not len(junctions := solver.supplied_junctions):
        raise SolveError("No junction is connected to a source. Check for closed links.")
    return junctions


def _unit_response(solver: Snapshot, id: str, *, transposed: bool) -> tuple[np.ndarray, np.ndarray]:
    node = solver.arrays.junction(id)
    if not solver.is_supplied[node]:
        raise InputError(f"Junction {id} is cut off from every source. Name another.")
    return solver.response(np.array([node]), transposed=transposed)


def _wide(ids: np.ndarray, headings: list[str], columns: list[np.ndarray]) -> pd.DataFrame:
    table = by_id(ids)
    return pd.concat([table, pd.DataFrame(np.transpose(columns), table.index, headings)], axis=1)
