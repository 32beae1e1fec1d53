"""Pressure zones: what stays connected without pumps, regulators and closed links."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._network.arrays import Arrays
from watermain._network.graph import components
from watermain._network.model import operated_links
from watermain._network.names import unused_id

_ZONE_BOUNDARIES = frozenset(("pump", "PRV", "PSV", "PBV", "FCV"))


def zone_boundaries(arrays: Arrays, is_closed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """By link. A regulator that is fixed open is no boundary."""
    regulates = np.array([kind in _ZONE_BOUNDARIES for kind in arrays.link_types.tolist()], bool)
    regulates[arrays.span["valves"]] &= arrays.valves["status"] != "open"
    return np.asarray(regulates | is_closed)


def pressure_zones(arrays: Arrays, is_closed: NDArray[np.bool_]) -> NDArray[np.int32]:
    """By node."""
    inside = ~zone_boundaries(arrays, is_closed)
    return components(len(arrays.node_ids), arrays.ends[0][inside], arrays.ends[1][inside])


def standing_closures(arrays: Arrays) -> NDArray[np.bool_]:
    """By link: the pipes and valves that are closed, and that nothing opens."""
    is_operated = np.isin(arrays.link_ids, list(operated_links(arrays.net)))
    return np.asarray(
        (arrays.of_links("status") == "closed") & (arrays.link_types != "pump") & ~is_operated
    )


def zone_names(arrays: Arrays, labels: NDArray[np.int32]) -> NDArray[Any]:
    """By label: what most of its junctions' `zone` says, or else a tank, a source or a junction."""
    names, taken = np.full(labels.max() + 1, "", object), set[str]()
    names[labels] = arrays.node_ids  # the last wins, and tanks come last
    stated = pd.DataFrame(
        {"label": labels[arrays.span["junctions"]], "zone": arrays.junctions["zone"]}
    )
    usual = stated.value_counts().reset_index().drop_duplicates("label").query("zone != ''")
    names[usual["label"].to_numpy(int)] = usual["zone"].to_numpy(object)
    for label, name in enumerate(names.tolist()):
        names[label] = free = unused_id(name, taken)
        taken.add(free)
    return names
