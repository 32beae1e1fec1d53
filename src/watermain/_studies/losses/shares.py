"""Each zone's share of the real losses."""

from __future__ import annotations

import numpy as np
import pandas as pd

from watermain._errors import InputError, listing
from watermain._network.arrays import Arrays
from watermain._studies.demands.districts import EVERYWHERE
from watermain._studies.demands.sales import sales_and_losses
from watermain._studies.hours import demand_extremes, mean_demands
from watermain._studies.leakage import Means, at_junctions
from watermain._studies.state import states_at

_MOST_RATE = 2.0


def zone_table(arrays: Arrays, means: Means) -> tuple[pd.DataFrame, np.ndarray]:
    """Returns what the model says of each zone, and each junction's row."""
    zones, lengths = arrays.junctions["zone"], at_junctions(arrays, arrays.pipes["length_m"])
    names, rows = np.unique(
        zones if zones.any() else np.full(len(zones), EVERYWHERE, object), return_inverse=True
    )
    night_s = min(demand_extremes(arrays)[0], means.day.span_s)
    at_night = np.nan_to_num(next(states_at(arrays, [night_s])).pressures[: len(rows)]).clip(min=0)
    total, demands = (
        np.bincount(rows, lengths),
        np.bincount(rows, mean_demands(arrays)[: len(rows)]),
    )
    columns = {
        "length_m": total,
        "pressure_m": np.bincount(rows, lengths * means.pressures) / total.clip(min=1e-9),
        "night_pressure_m": np.bincount(rows, lengths * at_night) / total.clip(min=1e-9),
        "share": demands / demands.sum() if demands.sum() else total / total.sum(),
    }
    return pd.DataFrame(columns, names), rows


def own_estimates(
    zones: pd.DataFrame, sold: dict[str, float], night_use_lps: float, exponent: float
) -> tuple[pd.Series[float], np.ndarray]:
    """Returns the L/s that each metered zone seems to lose, and what that rests on.

    Leaks lose less by day, when the pressure is lower.
    """
    by_day = (zones["pressure_m"] / zones["night_pressure_m"].clip(lower=1e-9)) ** exponent
    by_night = (zones["night_flow_lps"] - night_use_lps * zones["share"]) * by_day
    by_sales = pd.Series(sold, dtype=float).reindex(zones.index) * zones["inflow_lps"]
    basis = np.select([by_sales.notna(), by_night.notna()], ["sales", "night flow"], "length")
    return by_sales.fillna(by_night).clip(lower=0), basis.astype(object)


def unsold_shares(sales: pd.DataFrame, daily: dict[str, pd.Series[float]]) -> dict[str, float]:
    """By zone, the share of its inflow that is not sold, over the periods that both cover."""
    by_zone = {str(zone): rows for zone, rows in sales.groupby("zone")}
    if daily and (strangers := by_zone.keys() - {*daily, EVERYWHERE}):
        raise InputError(f"The production has no inflow for {listing(sorted(strangers))}. Add it.")
    return {
        zone: sales_and_losses(rows, daily[zone])[1] / 100
        for zone, rows in by_zone.items()
        if zone in daily
    }


def shared_out(total: float, own: pd.Series[float], lengths: pd.Series[float]) -> pd.Series[float]:
    """Zones without an estimate share what is left by length, up to twice the mean rate."""
    rest, shares = lengths * own.isna(), lengths / lengths.sum()
    if not own.sum():
        return shares.mul(total)
    left = np.clip(total - own.sum(), 0, _MOST_RATE * total * rest.sum() / lengths.sum())
    return own.fillna(0).mul((total - left) / own.sum()).add(left * rest / (rest.sum() or 1))
