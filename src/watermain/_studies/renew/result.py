"""What `renew` returns."""

from typing import Annotated, NotRequired

from watermain._results.columns import ResultTable, Summary, money
from watermain._studies.result import Result

_YEAR = "The year of the programme, from 1."


class RenewSummary(Summary):
    cost: Annotated[float, money("What all works cost.")]
    risk_before: Annotated[float, money("The expected cost of a year's bursts, today.")]
    risk: Annotated[float, money("The same with all works built, and the other mains as today.")]
    budget: Annotated[float, money("The money for all years together.")]
    years: Annotated[int, "Over how many years it is spread."]
    jobs: Annotated[int, "How many jobs there are."]
    works: Annotated[int, "How many pipes they renew."]
    length_m: Annotated[float, "The length of those."]
    yearly_breaks_before: Annotated[float, "The bursts expected in a year, today."]
    yearly_breaks: Annotated[float, "The same with the works."]
    yearly_unserved_before_m3: Annotated[float, "The water that they withhold in a year, today."]
    yearly_unserved_m3: Annotated[float, "The same with the works."]
    leakage_saved_m3_per_day: Annotated[float, "What the renewed mains leak today."]
    duration_h: Annotated[float, "How long a repair takes."]
    starts: Annotated[int, "At how many hours of the day each burst was tried."]
    repair_cost: Annotated[float, money("What one repair was taken to cost.")]
    unserved_cost_per_m3: Annotated[float, "What unserved water was taken to cost."]
    leak_cost_per_m3: Annotated[float, "What leaked water was taken to cost."]
    new_yearly_breaks_per_km: Annotated[float, "How often a new main was taken to burst."]
    gap_percent: Annotated[
        float | None, "How much more another choice of the same stretches could save at most."
    ]
    hydrant_cost: NotRequired[
        Annotated[float, money("With a required flow: what a failing hydrant costs in a year.")]
    ]
    failing_before: NotRequired[Annotated[int, "How many hydrants fail today."]]
    mended: NotRequired[Annotated[int, "How many of those pass with the works."]]


class RenewResult(Result[None]):
    summary: RenewSummary
    works = ResultTable(
        "The pipes to renew, job by job.",
        "diameter_mm length_m roughness cost",
        year=_YEAR,
        job="The number of its job.",
        link="The pipe's ID.",
        old_diameter_mm="Its diameter today.",
        risk_removed=money("By how much it lowers the risk."),
        material="What it is made of today, if the model says.",
        installed="When it was laid, likewise.",
        breaks_per_year="How often it bursts today.",
        unserved_m3="What one burst leaves unserved.",
    )
    jobs = ResultTable(
        "The jobs: mains that adjoin and are renewed together.",
        "length_m cost",
        year=_YEAR,
        job="The number of the job.",
        links="The IDs of its pipes.",
        risk_removed=money("By how much it lowers the risk."),
        leakage_saved_m3_per_day="What its mains leak today.",
        yearly_saving=money("What it saves in a year: risk, leakage and failing hydrants."),
        payback_years="Its cost over that.",
    )
    mains = ResultTable(
        "What each pipe costs as it is today.",
        "id length_m diameter_mm",
        breaks_per_year="How often it bursts.",
        unserved_m3="What one burst leaves unserved, beyond what is unserved anyway.",
        yearly_unserved_m3="The product of the two.",
        yearly_repair_cost=money("The expected cost of its repairs."),
        risk=money("That, and the cost of the unserved water."),
        yearly_risk_per_km="The same for its length.",
        leakage_m3_per_day="What it leaks.",
        year="The year in which it is renewed, if it is.",
    )
    outlook = ResultTable(
        "The years to come with no, half, this and twice the budget.",
        budget=money("The money for all years together."),
        year="The year, from 0 for today. Its own works count as built.",
        spent=money("What has been spent by then."),
        risk=money("The expected cost of a year's bursts."),
        yearly_breaks="The bursts expected in a year.",
        yearly_saving=money("What the jobs so far save at today's rates, with leaks and hydrants."),
    )
    hydrants = ResultTable(
        "With a required flow: what becomes of each hydrant.",
        "id",
        passes_before="Whether it passes today.",
        passes="Whether it passes with the works.",
    )
