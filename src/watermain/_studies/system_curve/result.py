"""What `system_curve` returns."""

from typing import Annotated

from watermain._results.columns import ResultTable, Summary
from watermain._studies.result import Result
from watermain._studies.system_curve.station import ENVELOPES


def on_envelopes(**meanings: str) -> dict[str, str]:
    return {
        f"{side}_{name}": f"{meaning} on the {side} envelope."
        for side in ENVELOPES
        for name, meaning in meanings.items()
    }


CURVE_COLUMNS = {"flow_lps": "The flow.", **on_envelopes(head_m="The head that is needed")}
DUTY_COLUMNS = on_envelopes(
    flow_lps="The flow", head_m="The head", kwh_per_m3="The specific energy"
)


class EnvelopeSummary(Summary):
    upper_at_s: Annotated[int, "The time of the least demand, for the upper envelope."]
    upper_demand_lps: Annotated[float, "The demand at that time."]
    lower_at_s: Annotated[int, "The time of the greatest demand, for the lower envelope."]
    lower_demand_lps: Annotated[float, "The demand at that time."]


class SystemCurveSummary(EnvelopeSummary):
    pump: Annotated[str, "The pump's ID."]
    upper_static_head_m: Annotated[
        float, "The head that is needed at no flow on the upper envelope."
    ]
    lower_static_head_m: Annotated[float, "The same on the lower envelope."]
    min_flow_lps: Annotated[float, "The pump's flow on the upper envelope."]
    max_flow_lps: Annotated[float, "Its flow on the lower envelope."]


class SystemCurveResult(Result[None]):
    summary: SystemCurveSummary
    curves = ResultTable("The system curves.", **CURVE_COLUMNS)
    pumps = ResultTable(
        "The duty points of each pump alone, and of several together.",
        pumps="The pumps that run.",
        **DUTY_COLUMNS,
    )
    pump_curves = ResultTable(
        "The head that those pumps give.",
        pumps="The pumps that run.",
        flow_lps="Their flow.",
        head_m="Their head at that flow.",
    )
