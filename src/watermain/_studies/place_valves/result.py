"""What `place_valves` returns. Its details are the layouts before and after."""

from typing import Annotated

from watermain._results.columns import HourSummary, ResultTable
from watermain._studies.result import Result
from watermain._studies.segments.result import SITE_COLUMNS, VALVE_COLUMNS, SegmentCounts
from watermain._studies.valves.assessment import Assessment
from watermain._studies.vulnerability.result import CRITICALITY, VulnerabilityResult


class PlaceValvesSummary(SegmentCounts, HourSummary):
    before: Annotated[float, "Γ with today's valves, as a share of all demand."]
    after: Annotated[float, "Γ with the new layout."]
    reduction_percent: Annotated[float, "How much lower that is."]
    intact_shortfall: Annotated[float, "The share of demand that is not met without any burst."]
    valves_before: Annotated[int, "The number of valves today."]
    added: Annotated[int, "How many valves are at new sites."]
    removed: Annotated[int, "How many of today's are given up."]
    homogeneity_before: Annotated[float | None, "The homogeneity with today's valves."]
    method: Annotated[str, "The search that was used."]
    objective: Annotated[str, "What it lowered."]


class PlaceValvesResult(Result[tuple[Assessment, Assessment]]):
    summary: PlaceValvesSummary
    valves = ResultTable(
        "One row for each valve of the new layout.",
        **VALVE_COLUMNS,
        is_new="Whether there is no valve there today.",
        criticality=CRITICALITY,
    )
    changes = ResultTable(
        "The valves to add and remove, those that help most first.",
        step="The order of the work. A move is two rows with one step.",
        change="Whether to add or to remove the valve.",
        **SITE_COLUMNS,
        vulnerability="Γ after the step.",
    )
    curve = ResultTable(
        "What other numbers of valves achieve.",
        valves="The number of valves.",
        vulnerability="The lowest Γ that was found for it.",
    )
    segments, failures = VulnerabilityResult.segments, VulnerabilityResult.failures
    links = ResultTable(
        "One row for each link.",
        "id",
        segment="The segment that holds it in the new layout.",
        shortfall_before="The share of all demand that its burst leaves unserved today.",
        shortfall_after="The same with the new layout.",
    )
