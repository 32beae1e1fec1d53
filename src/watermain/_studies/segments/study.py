"""The segments of a network, as a study."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.graph import components
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.recipe import repeatable
from watermain._studies.result import Result
from watermain._studies.valves.places import (
    Places,
    find_valves,
    place_nodes,
    place_table,
)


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
