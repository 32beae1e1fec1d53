"""The keys and tables in which a result says what its proposal does to the service."""

from typing import Annotated, NotRequired

from watermain._results.columns import ResultTable, Summary


class ServiceSummary(Summary):
    duration_s: Annotated[int, "The time that was replayed; a day for a steady network."]
    min_pressure_m: Annotated[float, "The pressure that consumers had to keep."]
    lowest_pressure_before_m: Annotated[float | None, "Today's lowest, of those who have it."]
    lowest_pressure_m: Annotated[float | None, "Their lowest with the proposal."]
    low_consumers: Annotated[int, "How many consumers have less than that today."]
    hydrants_tried: Annotated[int, "How many hydrants were tried, at the peak hour."]
    weakened_hydrants: Annotated[
        int, "How many newly fail, or lose a fifth of their flow and are left with little."
    ]
    fire_flow_before_lps: Annotated[float | None, "The median hydrant's available flow today."]
    fire_flow_lps: Annotated[float | None, "The same with the proposal."]
    energy_before_kwh: Annotated[float, "What the pumps use today in that time."]
    energy_kwh: Annotated[float, "The same with the proposal."]
    stirred_m: Annotated[float, "The length of mains whose sediment the change would stir up."]
    mean_age_before_h: NotRequired[Annotated[float | None, "The mean age of the water drawn."]]
    mean_age_h: NotRequired[Annotated[float | None, "The same with the proposal."]]
    max_age_before_h: NotRequired[Annotated[float | None, "The age of the oldest water drawn."]]
    max_age_h: NotRequired[Annotated[float | None, "The same with the proposal."]]


def tanks_table() -> ResultTable:
    return ResultTable(
        "The tanks.",
        "id",
        min_level_before_m="Its lowest level today.",
        min_level_m="The same with the proposal.",
    )


def hydrants_table() -> ResultTable:
    return ResultTable(
        "The hydrants, at the peak hour.",
        "id",
        available_before_lps="The flow that it can give today.",
        available_lps="The same with the proposal.",
        is_weakened="Whether it newly fails, or loses a fifth of its flow and is left with little.",
    )
