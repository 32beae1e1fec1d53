"""What each zone uses over time: its inflows less what its tanks store."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._engine.model.records import Floats
from watermain._errors import InputError, suggestion
from watermain._network.arrays import Arrays
from watermain._network.physics import area
from watermain._studies.demands.districts import EVERYWHERE
from watermain._units import DAY_S, HOUR_S

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)

_GAP_AFTER = 1.6  # usual steps without a reading
_OUTLIER_FROM = 6.0  # robust standard deviations
_LEAST_SCATTER = 0.08  # of the mean, so that a steady series does not make outliers of trifles
_LEAST_DAYS_TO_JUDGE = 5
_MOST_STEPS = 1_000_000


def zone_use(arrays: Arrays, zones: NDArray[Any], readings: pd.DataFrame) -> pd.DataFrame:
    """L/s by hour, or by day if the readings are that sparse; NaN in a gap. One column a zone."""
    readings = readings[readings["quantity"].isin(("flow_lps", "level_m"))]
    changes = readings.groupby("time")["clock_change"].first()
    if changes.index.to_series().diff().median() >= DAY / 2:  # a day's reading belongs to its date
        readings = readings.assign(time=readings["time"] + readings["clock_change"])
        changes = 0 * changes
    meters = {
        key: rows.groupby("time")["value"].mean()
        for key, rows in readings.groupby(["id", "quantity"])
    }
    if not meters or min(map(len, meters.values())) < 2:
        raise InputError("Each meter of the production needs two or more readings. Add them.")
    steps = {key: pd.Timedelta(np.median(np.diff(series.index))) for key, series in meters.items()}
    step = HOUR if max(steps.values()) < DAY / 2 else DAY
    if not (flow_meters := [key for key in meters if key[1] == "flow_lps"]):
        raise InputError("The production holds no flows. Add the inflow of each zone.")
    last = max(_ends(meters[key].index, steps[key])[-1] for key in flow_meters)
    if (last - readings["time"].min()) / step > _MOST_STEPS:
        raise InputError("The production spans over a century. Check its dates.")
    edges = pd.date_range(readings["time"].min().floor(step), last.ceil(step), freq=step)
    of_nodes = _zones_of_nodes(arrays, zones)
    use: dict[str, Floats] = defaultdict(lambda: np.zeros(len(edges) - 1))
    stored: dict[str, Floats] = defaultdict(lambda: np.zeros(len(edges) - 1))
    for (id, quantity), series in meters.items():
        if quantity == "level_m":
            tank = _tank(arrays, str(id))
            volumes = _volumes(arrays, tank, _levels_at(series, edges, steps[id, quantity]))
            stored[of_nodes[arrays.span["tanks"].start + tank]] += (
                1000 * np.diff(volumes) / step.total_seconds()
            )
        else:
            source, target = _sides(arrays, of_nodes, str(id))
            flows = _means_between(series, edges, steps[id, quantity])
            use[target] += flows
            use[source] -= flows
    table = pd.DataFrame(
        {zone: flows - stored[zone] for zone, flows in use.items() if zone}, edges[:-1]
    )
    if step == HOUR:  # people use water by the local clock
        table = table.groupby(
            table.index + changes.reindex(table.index, method="ffill").bfill()
        ).mean()
    return table.loc[table.first_valid_index() : table.last_valid_index()]


def _zones_of_nodes(arrays: Arrays, zones: NDArray[Any]) -> NDArray[Any]:
    """A tank belongs to the zone that its pipes lead to, and a reservoir to none."""
    labels = np.full(len(arrays.node_ids), "", object)
    labels[: len(zones)] = zones if zones.any() else EVERYWHERE
    for here, there in arrays.ends, arrays.ends[::-1]:
        at_tank = np.flatnonzero((here >= arrays.span["tanks"].start) & (there < len(zones)))[::-1]
        labels[here[at_tank]] = labels[there[at_tank]]
    return labels


def _sides(arrays: Arrays, of_nodes: NDArray[Any], id: str) -> tuple[str, str]:
    """The zone that a meter's flow leaves and the one that it enters; empty for the outside."""
    names = set(of_nodes) - {""}
    if id in names or (not id and len(names) == 1):
        return "", id or names.pop()
    if id in arrays.link_number:
        source, target = (of_nodes[ends[arrays.link_number[id]]] for ends in arrays.ends)
        if source == target == EVERYWHERE:  # a works' main or pump, with junctions on both sides
            return "", target
        if source == target:
            raise InputError(
                f"The meter {id} has {source or 'no zone'} on both its sides. Name the zone that "
                "it feeds instead."
            )
        return source, target
    if id in arrays.reservoirs["id"]:
        node, (start, end) = arrays.node(id), arrays.ends
        fed = set(of_nodes[np.r_[end[start == node], start[end == node]]]) - {""}
        if len(fed) == 1:
            return "", fed.pop()
        raise InputError(
            f"The source {id} feeds {len(fed)} zones. Give the flow of each of its links."
        )
    remedy = suggestion(
        id, [*names, *arrays.reservoirs["id"], *arrays.link_ids], "Name each flow after one."
    )
    raise InputError(
        f"The production has a flow {id!r}, which is no zone, link or reservoir. {remedy}"
    )


def _tank(arrays: Arrays, id: str) -> int:
    if id not in arrays.tanks["id"]:
        remedy = suggestion(id, arrays.tanks["id"], "Name it after its tank.")
        raise InputError(f"The production has a level {id!r}, which is no tank. {remedy}")
    return int(arrays.node(id) - arrays.span["tanks"].start)


def _volumes(arrays: Arrays, tank: int, levels: Floats) -> Floats:
    if curve := arrays.tanks["volume_curve"][tank]:
        depths, contents = np.transpose(arrays.net.curves[curve])
        return np.asarray(np.interp(levels, depths, contents))
    return np.asarray(levels * area(float(arrays.tanks["diameter_m"][tank])))


def _seconds(times: Any) -> Floats:
    return np.asarray(times, "datetime64[s]").astype(np.float64)


def _ends(times: Any, step: pd.Timedelta) -> pd.DatetimeIndex:
    """A reading holds until the next, or for one usual step if a gap follows."""
    usual = times + (pd.DateOffset(months=1) if 28 * DAY <= step <= 31 * DAY else step)
    following = times[1:].append(usual[-1:])
    return pd.DatetimeIndex(following.where(following - times <= _GAP_AFTER * step, usual))


def _means_between(series: pd.Series[float], edges: pd.DatetimeIndex, step: pd.Timedelta) -> Floats:
    """NaN where readings cover less than half of an interval."""
    starts, ends = _seconds(series.index), _seconds(_ends(series.index, step))
    knots = np.column_stack([starts, ends]).ravel()

    def integral(rates: Any) -> Floats:
        totals = np.repeat(np.cumsum(np.r_[0, rates * (ends - starts)]), 2)[1:-1]
        return np.asarray(np.diff(np.interp(_seconds(edges), knots, totals)))

    covered = integral(1.0)
    return integral(series.to_numpy()) / np.where(
        covered >= np.diff(_seconds(edges)) / 2, covered, np.nan
    )


def _levels_at(series: pd.Series[float], edges: pd.DatetimeIndex, step: pd.Timedelta) -> Floats:
    times, wanted = _seconds(series.index), _seconds(edges)
    around = np.r_[-np.inf, times, np.inf]
    spans = (
        around[np.searchsorted(around, wanted)]
        - around[np.searchsorted(around, wanted, "right") - 1]
    )
    return np.where(
        spans <= _GAP_AFTER * step.total_seconds(), np.interp(wanted, times, series), np.nan
    )


@dataclass(frozen=True)
class Habits:
    """One zone's use. `week` has a factor for each hour from Monday 0:00, and is NaN if unknown."""

    states: NDArray[Any]  # of each step: ok, gap or outlier
    daily_lps: pd.Series[float]
    day: Floats
    weekdays: Floats
    week: Floats

    @property
    def mean_lps(self) -> float:
        return float(self.daily_lps.mean())

    def factor(self, extreme: str) -> float:
        """Returns the `max` or `min` day over the mean one."""
        return float(self.daily_lps.agg(extreme) / self.mean_lps)


def habits(use: pd.Series[float]) -> Habits:
    times = pd.DatetimeIndex(use.index)
    is_hourly = len(times) > 1 and times[1] - times[0] == HOUR
    per_day = DAY_S // HOUR_S if is_hourly else 1
    is_outlier = _outliers(use, per_day)
    clean = use.mask(is_outlier)
    # A day with a few hours missing still counts, by how the hours present usually compare.
    shares = clean / clean.groupby(times.date).transform(
        lambda day: day.mean() if day.count() == per_day else np.nan
    )
    shares = (
        shares.replace([np.inf, -np.inf], np.nan) if shares.notna().any() else clean / clean.mean()
    )
    day = shares.groupby(times.hour).mean().reindex(range(per_day))
    expected = pd.Series(day.to_numpy()[times.hour], times).where(clean.notna())
    daily = (clean.resample("D").sum() / expected.resample("D").sum())[
        clean.resample("D").count() >= 0.75 * per_day
    ]
    if not daily.mean() > 0:
        raise InputError(
            f"The zone {use.name} has no whole day of readings with water going in. Check its "
            "meters and their direction."
        )
    days = pd.DatetimeIndex(daily.index)
    trend = daily.asfreq("D").rolling(7, center=True).mean().interpolate(limit_direction="both")
    trend = trend[days].fillna(daily.mean())
    weekdays = (daily / trend).groupby(days.day_of_week).mean().reindex(range(7))
    weekdays = weekdays / weekdays.mean() if weekdays.notna().all() else weekdays * np.nan
    shapes = (
        shares.groupby([times.day_of_week >= 5, times.hour])
        .mean()
        .unstack()
        .reindex(index=[False, True], columns=range(24))
    )
    week = shapes.fillna(day).to_numpy()[[0] * 5 + [1] * 2] * weekdays.to_numpy()[:, None]
    states = np.select([use.isna(), is_outlier], ["gap", "outlier"], "ok").astype(object)
    hours = day.reindex(range(24)).to_numpy()
    return Habits(
        states, daily, hours / hours.mean(), weekdays.to_numpy(), week.ravel() / week.mean()
    )


def _outliers(use: pd.Series[float], per_day: int) -> pd.Series[bool]:
    """Far from what is usual at that hour, on that kind of day, at that time of year."""
    times = pd.DatetimeIndex(use.index)
    is_negative = use < -0.05 * use.abs().median()
    if use.count() < _LEAST_DAYS_TO_JUDGE * per_day:
        return is_negative
    # Against a short window, a hot day is no outlier, but a single wild reading is.
    window = per_day if per_day > 1 else 15
    level = use.rolling(window, center=True, min_periods=window - 2).median().bfill().ffill()
    relative = use / level.where(level > 0)
    usual = relative.groupby([times.day_of_week >= 5, times.hour]).transform("median")
    errors = (relative - usual).abs() / usual.clip(lower=1)
    return is_negative | (errors > _OUTLIER_FROM * max(1.4826 * errors.median(), _LEAST_SCATTER))
