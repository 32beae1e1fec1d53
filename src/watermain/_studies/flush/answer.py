"""The tables and figures of a flushing programme."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import listing
from watermain._results.tables import by_id
from watermain._studies.flush.runs import Run, Scourer
from watermain._studies.valves.places import place_table
from watermain._units import HOUR_S


def run_seconds(run: Run, turnovers: float) -> int:
    return 60 * math.ceil(turnovers * run.passage_s / 60)


def flushing_tables(
    scourer: Scourer, runs: list[Run], turnovers: float, reasons: np.ndarray
) -> dict[str, pd.DataFrame]:
    arrays, valve_on = scourer.trials.arrays, scourer.streets.valve_on
    pipes, is_dirty, rows, scoured = arrays.pipes, scourer.is_wanted.copy(), [], []
    closures, operations = [], []
    shut = [frozenset[int](), *(run.shut for run in runs), frozenset[int]()]
    for number, run in enumerate(runs, 1):
        is_dirty[run.scoured], found, seconds = False, run.outcome, run_seconds(run, turnovers)
        stirred_m = pipes["length_m"] @ (scourer.shear.is_stirred(found.flows) & is_dirty)
        draw = arrays.node_ids[run.hydrant], 1000 * run.flow, seconds, run.flow * seconds
        rows.append(
            (
                number,
                *draw,
                pipes["length_m"][run.scoured].sum(),
                len(run.shut),
                found.lowest_m,
                arrays.node_ids[found.lowest_node],
                stirred_m,
                _drained_tanks(scourer, run, seconds),
            )
        )
        scoured += [(number, p, abs(found.flows[p]) / scourer.trials.areas[p]) for p in run.scoured]
        closures += [(number, valve_on[link]) for link in sorted(run.shut)]
        for action, other in ("close", shut[number - 1]), ("reopen", shut[number + 1]):
            operations += [(number, valve_on[link], action) for link in sorted(run.shut - other)]

    def valves(found: list[Any], *others: str) -> pd.DataFrame:
        table = pd.DataFrame(found, columns=["run", "place", *others]).astype(
            {"run": int, "place": int}
        )
        return table.drop(columns="place").join(place_table(arrays, table["place"].to_numpy()))

    names = """run hydrant flow_lps duration_s water_m3 scoured_m closed_valves min_pressure_m
    lowest_node stirred_m tanks"""
    numbers, mains, velocities = np.reshape(scoured, (-1, 3)).T
    mains, of_pipes = mains.astype(int), np.full(len(is_dirty), np.nan)
    of_pipes[mains], sizes = numbers, {name: pipes[name] for name in ("length_m", "diameter_mm")}
    along = {"run": numbers.astype(int), "link": pipes["id"][mains], "velocity_mps": velocities}
    return {
        "runs": pd.DataFrame(rows, columns=names.split()),
        "closures": valves(closures),
        "operations": valves(operations, "action"),
        "scoured": pd.DataFrame(along | {name: values[mains] for name, values in sizes.items()}),
        "pipes": by_id(
            pipes["id"], **sizes, run=of_pipes, reason=np.where(np.isnan(of_pipes), reasons, "")
        ),
    }


def flushing_summary(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    runs = tables["runs"]
    return {
        "scoured_m": float(runs["scoured_m"].sum()),
        "water_m3": float(runs["water_m3"].sum()),
        "length_m": tables["pipes"]["length_m"].sum(),
        "runs": len(runs),
        "valve_operations": len(tables["operations"]),
        "duration_h": runs["duration_s"].sum() / HOUR_S,
    }


def _drained_tanks(scourer: Scourer, run: Run, seconds: int) -> str:
    today = scourer.trials.today
    reserves = today.state.volumes - today.model.tanks["min_volume"]
    return ", ".join(
        today.arrays.tanks["id"][run.outcome.outflows * seconds > (reserves / 2).clip(min=1e-3)]
    )


def tank_warnings(runs: pd.DataFrame) -> Iterator[str]:
    for tanks, own in runs[runs["tanks"] != ""].groupby("tanks", sort=False):
        numbers = listing((f"run {number}" for number in own["run"]), 4)
        yield f"Over half of the water in {tanks} would be taken by {numbers}. Fill it first."
