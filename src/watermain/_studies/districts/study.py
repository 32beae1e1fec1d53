"""Metered districts that keep the service."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
import pandas as pd

from watermain._errors import InputError, SolveError, counted, listing
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.districts.closing import Closer
from watermain._studies.districts.division import Divider, Wanted
from watermain._studies.districts.layouts import Layout, boundary_links, layout_tables, may_be_shut
from watermain._studies.districts.result import DistrictsResult
from watermain._studies.districts.territory import Sizes
from watermain._studies.hours import mean_demands
from watermain._studies.hydrants.options import RESIDUAL_PRESSURE_M, Hydrants, Required, Residual
from watermain._studies.parallel import Workers
from watermain._studies.service import fire
from watermain._studies.service.effects import Comparison
from watermain._studies.service.limits import Service
from watermain._studies.service.options import SERVICE_PRESSURE_M, ServicePressure
from watermain._studies.state import state_warnings
from watermain._studies.valves.options import Valves
from watermain._studies.valves.places import find_valves

_SIZE, _PRICES = "Size", "Prices"
_SLACK_M = 0.5
# So many divisions are worked out, as far as their replays' effort times the junctions allows.
_WORKED_OUT, _EFFORT = (2, 12), 5e9
_SPARE = 4  # further divisions, of which those with the dearest boundaries are dropped
_VALVE_IN_METERS = 0.1
_USUAL_LENGTH_M, _MOST_USUAL = 25_000.0, 50
_MUCH_LEFT_OUT = 0.8
_COMPARED = "lowest_pressure_m weakened_hydrants mean_age_h max_age_h".split()  # noqa: SIM905


@study("Leakage and flushing", proposes=True)
def districts(
    net: Network,
    *,
    count: Annotated[
        int | None,
        About("How many districts; by default one for about 25 km of mains.", _SIZE, least=1),
    ] = None,
    max_length_m: Annotated[
        o.Length | None, About("Or the most mains that one may have.", _SIZE, positive=True)
    ] = None,
    max_demand_lps: Annotated[
        o.Flow | None, About("Or the most mean demand that one may have.", _SIZE, positive=True)
    ] = None,
    min_pressure_m: ServicePressure = SERVICE_PRESSURE_M,
    valves: Valves = None,
    trunk_diameter_mm: Annotated[
        o.Diameter | None,
        About(
            "Mains this wide are in no district; by default the widest, where they join sources, "
            "tanks and pumps.",
            positive=True,
        ),
    ] = None,
    layout: Annotated[int, About("Which of the layouts to show and save.", least=1, most=4)] = 1,
    meter_cost: Annotated[
        o.Money | None, About("What a meter in its chamber costs.", _PRICES)
    ] = None,
    valve_cost: Annotated[o.Money | None, About("What a new valve costs.", _PRICES)] = None,
    required_flow_lps: Required = None,
    residual_pressure_m: Residual = RESIDUAL_PRESSURE_M,
    hydrants: Hydrants = None,
    scenario: o.Scenario = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
) -> DistrictsResult:
    """Divides the network into metered districts, with as few meters as the service allows.

    Each link of a boundary gets a meter or is shut. In the result's `network`, each junction's
    `zone` is its district.
    """
    arrays, workers = checked(variant(net, scenario)), Workers(threads)
    if count and (max_length_m or max_demand_lps):
        raise InputError("Give either the `count` of the districts or their greatest size.")
    places, warnings = find_valves(arrays, valves, may_be_none=True)
    service = Service(arrays, float(min_pressure_m), _SLACK_M)
    sizes, today = Sizes.of(arrays, mean_demands(arrays)), service.today
    if max_demand_lps and not sizes.demands.any():
        raise InputError("The network has no demand. Give `count` or `max_length_m`.")
    if not (count or max_length_m or max_demand_lps):
        count = int(np.clip(round(sizes.lengths.sum() / _USUAL_LENGTH_M), 2, _MOST_USUAL))
    may_cut = (
        np.isin(np.arange(len(arrays.link_ids)), places // 2)
        if len(places)
        else arrays.link_types == "pipe"
    )
    wanted = Wanted(count, float(max_length_m or 0), float(max_demand_lps or 0) / 1000)
    divider = Divider(today, sizes, may_cut, wanted, float(trunk_diameter_mm or 0) or None)
    watched = fire.Hydrants(
        today.peak, hydrants, required_flow_lps, float(residual_pressure_m), Workers(1)
    )
    closer, is_free = Closer(service, watched), may_be_shut(arrays, may_cut, divider.trunk_mm)

    def closed(own: Layout, keeps_hydrants: bool = True) -> Layout:
        links = boundary_links(arrays, own.labels)
        shut, reasons = closer.closable(
            links[is_free[links]], own.shut, keeps_hydrants=keeps_hydrants
        )
        return own._replace(shut=shut, reasons=reasons)

    def expense(own: Layout) -> tuple[int, float]:
        meters = len(boundary_links(arrays, own.labels)) - len(own.shut)
        return len(divider.uneven(own.labels)), meters + _VALVE_IN_METERS * len(own.shut)

    worked_out = int(np.clip(_EFFORT / today.effort / arrays.count("junctions"), *_WORKED_OUT))
    seeds = np.random.default_rng(seed).integers(2**31, size=worked_out + _SPARE).tolist()
    divisions = sorted(workers.map(divider.divide, seeds, "Dividing"), key=lambda own: own[1])
    drafts = [*{labels.tobytes(): Layout("", labels, [], {}) for labels, _ in divisions}.values()]
    best, *others = sorted(workers.map(closed, drafts[:worked_out], "Closing"), key=expense)
    layouts = [
        best._replace(kind="keeps the hydrants"),
        closed(best, keeps_hydrants=False)._replace(
            kind="fewest meters, whatever the hydrants lose"
        ),
        best._replace(kind="closes nothing", shut=[], reasons=dict.fromkeys(best.reasons, "")),
        *(own._replace(kind="keeps the hydrants, with other boundaries") for own in others[:1]),
    ]
    if layout > len(layouts):
        raise InputError(f"There are only {len(layouts)} layouts. Choose one of them as `layout`.")
    comparison = Comparison(service, watched)

    def judged(own: Layout) -> tuple[dict[str, Any], dict[str, pd.DataFrame], list[str]]:
        if (day := service.day_of(own.network(arrays)) if own.shut else today) is None:
            raise SolveError("The network with its districts has no solution. Try another `seed`.")
        effects, tables = comparison.effects(day), layout_tables(own, service, day, sizes, places)
        actions, new = tables["boundary"]["action"], len(own.shut) * (not len(places))
        meters = (actions == "meter").sum()
        summary: dict[str, Any] = {
            "meters": meters,
            "closed": len(actions) - meters,
            "districts": len(tables["districts"]),
            "new_valves": new,
        }
        prices = [math.nan if price is None else price for price in (meter_cost, valve_cost)]
        summary["cost"] = meters * prices[0] + (new * prices[1] if new else 0)
        return summary | effects.summary, tables | effects.tables, effects.warnings

    answers = workers.map(judged, layouts, "Replaying")
    rows = [
        {"layout": n, "kind": own.kind, **answer[0]}
        for n, (own, answer) in enumerate(zip(layouts, answers, strict=True), 1)
    ]
    shown = ["layout", "kind", "districts", "meters", "closed", "cost", *_COMPARED]
    (summary, tables, effects), chosen = answers[layout - 1], layouts[layout - 1]
    metered = sizes.demands @ (chosen.labels >= 0) / (sizes.demands.sum() or np.nan)
    summary |= {"layout": layout, "metered_percent": 100 * metered}
    summary["trunk_diameter_mm"] = divider.trunk_mm if divider.trunk_mm < np.inf else None
    if count and summary["districts"] < count:
        warnings.append(f"The valves allow only {counted(summary['districts'], 'district')}.")
    if len(uneven := divider.uneven(chosen.labels)):
        names = listing(f"D{n + 1}" for n in uneven)
        warnings.append(
            f"These could not be brought within their size, for lack of places to cut: {names}."
        )
    if metered < _MUCH_LEFT_OUT:
        warnings.append(
            f"Only {metered:.0%} of the demand is within districts. The rest hangs on trunk mains, "
            "or lies in further pressure zones. More districts would take in more of it."
        )
    tables["layouts"] = pd.DataFrame(rows).reindex(columns=shown)
    warnings += [*effects, *state_warnings(today.peak)]
    return DistrictsResult("districts", arrays, summary, tables, warnings, chosen.network(arrays))
