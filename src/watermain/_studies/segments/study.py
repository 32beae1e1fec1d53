"""The segments of a network, as a study."""

from __future__ import annotations

from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.declaration import options as o
from watermain._studies.declaration import study
from watermain._studies.segments.result import SegmentsResult
from watermain._studies.valves.options import Valves
from watermain._studies.valves.places import (
    find_valves,
)
from watermain._studies.valves.segmentation import Segmentation


@study("Isolation valves")
def segments(net: Network, *, valves: Valves = None, scenario: o.Scenario = None) -> SegmentsResult:
    """Finds the segments into which the isolation valves divide the network."""
    arrays = checked(variant(net, scenario))
    places, warnings = find_valves(arrays, valves)
    parts = Segmentation(arrays, places)
    tables = {
        "segments": parts.segment_table(),
        "valves": parts.valve_table(),
        **parts.member_tables(),
    }
    summary = parts.summary() | {"idle_valves": int((parts.sides[:, 0] == parts.sides[:, 1]).sum())}
    return SegmentsResult("segments", arrays, summary, tables, warnings, details=parts)
