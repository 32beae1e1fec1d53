"""Water sold and people served, beside water put in."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from watermain._errors import InputError, Problem, listing
from watermain._formats.fields import Choices, Field, Fields
from watermain._formats.remarks import remark
from watermain._formats.tables import TABLE_ENDINGS, Table, TableLike, line_listing
from watermain._formats.totals import is_total
from watermain._studies.demands.districts import EVERYWHERE, ZONE_HEADINGS
from watermain._units import quantity

_PERIOD = {"time": ("date", "month", "year", "period", "from", "start")}
_FIELDS = {"volume": Field("volume sales sold billed consumption", "volume", may_fail=True)}


def read_sales(source: TableLike, choices: Choices) -> pd.DataFrame:
    """The columns zone, start, stop and volume_m3. A period lasts until the next, if not stated."""
    table = Table(source, _PERIOD, {"zone": ZONE_HEADINGS, "to": ("end", "until")})
    fields = Fields(table.frame(), table.path or "", "sales", _FIELDS, choices)
    if "volume" not in fields:
        raise fields.error("No column holds the volume sold. Head it volume_m3.")
    starts = table.times("time")[0]
    if "to" in table:
        stops = table.times("to")[0]
        stops = stops.where(~stops.is_month_end, stops + pd.Timedelta(days=1))
    else:
        marks = starts.unique().sort_values()
        months = np.diff(marks.year * 12 + marks.month)
        if (marks.day == 1).all() and (len(months) or len(table.cells("time")[0]) == len("2024")):
            stops = starts + pd.DateOffset(months=int(months.min(initial=12)))
        elif len(marks) > 1:
            stops = starts + pd.Timedelta(np.diff(marks).min())
        else:
            raise InputError(
                [Problem("The length of the period is unknown. Add a column `to`.", table.path)]
            )
    zones = table.cells("zone") if "zone" in table else EVERYWHERE
    sales = pd.DataFrame(
        {
            "zone": zones,
            "start": starts,
            "stop": stops,
            "volume_m3": fields.quantities("volume", None),
        }
    )
    if (sales["stop"] <= sales["start"]).any():
        raise InputError(
            [Problem("A period ends before it starts. Correct its dates.", table.path)]
        )
    if 0 < (is_sum := sales["zone"].map(is_total)).sum() < len(sales):
        lines = line_listing(np.array(table.lines)[is_sum].tolist())
        remark(f"The sums over the zones were left out: {lines}.", table.path)
        sales = sales[~is_sum]
    spellings = sales["zone"].map(lambda zone: normalize("NFKC", zone).casefold().rstrip("."))
    for _, rows in sales.groupby(spellings):
        if rows["zone"].nunique() > 1 and rows["start"].is_unique:
            raise fields.error(
                f"{listing(rows['zone'].unique())} seem to be one zone. Spell them alike."
            )
    if not len(sales := sales.dropna()):
        raise fields.error("It holds no volumes. Put them beside the dates.")
    return sales.groupby(["zone", "start", "stop"], as_index=False).sum()


def sold_everywhere(sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the sum over the zones, in the periods for which each has a figure."""
    periods = sales.groupby(["start", "stop"], as_index=False)["volume_m3"].agg(["sum", "size"])
    return periods[periods["size"] == sales["zone"].nunique()].rename(columns={"sum": "volume_m3"})


def sales_and_losses(
    sales: pd.DataFrame, daily_lps: pd.Series[float] | None
) -> tuple[float, float]:
    """Returns one zone's mean sales in L/s, and its losses in percent where both figures exist."""
    if not len(sales):
        return np.nan, np.nan
    seconds = (sales["stop"] - sales["start"]).dt.total_seconds()
    sold_lps, produced, sold = 1000 * sales["volume_m3"].sum() / seconds.sum(), 0.0, 0.0
    for (start, stop, volume), length in zip(
        sales[["start", "stop", "volume_m3"]].to_numpy(), seconds, strict=True
    ):
        days = (
            ()
            if daily_lps is None
            else daily_lps[(daily_lps.index >= start) & (daily_lps.index < stop)]
        )
        if len(days) >= 0.5 * length / 86400:
            produced, sold = produced + np.mean(days) * length / 1000, sold + volume
    return sold_lps, 100 * (1 - sold / produced) if produced else np.nan


def read_population(source: Any, zones: list[str]) -> dict[str, float]:
    """Returns a number for the whole network, or a table of zone,population."""
    if isinstance(source, int | float) or (
        isinstance(source, str) and not source.lower().endswith(TABLE_ENDINGS)
    ):
        return {EVERYWHERE: quantity(source, "number", "population", positive=True)}
    if isinstance(source, Mapping):
        source = pd.DataFrame(list(source.items()), columns=["zone", "population"])
    table = Table(source, {"zone": ZONE_HEADINGS, "population": ("people", "inhabitants")})
    people = dict(
        zip(table.cells("zone"), table.numbers("population", positive=True).tolist(), strict=True)
    )
    if unknown := people.keys() - {*zones, EVERYWHERE}:
        raise InputError(
            [
                Problem(
                    f"No flows or sales are given for {listing(sorted(unknown))}. Check the names.",
                    table.path,
                )
            ]
        )
    return people | (
        {EVERYWHERE: sum(people.values())} if people.keys() >= set(zones) - {EVERYWHERE} else {}
    )
