"""From a run's ledger to its result."""

from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.extended.audit import audit_run, warning_texts, water_balance
from watermain._engine.extended.run import SERIES, Run
from watermain._engine.model.pack_timeline import station_names
from watermain._engine.model.records import Floats
from watermain._errors import SolveError
from watermain._network.model import WELL_TAG
from watermain._results.tables import by_id
from watermain._studies.hours import hour_of_empty_run
from watermain._studies.result import Result
from watermain._studies.simulate.events import event_table
from watermain._studies.simulate.full_tanks import tank_warnings
from watermain._studies.simulate.profile import profile
from watermain._studies.simulate.result import SimulateResult
from watermain._studies.state import hydraulic_warnings, is_suction
from watermain._studies.timetable import unrepeated_warnings
from watermain._units import HOUR_S


def run_result(run: Run, route: list[int], failure: SolveError | None) -> SimulateResult:
    arrays, ledger = run.solver.arrays, run.ledger
    clock, junctions = ledger.clock[0], arrays.span["junctions"]
    lowest, highest = (
        np.where(np.isinf(ledger.nodes[n]), np.nan, ledger.nodes[n]) for n in ("lowest", "highest")
    )
    is_reservoir = np.zeros(len(lowest), bool)
    is_reservoir[arrays.span["reservoirs"]] = True
    least, most = (
        np.where(is_reservoir, 0.0, heads - arrays.elevations) for heads in (lowest, highest)
    )
    known = least[junctions][~np.isnan(least[junctions])]
    weakest = int(np.nanargmin(least[junctions])) if len(known) else len(least) - 1
    balance = water_balance(run)
    demand_charge = arrays.net.energy.demand_charge_per_kw * clock["peak_kw"]
    summary = {
        "duration_s": run.solver.time_s,
        "completed": not failure and run.solver.time_s >= run.duration_s,
        "steps": clock["steps"],
        "energy_kwh": ledger.pumps["kwh"].sum(),
        "energy_cost": ledger.pumps["cost"].sum() + demand_charge,
        "demand_charge": demand_charge,
        "peak_kw": clock["peak_kw"],
        "min_pressure_m": least[weakest] if len(known) else None,
        "min_pressure_node": arrays.node_ids[weakest] if len(known) else None,
        "unserved_m3": max(clock["demanded_volume"] - clock["consumed_volume"], 0.0),
        **balance,
    }
    tables = {
        "tanks": _tanks(run, least, most),
        "pumps": by_id(
            arrays.pumps["id"], station=arrays.pumps["station"], **_pump_totals(ledger.pumps)
        ),
        "stations": _stations(run),
        "wells": _wells(run, lowest),
        "events": event_table(run),
        "nodes": by_id(arrays.node_ids, min_pressure_m=least, max_pressure_m=most),
        "links": by_id(
            arrays.link_ids,
            min_velocity_mps=ledger.links["least"] / arrays.flow_areas,
            max_velocity_mps=ledger.links["most"] / arrays.flow_areas,
        ),
        "profile": profile(arrays, route or [weakest], lowest, highest),
        **_series(run),
    }
    warnings = (
        [str(failure)] * bool(failure)
        + run_warnings(run)
        + unrepeated_warnings(run.solver.arrays.net, run.solver.time_s)
        + tank_warnings(run)
    )
    hour = None if run.duration_s else hour_of_empty_run(run.solver)
    return SimulateResult("simulate", arrays, summary, tables, warnings, hour=hour)


def emptied_tanks(run: Result) -> list[str]:
    """If only for a moment, as when the outlet shuts and the inflow goes on."""
    events = run.events
    is_emptied = (events["event"] == "empty") & (events["time_s"] > 0)
    return list(dict.fromkeys([*events["id"][is_emptied], *run.tanks.query("empty_h > 0").index]))


def run_warnings(run: Run) -> list[str]:
    arrays, ledger = run.solver.arrays, run.ledger
    below_zero = is_suction(ledger.nodes["lowest"] - arrays.elevations)
    below_zero[arrays.span["reservoirs"]] = False
    return warning_texts(audit_run(run)) + hydraulic_warnings(
        arrays,
        cut_off=ledger.nodes["was_cut_off"],
        below_zero=below_zero,
        drawing_in=ledger.nodes["had_backflow"],
        unable=ledger.history["was_unable"],
        without_lift=ledger.history["had_no_lift"],
    )


def _tanks(run: Run, least: Floats, most: Floats) -> pd.DataFrame:
    arrays, totals = run.solver.arrays, run.ledger.tanks
    tanks = arrays.span["tanks"]
    return by_id(
        arrays.tanks["id"],
        first_level_m=arrays.tanks["level_m"],
        last_level_m=run.solver.state.nodes["head"][tanks] - arrays.elevations[tanks],
        min_level_m=least[tanks],
        max_level_m=most[tanks],
        **{
            f"{doing}_h": totals[doing] / HOUR_S
            for doing in ("filling", "draining", "overflowing", "empty")
        },
        in_m3=totals["volume_in"],
        out_m3=totals["volume_out"],
        spilled_m3=totals["spilled"],
    )


def _pump_totals(totals: Any) -> dict[str, Floats]:
    volumes = totals["volume"]
    return {
        "volume_m3": volumes,
        "running_h": totals["seconds"] / HOUR_S,
        "starts": totals["starts"].astype(int),
        "energy_kwh": totals["kwh"],
        "energy_kwh_per_m3": totals["kwh"] / np.where(volumes > 0, volumes, np.nan),
        "cost": totals["cost"],
    }


def _stations(run: Run) -> pd.DataFrame:
    """A station runs while any of its pumps does."""
    names, pumps = station_names(run.solver.arrays), run.ledger.pumps
    grouped = pumps[pumps["station"] >= 0]
    totals = {
        name: np.bincount(grouped["station"], grouped[name], len(names))
        for name in ("volume", "starts", "kwh", "cost")
    }
    return by_id(names, **_pump_totals(totals | {"seconds": run.ledger.stations["seconds"]}))


def _wells(run: Run, lowest: Floats) -> pd.DataFrame:
    arrays = run.solver.arrays
    pumps = {id: n for n, id in enumerate(arrays.pumps["id"])}
    tagged = arrays.reservoirs["id"][arrays.reservoirs["tag"] == WELL_TAG]
    ids = [id for id in tagged if f"{id}-pump" in pumps]
    intakes = arrays.ends[0][[arrays.link(f"{id}-pump") for id in ids]]
    return by_id(
        ids,
        volume_m3=run.ledger.pumps["volume"][[pumps[f"{id}-pump"] for id in ids]],
        min_level_m=lowest[intakes],
        max_drawdown_m=arrays.elevations[[arrays.node(id) for id in ids]] - lowest[intakes],
        min_submergence_m=lowest[intakes] - arrays.elevations[intakes],
    )


def _series(run: Run) -> dict[str, pd.DataFrame]:
    arrays, clock, series = run.solver.arrays, run.ledger.clock[0], run.series
    times = pd.Index(
        clock["report_start"] + clock["report_step"] * np.arange(clock["reports"]), name="time_s"
    )
    nodes = pd.Index(arrays.node_ids[series.nodes], dtype=object)
    links = pd.Index(arrays.link_ids[series.links], dtype=object)
    is_over = run.solver.time_s >= run.duration_s  # else the run may still rewrite its last row
    return {
        name: pd.DataFrame(
            values[: len(times)], times, links if name == "flow_lps" else nodes, copy=not is_over
        )
        for name, values in zip(SERIES, series[2:], strict=True)
        if values.shape[1]
    }
