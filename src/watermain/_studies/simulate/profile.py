"""Heads along a route."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.graph import link_paths
from watermain._results.tables import by_id

_DEVICE_M = 1e-6  # so that, of equal ways, the one through fewer pumps and valves wins


def check_route(arrays: Arrays, route: Sequence[str]) -> list[int]:
    stops = [arrays.node(id) for id in route]
    for start, end in pairwise(stops):
        if np.isinf(link_paths(arrays, _DEVICE_M).distances(start)[end]):
            first, second = arrays.node_ids[[start, end]]
            raise InputError(f"No way leads from {first} to {second}. Choose connected nodes.")
    return stops


def profile(arrays: Arrays, stops: list[int], lowest: Floats, highest: Floats) -> pd.DataFrame:
    """Along the shortest way through the stops, or to a single one from the nearest source."""
    paths = link_paths(arrays, _DEVICE_M)
    sources = range(arrays.count("junctions"), len(arrays.node_ids))
    nodes, distances = paths.shortest_path(sources if len(stops) == 1 else stops[:1], stops[0])
    for start, end in pairwise(stops):
        leg, along = paths.shortest_path(start, end)
        nodes, distances = nodes + leg[1:], np.r_[distances, distances[-1] + along[1:]]
    return by_id(
        arrays.node_ids[nodes],
        distance_m=distances.round(3),
        elevation_m=arrays.elevations[nodes],
        min_head_m=lowest[nodes],
        max_head_m=highest[nodes],
    )
