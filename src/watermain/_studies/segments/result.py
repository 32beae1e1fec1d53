"""What `segments` returns, with the columns that all studies of valves share."""

from typing import Annotated, Any

from watermain._results.columns import ResultTable, Summary
from watermain._studies.result import Result
from watermain._studies.valves.segmentation import Segmentation

SITE_COLUMNS: dict[str, Any] = {
    "link": "The link that the valve is on.",
    "node": "The node at that end of the link.",
}
VALVE_COLUMNS = SITE_COLUMNS | {
    "link_segment": "The segment on the side of the link.",
    "node_segment": "The segment on the side of the node.",
}
SEGMENT_COLUMNS: dict[str, Any] = {
    "nodes": "How many nodes it holds.",
    "links": "How many links it holds.",
    "valves": "How many valves bound it.",
    "sources": "How many reservoirs and tanks it holds.",
}


class SegmentCounts(Summary):
    segments: Annotated[int, "The number of segments."]
    valves: Annotated[int, "The number of isolation valves."]
    homogeneity: Annotated[float | None, "The sum over all segments of 1 − length / longest."]


class SegmentsSummary(SegmentCounts):
    idle_valves: Annotated[int, "How many valves have the same segment on both sides."]


class SegmentsResult(Result[Segmentation]):
    summary: SegmentsSummary
    segments = ResultTable("One row for each segment.", "id length_m", **SEGMENT_COLUMNS)
    valves = ResultTable("One row for each valve.", **VALVE_COLUMNS)
    nodes = ResultTable("One row for each node.", "id", segment="The segment that holds it.")
    links = ResultTable("One row for each link.", "id", segment="The segment that holds it.")
