"""What `uncertainty` returns."""

from typing import Annotated

from watermain._results.columns import Column, HourSummary, ResultTable
from watermain._studies.result import Result


class UncertaintySummary(HourSummary):
    samples: Annotated[int, "How many samples were solved."]
    failed_samples: Annotated[int, "How many could not be solved."]
    min_pressure_m: Annotated[float, "The pressure below which a consumer counts as low."]
    consumers: Annotated[int, "How many junctions have a demand."]
    sure_to_be_low: Annotated[int, "How many of them are low in 95% of the samples or more."]
    may_be_low: Annotated[int, "How many are low in 5 to 95% of the samples."]
    residual_pressure_m: Annotated[float, "The pressure that must remain during a fire."]
    hydrants: Annotated[int, "How many hydrants were judged."]
    sure_to_pass: Annotated[int, "How many pass in 95% of the samples or more."]
    sure_to_fail: Annotated[int, "How many pass in 5% of the samples or fewer."]
    demand_spread_percent: Annotated[
        float, "The standard deviation of a demand, unless the table gives another."
    ]
    roughness_spread_percent: Annotated[float, "The same for a pipe's roughness."]
    common_share_percent: Annotated[float, "The share of the variance that a group has in common."]


class UncertaintyResult(Result[None]):
    summary: UncertaintySummary
    nodes = ResultTable(
        "The junctions' pressures without a fire.",
        "id pressure_m",
        p05_m=Column("The pressure that 5% of the samples are below.", "pressure_m"),
        p50_m=Column("The median pressure.", "pressure_m"),
        p95_m=Column("The pressure that 95% of the samples are below.", "pressure_m"),
        p05_error_m=Column("The sampling error of the first of those.", "pressure_m"),
        below_percent="The share of samples with too little pressure, or no supply.",
        is_consumer="Whether the junction has a demand.",
    )
    hydrants = ResultTable(
        "Each hydrant's chance of passing.",
        "id required_lps",
        pass_percent="The share of samples in which it passes.",
        error_percent="The sampling error of that share, by Wilson's 95% interval.",
        passes="Whether it passes in the model as it is.",
        limited_by="The node that is most often the lowest when it fails.",
    )
    failures = ResultTable(
        "The samples without a solution.",
        sample="The sample's number.",
        reason="Why it could not be solved.",
    )
    assumptions = ResultTable(
        "The spreads that were used.",
        varied="Whether the row is about demand or roughness.",
        group="The zone or the material.",
        spread_percent="The standard deviation.",
        elements="How many elements have it.",
    )
