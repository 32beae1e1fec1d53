"""What `demands` returns."""

from typing import Annotated, NotRequired, TypedDict

from watermain._results.columns import ResultTable, Summary, summary_keys
from watermain._studies.build.result import GUESS_COLUMNS
from watermain._studies.result import Result

_FACTOR = {"zone": "The district.", "factor": "The use over the mean."}


class ProductionSummary(TypedDict):
    production_lps: NotRequired[Annotated[float, "The mean production."]]
    peak_day_factor: NotRequired[Annotated[float | None, "The peak day's use over the mean."]]
    low_day_factor: NotRequired[Annotated[float | None, "The lowest day's use over the mean."]]
    peak_hour_factor: NotRequired[Annotated[float | None, "The peak hour's use over the mean."]]
    gaps: NotRequired[Annotated[int, "How many readings are missing."]]
    outliers: NotRequired[Annotated[int, "How many were left out as implausible."]]
    sales_lps: NotRequired[Annotated[float, "The mean of the water sold."]]
    losses_percent: NotRequired[Annotated[float, "The share of the production that is not sold."]]
    sales_per_head_lpd: NotRequired[Annotated[float, "The water sold for each person."]]
    production_per_head_lpd: NotRequired[Annotated[float, "The water produced for each person."]]


class DemandsSummary(Summary, ProductionSummary):
    demand_lps: Annotated[float, "The total of the new demands."]
    before_lps: Annotated[float, "The total of the old demands."]
    records: NotRequired[Annotated[int, "How many records were read."]]
    records_lps: NotRequired[Annotated[float, "Their total demand."]]
    unplaced: NotRequired[Annotated[int, "How many found no pipe or node."]]
    unplaced_lps: NotRequired[Annotated[float, "Their total demand."]]
    spread_lps: NotRequired[Annotated[float, "The demand that was shared out from totals."]]


class DemandsResult(Result[None]):
    summary: DemandsSummary
    nodes = ResultTable(
        "The junctions' new demands.",
        "id demand_lps",
        before_lps="The old demand.",
        zone="The district.",
    )
    series = ResultTable(
        "The use that follows from production and tank levels.",
        time="The date and time.",
        zone="The district.",
        use_lps="The use.",
        state="Whether the value is sound, a gap or an outlier.",
    )
    daily = ResultTable("The daily patterns.", hour="The hour of the day.", **_FACTOR)
    weekly = ResultTable("The weekly patterns.", day="The day of the week.", **_FACTOR)
    unplaced = ResultTable(
        "The records that found no pipe or node.",
        "id demand_lps x y",
        reason="Why it was not placed.",
        distance_m="The distance to the nearest pipe.",
    )
    large = ResultTable(
        "The consumers that got a node of their own.",
        "id demand_lps x y",
        pattern="The consumer's own pattern.",
        junction="The new junction.",
    )
    zones = ResultTable(
        "The figures of the summary for each district.", "id", **summary_keys(ProductionSummary)
    )
    days = ResultTable(
        "The design days, which are stored as scenarios.",
        "id demand_lps",
        parent="The scenario that it builds on.",
        factor="Its factor on demand.",
    )
    guesses = ResultTable("How each column was read.", **GUESS_COLUMNS)
