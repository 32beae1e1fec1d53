"""The cheapest way to run the pumps that keeps every limit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from watermain._engine.compile import working_time
from watermain._engine.extended.run import Run
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, SolveError, listing
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.parallel import Workers
from watermain._studies.schedule.accounts import comparison, spells
from watermain._studies.schedule.forms import SwitchingLimits, Triggers
from watermain._studies.schedule.outlook import outlook
from watermain._studies.schedule.planner import Planner
from watermain._studies.schedule.remarks import pressure_warnings, refusal, why_dearer
from watermain._studies.schedule.result import ScheduleResult
from watermain._studies.simulate.full_tanks import has_only_tiny_tanks, tiny_tank_warnings
from watermain._studies.simulate.result import SimulateResult
from watermain._studies.simulate.tables import run_result
from watermain._studies.state import moment, seconds
from watermain._units import DAY_S, as_number

_LIMITS, _ANEW = "Limits", "Planning anew during a day"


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
    end_level: Annotated[
        Literal["start", "today"],
        About("Whether tanks must end as full as at the start, or only as they do today.", _LIMITS),
    ] = "start",
    objective: Annotated[
        Literal["cost", "energy"] | None,
        About("What to minimise; by default cost, if the model has prices."),
    ] = None,
    form: Annotated[
        Literal["timetable", "triggers"], About("Whether pumps switch at times, or at tank levels.")
    ] = "timetable",
    pumps: Annotated[o.Ids | None, About("The pumps to plan; by default all.")] = None,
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
    deadline = working_time() + (math.inf if time_limit_s is None else float(time_limit_s))
    start_s = moment(checked(net := variant(net, scenario)), at_s)
    limits = SwitchingLimits(
        max_starts, seconds(min_on_s, "least time on"), seconds(min_off_s, "least time off")
    )
    net, started = outlook(net, duration_s, start_s, levels, forecast), working_time()
    planned = _planned_pumps(arrays := checked(net), pumps)
    if has_only_tiny_tanks(solver := Snapshot.unsolved(arrays)):
        raise InputError(f"There is no storage to plan with. {tiny_tank_warnings(solver)[0]}")
    prices = _prices(arrays, planned)
    objective = _objective(arrays, prices, objective)
    today = _run(net)
    planner = Planner(
        today,
        working_time() - started,
        planned,
        prices,
        form == "triggers",
        objective == "energy",
        limits,
        as_number(min_pressure_m),
        float(reserve_percent) / 100,
        end_level == "start",
        Workers(threads),
    )
    before = run_result(today, [], None)
    spells_before = spells(today, before.events, planned)
    found = planner.search(spells_before, deadline, np.random.default_rng(seed))

    shape = found.judge.form
    changed = shape.network(row := shape.rows(found.plan[None])[0])
    after = run_result(run := _run(changed), [], None)
    later = None if found.reasons or forecast is not None else planner.week_faults(found, deadline)
    summary = {
        **comparison(today, run, "cost" if objective == "cost" else "energy_kwh"),
        "feasible": not found.reasons,
        "repeats_for_a_week": None if later is None else not later,
        "objective": objective,
        "form": form,
        "at_s": start_s,
        "duration_s": net.times.duration_s,
    }
    warnings = pressure_warnings(today, run, planner.is_low)
    if not found.reasons and summary["net_saving_percent"] < -0.05:
        warnings.append(
            f"This plan takes more {'money' if objective == 'cost' else 'energy'} than today's "
            f"operation. {why_dearer(before, max_starts, end_level == 'start')}"
        )
    if later:
        warnings.append(
            f"If the plan is repeated for a week, {listing(later)}. Plan anew each day."
        )
    warnings += after.warnings
    tables = _tables(run, after, planned)
    if isinstance(shape, Triggers):
        tables["triggers"] = shape.table(row)
    details = spells_before, before.tables.get("pressure_m", pd.DataFrame()), prices
    if not found.reasons:
        return ScheduleResult("schedule", arrays, summary, tables, warnings, changed, details)
    error = SolveError(refusal(found.reasons, before, end_level == "start"))
    error.result = ScheduleResult(
        "schedule", arrays, summary, tables, [str(error), *warnings], None, details
    )
    raise error


def _objective(
    arrays: Arrays, prices: np.ndarray, asked: Literal["cost", "energy"] | None
) -> Literal["cost", "energy"]:
    is_priced = (
        prices.any()
        or arrays.net.energy.demand_charge_per_kw
        or np.nansum(arrays.reservoirs["price_per_m3"])
    )
    if asked == "cost" and not is_priced:
        raise InputError("The model has no prices. Give them in [ENERGY], or minimise energy.")
    return asked or ("cost" if is_priced else "energy")


def _tables(run: Run, result: SimulateResult, pumps: list[str]) -> dict[str, pd.DataFrame]:
    arrays = run.solver.arrays
    supplied = run.ledger.nodes["supplied"][arrays.span["reservoirs"]]
    return {
        "schedule": spells(run, result.events, pumps),
        "pumps": result.pumps,
        "tanks": result.tanks,
        "sources": by_id(
            arrays.reservoirs["id"],
            volume_m3=supplied,
            cost=supplied * np.nan_to_num(arrays.reservoirs["price_per_m3"]),
        ),
        "level_m": result.tables.get("pressure_m", pd.DataFrame()),
    }


def _run(net: Network) -> Run:
    run = Run(arrays := checked(net), net.times.duration_s)
    run.keep(["pressure_m"], range(arrays.span["tanks"].start, len(arrays.node_ids)), [])
    run.advance(net.times.duration_s)
    return run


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
