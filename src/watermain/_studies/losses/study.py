"""The water balance, the districts' night flows, and leakage for the model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd

from watermain._errors import InputError, SolveError, listing
from watermain._formats.fields import Choices
from watermain._formats.measurements import read_measurements
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.build.options import HeadingUnits
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.demands.districts import EVERYWHERE
from watermain._studies.demands.production import habits, zone_use
from watermain._studies.demands.sales import read_sales, sales_and_losses, sold_everywhere
from watermain._studies.hours import cycle_s, mean_demands
from watermain._studies.leakage import Means, at_junctions, with_leakage, with_room_for
from watermain._studies.losses import balance as b
from watermain._studies.losses.nights import district_flows, night_flows
from watermain._studies.losses.result import LossesResult
from watermain._studies.losses.shares import own_estimates, shared_out, unsold_shares, zone_table
from watermain._studies.service.day import lasting, span_of
from watermain._studies.state import state_warnings
from watermain._studies.valves.bursts import burst_weights
from watermain._studies.valves.options import BurstRates
from watermain._units import DAY_S

_SYSTEM, _MODEL = "The system", "Leakage in the model"
_UNAVOIDABLE_MARGIN = 0.1
_FEWEST_CONNECTIONS = 3000  # with 20 for each kilometre; below it the formula was not tested
_AGREEMENT = 1.5
_LIKE_DEMANDS = 0.5, 2.0  # within which the model's demands are taken to be this system's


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
    zones, rows = zone_table(arrays, today := Means(arrays, span_s))
    volumes, m3_per_lps = {} if audit is None else b.read_audit(audit), days * DAY_S / 1000
    use = _metered_use(arrays, production, choices)
    zones = zones.join(district_flows(use, nights := night_flows(use)))
    is_all_metered = not b.has_input(volumes)
    if is_all_metered:
        if production is None:
            raise InputError(
                "The system input is unknown. Give it in an `audit`, or the `production`."
            )
        volumes[b.INPUT] = b.Volume.of(b.INPUT, zones["inflow_lps"].sum() * m3_per_lps)
        if unmetered := [
            zone or "those without a zone" for zone in zones.index[zones["inflow_lps"].isna()]
        ]:
            warnings.append(
                f"The balance covers only what is metered, and leaves out: {listing(unmetered)}."
            )
    unsold: dict[str, float] = {}
    if sales is not None:
        sold, daily = read_sales(sales, choices), {str(z): habits(use[z]).daily_lps for z in use}
        unsold = unsold_shares(sold, daily)
        if b.BILLED not in volumes:
            volumes[b.BILLED] = b.Volume.of(
                b.BILLED, _billed_lps(sold, daily if is_all_metered else {}) * m3_per_lps
            )
    choices.check_all_used()
    night_use = (connections or 0) * 2 / 3600 if night_use_lps is None else float(night_use_lps)
    own, basis = own_estimates(zones, unsold, night_use, exponent)
    balance = b.balance_table(volumes)
    if b.has_sales(volumes):
        real, margin = balance["volume_m3"][b.REAL], balance["margin_m3"][b.REAL]
        warnings += _balance_warnings(volumes, real, margin)
        if (own.sum() * m3_per_lps > _AGREEMENT * real > 0) and "night flow" in basis:
            warnings.append(
                f"The night flows suggest {own.sum() * m3_per_lps / real:.1f} times the real "
                "losses of the balance. Check `night_use_lps`, and that both are of one period."
            )
    elif own.notna().any():
        real, margin, balance = own.sum() * m3_per_lps, math.nan, balance.loc[:"water supplied"]
        warnings.append("Without sales, the real losses are those that the night flows suggest.")
    else:
        raise InputError("What is billed is unknown. Give it in an `audit`, or the `sales`.")
    if len(overdrawn := zones.index[(basis == "night flow") & (own <= 0)]):
        warnings.append(
            f"The night use is more than the night flow of {listing(overdrawn)}. "
            "Lower `night_use_lps`."
        )
    if "night flow" in basis and not night_use and night_use_lps is None:
        warnings.append(
            "All night flow was taken for leakage. Give `connections` or `night_use_lps`."
        )

    counted = zones[zones["inflow_lps"].notna()] if is_all_metered else zones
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
    flows = shared_out(
        max(real, 0) / m3_per_lps,
        own,
        counted["length_m"].reindex(zones.index, fill_value=0),
        is_all_metered,
    )
    own_connections = system[0] * zones["share"] / counted["share"].sum()
    own_lengths = zones["length_m"] * length / counted["length_m"].sum()
    own_unavoidable = b.unavoidable_m3_per_day(
        own_lengths, own_connections, system[1], zones["pressure_m"]
    )
    districts = zones.assign(
        real_losses_lps=flows, ili=flows * DAY_S / 1000 / own_unavoidable, basis=basis
    )
    districts["is_rising"] = districts["is_rising"].eq(1)
    by_night = nights.set_axis(pd.DatetimeIndex(nights.index).strftime("%Y-%m-%d")).reset_index(
        names="date"
    )
    tables = {
        "balance": balance,
        "districts": districts.loc[counted.index]
        .drop(columns=["share", "night_pressure_m"])
        .reset_index(names="district"),
        "nights": by_night.melt("date", var_name="district", value_name="night_flow_lps").dropna(
            ignore_index=True
        ),
    }
    leaky = None
    if real > 0:
        consumed = None if keep_demands else (supplied - real) / m3_per_lps / 1000
        scaled, factor = _scaled(
            arrays, zones.index.isin(counted.index)[rows], consumed, flows.sum() / 1000, warnings
        )
        weights, filled = burst_weights(arrays, burst_rates)
        try:
            leaky, means = with_leakage(
                scaled, span_s, rows, flows.to_numpy() / 1000, weights, exponent
            )
        except SolveError as error:
            warnings.append(f"No leakage was placed. {error}")
        else:
            summary |= {"demand_factor": factor, "duration_s": span_s}
            leaky, tables["pipes"] = lasting(leaky, span_s), _pipe_table(means)
            warnings += [*filled, *_strain_warnings(today, means), *state_warnings(means.day.peak)]
    return LossesResult("losses", arrays, summary, tables, warnings, leaky)


def _metered_use(arrays: Arrays, production: o.TableFile | None, choices: Choices) -> pd.DataFrame:
    if production is None:
        return pd.DataFrame(index=pd.DatetimeIndex([]))
    choices.offered.add("flow")
    levels = dict.fromkeys(arrays.tanks["id"], "length")
    readings = read_measurements(production, levels, choices.units.get("flow"))
    return zone_use(arrays, arrays.junctions["zone"], readings)


def _billed_lps(sold: pd.DataFrame, daily: Mapping[str, pd.Series[float]]) -> float:
    """Against a production, only the periods that both cover say what share is sold."""
    everywhere = sold[sold["zone"] == EVERYWHERE]
    if daily and not len(everywhere) and (lacking := daily.keys() - {*sold["zone"]}):
        raise InputError(f"The sales have no figure for {listing(sorted(lacking))}. Add them.")
    whole = pd.DataFrame(daily).sum(axis=1, skipna=False).dropna() if daily else None
    mean_lps, unsold = sales_and_losses(
        everywhere if len(everywhere) else sold_everywhere(sold), whole
    )
    if whole is None:
        return mean_lps
    if math.isnan(unsold):
        raise InputError(
            "The sales and the production have no period in common. Check their dates."
        )
    return float(sum(own.mean() for own in daily.values()) * (1 - unsold / 100))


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


def _strain_warnings(today: Means, leaky: Means) -> Iterator[str]:
    if (is_emptier := leaky.day.empty_s > 1.1 * today.day.empty_s + 600).any():
        ids = listing(today.day.arrays.tanks["id"][is_emptier])
        yield f"In the changed model, these tanks run empty: {ids}. Check the pumps' controls."


def _scaled(
    arrays: Arrays,
    is_counted: np.ndarray,
    consumed: float | None,
    leakage: float,
    warnings: list[str],
) -> tuple[Arrays, float]:
    """Returns the network with demands that add up to that flow, and their factor."""
    if consumed is None:
        return arrays, 1.0
    factor = consumed / (mean_demands(arrays)[: len(is_counted)] @ is_counted or math.nan)
    if not _LIKE_DEMANDS[0] <= factor <= _LIKE_DEMANDS[1]:
        warnings.append(
            "The model's demand is not within a factor of two of the water consumed, so it was "
            "left as it is. Check that the figures are this network's."
        )
        return arrays, 1.0
    return with_room_for(arrays, leakage, is_counted, factor), factor


def _pipe_table(means: Means) -> pd.DataFrame:
    arrays, pipes = means.day.arrays, means.day.arrays.pipes
    sizes = pipes["length_m"] * (pipes["leak_area_mm2"] + pipes["leak_growth_mm2_per_m"])
    per_size = np.append(means.leakage / at_junctions(arrays, sizes).clip(min=1e-30), 0)
    ends = np.minimum(np.array(arrays.ends)[:, arrays.span["pipes"]], len(means.leakage))
    daily = (
        DAY_S
        * sizes
        * per_size[ends].sum(axis=0)
        / np.maximum((ends < len(means.leakage)).sum(axis=0), 1)
    )
    return by_id(
        pipes["id"],
        length_m=pipes["length_m"],
        leakage_m3_per_day=daily,
        daily_m3_per_km=1000 * daily / pipes["length_m"],
    )
