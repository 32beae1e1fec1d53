"""The scheme that a model's pressure zones make."""

import math

import numpy as np

from watermain._engine.extended.run import Run
from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.zones import pressure_zones, standing_closures, zone_names
from watermain._studies.route.scheme import Scheme, Way
from watermain._units import DAY_S, HOUR_S


def scheme_of(arrays: Arrays, hours: float) -> tuple[Scheme, list[str]]:
    """Demands, and the flows and costs of pumps, are the means of a run. Costs are kWh if unpriced.

    Pipes and regulators are taken to carry whatever is asked of them.
    """
    net, duration = arrays.net, min(max(arrays.net.times.duration_s, DAY_S), 7 * DAY_S)
    run = Run(arrays, duration)
    run.advance(duration)
    labels = pressure_zones(arrays, is_closed := standing_closures(arrays))
    zones = zone_names(arrays, labels)[labels]
    model = run.solver.model
    periods = (
        np.arange(0, duration, net.times.pattern_step_s) + net.times.pattern_start_s
    ) // net.times.pattern_step_s
    means = np.array([*(np.array(f)[periods % len(f)].mean() for f in net.patterns.values()), 1.0])
    daily = np.bincount(
        model.demands["node"],
        DAY_S * model.demands["base_flow"] * means[model.demands["pattern"]],
        len(zones),
    )
    scheme = Scheme(
        {zone: float(daily[zones == zone].clip(min=0).sum()) for zone in dict.fromkeys(zones)},
        [],
        hours=hours,
    )
    given, totals = arrays.reservoirs, run.ledger.pumps
    for id, capacity, price in zip(
        given["id"], given["capacity_m3_per_day"], given["price_per_m3"], strict=True
    ):
        scheme.ways.append(
            Way(
                id,
                "",
                zones[arrays.node(id)],
                math.inf if np.isnan(capacity) else capacity,
                np.nan_to_num(price),
                False,
            )
        )
    scheme.ways += [
        Way(arrays.node_ids[n], "", zones[n], -daily[n], 0.0, False)
        for n in np.flatnonzero(daily < 0)
    ]

    if not scheme.ways:
        raise InputError("The network has no reservoir or inflow to route water from. Add one.")

    volumes, running, spent = (
        totals[name].copy()
        for name in ("volume", "seconds", "cost" if totals["cost"].any() else "kwh")
    )
    for row in np.flatnonzero(volumes <= 0):  # a standby pump is tried out
        trial = net.copy()
        trial.controls, trial.rules, trial.level_controls = [], [], []
        trial.pumps.loc[arrays.pumps["id"][row], ["status", "speed", "pattern"]] = "open", 1.0, ""
        minute = Run(Arrays(trial), 60)
        minute.advance(60)
        tried = minute.ledger.pumps[row]
        volumes[row] = tried["volume"]
        running[row] = tried["seconds"]
        spent[row] = tried["cost" if totals["cost"].any() else "kwh"]
    groups: dict[tuple[str, str, bool], list[int]] = {}
    for link, (start, end) in enumerate(zip(*(zones[nodes] for nodes in arrays.ends), strict=True)):
        if start != end and not is_closed[link]:
            groups.setdefault((start, end, arrays.link_types[link] == "pump"), []).append(link)
    for (start, end, is_pumped), links in groups.items():
        id, capacity, cost = "+".join(arrays.link_ids[links]), math.inf, 0.0
        if is_pumped:
            rows = np.array(links) - arrays.span["pumps"].start
            capacity = float((volumes[rows] / running[rows].clip(min=1)).sum() * hours * HOUR_S)
            cost = float(spent[rows].sum() / max(volumes[rows].sum(), 1e-9))
        scheme.ways.append(Way(id, start, end, capacity, cost, is_pumped))
    unpriced = ["The model has no price of energy, so costs are in kWh."] * bool(
        not totals["cost"].any() and len(totals)
    )
    return scheme, unpriced
