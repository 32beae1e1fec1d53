"""What `plan` returns."""

from typing import Annotated

from watermain._results.columns import HourSummary, ResultTable, money
from watermain._studies.reinforce.result import FLAG_COLUMNS
from watermain._studies.result import Result


class PlanSummary(HourSummary):
    hydrants: Annotated[int, "How many hydrants were judged."]
    failing_before: Annotated[int, "How many of them fail today."]
    mended: Annotated[int, "How many of those pass with the works."]
    newly_failing: Annotated[int, "How many pass today and fail with the works."]
    failing: Annotated[int, "How many fail with the works."]
    unmendable: Annotated[int, "How many no pipe works could mend."]
    mended_weight: Annotated[float, "The sum of the mended hydrants' weights."]
    cost: Annotated[float, money("What all works cost.")]
    works: Annotated[int, "How many works there are."]
    length_m: Annotated[float, "Their total length."]
    years: Annotated[int | None, "How many years they take on the yearly budget."]
    deficit_before_lps: Annotated[float, "The sum of the flows that the hydrants lack today."]
    deficit_lps: Annotated[float, "The same with the works."]
    proven: Annotated[
        bool, "Whether every affordable programme was solved, so that none is better."
    ]
    solves: Annotated[int, "How many hydraulic solves the search took."]
    hours_tried: Annotated[int, "At how many times of the day the hydrants were judged."]
    budget: Annotated[float | None, money("The budget.")]
    yearly_budget: Annotated[float | None, money("The budget of each year.")]
    residual_pressure_m: Annotated[float, "The pressure that must remain during a fire."]
    max_length_m: Annotated[float, "The length limit of a new pipe."]
    route: Annotated[str, "Whether new pipes go straight, along streets, or on the given routes."]
    energy_before_kwh: Annotated[float | None, "The pumping energy of a day, today."]
    energy_kwh: Annotated[float | None, "The same with the works."]
    mean_age_before_h: Annotated[float | None, "The mean age of the water, today."]
    mean_age_h: Annotated[float | None, "The same with the works."]
    max_age_before_h: Annotated[float | None, "The highest age of the water, today."]
    max_age_h: Annotated[float | None, "The same with the works."]
    age_days: Annotated[float | None, "After how many days those ages were taken."]


class PlanResult(Result[None]):
    summary: PlanSummary
    works = ResultTable(
        "The works in their order.",
        "from_node to_node diameter_mm length_m roughness cost",
        kind="Whether it is a new pipe or replaces a main.",
        link="The pipe's ID.",
        flags="The allowed flags that it has.",
        step="Its step. The works of one step mend hydrants only together.",
        year="The year in which it is built, with a yearly budget.",
        old_diameter_mm="The diameter of the replaced main.",
        old_roughness="The roughness of the replaced main.",
        valves="How many isolation valves are priced with it.",
        crosses="The mains that a new pipe crosses without joining them.",
    )
    hydrants = ResultTable(
        "What becomes of each hydrant.",
        "id required_lps",
        weight="How many hydrants it counts as.",
        passes_before="Whether it passes today.",
        passes="Whether it passes with the works.",
        outcome="Whether it is mended, or else why not.",
        step="The step from which it passes.",
        deficit_before_lps="The flow that it lacks today.",
        deficit_lps="The flow that it lacks with the works.",
        lowest_pressure_before_m="The lowest pressure that counts during its fire, today.",
        lowest_pressure_m="The same with the works.",
        limited_by="The node that has this pressure.",
        at_s="The time at which it was judged.",
        pass_percent="A mended hydrant's chance of passing, given uncertain demands and roughness.",
    )
    front = ResultTable(
        "The totals up to each step.",
        "cost",
        step="The step.",
        works="How many works are built by then.",
        mended="How many hydrants are mended by then.",
        mended_weight="The sum of their weights.",
        year="The year in which the step is built.",
    )
    tanks = ResultTable(
        "The tanks' levels over a day.",
        "id",
        min_level_before_m="The lowest level today.",
        min_level_m="The lowest level with the works.",
        max_level_before_m="The highest level today.",
        max_level_m="The highest level with the works.",
        last_level_before_m="The level at the end of the day, today.",
        last_level_m="The same with the works.",
    )
    flags = ResultTable(
        "The flags that were allowed and are raised.",
        step="The step that raises it.",
        **FLAG_COLUMNS,
    )
    prices = ResultTable(
        "The price list as it was read.",
        "diameter_mm roughness",
        cost_per_m="The price of laying a length of pipe.",
        replace_cost_per_m="The price of replacing a length of main.",
        fixed_cost=money("The price that is added for each work."),
        valve_cost=money("The price of an isolation valve."),
    )
