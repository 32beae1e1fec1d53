"""What a network holds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from watermain._network.graph import components
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.schema import ELEMENT_TABLES
from watermain._network.validation import checked
from watermain._studies.declaration import options as o
from watermain._studies.declaration import study
from watermain._studies.info.result import InfoResult


@study("Start here")
def info(net: Network, *, scenario: o.Scenario = None) -> InfoResult:
    """Checks a network's data and counts what it holds, without solving it."""
    arrays = checked(net := variant(net, scenario))
    node_count, lengths = len(arrays.node_ids), arrays.pipes["length_m"]
    parts = len(set(components(node_count, *arrays.ends).tolist()))
    demands = (
        arrays.junctions["demand_lps"].sum() + arrays.tables["extra_demands"]["demand_lps"].sum()
    )
    diameters, size = np.unique(arrays.pipes["diameter_mm"].round(1), return_inverse=True)
    summary = {
        **{table: arrays.count(table) for table in ELEMENT_TABLES},
        "pipe_length_m": lengths.sum(),
        "base_demand_lps": demands,
        "loops": len(arrays.link_ids) - node_count + parts,
        "components": parts,
        "controls": len(net.controls),
        "rules": len(net.rules),
        "duration_s": net.times.duration_s,
        "headloss": net.options.headloss,
        "flow_units": net.options.flow_units,
    }
    sizes = pd.DataFrame(
        {
            "diameter_mm": diameters,
            "pipes": np.bincount(size),
            "length_m": np.bincount(size, lengths),
        }
    )
    return InfoResult("info", arrays, summary, {"diameters": sizes})
