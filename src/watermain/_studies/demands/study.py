"""Giving a model its demands."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from watermain._errors import InputError, counted, listing
from watermain._formats.fields import Choices
from watermain._formats.gis.projection import parse_crs
from watermain._formats.measurements import read_measurements
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.build.options import Crs, Headings, HeadingUnits
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.demands import changes
from watermain._studies.demands.districts import (
    EVERYWHERE,
    Districts,
    members,
    read_districts,
    read_weights,
    spread_totals,
)
from watermain._studies.demands.production import Habits, habits, zone_use
from watermain._studies.demands.records import junction_totals, place_records, serving_pipes
from watermain._studies.demands.result import DemandsResult
from watermain._studies.demands.sales import (
    read_population,
    read_sales,
    sales_and_losses,
    sold_everywhere,
)
from watermain._units import DAY_S, quantity

_SEASON_DAYS = 300


_RECORDS, _TOTALS, _SERIES = "Billing records", "Totals", "Patterns and design days"


@study("Models and variants", proposes=True)
def demands(
    net: Network,
    *,
    records: Annotated[
        o.Layer,
        About("Billing records: points, or a table by pipe, by node or with x,y.", _RECORDS),
    ] = None,
    districts: Annotated[
        o.Layer,
        About("Districts and their totals: polygons, or a table of zone,demand_lps.", _TOTALS),
    ] = None,
    total_lps: Annotated[
        o.Flow | None, About("The total demand of the whole network.", _TOTALS)
    ] = None,
    spread: Annotated[
        Literal["length", "area", "weights"], About("What a total is shared out by.", _TOTALS)
    ] = "length",
    weights: Annotated[
        o.Layer,
        About(
            "A table of node,weight, or the name of a column of the junctions.",
            _TOTALS,
            shape="FILE|NAME",
        ),
    ] = None,
    large_lps: Annotated[
        o.Flow | None, About("From this flow up, a consumer gets a node of its own.", _RECORDS)
    ] = None,
    max_distance_m: Annotated[
        o.Length, About("How far a record may lie from its pipe.", _RECORDS)
    ] = 100.0,
    max_diameter_mm: Annotated[
        o.Diameter | None, About("Pipes wider than this serve nobody.", _RECORDS)
    ] = None,
    add: Annotated[bool, About("Keep the model's old demands too.", _TOTALS)] = False,
    production: Annotated[
        o.TableFile | None, About("Measured series of inflows and tank levels.", _SERIES)
    ] = None,
    match_production: Annotated[
        bool, About("Take the mean production as the totals.", _TOTALS)
    ] = False,
    sales: Annotated[
        o.TableFile | None, About("The water sold, as a table of time,zone,volume_m3.", _SERIES)
    ] = None,
    population: Annotated[
        o.Layer,
        About("The number of people, or a table of zone,population.", _SERIES, shape="N|FILE"),
    ] = None,
    peak_factor: Annotated[
        float | None,
        About("The maximum day's demand over the mean, if it is not measured.", _SERIES),
    ] = None,
    low_factor: Annotated[
        float | None, About("The minimum day's demand over the mean.", _SERIES)
    ] = None,
    horizons: Annotated[
        Mapping[str, o.Share] | None,
        About(
            "The growth by future years, such as 2045=1.2 or 2045=20%.",
            _SERIES,
            flag="horizon",
            shape="NAME=GROWTH",
        ),
    ] = None,
    crs: Crs = None,
    columns: Headings = None,
    column_units: HeadingUnits = None,
    scenario: o.Scenario = None,
) -> DemandsResult:
    """Gives a model its demands, patterns and design days, from billing and production.

    What a total leaves over after the records within it is spread. The result's `network` has the
    new demands, and the design days as scenarios.
    """
    arrays = checked(net := variant(net, scenario))
    if all(
        given is None
        for given in (
            records,
            districts,
            total_lps,
            production,
            sales,
            peak_factor,
            low_factor,
            horizons,
        )
    ):
        raise InputError(
            "There is nothing to work from. Give records, districts, a total or production."
        )
    choices = Choices(columns or {}, column_units or {})
    crs = parse_crs(crs).to_string() if crs else ""
    widest = math.inf if max_diameter_mm is None else float(max_diameter_mm)
    serves, zoning = serving_pipes(arrays, widest), read_districts(arrays, districts, crs, choices)
    work = _Work(arrays, zoning)
    if production is not None:
        choices.offered.add("flow")
        work.learn(
            read_measurements(
                production, dict.fromkeys(arrays.tanks["id"], "length"), choices.units.get("flow")
            )
        )
    if [bool(zoning.totals_lps), total_lps is not None, match_production].count(True) > 1:
        raise InputError("Give the districts' totals, one total, or `match_production`; only one.")
    if total_lps is not None:
        zoning.totals_lps = {EVERYWHERE: float(total_lps)}
    elif match_production:
        if production is None:
            raise InputError("There is no production to match. Give `production`.")
        zoning.totals_lps = {zone: found.mean_lps for zone, found in work.habits.items()}
    if records is not None:
        placed = place_records(
            arrays,
            records,
            serves,
            float(max_distance_m),
            crs,
            choices,
        )
        work.bill(placed, math.inf if large_lps is None else float(large_lps))
    by = spread if weights is None else read_weights(arrays, weights)
    if isinstance(by, str) and by == "weights":
        raise InputError("Spreading by weights needs them. Give `weights`.")
    work.allocate(serves, by, add)
    work.add_patterns()
    work.balance(None if sales is None else read_sales(sales, choices), population)
    work.add_days(peak_factor, low_factor, horizons or {})
    choices.check_all_used()
    return work.result(choices)


def _base_demands(arrays: Arrays) -> np.ndarray:
    extra, own = arrays.tables["extra_demands"], arrays.junctions["demand_lps"].clip(min=0)
    return np.asarray(
        own
        + np.bincount(
            arrays.nodes_numbered(extra["junction"]), extra["demand_lps"].clip(min=0), len(own)
        )
    )


class _Work:
    def __init__(self, arrays: Arrays, zoning: Districts) -> None:
        self.arrays, self.zoning, self.net = arrays, zoning, arrays.net.copy()
        self.net.junctions["zone"] = zoning.zones
        self.records: pd.DataFrame | None = None
        self.habits: dict[str, Habits] = {}
        self.whole: Habits | None = None
        self.summary: dict[str, Any] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.warnings: list[str] = []

    def learn(self, readings: pd.DataFrame) -> None:
        use = zone_use(self.arrays, self.zoning.zones, readings)
        self.habits = {str(zone): habits(use[zone]) for zone in use}
        states = pd.DataFrame(
            {zone: found.states for zone, found in self.habits.items()}, use.index
        )
        together = use.where(states == "ok").sum(axis=1, skipna=False).rename(EVERYWHERE)
        self.whole = habits(together) if len(self.habits) > 1 else next(iter(self.habits.values()))
        if unread := set(self.arrays.tanks["id"]) - set(readings["id"]):
            tanks = listing(sorted(unread))
            self.warnings.append(f"No levels are given for {tanks}, so storage counts as use.")
        series = (
            use.rename_axis("time")
            .reset_index()
            .melt("time", var_name="zone", value_name="use_lps")
        )
        self.tables["series"] = series.assign(state=states.melt()["value"])
        days = {zone: found.day for zone, found in self.habits.items()}
        self.tables["daily"] = (
            pd.DataFrame(days)
            .rename_axis("hour")
            .reset_index()
            .melt("hour", var_name="zone", value_name="factor")
            .dropna()
        )
        weeks = pd.DataFrame({zone: found.weekdays for zone, found in self.habits.items()})
        weeks.index = pd.Index(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], name="day")
        self.tables["weekly"] = (
            weeks.reset_index().melt("day", var_name="zone", value_name="factor").dropna()
        )
        if (days_known := len(self.whole.daily_lps)) < _SEASON_DAYS:
            self.warnings.append(
                f"The production covers {counted(days_known, 'whole day')}, so it may miss the "
                "season's peak."
            )

    def bill(self, records: pd.DataFrame, large_lps: float) -> None:
        is_placed = records["first"] >= 0
        self.records = records.assign(
            is_large=is_placed & ((records["pattern"] != "") | (records["demand_lps"] >= large_lps))
        )
        lost = records.loc[~is_placed, ["id", "demand_lps", "reason", "distance_m", "x", "y"]]
        self.tables["unplaced"] = lost.reset_index(drop=True)
        self.summary |= {
            "records": len(records),
            "records_lps": records["demand_lps"].sum(),
            "unplaced": len(lost),
            "unplaced_lps": lost["demand_lps"].sum(),
        }
        if len(lost):
            self.warnings.append(f"These records were not placed: {listing(lost['id'])}.")

    def allocate(self, serves: np.ndarray, by: Any, keeps_old: bool) -> None:
        arrays, zones, count = self.arrays, self.zoning.zones, self.arrays.count("junctions")
        billed = ordinary = np.zeros(count)
        is_replaced = np.full(count, self.records is not None)
        if self.records is not None:
            billed = junction_totals(self.records, count)
            ordinary = junction_totals(self.records[~self.records["is_large"]], count)
        rests = {}
        for zone, total in self.zoning.totals_lps.items():
            rests[zone] = total - billed[members(zones, zone)].sum()
            is_replaced |= members(zones, zone)
        if over := [zone for zone, rest in rests.items() if rest < -1e-9]:
            raise InputError(
                f"The records in {listing(over)} add up to more than the total. Check the units "
                "of both."
            )
        spread = spread_totals(arrays, self.zoning, rests, serves, by)
        changes.set_demands(self.net, arrays, ordinary + spread, is_replaced & (not keeps_old))
        self.summary["spread_lps"] = spread.sum()
        if self.records is not None:
            large = self.records[self.records["is_large"]]
            nodes = changes.add_large_consumers(self.net, arrays, large, zones)
            self.tables["large"] = (
                large[["id", "demand_lps", "pattern", "x", "y"]]
                .assign(junction=nodes)
                .reset_index(drop=True)
            )

    def add_patterns(self) -> None:
        """A zone's junctions get its week, or its day if the readings cover no whole week."""
        junctions = self.net.junctions
        for zone, found in self.habits.items():
            known = {
                k: v for k, v in (("day", found.day), ("week", found.week)) if np.isfinite(v).all()
            }
            for period, hourly in known.items():
                changes.add_pattern(self.net, f"{zone}-{period}", hourly)
                is_inside = members(junctions["zone"].to_numpy(object), zone) & ~(
                    junctions["demand_lps"] < 0
                )
                junctions.loc[is_inside, "pattern"] = f"{zone}-{period}"
            if not known:
                self.warnings.append(f"The readings of {zone} are too sparse for a daily pattern.")

    def balance(self, sales: pd.DataFrame | None, population: Any) -> None:
        found = self.habits | ({EVERYWHERE: self.whole} if self.whole else {})
        sold = {} if sales is None else {str(zone): rows for zone, rows in sales.groupby("zone")}
        if sales is not None and EVERYWHERE not in sold:
            sold[EVERYWHERE] = sold_everywhere(sales)
            if len(sold[EVERYWHERE]) * (len(sold) - 1) < len(sales):
                self.warnings.append(
                    "The whole network's sales and losses count only the periods for which every "
                    "zone has a figure."
                )
        if self.habits and (strangers := sold.keys() ^ found.keys()) and len(sold) > 1:
            raise InputError(
                f"Sales and production cover different zones: {listing(sorted(strangers))}. Give "
                "both for each."
            )
        names = list(found | sold)
        people, rows = {} if population is None else read_population(population, names), []
        for zone in names:
            row: dict[str, Any] = {"id": zone}
            if use := found.get(zone):
                row |= {
                    "production_lps": use.mean_lps,
                    "peak_day_factor": use.factor("max"),
                    "low_day_factor": use.factor("min"),
                }
                row |= {
                    "peak_hour_factor": use.day.max(),
                    "gaps": (use.states == "gap").sum(),
                    "outliers": (use.states == "outlier").sum(),
                }
            if zone in sold:
                row["sales_lps"], row["losses_percent"] = sales_and_losses(
                    sold[zone], use.daily_lps if use else None
                )
            for flow, name in (
                ("sales_lps", "sales_per_head_lpd"),
                ("production_lps", "production_per_head_lpd"),
            ):
                if flow in row and zone in people:
                    row[name] = row[flow] * DAY_S / people[zone]
            rows.append(row)
            if zone == EVERYWHERE:
                self.summary |= {name: value for name, value in row.items() if name != "id"}
        if rows:
            self.tables["zones"] = pd.DataFrame(rows, names)

    def add_days(
        self, peak: float | None, low: float | None, horizons: Mapping[str, float | str]
    ) -> None:
        given = {
            "minimum": low or self.summary.get("low_day_factor"),
            "average": 1.0,
            "maximum": peak or self.summary.get("peak_day_factor"),
        }
        days = {
            day: quantity(f, "number", f"factor of the {day} day")
            for day, f in given.items()
            if f is not None
        }
        growth = {
            str(name): changes.growth_factor(value, str(name)) for name, value in horizons.items()
        }
        if len(days) > 1 or growth:
            self.tables["days"] = changes.add_design_days(
                self.net, days if len(days) > 1 else {}, growth
            )

    def result(self, choices: Choices) -> DemandsResult:
        after = checked(self.net)
        now, before = _base_demands(after), _base_demands(self.arrays)
        nodes = by_id(
            after.junctions["id"],
            demand_lps=now,
            before_lps=np.r_[before, np.zeros(len(now) - len(before))],
            zone=after.junctions["zone"],
        )
        if "days" in self.tables:
            days = self.tables["days"]
            days["demand_lps"] = days["factor"] * now.sum() * self.net.options.demand_multiplier
        if self.net.options.demand_multiplier != 1:
            self.warnings.append(
                f"The model multiplies all demands by {self.net.options.demand_multiplier:g}."
            )
        summary = {"demand_lps": now.sum(), "before_lps": before.sum(), **self.summary}
        tables = {"nodes": nodes, **self.tables, "guesses": choices.table()}
        return DemandsResult("demands", after, summary, tables, self.warnings, self.net)
