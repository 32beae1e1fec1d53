"""What `check` returns."""

from typing import Annotated

from watermain._results.columns import Column, HourSummary, ResultTable, by_quantity
from watermain._studies.check.findings import CHECKS
from watermain._studies.result import Result


class CheckSummary(HourSummary):
    violations: Annotated[int, "How many findings there are."]
    data_errors: Annotated[int, "How many of them are errors in the data."]
    elements: Annotated[int, "How many elements they concern."]


class CheckResult(Result[None]):
    summary: CheckSummary
    violations = ResultTable(
        "The findings, gravest first. Neighbours that break the same limit are one.",
        "x y",
        rank="The finding's place in that order.",
        check="The limit that is broken.",
        id="The finding's worst element.",
        kind="The kind of that element.",
        elements="How many elements belong to the finding.",
        quantity=Column("What is measured.", holds_names=True),
        value=Column("The value at the worst element.", by_quantity),
        limit=Column("The limit there.", by_quantity),
        state="The state or time at which it is worst.",
        cause="The likely cause.",
    )
    elements = ResultTable(
        "All elements of the findings.",
        "id",
        rank="The finding's rank.",
        check="The limit that is broken.",
        kind="The kind of the element.",
        value=Column("Its value.", lambda table: table["check"].map(CHECKS)),
    )
    slow_pipes = ResultTable(
        "The pipes below the least velocity.",
        "length_m",
        slow="How much of the time they are slow.",
        pipes="How many pipes that is.",
        length_percent="Their share of all pipe length.",
    )
    zones = ResultTable(
        "The mean water balance of each pressure zone.",
        "id demand_lps min_pressure_m max_pressure_m",
        junctions="How many junctions it has.",
        supplied_lps="The flow from its reservoirs.",
        in_lps="The flow from other zones.",
        out_lps="The flow to other zones.",
        stored_lps="The flow into its tanks.",
    )
    routing = ResultTable(
        "The daily volumes against those of the routing, if one is given.",
        "id",
        planned_m3_per_day="The volume in the routing.",
        simulated_m3_per_day="The volume in the simulation.",
    )
