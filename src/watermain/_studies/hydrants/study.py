"""What each hydrant delivers, and whether that is enough."""

from __future__ import annotations

from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import listing
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hours import hour_of
from watermain._studies.hydrants.choice import (
    Nodes,
    choose_hydrants,
    required_flows,
)
from watermain._studies.hydrants.day import times_to_try
from watermain._studies.hydrants.flows import FireLimits, pressure_flow_curves
from watermain._studies.hydrants.options import (
    FIRE,
    RESIDUAL_PRESSURE_M,
    FireAt,
    Hydrants,
    IgnoreLow,
    Loss,
    Required,
    Residual,
)
from watermain._studies.hydrants.result import HydrantsResult
from watermain._studies.hydrants.together import available_together, flows_together, probe_together
from watermain._studies.parallel import Workers
from watermain._studies.state import state_warnings, states_at
from watermain._units import as_number

_SAME_FLOW_LPS = 1e-3
_CLEARLY_LESS = 0.99


@study("Fire flow")
def hydrants(
    net: Network,
    *,
    loss: Loss = 1.0,
    residual_pressure_m: Residual = RESIDUAL_PRESSURE_M,
    required_flow_lps: Required = None,
    hydrants: Hydrants = None,
    tag: Annotated[str | None, About("Take the junctions with this tag as hydrants.", FIRE)] = None,
    together: Annotated[
        bool, About("Open all hydrants at once, and not one at a time.", FIRE)
    ] = False,
    max_velocity_mps: Annotated[
        o.Velocity | None, About("No pipe may flow faster than this.", FIRE, positive=True)
    ] = None,
    ignore_low: IgnoreLow = False,
    whole_network: Annotated[
        bool, About("Protect the consumers of all pressure zones, as plan does.", FIRE)
    ] = False,
    at_s: FireAt = 0,
    scenario: o.Scenario = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
    checkpoint: o.Checkpoint = None,
) -> HydrantsResult:
    """Finds what each hydrant delivers, and which ones fail.

    Each hydrant is opened with the ordinary demands in place. Its available flow is the most that
    can be drawn while it and every consumer of its pressure zone keep the residual pressure.
    """
    residual_m, velocity = float(residual_pressure_m), as_number(max_velocity_mps)
    workers, arrays = Workers(threads), checked(variant(net, scenario))
    chosen = choose_hydrants(arrays, hydrants, tag)
    required = required_flows(arrays, required_flow_lps)[chosen]
    ignore_low |= whole_network

    states: dict[int, tuple[Snapshot, FireLimits]] = {}
    table = None
    for solver in states_at(arrays, times := times_to_try(arrays, at_s)):
        limits = FireLimits.of(solver, residual_m, velocity, ignore_low, whole_network)
        found = _hydrant_table(solver, chosen, required, limits, loss, together, workers)
        table = found if table is None else _worse_of(table, found)
        states[solver.time_s] = solver, limits
        states = {time: states[time] for time in table["at_s"].value_counts().index}
    assert table is not None
    solver, limits = next(iter(states.values()))  # the hour that is worst for most hydrants

    is_judged = table["passes"].notna().any()
    summary = {
        "hydrants": len(chosen),
        "mean_flow_lps": mean_of_known(table["flow_lps"].to_numpy()),
        "mean_available_lps": mean_of_known(table["available_lps"].to_numpy()),
        "residual_pressure_m": residual_m,
        "failing": (~table["passes"]).sum() if is_judged else None,
        "shortfall_lps": table["deficit_lps"].sum() if is_judged else None,
        "together": together,
        "time_s": solver.time_s,
        "hours_tried": len(times),
    }
    is_unsolved = table[["flow_lps", "available_lps"]].isna().any(axis=1).to_numpy()
    is_unsolved = is_unsolved | (table["passes"].isna().to_numpy() & ~np.isnan(required))
    warnings = [
        *state_warnings(solver),
        *low_consumer_warnings(solver, limits, chosen, ignore_low),
        *_unsolved_warnings(table["id"][is_unsolved]),
        *_recovery_warnings(table),
    ]
    hour = hour_of(solver)
    if at_s == "worst":
        summary |= hour.summary
    solvers = [state[0] for state in states.values()]
    curves = partial(_curves, solvers, chosen, table["at_s"].to_numpy(), threads)
    return HydrantsResult(
        "hydrants",
        arrays,
        summary,
        {"hydrants": table},
        warnings,
        details=curves,
        hour=None if at_s == "worst" else hour,
    )


def _hydrant_table(
    solver: Snapshot,
    chosen: Nodes,
    required: Floats,
    limits: FireLimits,
    loss: float,
    together: bool,
    workers: Workers,
) -> pd.DataFrame:
    """In one operating state. Pass or fail comes from a solve at the required flow itself."""
    arrays, asked = solver.arrays, required > 0
    margins = np.where(required == 0, 0.0, np.nan)
    if together:
        flows = flows_together(solver, chosen, loss)
        shares = required / required.max() if asked.all() else np.ones(len(chosen))
        available, binding = available_together(solver, chosen, shares, limits)
        if asked.any():
            holds = probe_together(solver, chosen, np.nan_to_num(required), limits).is_safe
            margins[asked] = np.where(holds & solver.is_supplied[chosen[asked]], 0.0, -1.0)
    else:
        flows, available, binding = limits.open_and_available(solver, chosen, loss, workers)
        margins[asked] = limits.margins(solver, chosen[asked], required[asked], workers)
    deficits = np.where(margins >= 0, 0.0, (required - available).clip(min=0))
    return by_id(
        arrays.node_ids[chosen],
        flow_lps=1000 * flows,
        available_lps=1000 * available,
        static_pressure_m=solver.pressures[chosen],
        limited_by=np.concatenate([arrays.node_ids, arrays.link_ids[::-1]])[binding],
        limit=np.where(binding < 0, "velocity", "pressure").astype(object),
        required_lps=1000 * required,
        deficit_lps=1000 * deficits,
        passes=pd.arrays.BooleanArray(margins >= 0, np.isnan(margins)),
        at_s=solver.time_s,
    )


def _worse_of(kept: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """By hydrant, the row in which it fails, or else has less flow available."""
    failed, fails = (~table["passes"].fillna(True).to_numpy(bool) for table in (kept, found))
    has_less = (found["available_lps"] < kept["available_lps"] - _SAME_FLOW_LPS).to_numpy()
    is_worse = np.where(failed == fails, has_less, fails)
    return pd.concat([kept[~is_worse], found[is_worse]]).loc[kept.index]


def _curves(
    solvers: list[Snapshot], chosen: Nodes, times: Nodes, threads: int | None
) -> tuple[Floats, Floats]:
    """Returns each hydrant's flows and pressures, at its own hour."""
    places = [np.flatnonzero(times == solver.time_s) for solver in solvers]
    parts = map(
        partial(pressure_flow_curves, threads=threads), solvers, (chosen[p] for p in places)
    )
    flows, pressures = np.concatenate(list(parts), axis=1)[:, np.concatenate(places).argsort()]
    return flows, pressures


def mean_of_known(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def low_consumer_warnings(
    solver: Snapshot, limits: FireLimits, chosen: Nodes, are_ignored: bool
) -> list[str]:
    low = limits.already_low[np.isin(limits.zones[limits.already_low], limits.zones[chosen])]
    if not len(low):
        return []
    outcome = "were left out" if are_ignored else "leave their zone no fire flow (see `ignore_low`)"
    ids = listing(solver.arrays.node_ids[low])
    return [
        f"These consumers are below the residual pressure without any fire, and {outcome}: {ids}."
    ]


def _unsolved_warnings(ids: pd.Series[str]) -> list[str]:
    text = "No finite flow was found at these hydrants, which the means leave out"
    return [f"{text}: {listing(ids)}."] * bool(len(ids))


def _recovery_warnings(table: pd.DataFrame) -> list[str]:
    is_short = table["available_lps"] < _CLEARLY_LESS * table["required_lps"]
    ids = table["id"][is_short & table["passes"].fillna(False)]
    text = (
        "These hydrants pass only because a control acts at the required flow. At a smaller flow "
        "it does not, and the pressure is lost"
    )
    return [f"{text}: {listing(ids)}."] * bool(len(ids))
