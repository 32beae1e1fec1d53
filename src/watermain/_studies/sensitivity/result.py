"""What `sensitivity` returns."""

from typing import Annotated

from watermain._results.columns import Column, HourSummary, ResultTable
from watermain._studies.result import Result


def _by_junction(meaning: str, like: str) -> ResultTable:
    return ResultTable(meaning, "id", Column("One for each junction that was named.", like))


class SensitivitySummary(HourSummary):
    mean_m_per_lps: Annotated[float, "The mean local sensitivity."]
    peak_m_per_lps: Annotated[float, "The highest local sensitivity."]
    peak_node: Annotated[str, "The junction that has it."]
    time_s: Annotated[int, "The time studied."]


class SensitivityResult(Result):
    summary: SensitivitySummary
    nodes = ResultTable(
        "One row for each junction.",
        "id",
        local_m_per_lps="The fall in its pressure when every junction draws one unit more.",
    )
    links = ResultTable(
        "One row for each link.",
        "id",
        flow_lps_per_lps="The change in its flow when every junction draws one unit more.",
    )
    rows = _by_junction(
        "The fall at the junctions in `rows`, by where more is drawn.", "_m_per_lps"
    )
    columns = _by_junction("Each junction's fall for more demand at `columns`.", "_m_per_lps")
    link_flows = _by_junction("Each link's change in flow for the same.", "_lps_per_lps")
    by_roughness = _by_junction("The rise in head at `rows` per unit of a pipe's roughness.", "_m")
    by_diameter = _by_junction("The same per unit of its diameter.", "_m_per_mm")
