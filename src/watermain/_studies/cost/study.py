"""Scenarios compared by all that they cost over a period."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from watermain._engine.extended.run import Run
from watermain._errors import InputError, SolveError, counted, listing
from watermain._formats.tables import TableLike
from watermain._network.arrays import Arrays
from watermain._network.model import BASE, Network
from watermain._network.scenarios import lineage
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.catalogue import cheapest_by_diameter, read_catalogue
from watermain._studies.cost.assets import COLUMNS, new_assets, read_investments
from watermain._studies.cost.money import Economy
from watermain._studies.progress import progress_listener
from watermain._studies.recipe import repeatable
from watermain._studies.result import Result
from watermain._studies.simulate.tables import run_result
from watermain._units import DAY_S, YEAR_S, quantity, whole_number

_LONGEST_YEARS = 200
_BILLING_S = 30 * DAY_S  # a demand charge is paid each month


@repeatable
def cost(
    net: Network,
    *,
    scenarios: Iterable[str] | None = None,
    catalogue: TableLike | None = None,
    investments: TableLike | None = None,
    stages: Mapping[str, int | str] | None = None,
    existing: bool = False,
    years: int = 30,
    discount_percent: float = 4.0,
    inflation_percent: float = 2.0,
    energy_inflation_percent: float | None = None,
    upkeep_percent: float = 1.0,
    price_per_kwh: float | None = None,
    scenario: str | None = None,
) -> Result:
    """The present value of investment, energy and upkeep, and the price per m³ that recovers it.

    By default the base and all scenarios are compared. `stages` gives the year in which a scenario
    is built on its parent. If the base is `existing`, only changes to it are paid for.
    """
    arrays = checked(net)
    names = (
        [scenario]
        if scenario is not None
        else [scenarios]
        if isinstance(scenarios, str)
        else scenarios
    )
    names = list(dict.fromkeys(names or [BASE, *net.scenarios]))
    if whole_number(years, "period") > _LONGEST_YEARS:
        raise InputError(f"The period is over {_LONGEST_YEARS} years. Give a shorter one.")
    rising = inflation_percent if energy_inflation_percent is None else energy_inflation_percent
    rates = {
        "discount rate": discount_percent,
        "inflation": inflation_percent,
        "energy inflation": rising,
    }
    economy = Economy(int(years), *(_rate(value, what) for what, value in rates.items()))
    upkeep = quantity(upkeep_percent, "number", "upkeep")
    prices = {} if catalogue is None else cheapest_by_diameter(read_catalogue(catalogue))
    own = None if investments is None else read_investments(investments, [BASE, *net.scenarios])
    built = {
        (lineage(net, name) or [BASE])[-1]: int(quantity(year, "number", f"year of {name}"))
        for name, year in (stages or {}).items()
    }
    if built.get(BASE) or max(built.values(), default=0) >= years:
        raise InputError("A stage is a scenario, and its year counts from now within the period.")
    warnings: list[str] = []

    @cache
    def model(name: str) -> Arrays:
        return checked(net.scenario(name))

    @cache
    def yearly(name: str) -> dict[str, float]:
        found, troubles = _yearly(model(name), price_per_kwh)
        warnings.extend(f"{name}: {text}" for text in troubles)
        return found

    rows, payments, bought = [], [], []
    for done, name in enumerate(names):
        progress_listener.get()("Costing", done, len(names))
        chain, timeline = [BASE, *lineage(net, name)], dict[int, str]()
        starts = np.maximum.accumulate([built.get(step, 0) for step in chain]).tolist()
        timeline.update(zip(starts, chain, strict=True))
        running = pd.DataFrame(0.0, range(economy.years + 1), list(yearly(name)))
        parts, unpriced, before = [], Counter[str](), model(BASE) if existing else None
        for year, step in timeline.items():
            running.iloc[year + 1 :] = list(yearly(step).values())
            assets, missing = new_assets(model(step), before, prices)
            parts.append(assets.assign(year=year))
            unpriced, before = unpriced + Counter(missing), model(step)
        if own is not None:
            parts.append(own[own["scenario"].isin(["", *chain])])
        assets = pd.concat(parts).reindex(columns=COLUMNS).fillna({"upkeep_percent": upkeep})
        if unpriced:
            kinds = listing(counted(count, table[:-1]) for table, count in unpriced.items())
            warnings.append(
                f"{name}: {kinds} without a price. Give a catalogue, a column `cost`, or list "
                "them among the investments."
            )
        values = economy.present_values(paid := economy.payments(assets, running))
        volume, each_year = (
            economy.worth_of_a_price(quantities)
            for quantities in (running["volume_m3"].to_numpy(), np.r_[0, np.ones(economy.years)])
        )
        rows.append(
            {"cost": values.sum(), "price_per_m3": values.sum() / volume if volume else np.nan}
            | {"cost_per_year": values.sum() / each_year, **values}
            | {key: yearly(name)[key] for key in ("volume_m3", "energy_kwh")}
        )
        payments.append(paid.rename_axis("year").reset_index().assign(scenario=name))
        bought.append(assets.assign(scenario=name))

    table = by_id(names, **{key: [row[key] for row in rows] for key in rows[0]})
    table = table.sort_values("cost", kind="stable")
    summary = {
        "best": table.index[0],
        "cost": table["cost"].iloc[0],
        "price_per_m3": table["price_per_m3"].iloc[0],
        "years": economy.years,
        "discount_percent": discount_percent,
        "inflation_percent": inflation_percent,
    }
    if np.ptp(table["volume_m3"]) > 0.01 * table["volume_m3"].max():
        warnings.append(
            "The scenarios deliver different volumes, so compare their prices per volume."
        )
    tables = {"scenarios": table}
    for key, frames in ("payments", payments), ("investments", bought):
        joined = pd.concat(frames, ignore_index=True)
        tables[key] = joined[["scenario", *joined.columns[:-1]]]
    return Result("cost", arrays, summary, tables, warnings)


def _rate(percent: float, what: str) -> float:
    if not -50 < percent < 100:
        raise InputError(f"The {what} is {percent}. Give a percentage between -50 and 100.")
    return percent / 100


def _yearly(arrays: Arrays, price_per_kwh: float | None) -> tuple[dict[str, float], list[str]]:
    """From a run of the model's duration, but of a day at least and a month at most."""
    net = arrays.net
    if price_per_kwh is not None:
        price = quantity(price_per_kwh, "number", "price of energy")
        energy = replace(net.energy, price_per_kwh=price, price_pattern="")
        pumps = net.pumps.assign(price_per_kwh=np.nan, price_pattern="")
        arrays = Arrays(replace(net, energy=energy, pumps=pumps))
    run = Run(arrays, duration := min(max(net.times.duration_s, DAY_S), _BILLING_S))
    try:
        run.advance(duration)
    except SolveError as error:
        raise SolveError(f"A scenario cannot be costed. {error}") from None
    result, runs = run_result(run, [], None), YEAR_S / duration
    totals, supplied = result.summary, run.ledger.nodes["supplied"][arrays.span["reservoirs"]]
    # What the tanks lost or gained must be pumped, or saved, on another day.
    needed = totals["supplied_m3"] - totals["stored_m3"]
    runs_of_supply = runs * (needed / totals["supplied_m3"] if totals["supplied_m3"] > 0 else 1)
    found = {
        "energy": runs_of_supply * result.pumps["cost"].sum() + 12 * totals["demand_charge"],
        "water": runs_of_supply * np.nansum(supplied * arrays.reservoirs["price_per_m3"]),
        "volume_m3": runs * totals["consumed_m3"],
        "energy_kwh": runs_of_supply * totals["energy_kwh"],
    }
    troubles = [text for text in result.warnings if text not in net.warnings]
    if found["energy_kwh"] and not found["energy"]:
        troubles.append("Energy has no price, so it costs nothing here. Give --price-per-kwh.")
    return found, troubles
