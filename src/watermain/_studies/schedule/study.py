"""The cheapest way to run the pumps that keeps every limit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.extended.run import Run
from watermain._errors import InputError, SolveError, listing, one_of
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.own_units import in_own_units
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.parallel import Workers, spread
from watermain._studies.result import Result
from watermain._studies.schedule.forms import Limits, Timetable, Triggers
from watermain._studies.schedule.judge import Judge, lowest_heads
from watermain._studies.schedule.outlook import (
    Forecast,
    Levels,
    correct_demand,
    set_levels,
    starting_at,
)
from watermain._studies.schedule.search import anneal_plans
from watermain._studies.simulate.tables import run_result
from watermain._studies.state import Time, moment, seconds
from watermain._units import DAY_S, quantity, whole_number

_SWEEPS_PER_NUMBER = 220
_SWEEPS = (800, 4000)
_LEAST_SWEEPS = 200  # however slow a run is
_POPULATIONS = (8, 48)  # where runs are slow, a few plans go further than many
_MOST_EFFORT = 2.5e9  # runs times their elements and steps
_LEEWAY_M = 0.5
_LONGEST_S = 14 * DAY_S


@spread
def schedule(
    net: Network,
    *,
    max_starts: int = 3,
    min_on_s: Time = 1800,
    min_off_s: Time = 1800,
    min_pressure_m: float | str | None = None,
    reserve_percent: float = 0.0,
    objective: str | None = None,
    form: str = "timetable",
    pumps: Iterable[str] | None = None,
    duration_s: Time | None = None,
    at_s: Time = 0,
    levels: Levels | None = None,
    forecast: Forecast | None = None,
    seed: int = 0,
    time_limit_s: Time | None = None,
    threads: int | None = None,
    cluster: Any = None,
    scenario: str | None = None,
) -> Result:
    """Plan the pumps for the least `cost` or `energy`, as a `timetable` or as `triggers`.

    To plan anew during a day, give the time `at_s`, the measured tank `levels`, and a `forecast`:
    one factor on demand, or one for each hour. The result's `network` replays the plan.
    If no plan keeps the limits, the SolveError carries the nearest as its `result`.
    """
    start_s = moment(checked(net := variant(net, scenario)), at_s)
    one_of(form, ("timetable", "triggers"), "form of plan")
    limits = Limits(
        whole_number(max_starts, "number of starts"),
        seconds(min_on_s, "least time on"),
        seconds(min_off_s, "least time off"),
    )
    net = _outlook(net, duration_s, start_s, levels, forecast)
    arrays, today = _run(net)
    planned = _planned_pumps(arrays, pumps)
    before = run_result(today, [], None)
    prices = _prices(arrays, planned)
    is_priced = (
        prices.any()
        or net.energy.demand_charge_per_kw
        or np.nansum(arrays.reservoirs["price_per_m3"])
    )
    objective = one_of(
        objective or ("cost" if is_priced else "energy"), ("cost", "energy"), "objective"
    )
    if objective == "cost" and not is_priced:
        raise InputError("The model has no prices. Give them in [ENERGY], or minimise energy.")

    floors, is_low = lowest_heads(
        today,
        14.0 if min_pressure_m is None else quantity(min_pressure_m, "pressure", "least pressure"),
    )
    warnings = []
    if min_pressure_m is None and is_low.any():
        floors[is_low] = today.ledger.nodes["lowest"][: len(floors)][is_low] - _LEEWAY_M
        leeway = in_own_units(net, _LEEWAY_M, "pressure", ".1f")
        warnings.append(
            f"These have too little pressure today, and may lose {leeway} more: "
            f"{listing(arrays.junctions['id'][is_low])}."
        )
    shape = (
        Timetable(arrays, planned, limits)
        if form == "timetable"
        else Triggers(arrays, planned, limits, prices * (objective == "cost"))
    )
    reserve = quantity(reserve_percent, "number", "reserve") / 100
    judge = Judge(shape, today, floors, reserve, objective == "energy", Workers(threads))
    random = np.random.default_rng(whole_number(seed, "seed", least=0))
    size = int(np.prod(shape.shape))
    effort = (len(arrays.node_ids) + len(arrays.link_ids)) * (
        net.times.duration_s // today.step_s + size
    )
    wanted = int(np.clip(_SWEEPS_PER_NUMBER * size, *_SWEEPS))
    population = 4 * int(np.clip(min(_MOST_EFFORT / effort / wanted, 4 * size), *_POPULATIONS) // 4)
    sweeps = int(np.clip(_MOST_EFFORT / effort / population, _LEAST_SWEEPS, wanted))
    plans = shape.first_plans(population, _spells(today, before.events, planned), random)
    limit_s = None if time_limit_s is None else quantity(time_limit_s, "time", "time limit")
    first_costs = judge(plans)["cost"]  # a plan that never pumps gives no scale
    usual = float(np.median(first_costs[first_costs > 0])) if (first_costs > 0).any() else 1.0
    best = anneal_plans(judge, plans, usual, judge.volume_m3, sweeps, limit_s, random)
    reasons = judge.reasons(best)

    row = shape.rows(best[None])[0]
    changed = shape.network(row)
    run = _run(changed)[1]
    after, (costs_before, costs) = run_result(run, [], None), (_costs(r) for r in (today, run))
    key, drawn_down = (
        "cost" if objective == "cost" else "energy_kwh",
        before.tanks["last_level_m"] < before.tanks["first_level_m"] - 0.01,
    )
    if drawn_down.any():
        warnings.append(
            f"Today's operation leaves {listing(before.tanks.index[drawn_down])} lower than at "
            "the start, which flatters its cost."
        )
    summary = {
        **{
            f"{name}_before".replace("_kwh_before", "_before_kwh"): value
            for name, value in costs_before.items()
        },
        **costs,
        "saving_percent": 100 * (1 - costs[key] / costs_before[key])
        if costs_before[key]
        else np.nan,
        "feasible": not reasons,
        "objective": objective,
        "form": form,
        "at_s": start_s,
        "duration_s": net.times.duration_s,
    }
    supplied = run.ledger.nodes["supplied"][arrays.span["reservoirs"]]
    tables = {
        "schedule": _spells(run, after.events, planned),
        **({"triggers": shape.table(row)} if isinstance(shape, Triggers) else {}),
        "pumps": after.pumps,
        "tanks": after.tanks,
        "sources": by_id(
            arrays.reservoirs["id"],
            volume_m3=supplied,
            cost=supplied * np.nan_to_num(arrays.reservoirs["price_per_m3"]),
        ),
        "level_m": after.tables.get("pressure_m", pd.DataFrame()),
    }
    details = (
        _spells(today, before.events, planned),
        before.tables.get("pressure_m", pd.DataFrame()),
        prices,
    )
    warnings += after.warnings
    if not reasons:
        return Result("schedule", arrays, summary, tables, warnings, changed, details)
    error = SolveError(
        f"No plan was found that keeps every limit. In the nearest, {listing(reasons)}. Ease that "
        "limit, or search longer with --time-limit."
    )
    error.result = Result(
        "schedule", arrays, summary, tables, [str(error), *warnings], None, details
    )
    raise error


def _outlook(
    net: Network,
    duration_s: Time | None,
    at_s: int,
    levels: Levels | None,
    forecast: Forecast | None,
) -> Network:
    own = net.times.duration_s if 0 < net.times.duration_s <= 2 * DAY_S else DAY_S
    net = starting_at(net, at_s)
    net.times.duration_s = own if duration_s is None else seconds(duration_s, "duration")
    if not 3600 <= net.times.duration_s <= _LONGEST_S:
        raise InputError(
            "A plan covers from an hour to two weeks. Give such a duration, as in 48h."
        )
    net.times.report_start_s = 0
    if levels is not None:
        set_levels(net, levels)
    if forecast is not None:
        correct_demand(net, forecast)
    return net


def _run(net: Network) -> tuple[Arrays, Run]:
    run = Run(arrays := checked(net), net.times.duration_s)
    run.keep(["pressure_m"], range(arrays.span["tanks"].start, len(arrays.node_ids)), [])
    run.advance(net.times.duration_s)
    return arrays, run


def _planned_pumps(arrays: Arrays, named: Iterable[str] | None) -> list[str]:
    if not arrays.count("pumps"):
        raise InputError("The network has no pumps to plan. Check that it is the right file.")
    return list(
        arrays.pumps["id"]
        if named is None
        else arrays.link_ids[[*dict.fromkeys(map(arrays.pump, named))]]
    )


def _prices(arrays: Arrays, pumps: list[str]) -> np.ndarray:
    """Their mean price of energy, by minute of the first day."""
    net, given = arrays.net, arrays.pumps
    periods = (np.arange(0, DAY_S, 60) + net.times.pattern_start_s) // net.times.pattern_step_s
    prices = []
    for row in np.flatnonzero(np.isin(given["id"], pumps)):
        factors = np.array(
            net.patterns.get(given["price_pattern"][row] or net.energy.price_pattern, [1.0])
        )
        prices.append(
            factors[periods % len(factors)]
            * np.nan_to_num(given["price_per_kwh"][row], nan=net.energy.price_per_kwh)
        )
    return np.asarray(np.mean(prices, axis=0))


def _costs(run: Run) -> dict[str, float]:
    arrays, ledger = run.solver.arrays, run.ledger
    water = np.nansum(
        ledger.nodes["supplied"][arrays.span["reservoirs"]] * arrays.reservoirs["price_per_m3"]
    )
    energy = (
        ledger.pumps["cost"].sum()
        + arrays.net.energy.demand_charge_per_kw * ledger.clock["peak_kw"][0]
    )
    return {
        "cost": energy + water,
        "energy_cost": energy,
        "water_cost": water,
        "energy_kwh": ledger.pumps["kwh"].sum(),
    }


def _spells(run: Run, events: pd.DataFrame, pumps: list[str]) -> pd.DataFrame:
    """When each pump ran."""
    arrays, rows = run.solver.arrays, []
    statuses = dict(
        zip(
            arrays.pumps["id"],
            np.where(arrays.pumps["speed"] > 0, arrays.pumps["status"], "closed"),
            strict=True,
        )
    )
    for id in pumps:
        own, since = events[(events["id"] == id) & (events["kind"] == "pump")], None
        for time, status in (
            (0, statuses[id]),
            *own[["time_s", "event"]].to_numpy(),
            (run.duration_s, "closed"),
        ):
            if status == "closed" and since is not None and time > since:
                rows.append((id, since, time))
            since = None if status == "closed" else time if since is None else since
    table = pd.DataFrame(rows, columns=["id", "start_s", "stop_s"]).astype(
        {"start_s": int, "stop_s": int}
    )
    clocks = {
        f"{end}_clock_s": (table[f"{end}_s"] + arrays.net.times.start_clock_s) % DAY_S
        for end in ("start", "stop")
    }
    return table.assign(**clocks)
