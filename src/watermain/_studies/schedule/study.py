"""The cheapest way to run the pumps that keeps every limit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from watermain._engine.extended.run import Run
from watermain._errors import InputError, SolveError, listing
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.own_units import in_own_units
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.parallel import Workers
from watermain._studies.schedule.forms import SwitchingLimits, Timetable, Triggers
from watermain._studies.schedule.judge import ScheduleEvaluator, lowest_heads
from watermain._studies.schedule.outlook import (
    Forecast,
    Levels,
    correct_demand,
    set_levels,
    starting_at,
)
from watermain._studies.schedule.result import ScheduleResult
from watermain._studies.schedule.search import anneal_plans
from watermain._studies.simulate.tables import run_result
from watermain._studies.state import Time, moment, seconds
from watermain._units import DAY_S, as_number

_SWEEPS_PER_NUMBER = 220
_SWEEPS = (800, 4000)
_LEAST_SWEEPS = 200  # however slow a run is
_POPULATIONS = (8, 48)  # where runs are slow, a few plans go further than many
_MOST_EFFORT = 2.5e9  # runs times their elements and steps
_LEEWAY_M = 0.5
_LONGEST_S = 14 * DAY_S


_LIMITS, _ANEW = "SwitchingLimits", "Planning anew during a day"


@study("Operation", proposes=True)
def schedule(
    net: Network,
    *,
    max_starts: Annotated[int, About("How often a pump may start in a day.", _LIMITS, least=1)] = 3,
    min_on_s: Annotated[o.Time, About("The shortest time that a pump may run.", _LIMITS)] = 1800,
    min_off_s: Annotated[o.Time, About("The shortest time that a pump may rest.", _LIMITS)] = 1800,
    min_pressure_m: Annotated[
        o.Pressure | None,
        About(
            "The lowest pressure; by default 14 m, or about today's if less.",
            _LIMITS,
        ),
    ] = None,
    reserve_percent: Annotated[
        o.Percent, About("The share of each tank's range that must stay full.", _LIMITS)
    ] = 0.0,
    objective: Annotated[
        Literal["cost", "energy"] | None,
        About("What to minimise; by default cost, if the model has prices."),
    ] = None,
    form: Annotated[
        Literal["timetable", "triggers"], About("Whether pumps switch at times, or at tank levels.")
    ] = "timetable",
    pumps: Annotated[
        o.Ids | None, About("The pumps to plan; by default all that the model switches.")
    ] = None,
    duration_s: Annotated[o.Time | None, About("How long to plan for; by default a day.")] = None,
    at_s: Annotated[o.Time | Literal["peak"], About("The time from which to plan.", _ANEW)] = 0,
    levels: Annotated[
        Mapping[str, o.Length] | o.TableFile | None,
        About("The measured tank levels, as a table of id,level_m.", _ANEW, shape="FILE"),
    ] = None,
    forecast: Annotated[
        o.Number | Sequence[float] | o.TableFile | None,
        About(
            "A factor on demand, or a table with a factor for each hour.",
            _ANEW,
            shape="FACTOR|FILE",
        ),
    ] = None,
    seed: o.Seed = 0,
    time_limit_s: o.TimeLimit = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
    scenario: o.Scenario = None,
) -> ScheduleResult:
    """Finds when to run the pumps for the least cost or energy.

    The result's `network` replays the plan. If no plan keeps the limits, the SolveError carries
    the nearest as its `result`.
    """
    start_s = moment(checked(net := variant(net, scenario)), at_s)
    limits = SwitchingLimits(
        max_starts,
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
    objective = objective or ("cost" if is_priced else "energy")
    if objective == "cost" and not is_priced:
        raise InputError("The model has no prices. Give them in [ENERGY], or minimise energy.")

    floors, is_low = lowest_heads(
        today,
        14.0 if min_pressure_m is None else float(min_pressure_m),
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
    reserve = float(reserve_percent) / 100
    judge = ScheduleEvaluator(
        shape, today, floors, reserve, objective == "energy", Workers(threads)
    )
    random = np.random.default_rng(seed)
    size = int(np.prod(shape.shape))
    effort = (len(arrays.node_ids) + len(arrays.link_ids)) * (
        net.times.duration_s // today.step_s + size
    )
    wanted = int(np.clip(_SWEEPS_PER_NUMBER * size, *_SWEEPS))
    population = 4 * int(np.clip(min(_MOST_EFFORT / effort / wanted, 4 * size), *_POPULATIONS) // 4)
    sweeps = int(np.clip(_MOST_EFFORT / effort / population, _LEAST_SWEEPS, wanted))
    plans = shape.first_plans(population, _spells(today, before.events, planned), random)
    limit_s = as_number(time_limit_s)
    first_costs = judge(plans)["cost"]  # a plan that never pumps gives no scale
    usual = float(np.median(first_costs[first_costs > 0])) if (first_costs > 0).any() else 1.0
    best = anneal_plans(judge, plans, usual, judge.volume_m3, sweeps, limit_s, random)
    reasons = judge.reasons(best)

    row = shape.rows(best[None])[0]
    changed = shape.network(row)
    run = _run(changed)[1]
    after, (costs_before, costs) = run_result(run, [], None), (_costs(r) for r in (today, run))
    key = "cost" if objective == "cost" else "energy_kwh"
    drawn_down = before.tanks["last_level_m"] < before.tanks["first_level_m"] - 0.01
    if drawn_down.any():
        warnings.append(
            f"Today's operation leaves {listing(before.tanks.index[drawn_down])} lower than at "
            "the start, which flatters its cost."
        )
    if costs[key] > costs_before[key]:
        often = before.pumps["starts"] > max_starts * math.ceil(net.times.duration_s / DAY_S)
        causes = ["refills the tanks that today's operation draws down"] * bool(drawn_down.any())
        causes += [f"starts {listing(before.pumps.index[often])} less often"] * bool(often.any())
        why = (
            f"It {listing(causes)}."
            if causes
            else "The search found no better one within the limits."
        )
        warnings.append(f"This plan has a higher {objective} than today's operation. {why}")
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
        return ScheduleResult("schedule", arrays, summary, tables, warnings, changed, details)
    error = SolveError(
        f"No plan was found that keeps every limit. In the nearest, {listing(reasons)}. Ease that "
        "limit, or search longer with `time_limit_s`."
    )
    error.result = ScheduleResult(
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
    """Returns their mean price of energy, by minute of the first day."""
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
