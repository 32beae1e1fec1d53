"""The head needed at a pump's place against flow, and where the installed pumps work on it."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
import pandas as pd

from watermain._engine.extended.run import Run
from watermain._engine.model.records import Floats
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.system_curve.options import PumpOrStation
from watermain._studies.system_curve.result import SystemCurveResult
from watermain._studies.system_curve.station import ENVELOPES, Station, pump_heads

_POINTS = 41


@study("Operation")
def system_curve(
    net: Network,
    pump: PumpOrStation,
    *,
    max_flow_lps: Annotated[
        o.Flow | None,
        About(
            "The flow at which the curves end; by default a little beyond the pumps' reach.",
            positive=True,
        ),
    ] = None,
    scenario: o.Scenario = None,
) -> SystemCurveResult:
    """Finds the head that is needed at a pump's place for each flow, and the pumps' duty points.

    The upper envelope has the least demand and full tanks, and the lower envelope the opposite.
    """
    station = Station(arrays := checked(variant(net, scenario)), pump)
    envelopes = {name: station.envelope(name) for name in ENVELOPES}
    duties = duty_points(station, envelopes)
    reached = np.nan_to_num(duties.filter(like="flow_lps").to_numpy(float)).max()
    most = 1.3 * reached or 100.0 if max_flow_lps is None else float(max_flow_lps)
    curves = curve_table(station, envelopes, np.linspace(0, most, _POINTS))
    own = duties[
        [
            arrays.link_ids[station.pump] in id.replace(" → ", " + ").split(" + ")
            for id in duties["pumps"]
        ]
    ].iloc[0]
    summary = {
        "pump": arrays.link_ids[station.pump],
        **{f"{name}_static_head_m": curves[f"{name}_head_m"].iloc[0] for name in ENVELOPES},
        "min_flow_lps": own["upper_flow_lps"],
        "max_flow_lps": own["lower_flow_lps"],
        **station.hour_summary(),
    }
    stalled = duties["pumps"][~(duties["upper_flow_lps"] > 1e-3)]
    warnings = [f"No flow against the upper envelope: {'; '.join(stalled)}."] * bool(len(stalled))
    tables = {"curves": curves, "pumps": duties, "pump_curves": _pump_curves(station, most)}
    return SystemCurveResult("system-curve", arrays, summary, tables, warnings)


def curve_table(station: Station, envelopes: dict[str, Network], flows_lps: Floats) -> pd.DataFrame:
    heads = {
        f"{name}_head_m": station.needed_heads(net, flows_lps) for name, net in envelopes.items()
    }
    if all(np.isnan(values).all() for values in heads.values()):
        raise SolveError(
            "No flow can pass this pump at the start. Open the links on its two sides."
        )
    return pd.DataFrame({"flow_lps": flows_lps, **heads})


def _name(station: Station, pumps: list[int]) -> str:
    ids = station.arrays.link_ids
    return " → ".join(" + ".join(ids[[p for p in pumps if p in stage]]) for stage in station.stages)


def duty_points(station: Station, envelopes: dict[str, Network]) -> pd.DataFrame:
    """Returns each from a solve of the whole network."""
    rows = []
    for pumps in station.combinations():
        row: dict[str, Any] = {"pumps": _name(station, pumps)}
        for name, envelope in envelopes.items():
            run = Run(Arrays(station.running(envelope, pumps)), 0)
            run.advance(0)
            solver = run.steady_state()
            flow = solver.state.links["flow"][[p for p in pumps if p in station.stages[0]]].sum()
            kw = run.ledger.pumps["kw"][np.array(pumps) - station.arrays.span["pumps"].start].sum()
            row[f"{name}_flow_lps"] = 1000 * flow
            row[f"{name}_head_m"] = station.lift(solver, pumps)
            row[f"{name}_kwh_per_m3"] = kw / flow / 3600 if flow > 1e-6 else np.nan
        rows.append(row)
    return pd.DataFrame(rows)


def _pump_curves(station: Station, most_lps: float) -> pd.DataFrame:
    """In parallel the flows add up at each head, and in series the heads at each flow."""
    fine, shown = np.linspace(0, most_lps, 8 * _POINTS), np.linspace(0, most_lps, 2 * _POINTS)
    own = {pump: pump_heads(station.arrays, pump, fine) for pump in station.pumps}
    tables = []
    for pumps in station.combinations():
        heads = sum(
            _in_parallel([own[p] for p in pumps if p in stage], fine, shown)
            for stage in station.stages
        )
        tables.append(
            pd.DataFrame(
                {"pumps": _name(station, pumps), "flow_lps": shown, "head_m": heads}
            ).dropna()
        )
    return pd.concat(tables, ignore_index=True)


def _in_parallel(curves: list[Floats], flows: Floats, wanted: Floats) -> Floats:
    known = [(heads[~np.isnan(heads)][::-1], flows[~np.isnan(heads)][::-1]) for heads in curves]
    if not all(len(heads) for heads, _ in known):
        return np.full(len(wanted), np.nan)
    levels = np.unique(np.concatenate([heads for heads, _ in known]))[::-1]
    levels = levels[levels >= max(heads[0] for heads, _ in known)]
    totals = np.sum([np.interp(levels, heads, own, right=0) for heads, own in known], axis=0)
    return np.asarray(np.interp(wanted, totals, levels, right=np.nan))
