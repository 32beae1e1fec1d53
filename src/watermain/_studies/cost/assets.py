"""What must be bought: priced elements of a network, and a user's own list."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from watermain._errors import InputError, Problem, suggestion
from watermain._formats.tables import Table, TableLike, own_numbers
from watermain._network.arrays import Arrays

COLUMNS = ["item", "year", "amount", "life_years", "upkeep_percent"]

_LIVES_YEARS = {"pipes": 50.0, "tanks": 50.0, "pumps": 15.0, "valves": 25.0, "reservoirs": 40.0}
_USUAL_LIFE_YEARS = 50.0
# A change in one of these means a new element.
_MAKE = {
    "pipes": ["diameter_mm"],
    "tanks": ["diameter_m", "max_level_m", "volume_curve"],
    "pumps": ["curve", "power_kw", "flow_lps", "shutoff_head_m"],
    "valves": ["diameter_mm", "type"],
    "reservoirs": [],
}


def new_assets(
    arrays: Arrays, before: Arrays | None, prices: dict[float, float]
) -> tuple[pd.DataFrame, list[str]]:
    """What `before` lacks or has of another make, by kind and life; and those without a price.

    An element's own column `cost` comes first, and then for a pipe the catalogue.
    """
    rows, unpriced = [], []
    for table, make in _MAKE.items():
        frame, columns = getattr(arrays.net, table), arrays.tables[table]
        amounts, is_new = own_numbers(frame, "cost"), np.ones(len(frame), bool)
        if before is not None:
            old = pd.DataFrame(before.tables[table]).set_index("id")
            is_new = ~np.isin(columns["id"], old.index)
            for name in make:
                was, now = old[name].reindex(columns["id"]).to_numpy(), columns[name]
                is_new |= (
                    (was != now) if now.dtype == object else ~np.isclose(was, now, equal_nan=True)
                )
        if table == "pipes" and prices:
            wider = np.searchsorted(list(prices), columns["diameter_mm"] - 0.1)
            listed = np.append(list(prices.values()), np.nan)[wider] * columns["length_m"]
            amounts = np.where(np.isnan(amounts), listed, amounts)
        lives = own_numbers(frame, "life_years")
        lives = np.where(lives > 0, lives, _LIVES_YEARS[table])
        is_priced = is_new & ~np.isnan(amounts)
        sums = pd.Series(amounts[is_priced]).groupby(lives[is_priced]).sum()
        rows += [(table, amount, life) for life, amount in sums.items()]
        if table != "reservoirs":
            unpriced += [table] * int((is_new & ~is_priced).sum())
    return pd.DataFrame(rows, columns=["item", "amount", "life_years"]), unpriced


def read_investments(source: TableLike, scenarios: Iterable[str]) -> pd.DataFrame:
    """A row without a `scenario` belongs to all. A missing upkeep is NaN."""
    table = Table(
        source,
        {"amount": ("cost", "investment")},
        {
            "scenario": (),
            "item": ("name", "description"),
            "year": (),
            "life_years": ("life", "service_life"),
            "upkeep_percent": ("upkeep",),
        },
    )
    known = list(scenarios)

    def scenario(name: str) -> str:
        if name and name not in known:
            remedy = suggestion(name, known, "Check it with `scenario list`.")
            raise InputError(f"There is no scenario {name}. {remedy}")
        return name

    rows = pd.DataFrame({"amount": table.numbers("amount")})
    rows["scenario"] = table.read("scenario", scenario) if "scenario" in table else ""
    rows["item"] = table.cells("item") if "item" in table else "investment"
    for name, usual in ("year", 0.0), ("life_years", _USUAL_LIFE_YEARS), ("upkeep_percent", np.nan):
        rows[name] = np.nan_to_num(table.readings(name), nan=usual) if name in table else usual
    is_wrong = (
        ~rows["year"].between(0, 500) | (rows["life_years"] < 1) | (rows["upkeep_percent"] < 0)
    )
    if is_wrong.any():
        text = "Give the year as 0, 1, 2 from now, a life of 1 or more, and no negative upkeep."
        raise InputError(
            [Problem(text, table.path, table.lines[n]) for n in np.flatnonzero(is_wrong)]
        )
    above = rows["amount"].cumsum() - rows["amount"]
    is_named_sum = rows["item"].str.contains(r"^\W*(?:sub|grand )?(?:total|sum)", case=False)
    is_sum = np.isclose(rows["amount"], above) & (is_named_sum | (rows["item"] == ""))
    return rows[~is_sum]
