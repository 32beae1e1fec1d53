"""What `manage_pressure` returns."""

from typing import Annotated, NotRequired

from watermain._results.columns import ResultTable, money
from watermain._studies.result import Result
from watermain._studies.service.result import ServiceSummary, hydrants_table, tanks_table


class ManagePressureSummary(ServiceSummary):
    leakage_before_m3: Annotated[float, "What leaks today, in the time that was replayed."]
    leakage_m3: Annotated[float, "The same with the proposal."]
    saved_percent: Annotated[float, "The share that is saved."]
    saved_m3_per_day: Annotated[float, "The saving of one day."]
    is_leakage_assumed: Annotated[bool, "Whether neither the model nor the user gave one."]
    new_valves: Annotated[int, "How many PRVs are added."]
    control: Annotated[str, "Whether the settings are fixed, or follow the time or the flow."]
    yearly_saving: Annotated[
        float | None, money("What the saved water is worth in a year, if it has a price.")
    ]
    cost: Annotated[float | None, money("What the new valves cost, if they have a price.")]
    payback_years: Annotated[float | None, "That, over what the new valves alone save in a year."]
    night_from_s: NotRequired[Annotated[int, "By time: the clock time at which settings fall."]]
    night_until_s: NotRequired[Annotated[int, "The one at which they rise again."]]


class ManagePressureResult(Result[None]):
    summary: ManagePressureSummary
    valves = ResultTable(
        "The PRVs that were set.",
        "id diameter_mm",
        kind="Whether it is existing or new.",
        link="The pipe that a new one goes into; else its own ID.",
        node="The node next to it.",
        pressure_before_m="Today's setting.",
        pressure_m="The setting; if it varies, the highest.",
        low_pressure_m="If it varies: the setting at night, or at the low flow.",
        low_flow_lps="By flow: that flow.",
        high_flow_lps="By flow: the one at which the setting is highest.",
        max_inlet_pressure_m="The highest pressure before it.",
        max_flow_lps="The most that it passes.",
    )
    steps = ResultTable(
        "What each measure adds to those before it.",
        step="The measure.",
        saved_m3_per_day="The water that it saves.",
        yearly_saving=money("What that is worth in a year, if it has a price."),
        payback_years="The price of a new valve over that.",
    )
    zones = ResultTable(
        "The pressure zones behind those valves.",
        valves="The valves that feed it.",
        junctions="How many it has.",
        critical_node="The junction with the least pressure to spare.",
        min_pressure_before_m="Its lowest pressure today.",
        min_pressure_m="The same with the proposal.",
    )
    nodes = ResultTable(
        "The junctions.",
        "id",
        min_pressure_before_m="Its lowest pressure today.",
        min_pressure_m="The same with the proposal.",
        max_pressure_before_m="Its highest pressure today.",
        max_pressure_m="The same with the proposal.",
        pressure_fall_m="By how much that is lower.",
    )
    tanks = tanks_table()
    hydrants = hydrants_table()
