"""What `losses` returns."""

from typing import Annotated, NotRequired

from watermain._results.columns import ResultTable, Summary
from watermain._studies.result import Result


class LossesSummary(Summary):
    real_losses_m3: Annotated[float, "What leaks from mains, services and tanks in the period."]
    ili: Annotated[float | None, "The infrastructure leakage index: real over unavoidable losses."]
    real_losses_margin_m3: Annotated[float | None, "Half the width of their 95% interval."]
    ili_margin: Annotated[float | None, "The same of the index."]
    real_losses_lps: Annotated[float, "The real losses as a mean flow."]
    days: Annotated[float, "The length of the period."]
    basis: Annotated[str, "Whether the real losses come from the balance or from night flows."]
    supplied_m3: Annotated[float, "The water supplied: the system input less exports."]
    non_revenue_percent: Annotated[float | None, "The share of it that is not billed."]
    unavoidable_m3: Annotated[float | None, "The unavoidable real losses, given the connections."]
    length_m: Annotated[float, "The length of mains that those were worked out for."]
    pressure_m: Annotated[float, "The mean pressure, likewise."]
    night_use_lps: Annotated[float | None, "What customers were taken to use at night, if needed."]
    demand_factor: NotRequired[Annotated[float, "By what the network's demands were multiplied."]]
    duration_s: NotRequired[Annotated[int, "The run over which the network loses that mean flow."]]


class LossesResult(Result[None]):
    summary: LossesSummary
    balance = ResultTable(
        "The water balance.",
        item="Its term.",
        volume_m3="The volume in the period.",
        margin_m3="Half the width of its 95% interval.",
        is_sum="Whether it is worked out from the others.",
        share_percent="Its share of the water supplied.",
    )
    districts = ResultTable(
        "The zones of the model.",
        "length_m",
        district="The zone's name; empty for the junctions without one.",
        pressure_m="Its mean pressure.",
        inflow_lps="Its mean inflow, if it is metered.",
        night_flow_lps="The median of its nights' lowest hours.",
        latest_night_flow_lps="The same of its last seven nights.",
        monthly_rise_lps="By how much that rises in 30 days.",
        is_rising="Whether that rise is beyond chance.",
        real_losses_lps="Its share of the real losses.",
        ili="Its leakage index, with connections in proportion to demand.",
        basis="Whether that share goes by its sales, its night flow or its length.",
    )
    nights = ResultTable(
        "The minimum night flows.",
        date="The date.",
        district="The zone's name.",
        night_flow_lps="Its lowest hour between midnight and six.",
    )
    pipes = ResultTable(
        "The leakage that was placed.",
        "id length_m",
        leakage_m3_per_day="What it loses.",
        daily_m3_per_km="The same for its length.",
    )
