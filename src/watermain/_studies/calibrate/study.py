"""Calibration, and its verdict."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from watermain._errors import InputError, listing
from watermain._formats.tables import TableLike
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.calibrate.factors import factor_table
from watermain._studies.calibrate.faults import GAUGE, LEAK, add_fault
from watermain._studies.calibrate.fit import Fit, Problem, descend, fit
from watermain._studies.calibrate.fitted import by_groups_alone, fitted_network, held_out_changes
from watermain._studies.calibrate.forward import Forward
from watermain._studies.calibrate.groups import KINDS, list_groups
from watermain._studies.calibrate.hydrant_tests import drop_table, read_hydrant_tests
from watermain._studies.calibrate.leak_area import LeakArea, leak_area
from watermain._studies.calibrate.options import Noise
from watermain._studies.calibrate.readings import (
    FLOW,
    HYDRANT,
    LEVEL,
    LEVEL_NOISE_M,
    PRESSURE,
    STATUS,
    read_readings,
    starting_as_measured,
    thinned,
)
from watermain._studies.calibrate.result import CalibrateResult
from watermain._studies.calibrate.suspects import STRONG, find_faults, suspect_table
from watermain._studies.calibrate.unknowns import MOST_SPREADS
from watermain._studies.calibrate.verdict import verdict
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o

_FLOW_NOISE, _LEAST_FLOW_NOISE_LPS = 0.03, 0.1
_MOST_FAULTY_SHARE = 0.2  # of the gauges
_LEAST_OFFSET = 3  # times the noise


@study("Calibration and reduction", proposes=True)
def calibrate(
    net: Network,
    measurements: Annotated[
        o.TableFile | None,
        About(
            "A table of time,id,quantity,value, or one with a column for each gauge.",
            is_argument=True,
        ),
    ] = None,
    *,
    hydrant_tests: Annotated[
        o.TableFile | None,
        About("A table of id, static_pressure_m, residual_pressure_m and flow_lps."),
    ] = None,
    adjust: Annotated[
        Iterable[Literal["roughness", "demand", "valves", "patterns", "leakage"]] | None,
        About("What to adjust; by default roughness, demand and valves."),
    ] = None,
    group_by: Annotated[
        Iterable[str] | None,
        About("The columns that group pipes, or age; by default material and diameter."),
    ] = None,
    noise_m: Noise = 0.2,
    chance_percent: Annotated[
        o.Percent,
        About(
            "The chance that an interval, or a leak's area, holds the truth.", least=50, most=99.9
        ),
    ] = 95.0,
    flow_unit: Annotated[
        str | None, About("The unit of flows whose heading names none, such as gpm.", shape="UNIT")
    ] = None,
    scenario: o.Scenario = None,
) -> CalibrateResult:
    """Fits the model to measured pressures, flows and tank levels, and to hydrant tests.

    The result's `network` is the fitted one.
    """
    given = checked(variant(net, scenario))
    if not given.count("pipes"):
        raise InputError("The network has no pipes to calibrate. Check that it is the right file.")
    readings = _all_readings(given, measurements, hydrant_tests, flow_unit)
    arrays, chance = checked(starting_as_measured(given, readings)), chance_percent / 100
    forward = Forward(arrays, readings)
    rows, groups = forward.rows, list_groups(arrays, adjust or KINDS[:3], group_by)
    noise = np.select(
        [rows["quantity"] == PRESSURE, rows["quantity"] == LEVEL],
        [float(noise_m), LEVEL_NOISE_M],
        _FLOW_NOISE * rows["value"].abs().groupby(forward.gauges).transform("max")
        + _LEAST_FLOW_NOISE_LPS,
    )
    before = forward.free(arrays.net)
    found, suspects, area = _diagnose(fit(Problem.of(arrays, groups, forward, noise)), chance)
    final = by_groups_alone(found) if group_by else found
    values, fitted = fitted_network(final)
    is_used, computed = found.problem.is_used, forward.free(fitted)
    residuals = rows[["time_s", "id", "quantity"]].assign(
        measured=rows["value"],
        before=before,
        computed=computed,
        residual=computed - rows["value"],
        held_out=computed - rows["value"] + held_out_changes(final),
        is_used=is_used,
    )
    tests, sound = verdict(arrays, residuals), residuals[is_used & (rows["quantity"] != FLOW)]
    left_out = rows["id"][~is_used].unique()
    table = factor_table(found, values, chance)
    summary = {
        "accepted": bool(tests["passes"].all()),
        "rmse_before_m": _rms(sound["before"] - sound["measured"]),
        "rmse_m": _rms(sound["residual"]),
        "rmse_held_out_m": _rms(sound["held_out"]),
        "readings": len(rows),
        "adjusted": int(table["is_adjusted"].sum()),
        "faulty_gauges": list(left_out),
        "chance_percent": chance_percent,
        "rmse_with_suspect_m": None,
        "leak_area_m": area and float(area.pipes["length_m"].sum()),
        "next_gauge": area and area.next_gauge,
        "leak_area_with_gauge_m": area and area.with_gauge_m,
    }
    if final.fault and final.fault.cause != GAUGE:
        faulty = fitted.copy()
        add_fault(faulty, arrays, final.fault)
        summary["rmse_with_suspect_m"] = _rms((forward.free(faulty) - rows["value"])[sound.index])
    strays = np.abs(
        np.log(table["factor"].where(table["kind"] != "leakage", np.exp(table["factor"])))
    )
    at_bound = table["group"][strays > 0.9 * MOST_SPREADS * np.array([g.spread for g in groups])]
    troubles = (
        (left_out, "These gauges seem to have a wrong zero, and were left out"),
        (at_bound, "These ended at their bounds, which points to another fault"),
        (
            arrays.tanks["id"][fitted.tanks["level_m"].to_numpy() != arrays.tanks["level_m"]],
            "The readings ask for other first levels in these tanks, and the fitted model has them",
        ),
        (
            arrays.link_ids[Arrays(fitted).of_links("status") != arrays.of_links("status")],
            "The readings ask for another first status of these links, and the fitted model has it",
        ),
    )
    warnings = [f"{text}: {listing(list(ids))}." for ids, text in troubles if len(ids)]
    tables = {
        "parameters": table,
        "residuals": residuals,
        "verdict": tests,
        "gauges": _gauge_table(residuals),
        "suspects": suspects,
        "leak_area": area.pipes if area else by_id([], length_m=[], chance_percent=[]),
        "hydrant_tests": drop_table(rows, residuals),
    }
    return CalibrateResult("calibrate", arrays, summary, tables, warnings, fitted)


def _all_readings(
    arrays: Arrays, measurements: TableLike | None, tests: TableLike | None, flow_unit: str | None
) -> pd.DataFrame:
    parts = []
    if measurements is not None:
        parts.append(thinned(arrays, read_readings(arrays, measurements, flow_unit)))
    if tests is not None:
        parts.append(read_hydrant_tests(arrays, tests, 1 + sum(p["test"].max() for p in parts)))
    if not parts:
        raise InputError("There is nothing to fit to. Give `measurements` or `hydrant_tests`.")
    readings = pd.concat(parts).sort_values("time_s", kind="stable", ignore_index=True)
    if readings["quantity"].isin((HYDRANT, STATUS)).all():
        raise InputError("The measurements hold nothing to fit to. Add pressures, flows or levels.")
    return readings


def _diagnose(found: Fit, chance: float) -> tuple[Fit, pd.DataFrame, LeakArea | None]:
    """While a wrong zero is the likeliest fault, drop that gauge and ask again.

    Returns the fit with the likeliest fault that remains, since a plain one is bent around it;
    but the plain one if the evidence is weak.
    """
    forward, noise, area = found.problem.forward, found.problem.noise, None
    tables: list[pd.DataFrame] = []
    count = len(np.unique(forward.gauges[~forward.is_flow & ~forward.is_level]))
    while True:
        found, findings = find_faults(found)
        if not findings:
            break
        # The rivals of a dropped gauge were judged with its offset in the readings.
        tables = [table.head(1) for table in tables]
        area = next((leak_area(f, chance) for f in findings if f.ranking.cause == LEAK), None)
        tables.append(suspect_table(findings, area.junctions if area else np.zeros(0, int)))
        cause, place, size = findings[0].ranking.fault
        if findings[0].odds > STRONG or cause == GAUGE:
            found = findings[0].inquiry.found
        is_own = forward.gauges == place
        may_drop = count >= 3 and len(tables) <= max(_MOST_FAULTY_SHARE * count, 1)
        if cause != GAUGE or not may_drop or abs(size) < _LEAST_OFFSET * noise[is_own.argmax()]:
            break
        problem = replace(found.problem.supposing(None), is_used=found.problem.is_used & ~is_own)
        found = descend(problem, found.point)
    suspects = pd.concat(tables or [suspect_table([], np.zeros(0, int))])
    return found, suspects.drop_duplicates(["cause", "id"], ignore_index=True), area


def _rms(values: pd.Series[float]) -> float:
    return float(np.sqrt((values**2).mean()))


def _gauge_table(residuals: pd.DataFrame) -> pd.DataFrame:
    gauges = residuals[residuals["quantity"] == PRESSURE].groupby("id", sort=False)
    errors = gauges["residual"]
    return by_id(
        errors.mean().index,
        mean_error_m=errors.mean(),
        rmse_m=errors.agg(_rms),
        rmse_held_out_m=gauges["held_out"].agg(_rms),
        is_used=gauges["is_used"].first(),
    )
