"""Hydrant flow tests: a static and a residual pressure, with a measured flow."""

import numpy as np
import pandas as pd

from watermain._errors import InputError, Problem
from watermain._formats.measurements import read_times
from watermain._formats.tables import Table, TableLike
from watermain._network.arrays import Arrays
from watermain._results.tables import by_id
from watermain._studies.calibrate.readings import HYDRANT, LONGEST_S, PRESSURE
from watermain._units import DAY_S

_REQUIRED = {
    "id": ("hydrant", "junction", "node", "test_hydrant", "residual_hydrant", "pressure_hydrant"),
    "static_pressure_m": ("static_m",),
    "residual_pressure_m": ("residual_m",),
    "flow_lps": ("test_flow_lps", "hydrant_lps", "hydrant_flow_lps"),
}
_OPTIONAL = {
    "flow_id": ("flow_hydrant", "flowing_hydrant", "flow_junction", "flow_node"),
    "time": ("timestamp", "datetime", "date_time"),
    "elevation_m": ("gauge_elevation_m", "elevation", "gauge_elevation"),
}


def read_hydrant_tests(arrays: Arrays, source: TableLike, first_number: int = 1) -> pd.DataFrame:
    """As readings: three for each test, which share a `visit`. The last two share a `test`."""
    table = Table(source, _REQUIRED, _OPTIONAL)
    gauges = np.array(table.read("id", arrays.junction))
    flowing = gauges
    if "flow_id" in table:
        named = np.array(table.read("flow_id", lambda id: arrays.junction(id) if id else -1))
        flowing = np.where(named < 0, gauges, named)
    static, residual = (table.numbers(f"{name}_pressure_m") for name in ("static", "residual"))
    if (is_reversed := residual > static).any():
        text = "The residual pressure is above the static one. Check which is which."
        raise InputError([Problem(text, table.path, n) for n in np.array(table.lines)[is_reversed]])
    own = table.readings("elevation_m") if "elevation_m" in table else np.nan
    visits = first_number + np.arange(len(gauges))
    shared = {
        "time_s": _seconds(arrays, table),
        "datum_m": np.where(np.isnan(own), arrays.elevations[gauges], own),
        "visit": visits,
    }
    parts = (
        (gauges, PRESSURE, static, 0),
        (gauges, PRESSURE, residual, visits),
        (flowing, HYDRANT, table.numbers("flow_lps", positive=True), visits),
    )
    return pd.concat(
        [
            pd.DataFrame(
                shared
                | {"id": arrays.node_ids[nodes], "quantity": quantity, "value": values}
                | {"element": nodes, "test": tests}
            )
            for nodes, quantity, values, tests in parts
        ]
    ).sort_values(["time_s", "visit"], kind="stable", ignore_index=True)


def _seconds(arrays: Arrays, table: Table) -> np.ndarray:
    """Tests are made over months, so a date counts only by its time of day."""
    if "time" not in table:
        return np.zeros(len(table.lines), int)
    times = read_times(table, may_be_elapsed=True)[0]
    if times.dtype.kind == "M":
        clocks = (times - times.normalize()).total_seconds()
        return np.asarray((clocks - arrays.net.times.start_clock_s) % DAY_S, int)
    if (seconds := np.asarray(times.total_seconds(), int)).max() > LONGEST_S:
        text = "A test lies over a month from the model's start. Give its time of day, as in 10:30."
        raise InputError([Problem(text, table.path, table.lines[seconds.argmax()])])
    return seconds


def drop_table(rows: pd.DataFrame, residuals: pd.DataFrame) -> pd.DataFrame:
    pairs = residuals[rows["visit"] > 0].groupby(rows["visit"])
    drops = {
        f"{name}_drop_m": (pairs[name].first() - pairs[name].last()).to_numpy()
        for name in ("measured", "before", "computed")
    }
    return by_id(pairs["id"].first().to_numpy(), **drops)
