"""What `cost` returns."""

from typing import Annotated

from watermain._results.columns import ResultTable, Summary, money
from watermain._studies.result import Result

_PAID = {
    "investment": money("The first purchase of assets."),
    "renewal": money("Their purchase anew at the end of their lives."),
    "upkeep": money("Their upkeep."),
    "energy": money("The energy for pumping."),
    "water": money("The water from sources that have a price."),
    "residual": money("What the assets are still worth at the end, as a negative cost."),
}


class CostSummary(Summary):
    best: Annotated[str, "The cheapest scenario."]
    cost: Annotated[float, money("The present value of its costs.")]
    price_per_m3: Annotated[float | None, "The price of water that recovers them."]
    years: Annotated[int, "How many years were summed."]
    discount_percent: Annotated[float, "The discount rate."]
    inflation_percent: Annotated[float, "The rate of inflation."]


class CostResult(Result[None]):
    summary: CostSummary
    scenarios = ResultTable(
        "The present values of each scenario, cheapest first.",
        "id cost",
        **_PAID,
        price_per_m3="The price of water that recovers its cost, if it rises with inflation.",
        cost_per_year=money("The yearly sum that does."),
        volume_m3="The water delivered in a year.",
        energy_kwh="The energy used in a year.",
    )
    payments = ResultTable(
        "What is paid in each year, at that year's prices.",
        scenario="The scenario.",
        year="The year, from now.",
        **_PAID,
    )
    investments = ResultTable(
        "What is bought.",
        scenario="The scenario.",
        item="The asset, or the kind of assets.",
        year="The year in which it is first bought.",
        amount=money("Its price today."),
        life_years="After how many years it is bought again.",
        upkeep_percent="Its yearly upkeep, as a share of the price.",
    )
