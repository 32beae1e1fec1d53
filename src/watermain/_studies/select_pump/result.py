"""What `select_pump` returns. Its details are the pumps that fit."""

from typing import Annotated

from watermain._results.columns import ResultTable
from watermain._studies.result import Result
from watermain._studies.select_pump.offers import Offer
from watermain._studies.system_curve.result import (
    CURVE_COLUMNS,
    DUTY_COLUMNS,
    EnvelopeSummary,
    on_envelopes,
)


class SelectPumpSummary(EnvelopeSummary):
    pump: Annotated[str, "The ID of the pump that is replaced."]
    best: Annotated[str, "The name of the best pump in the catalogue."]
    flow_lps: Annotated[float, "The wanted flow."]
    energy_kwh_per_m3: Annotated[
        float, "The best pump's specific energy, as the mean of both envelopes."
    ]
    today_kwh_per_m3: Annotated[float | None, "The same for today's pump."]
    fitting: Annotated[int, "How many pumps give the wanted flow."]
    offered: Annotated[int, "How many pumps the catalogue has."]


class SelectPumpResult(Result[list[Offer]]):
    summary: SelectPumpSummary
    pumps = ResultTable(
        "The pumps that fit, best first.",
        pump="The pump's name.",
        energy_kwh_per_m3="Its specific energy, as the mean of both envelopes.",
        **DUTY_COLUMNS,
        **on_envelopes(speed="The relative speed", efficiency_percent="The efficiency"),
    )
    curves = ResultTable("The system curves.", **CURVE_COLUMNS)
