"""What is to be divided: the network without its trunk mains, stations and stores."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from watermain._engine.model.records import Flags, Floats
from watermain._network.arrays import Arrays
from watermain._network.graph import components
from watermain._network.zones import zone_boundaries
from watermain._studies.hydrants.choice import in_pump_station
from watermain._studies.service.day import Day

OUTSIDE = -1


class Sizes(NamedTuple):
    """By node: half the length of its pipes, and its mean demand in m³/s."""

    lengths: Floats
    demands: Floats

    @classmethod
    def of(cls, arrays: Arrays, demands: Floats) -> "Sizes":
        pipes, count = arrays.span["pipes"], len(arrays.node_ids)
        halves = (
            np.bincount(ends[pipes], arrays.pipes["length_m"] / 2, count) for ends in arrays.ends
        )
        return cls(np.add(*halves), demands)


def is_as_wide(arrays: Arrays, diameter_mm: float) -> Flags:
    """By link, but for rounding. A pump is not."""
    return np.asarray(arrays.flow_areas >= 0.995 * np.pi / 4e6 * diameter_mm**2)


def trunk_mains(arrays: Arrays, diameter_mm: float, *, with_spurs: bool) -> Flags:
    """By link: the wide mains that lead from a store, a pump or a regulator.

    Without spurs, only those are left that lead on to another, or form a ring.
    """
    (start, end), count = arrays.ends, len(arrays.node_ids)
    is_device = zone_boundaries(arrays, np.zeros(len(start), bool))
    is_anchor = np.arange(count) >= arrays.count("junctions")
    is_anchor[start[is_device]] = is_anchor[end[is_device]] = True
    is_trunk = is_as_wide(arrays, diameter_mm) & ~is_device
    if with_spurs:
        return np.asarray(is_trunk)
    labels = components(count, start[is_trunk], end[is_trunk])
    is_trunk &= np.isin(labels[start], labels[is_anchor])
    while True:
        is_tip = (
            np.bincount(np.r_[start[is_trunk], end[is_trunk]], minlength=count) == 1
        ) & ~is_anchor
        if not (is_spur := is_trunk & (is_tip[start] | is_tip[end])).any():
            return np.asarray(is_trunk)
        is_trunk &= ~is_spur


class Territory:
    """A unit is what no boundary may part. An area is what hangs together within one zone."""

    def __init__(self, today: Day, is_trunk: Flags, may_cut: Flags, weights: Floats) -> None:
        arrays = today.arrays
        (start, end), count = arrays.ends, len(arrays.node_ids)
        is_inner = np.maximum(start, end) < arrays.count("junctions")
        is_inner &= ~zone_boundaries(arrays, arrays.of_links("status") == "closed")
        self.units = components(count, start[is_inner & ~may_cut], end[is_inner & ~may_cut])
        is_out = np.r_[in_pump_station(arrays), np.ones(count - arrays.count("junctions"), bool)]
        # A unit without valves may be a whole street, which a pump beside it does not take out.
        is_apart = np.bincount(self.units, ~is_out) == 0
        is_apart[self.units[np.r_[start[is_trunk], end[is_trunk]]]] = True
        is_apart[self.units[np.isinf(today.highest)]] = True
        self.weights = np.bincount(self.units, weights) * ~is_apart
        first, second = self.units[start], self.units[end]
        self._links = np.flatnonzero(
            is_inner & (first != second) & ~is_apart[first] & ~is_apart[second]
        )
        self._ends, self._flows = (
            (first[self._links], second[self._links]),
            today.most_flows[self._links],
        )
        self.areas = np.where(is_apart, OUTSIDE, components(len(is_apart), *self._ends))
        self.area_weights = np.bincount(self.areas[~is_apart], self.weights[~is_apart], 1)

    def cut_costs(self, district_flow: float) -> sparse.csr_array:
        """Between units. A link that carries much of a district's demand will need a meter."""
        costs = 0.3 + np.minimum(2 * self._flows / max(district_flow, 1e-9), 1.0)
        matrix = sparse.csr_array((costs, self._ends), shape=(len(self.areas),) * 2)
        return sparse.csr_array(matrix + matrix.T)


def seats_by_count(territory: Territory, count: int, least_weight: float) -> np.ndarray:
    """By area, how many districts it gets: the largest one each, and then as evenly as can be."""
    weights, most = (
        territory.area_weights,
        np.bincount(territory.areas[territory.areas >= 0], minlength=1),
    )
    seats, largest = np.zeros(len(weights), int), np.argsort(-weights, kind="stable")[:count]
    seats[largest[weights[largest] >= min(least_weight, weights.max())]] = 1
    seats[most == 0] = 0
    while seats.sum() < count and (seats < most).any():
        seats[np.where(seats < most, weights / np.maximum(seats, 1) + 1e-12, 0).argmax()] += 1
    return seats
