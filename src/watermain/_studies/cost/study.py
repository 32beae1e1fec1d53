"""Scenarios compared by all that they cost over a period."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Annotated

import numpy as np
import pandas as pd

from watermain._engine.extended.run import Run
from watermain._errors import InputError, SolveError, counted, listing
from watermain._network.arrays import Arrays
from watermain._network.history import BASE
from watermain._network.model import Network
from watermain._network.scenarios import lineage
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.catalogue import cheapest_by_diameter, read_catalogue
from watermain._studies.cost.assets import COLUMNS, new_assets, read_investments
from watermain._studies.cost.money import Economy
from watermain._studies.cost.result import CostResult
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.progress import progress_listener
from watermain._studies.simulate.tables import run_result
from watermain._units import DAY_S, YEAR_S

_BILLING_S = 30 * DAY_S  # a demand charge is paid each month


_RATES = "Yearly rates"
_rate = partial(About, group=_RATES, least=-49.9, most=99.9)


@study("Design")
def cost(
    net: Network,
    *,
    scenarios: Annotated[
        Iterable[str] | None, About("The scenarios to compare; by default the base and all others.")
    ] = None,
    catalogue: Annotated[
        o.TableFile | None, About("The prices of pipe, as a table of diameter_mm,cost_per_m.")
    ] = None,
    investments: Annotated[
        o.TableFile | None,
        About("Other investments, as a table of scenario,item,year,amount,life_years."),
    ] = None,
    stages: Annotated[
        Mapping[str, int | o.Number] | None,
        About(
            "The year in which a scenario is built on its parent, such as east=10.",
            flag="stage",
            shape="NAME=YEAR",
        ),
    ] = None,
    existing: Annotated[
        bool, About("The base is built already, so only the changes to it are paid for.")
    ] = False,
    years: Annotated[
        int, About("How many years the costs are summed over.", least=1, most=200)
    ] = 30,
    discount_percent: Annotated[o.Percent, _rate("The discount rate, including inflation.")] = 4.0,
    inflation_percent: Annotated[o.Percent, _rate("The rise in all prices.")] = 2.0,
    energy_inflation_percent: Annotated[
        o.Percent | None, _rate("The rise in the price of energy, if it differs.")
    ] = None,
    upkeep_percent: Annotated[
        o.Percent, About("The upkeep, as a share of each investment.", _RATES)
    ] = 1.0,
    price_per_kwh: Annotated[
        o.Money | None,
        About("The price of energy, in place of the model's tariffs.", flag="price-per-kwh"),
    ] = None,
    scenario: Annotated[str | None, About("The only scenario to cost.")] = None,
) -> CostResult:
    """Finds what each scenario costs over its life, and the price of water that recovers it.

    The cost is the present value of investment, renewal, upkeep, energy and water.
    """
    arrays = checked(net)
    names = [scenario] if scenario is not None else scenarios
    names = list(dict.fromkeys(names or [BASE, *net.scenarios]))
    rising = inflation_percent if energy_inflation_percent is None else energy_inflation_percent
    economy = Economy(years, discount_percent / 100, inflation_percent / 100, rising / 100)
    upkeep = float(upkeep_percent)
    prices = {} if catalogue is None else cheapest_by_diameter(read_catalogue(catalogue))
    own = None if investments is None else read_investments(investments, [BASE, *net.scenarios])
    built = {(lineage(net, name) or [BASE])[-1]: int(year) for name, year in (stages or {}).items()}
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
    if warnings and not table["cost"].any():
        raise InputError(
            "Nothing has a price, so there is no cost to work out. Give a `catalogue` of pipe "
            "prices, a table of `investments`, or a `price_per_kwh`."
        )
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
    return CostResult("cost", arrays, summary, tables, warnings)


def _yearly(arrays: Arrays, price_per_kwh: float | None) -> tuple[dict[str, float], list[str]]:
    """From a run of the model's duration, but of a day at least and a month at most."""
    net = arrays.net
    if price_per_kwh is not None:
        energy = replace(net.energy, price_per_kwh=price_per_kwh, price_pattern="")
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
        troubles.append("Energy has no price, so it costs nothing here. Give `price_per_kwh`.")
    return found, troubles
