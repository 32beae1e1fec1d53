"""The water balance, the districts' night flows, and leakage for the model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd

from watermain._errors import InputError, listing
from watermain._formats.fields import Choices
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.build.options import HeadingUnits
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hours import cycle_s
from watermain._studies.leakage import Means
from watermain._studies.losses import balance as b
from watermain._studies.losses.placing import placed
from watermain._studies.losses.records import Records
from watermain._studies.losses.result import LossesResult
from watermain._studies.losses.shares import own_estimates, shared_out, zone_table
from watermain._studies.service.day import span_of
from watermain._studies.valves.options import BurstRates
from watermain._units import DAY_S

_SYSTEM, _MODEL = "The system", "Leakage in the model"
_UNAVOIDABLE_MARGIN = 0.1
_FEWEST_CONNECTIONS = 3000  # with 20 for each kilometre; below it the formula was not tested
_AGREEMENT = 1.5
_NIGHT_USE_LPS = 2 / 3600  # of a connection


@study("Leakage and flushing", proposes=True)
def losses(
    net: Network,
    *,
    audit: Annotated[
        o.TableFile | Mapping[str, o.Volume] | None,
        About(
            "The period's volumes: a table of item,volume_m3 and perhaps margin_percent.",
            shape="FILE",
        ),
    ] = None,
    production: Annotated[
        o.TableFile | None, About("The series of each zone's inflows, and of its tanks' levels.")
    ] = None,
    sales: Annotated[o.TableFile | None, About("A table of time,zone,volume_m3.")] = None,
    days: Annotated[float, About("The length of the period.", positive=True)] = 365.0,
    connections: Annotated[
        int | None,
        About("The number of service connections. The index needs it.", _SYSTEM, least=1),
    ] = None,
    service_length_m: Annotated[
        o.Length,
        About("The mean length of a service from the street's edge to its meter.", _SYSTEM),
    ] = 0.0,
    mains_length_m: Annotated[
        o.Length | None,
        About("The length of all mains; by default the model's.", _SYSTEM, positive=True),
    ] = None,
    pressure_m: Annotated[
        o.Pressure | None,
        About("The mean pressure; by default the model's.", _SYSTEM, positive=True),
    ] = None,
    night_use_lps: Annotated[
        o.Flow | None,
        About("What all customers use at night; by default 2 L/h for each connection.", _SYSTEM),
    ] = None,
    exponent: Annotated[
        float,
        About("The power of the pressure with which leakage rises.", _MODEL, least=0.5, most=1.5),
    ] = 1.0,
    burst_rates: BurstRates = None,
    keep_demands: Annotated[
        bool, About("Do not scale the demands to the water that is consumed.", _MODEL)
    ] = False,
    column_units: HeadingUnits = None,
    scenario: o.Scenario = None,
) -> LossesResult:
    """Works out how much water leaks, and in which districts.

    It gives the IWA water balance, the leakage index and the night flows. The result's `network`
    loses that water through its pipes, by their pressure.
    """
    arrays, choices = checked(variant(net, scenario)), Choices({}, column_units or {})
    if not arrays.count("pipes") or not arrays.count("junctions"):
        raise InputError(
            "The network has no pipes that could leak. Check that it is the right file."
        )
    span_s, warnings = span_of(arrays) if cycle_s(arrays) else (0, [])
    records, today = Records(arrays, audit, production, sales, days, choices), Means(arrays, span_s)
    (zones, rows), volumes, m3_per_lps = (
        zone_table(arrays, today),
        records.volumes,
        records.m3_per_lps,
    )
    zones = zones.join(records.zones)
    is_counted = zones["inflow_lps"].notna().to_numpy() | (not records.is_metered_only)
    if unmetered := listing(zone or "those without a zone" for zone in zones.index[~is_counted]):
        warnings.append(f"The balance covers only what is metered, and leaves out: {unmetered}.")
    night_use = (
        (connections or 0) * _NIGHT_USE_LPS if night_use_lps is None else float(night_use_lps)
    )
    (own, basis), balance = (
        own_estimates(zones, records.unsold, night_use, exponent),
        b.balance_table(volumes),
    )
    if b.has_sales(volumes):
        real, margin = balance["volume_m3"][b.REAL], balance["margin_m3"][b.REAL]
        warnings += _balance_warnings(volumes, real, margin)
    elif own.notna().any():
        real, margin, balance = own.sum() * m3_per_lps, math.nan, balance.loc[:"water supplied"]
        warnings.append("Without sales, the real losses are those that the night flows suggest.")
    else:
        raise InputError("What is billed is unknown. Give it in an `audit`, or the `sales`.")
    if "night flow" in basis:
        is_unknown = not connections and night_use_lps is None
        warnings += _night_warnings(own, basis, real / m3_per_lps, is_unknown)

    counted = zones[is_counted]
    length = float(mains_length_m or counted["length_m"].sum())
    pressure = float(
        pressure_m or np.average(counted["pressure_m"], weights=counted["length_m"] + 1e-9)
    )
    system = connections or math.nan, float(service_length_m)
    unavoidable = days * b.unavoidable_m3_per_day(length, *system, pressure) or math.nan
    if connections is None:
        warnings.append("The leakage index needs the number of `connections`.")
    elif connections + length / 50 < _FEWEST_CONNECTIONS:
        warnings.append("The formula for unavoidable losses is doubtful for so small a system.")
    supplied = balance["volume_m3"]["water supplied"]
    summary: dict[str, Any] = {
        "real_losses_m3": real,
        "ili": real / unavoidable,
        "real_losses_margin_m3": margin,
        "ili_margin": math.hypot(margin, _UNAVOIDABLE_MARGIN * real) / unavoidable,
        "real_losses_lps": real / m3_per_lps,
        "days": days,
        "basis": "balance" if b.has_sales(volumes) else "night flows",
        "supplied_m3": supplied,
        "non_revenue_percent": balance["share_percent"].get("non-revenue water"),
        "unavoidable_m3": unavoidable,
        "length_m": length,
        "pressure_m": pressure,
        "night_use_lps": night_use if "night flow" in basis else None,
    }
    flows = shared_out(max(real, 0) / m3_per_lps, own, zones["length_m"] * is_counted)
    own_unavoidable = b.unavoidable_m3_per_day(
        zones["length_m"] * length / counted["length_m"].sum(),
        system[0] * zones["share"] / counted["share"].sum(),
        system[1],
        zones["pressure_m"],
    )
    districts = zones.drop(columns=["share", "night_pressure_m"]).assign(
        is_rising=zones["is_rising"].eq(1),
        real_losses_lps=flows,
        ili=flows * DAY_S / 1000 / own_unavoidable,
        basis=basis,
    )
    districts = districts[is_counted].reset_index(names="district")
    tables = {"balance": balance, "districts": districts, "nights": records.night_table()}
    if not real > 0:
        return LossesResult("losses", arrays, summary, tables, warnings)
    consumed = None if keep_demands else (supplied - real) / m3_per_lps
    leaky = placed(today, rows, flows, is_counted, consumed, burst_rates, exponent)
    summary, tables, warnings = (
        summary | leaky.summary,
        tables | leaky.tables,
        warnings + leaky.warnings,
    )
    return LossesResult("losses", arrays, summary, tables, warnings, leaky.network)


def _night_warnings(
    own: pd.Series[float], basis: np.ndarray, real_lps: float, is_use_unknown: bool
) -> Iterator[str]:
    if own.sum() > _AGREEMENT * real_lps > 0:
        yield (
            f"The night flows suggest {own.sum() / real_lps:.1f} times the real losses of the "
            "balance. Check `night_use_lps`, and that both are of one period."
        )
    if overdrawn := listing(own.index[(basis == "night flow") & (own <= 0)]):
        yield f"The night use is more than the night flow of {overdrawn}. Lower `night_use_lps`."
    if is_use_unknown:
        yield "All night flow was taken for leakage. Give `connections` or `night_use_lps`."


def _balance_warnings(volumes: Mapping[str, b.Volume], real: float, margin: float) -> Iterator[str]:
    if real <= 0:
        yield "More is accounted for than is supplied. Check the meters, the units and the periods."
    elif margin > real:
        yield "The real losses are smaller than their own margin. Better meters would narrow it."
    if not volumes.keys() & set(b.APPARENT):
        yield (
            "No apparent losses were given, so all losses count as real. Add the meter errors and "
            "unauthorised use to the `audit`."
        )
