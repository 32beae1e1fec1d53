"""Measurements, tied to the model's elements and clock."""

import numpy as np
import pandas as pd

from watermain._engine.model.pack import pack
from watermain._errors import InputError, Problem
from watermain._formats.measurements import read_measurements
from watermain._formats.tables import TableLike
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._units import DAY_S

PRESSURE, FLOW, LEVEL, HYDRANT = "pressure_m", "flow_lps", "level_m", "hydrant_lps"
STATUS = "status"  # of a pump: 1 if it runs, else 0
LEVEL_NOISE_M = 0.05

LONGEST_S = 31 * DAY_S
_MOST_TIMES, _LEAST_TIMES = 200, 25
_MOST_DERIVATIVES = 30_000_000


def read_readings(arrays: Arrays, source: TableLike, flow_unit: str | None = None) -> pd.DataFrame:
    """The columns time_s, id, quantity, value, `element` (a number) and `datum_m` (of a pressure).

    Dates count from the model's start on the day of the first reading. `test` numbers the readings
    taken with the same hydrants open, and is otherwise zero. `visit` is for hydrant tests alone.
    """
    kinds = dict.fromkeys(arrays.junctions["id"], "pressure") | dict.fromkeys(
        arrays.tanks["id"], "length"
    )
    rows = read_measurements(
        source, kinds, flow_unit, may_be_elapsed=True, unit_option="`flow_unit='m3/h'`"
    )
    times = rows.pop("time")
    if times.dtype.kind == "M":
        start = pd.Timedelta(seconds=arrays.net.times.start_clock_s)
        times = times - ((times.min() - start).normalize() + start)
    rows.insert(0, "time_s", times.dt.total_seconds().round().astype(int))
    if rows["time_s"].max() > LONGEST_S:
        raise InputError("The measurements span over a month. Choose a typical day or week.")
    numbers, problems = {}, []
    for id, quantity in rows[["id", "quantity"]].drop_duplicates().to_numpy():
        try:
            numbers[id, quantity] = _element(arrays, id, quantity)
        except InputError as error:
            problems.append(
                Problem(str(error), None if isinstance(source, pd.DataFrame) else str(source))
            )
    if problems:
        raise InputError(problems)
    rows["element"] = [numbers[key] for key in zip(rows["id"], rows["quantity"], strict=True)]
    at_node = ~rows["quantity"].isin((FLOW, STATUS)).to_numpy()
    ground = np.where(at_node, arrays.elevations[rows["element"] * at_node], np.nan)
    own = rows.pop("elevation_m").groupby([rows["id"], rows["quantity"]]).transform("first")
    rows["datum_m"] = np.where(own.isna() | (rows["quantity"] != PRESSURE), ground, own)
    tests = pd.Index(rows["time_s"][rows["quantity"] == HYDRANT].unique())
    rows["test"], rows["visit"] = tests.get_indexer(pd.Index(rows["time_s"])) + 1, 0
    return rows.sort_values("time_s", kind="stable", ignore_index=True)


def _element(arrays: Arrays, id: str, quantity: str) -> int:
    if quantity == LEVEL and id not in arrays.tanks["id"]:
        raise InputError(f"{id} is no tank, so it has no level. Name a tank.")
    if quantity == STATUS and id not in arrays.pumps["id"]:
        raise InputError(f"{id} is no pump, and only a pump's status is read. Name a pump.")
    if quantity in (FLOW, STATUS):
        return arrays.link(id)
    return arrays.node(id) if quantity == LEVEL else arrays.junction(id)


def thinned(arrays: Arrays, rows: pd.DataFrame) -> pd.DataFrame:
    """Of a dense record, each gauge's first reading in each period. Hydrant tests all stay."""
    each = rows["id"].nunique() * (len(arrays.node_ids) + len(arrays.link_ids))
    most = int(np.clip(_MOST_DERIVATIVES // each, _LEAST_TIMES, _MOST_TIMES))
    if rows["time_s"].nunique() <= most:
        return rows
    period = 900 * -(-rows["time_s"].max() // (900 * most))
    is_test = rows["test"] > 0
    usual = rows[~is_test].assign(time_s=rows["time_s"] // period * period)
    kept = pd.concat([usual.drop_duplicates(["time_s", "id", "quantity"]), rows[is_test]])
    return kept.sort_values("time_s", kind="stable", ignore_index=True)


def starting_as_measured(arrays: Arrays, rows: pd.DataFrame) -> Network:
    """Returns a copy with the tank levels, and the pumps running or not, as read at time zero."""
    net, first = arrays.net.copy(), rows[rows["time_s"] == 0]
    levels = first[first["quantity"] == LEVEL].groupby("id")["value"].mean()
    limits = (net.tanks[f"{end}_level_m"][levels.index] for end in ("min", "max"))
    net.tanks.loc[levels.index, "level_m"] = levels.clip(*limits)
    states = pump_states(arrays, rows).query("time_s == 0")
    runs = states["runs"].groupby(states["id"]).last()
    net.pumps.loc[runs.index, "status"] = np.where(runs, "open", "closed")
    net.pumps.loc[runs.index[runs], "speed"] = net.pumps["speed"].replace(0, 1.0)
    return net


def pump_states(arrays: Arrays, rows: pd.DataFrame) -> pd.DataFrame:
    """Returns the readings that tell whether a pump `runs`. A stopped pump's meter may flutter."""
    metered = arrays.pumps["id"][~arrays.pumps["bypass"]]
    is_status = rows["quantity"] == STATUS
    rows = rows[is_status | ((rows["quantity"] == FLOW) & rows["id"].isin(metered))]
    usual_lps = 1000 * pack(arrays)[0].links["usual_flow"][rows["element"]]
    peaks = rows.groupby(["id", "quantity"])["value"].transform("max")
    least = np.where(is_status[rows.index], 0, np.maximum(0.05 * peaks, 0.03 * usual_lps))
    return rows.assign(runs=rows["value"] > least)
