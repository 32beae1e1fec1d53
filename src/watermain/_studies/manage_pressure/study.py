"""Less leakage by less pressure."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from watermain._errors import InputError, counted, listing
from watermain._network.arrays import Arrays
from watermain._network.model import Network, operated_links
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hours import demand_course, mean_demands
from watermain._studies.hydrants.choice import listed_pipes
from watermain._studies.hydrants.options import RESIDUAL_PRESSURE_M, Hydrants, Required, Residual
from watermain._studies.leakage import has_leakage, with_leakage, with_room_for
from watermain._studies.manage_pressure.answer import node_table, valve_table, zone_table
from watermain._studies.manage_pressure.result import ManagePressureResult
from watermain._studies.manage_pressure.search import Search
from watermain._studies.parallel import Workers
from watermain._studies.progress import until_interrupted
from watermain._studies.service import fire
from watermain._studies.service.day import lasting, span_of
from watermain._studies.service.effects import Comparison
from watermain._studies.service.limits import Service
from watermain._studies.service.options import SERVICE_PRESSURE_M, ServicePressure
from watermain._studies.state import state_warnings
from watermain._units import DAY_S, YEAR_DAYS

_PRICES = "Prices"
_SLACK_M = 0.05
_USUAL_LEAKAGE = 0.1  # of the demand


@study("Leakage and flushing", proposes=True)
def manage_pressure(
    net: Network,
    *,
    add: Annotated[
        int | None,
        About("How many new PRVs to place; by default none, or one if there is none to set."),
    ] = None,
    min_pressure_m: ServicePressure = SERVICE_PRESSURE_M,
    control: Annotated[
        Literal["fixed", "time", "flow"],
        About("Whether a setting is fixed, is lower at night, or rises with the valve's flow."),
    ] = "fixed",
    keep_valves: Annotated[o.Ids | None, About("The PRVs whose settings must stay.")] = None,
    pipes: Annotated[
        o.IdList | None, About("The pipes in which a new PRV may go; by default all.")
    ] = None,
    leakage_lps: Annotated[
        o.Flow | None,
        About(
            "The part of the demand that leaks; by default the model's own leakage.", positive=True
        ),
    ] = None,
    water_cost_per_m3: Annotated[
        o.Money | None,
        About(
            "What a leaked cubic metre costs; by default the sources' price.",
            _PRICES,
            flag="water-cost-per-m3",
        ),
    ] = None,
    valve_cost: Annotated[
        o.Money | None, About("What a new PRV in its chamber costs.", _PRICES)
    ] = None,
    required_flow_lps: Required = None,
    residual_pressure_m: Residual = RESIDUAL_PRESSURE_M,
    hydrants: Hydrants = None,
    scenario: o.Scenario = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
) -> ManagePressureResult:
    """Finds the settings of PRVs, and the sites for new ones, that cut leakage most.

    Consumers keep their pressure, and tanks their water. With a required flow, hydrants keep that.
    """
    arrays, workers = checked(variant(net, scenario)), Workers(threads)
    ids, warnings = _adjustable(arrays, keep_valves)
    is_allowed = np.full(arrays.count("pipes"), pipes is None)
    is_allowed[[] if pipes is None else listed_pipes(arrays, pipes)] = True
    if not (add := int(not ids) if add is None else add) and not ids:
        raise InputError("The network has no PRV to set. Use `add` to place new ones.")
    service = Service(_leaky(arrays, leakage_lps, warnings), float(min_pressure_m), _SLACK_M)
    today = service.today
    if not today.escaped > 0:
        raise InputError("Nothing leaks from the model at its pressures. Give `leakage_lps`.")
    watched = fire.Hydrants(
        today.peak, hydrants, required_flow_lps, float(residual_pressure_m), workers
    )
    search = Search(service, watched if watched.has_required else None, workers)
    scheme = search.reset(ids)
    steps = [("Today's PRVs, set anew", scheme.tuned.day.escaped, False)] * bool(ids)
    with until_interrupted():
        while len(scheme.sites) < add and (more := search.extended(scheme, is_allowed)):
            scheme, site = more, [*more.sites.values()][-1]
            steps.append((f"A new PRV in {site.pipe}", scheme.tuned.day.escaped, True))
        if len(scheme.sites) < add:
            warnings.append(f"No {'further ' * bool(scheme.sites)}site for a PRV would save water.")
        if control != "fixed" and scheme.tuned.settings.ids:
            scheme = search.modulated(scheme, control)
            steps.append((f"Settings by {control}", scheme.tuned.day.escaped, False))

    settings, day, obstacle = scheme.tuned
    if settings.rhythm.is_fixed and control != "fixed":
        warnings.append(f"Settings by {control} would save no more than fixed ones.")
    if obstacle:
        warnings.append(f"With lower settings, {obstacle}.")
    if search.untried:
        warnings.append(f"{counted(search.untried, 'pipe')} with the least flow went untried.")
    per_day = DAY_S / today.counted_s
    price = _water_price(service) if water_cost_per_m3 is None else water_cost_per_m3
    valve_price = math.nan if valve_cost is None else valve_cost
    table = pd.DataFrame(steps, columns=["step", "left", "is_new"])
    table["saved_m3_per_day"] = -per_day * np.diff(
        np.r_[today.escaped, table.pop("left")].astype(float)
    )
    table["yearly_saving"] = YEAR_DAYS * price * table["saved_m3_per_day"]
    earned = table["yearly_saving"][table["is_new"].astype(bool)].sum()
    table["payback_years"] = (valve_price / table["yearly_saving"]).where(
        table.pop("is_new") & (table["yearly_saving"] > 0)
    )
    saved, cost = (
        today.escaped - day.escaped,
        valve_price * len(scheme.sites) if scheme.sites else 0.0,
    )
    worth = YEAR_DAYS * price * per_day * saved
    summary: dict[str, Any] = {
        "leakage_before_m3": today.escaped,
        "leakage_m3": day.escaped,
        "saved_percent": 100 * saved / today.escaped,
        "saved_m3_per_day": per_day * saved,
        "is_leakage_assumed": leakage_lps is None and not has_leakage(arrays),
        "new_valves": len(scheme.sites),
        "control": "fixed" if settings.rhythm.is_fixed else control,
        "yearly_saving": worth,
        "cost": cost,
        "payback_years": cost / earned if earned > 0 else None,
    }
    if settings.rhythm.night:
        summary["night_from_s"], summary["night_until_s"] = settings.rhythm.night
    effects, nodes = Comparison(service, watched).effects(day), node_table(scheme, service)
    valves = valve_table(scheme, summary["control"] == "flow")
    if len(shut := valves["id"][valves["max_flow_lps"] < 1e-3]):
        warnings.append(
            f"No water would pass {listing(shut)} on a usual day. A closed valve may do."
        )
    tables = {
        "valves": valves,
        "steps": table,
        "zones": zone_table(scheme, service, nodes),
        "nodes": nodes,
    }
    if summary["control"] == "flow" and tables["zones"]["valves"].str.contains(", ").any():
        warnings.append(
            "PRVs that feed one zone and each follow their own flow can take it from one another. "
            "Let them follow the zone's whole inflow."
        )
    warnings += [*effects.warnings, *state_warnings(day.peak)]
    built = lasting(settings.applied(scheme.net), service.span_s).copy()
    return ManagePressureResult(
        "manage-pressure",
        arrays,
        summary | effects.summary,
        tables | effects.tables,
        warnings,
        built,
    )


def _adjustable(arrays: Arrays, kept: o.Ids | None) -> tuple[list[str], list[str]]:
    valves, operated = arrays.valves, operated_links(arrays.net)
    left = set(arrays.link_ids[[*map(arrays.link, kept or ())]])
    ids = [
        id
        for id in valves["id"][(valves["type"] == "PRV") & (valves["status"] == "active")]
        if id not in left
    ]
    controlled = listing(id for id in ids if id in operated)
    text = f"PRVs that have controls of their own were left as they are: {controlled}."
    return [id for id in ids if id not in operated], [text] * bool(controlled)


def _leaky(arrays: Arrays, flow_lps: o.Flow | None, warnings: list[str]) -> Arrays:
    if (
        (flow_lps is None and has_leakage(arrays))
        or not arrays.count("pipes")
        or not arrays.count("junctions")
    ):
        return arrays
    flow = (
        _USUAL_LEAKAGE * mean_demands(arrays).sum() if flow_lps is None else float(flow_lps) / 1000
    )
    if not flow:
        return arrays
    if flow_lps is None:
        warnings.append(
            "The model has no leakage, so a tenth of its demand was taken to be such. Give "
            "`leakage_lps`, or the model that the study losses makes."
        )
    # A model without leaks has them in its demand, so the flow of the peak hour stays as it is.
    peak, everywhere = (
        demand_course(arrays)[1].max() / 1000,
        np.ones(arrays.count("junctions"), bool),
    )
    if flow < peak and not has_leakage(arrays):
        arrays = with_room_for(arrays, flow, everywhere, 1 - flow / peak)
    groups, lengths = np.zeros(len(everywhere), int), arrays.pipes["length_m"]
    return checked(
        with_leakage(arrays, span_of(arrays)[0], groups, np.array([flow]), lengths, 1.0)[0]
    )


def _water_price(service: Service) -> float:
    """Returns the mean of the sources that have one, by what they give; NaN if none has."""
    prices, given = service.arrays.reservoirs["price_per_m3"], service.today.supplied
    is_priced = ~np.isnan(prices) & (given > 0)
    return (
        float(np.average(prices[is_priced], weights=given[is_priced]))
        if is_priced.any()
        else math.nan
    )
