"""The pumps whose flows depend on one another at once, and so are tabulated together."""

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from watermain._engine.model.records import INDEX, Indices
from watermain._network.arrays import Arrays
from watermain._network.graph import PathFinder, components, link_lengths
from watermain._network.zones import pressure_zones, standing_closures

_LARGEST = 5  # each pump doubles the ways in which a group can run


def pump_groups(arrays: Arrays, pumps: list[str]) -> list[Indices]:
    """Returns those that feed one zone, or are in series with no storage between them."""
    zones = pressure_zones(arrays, standing_closures(arrays))
    ends = np.array(arrays.ends)[:, [*map(arrays.link, pumps)]]
    inlets, outlets = zones[ends]
    is_direct = ~np.isin(inlets, zones[arrays.count("junctions") :])
    labels = components(zones.max() + 1, inlets[is_direct], outlets[is_direct])[outlets]
    paths = PathFinder(len(zones), *arrays.ends, link_lengths(arrays, 1.0))
    groups: list[Indices] = []
    for label in np.unique(labels):
        group = np.flatnonzero(labels == label)
        if len(group) > _LARGEST:  # near ones stay together
            apart = np.array([paths.distances(node)[ends[1, group]] for node in ends[1, group]])
            group = group[leaves_list(linkage(apart[np.triu_indices(len(group), 1)]))]
        groups += np.array_split(group.astype(INDEX), -(-len(group) // _LARGEST))
    return groups
