"""Which of a catalogue's pumps suit a place, and which of them uses least energy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from watermain._errors import InputError, SolveError
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.operation import Action
from watermain._network.own_units import in_own_units
from watermain._network.physics import LIFT_PER_KW
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.select_pump.offers import Offer, read_offers
from watermain._studies.select_pump.result import SelectPumpResult
from watermain._studies.system_curve.options import PumpOrStation
from watermain._studies.system_curve.station import ENVELOPES, Station
from watermain._studies.system_curve.study import curve_table, duty_points
from watermain._units import quantity

System = Callable[[float], Any]


@study("Operation", proposes=True)
def select_pump(
    net: Network,
    pump: PumpOrStation,
    catalogue: Annotated[
        o.TableFile, About("The pumps on offer, as a table of pump,flow_lps,head_m,efficiency.")
    ],
    *,
    flow_lps: Annotated[o.Flow | None, About("The wanted flow; by default today's.")] = None,
    tolerance_percent: Annotated[
        o.Share, About("How far the flow may be from the wanted one.", shape="PERCENT")
    ] = 15.0,
    variable_speed: Annotated[bool, About("Slow each pump down to the wanted flow.")] = False,
    min_speed: Annotated[
        float, About("The lowest speed, as a share of the full one.", positive=True, most=1)
    ] = 0.6,
    scenario: o.Scenario = None,
) -> SelectPumpResult:
    """Finds which pump of a catalogue gives the wanted flow with the least energy.

    The flow must be within the tolerance on both envelopes of the system curve. The result's
    `network` has the best pump in this one's place.
    """
    station = Station(arrays := checked(variant(net, scenario)), pump)
    if len(station.stages) > 1:
        raise InputError(
            f"{pump} works in series with another pump. Model the two as one to replace them."
        )
    offers, envelopes = read_offers(catalogue), {name: station.envelope(name) for name in ENVELOPES}
    tolerance = quantity(str(tolerance_percent).removesuffix("%"), "number", "tolerance") / 100
    today = duty_points(station, envelopes).iloc[0]
    wanted = float(today.filter(like="flow_lps").mean()) if flow_lps is None else float(flow_lps)
    if not wanted > 1e-3:
        raise InputError(
            "The pump delivers nothing today, so the wanted flow is unknown. Give `flow_lps`."
        )
    curves = curve_table(station, envelopes, np.linspace(0, (2 + tolerance) * wanted, 81))
    systems = {name: _system(curves, name) for name in ENVELOPES}
    kwh_per_m3_and_m = arrays.net.options.specific_gravity / LIFT_PER_KW / 3600
    rows = []
    for offer in offers:
        row: dict[str, Any] = {"pump": offer.name}
        for name, system in systems.items():
            speed = offer.speed_for(wanted, system(wanted), min_speed) if variable_speed else 1.0
            flow = offer.duty(system, speed)
            head, efficiency = float(system(flow)), offer.efficiency(flow, speed)
            row |= {
                f"{name}_flow_lps": flow,
                f"{name}_head_m": head,
                f"{name}_speed": speed,
                f"{name}_efficiency_percent": 100 * efficiency,
            }
            row[f"{name}_kwh_per_m3"] = (
                kwh_per_m3_and_m * head / efficiency if efficiency > 0 else np.nan
            )
        rows.append(row)
    table = pd.DataFrame(rows)
    table.insert(1, "energy_kwh_per_m3", table.filter(like="kwh").mean(axis=1, skipna=False))
    misses = (
        (table.filter(like="flow_lps") / wanted - 1)
        .abs()
        .max(axis=1, skipna=False)
        .where(table["energy_kwh_per_m3"].notna())
    )
    fitting = table[misses <= tolerance].sort_values("energy_kwh_per_m3", kind="stable")
    if not len(fitting):
        raise SolveError(_why_none(arrays.net, table, misses, wanted, systems, variable_speed))
    best = offers[fitting.index[0]]
    summary = {
        "pump": arrays.link_ids[station.pump],
        "best": best.name,
        "flow_lps": wanted,
        "energy_kwh_per_m3": fitting["energy_kwh_per_m3"].iloc[0],
        "today_kwh_per_m3": today.filter(like="kwh").mean(),
        "fitting": len(fitting),
        "offered": len(offers),
        **station.hour_summary(),
    }
    changed = _installed(
        arrays, summary["pump"], best, float(fitting.iloc[0].filter(like="speed").mean())
    )
    tables = {"pumps": fitting.reset_index(drop=True), "curves": curves}
    return SelectPumpResult(
        "select-pump", arrays, summary, tables, (), changed, [offers[n] for n in fitting.index]
    )


def _system(curves: pd.DataFrame, envelope: str) -> System:
    """Past the flows that the network takes, no head is enough."""
    flows, heads = curves[["flow_lps", f"{envelope}_head_m"]].dropna().to_numpy().T
    if len(flows) < 2:
        raise SolveError(f"The network takes no flow from this pump on its {envelope} envelope.")
    smooth = PchipInterpolator(flows, heads)
    return lambda flow: smooth(min(flow, flows[-1])) + 1e6 * max(flow - flows[-1] - 1e-9, 0)


def _why_none(
    net: Network,
    table: pd.DataFrame,
    misses: pd.Series[float],
    wanted: float,
    systems: dict[str, System],
    is_variable: bool,
) -> str:
    low, high = (in_own_units(net, systems[e](wanted), "length", ".1f") for e in ("lower", "upper"))
    flow = in_own_units(net, wanted, "flow")
    heads = low if low == high else f"both {low} and {high}"
    text = f"No pump of the catalogue gives {flow} at {heads}."
    if misses.notna().any():
        text += (
            f" The nearest, {table['pump'].iloc[int(misses.argmin())]}, misses by "
            f"{100 * misses.min():.0f}%."
        )
    return (
        f"{text} Widen `tolerance_percent`{'' if is_variable else ', allow `variable_speed`'} "
        "or change `flow_lps`."
    )


def _installed(arrays: Arrays, id: str, offer: Offer, speed: float) -> Network:
    net = arrays.net.copy()
    # EPANET would fit a power law to three points.
    flows = np.union1d(offer.flows, [offer.flows[:2].mean()] if len(offer.flows) == 3 else [])
    for column, name, values in (
        ("curve", offer.name, offer.heads),
        ("efficiency_curve", f"{offer.name}-eff", 100 * offer.efficiencies),
    ):
        net.pumps.loc[id, column] = curve = unused_id(name.replace(" ", "-"), net.curves)
        net.curves[curve] = list(
            zip(flows.tolist(), np.interp(flows, offer.flows, values).tolist(), strict=True)
        )
    net.pumps.loc[id, ["power_kw", "flow_lps", "shutoff_head_m", "speed"]] = (
        np.nan,
        np.nan,
        np.nan,
        round(speed, 3),
    )
    if speed < 1:  # to open a pump is to run it at full speed
        net.controls = [
            replace(c, action=Action(id, round(speed, 3))) if c.action == Action(id, "open") else c
            for c in net.controls
        ]
    return net
