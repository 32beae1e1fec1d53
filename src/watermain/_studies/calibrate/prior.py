"""What is believed before any reading: the ways in which a model is wrong, and by how much.

The unknowns are a sum of independent *coefficients*, each times a shape. Those of a *family* share
a standard deviation, its *scale*. The readings tell most scales themselves, so a network whose
pipes differ only by group is fitted by group, and one whose districts differ by district.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Flags, Floats
from watermain._network.arrays import Arrays
from watermain._network.graph import PathFinder, link_lengths
from watermain._studies.calibrate.forward import Forward
from watermain._studies.calibrate.unknowns import Unknowns


class Family(NamedTuple):
    """The scale is learned if `most` is above `usual`."""

    usual: float
    most: float = 0.0


FAMILIES = {
    # As shares of the spread of the kind.
    "groups": Family(1.0),
    "all pipes": Family(0.8),
    "pipe groups": Family(0.6),
    "pipes of one roughness": Family(0.3, 1.0),
    "roughness by area": Family(0.4, 1.0),
    "roughness by pipe": Family(0.4, 1.2),
    "demand by area": Family(0.3, 1.0),
    "demand by junction": Family(0.5, 1.5),
    # As shares of the fault's size, a tank's range, and its greatest move in a window.
    "fault": Family(10.0),
    "first levels": Family(0.01, 0.5),
    "drift": Family(0.05, 1.0),
    "missed switch": Family(1.0),
    # As shares of the demand and of a hydrant's flow.
    "swings": Family(0.03, 0.3),
    "draws": Family(0.03),
    # In standard deviations of a gauge. A hydrant's static pressure is read on another day.
    "zeros": Family(0.5, 2.0),
    "visits": Family(2.0, 50.0),
}
NUMBERS = {name: number for number, name in enumerate(FAMILIES)}
LOCAL_ROUGHNESS = ("pipes of one roughness", "roughness by area", "roughness by pipe")

_AREAS = (6, 36)  # how many there are, of large ones and of small ones
_MOST_COHORTS = 24
_DEEPEST_M = 10.0  # a greater range of a tank is mostly a stand-in for no limit


class Part(NamedTuple):
    """`shapes` is by unknown and coefficient; or by unknown, if each has its own coefficient."""

    unknowns: slice
    shapes: Floats
    coefficients: slice

    def times(self, slopes: Floats) -> Floats:
        """Turns columns by unknown into columns by coefficient."""
        own = slopes[:, self.unknowns]
        return np.asarray(own @ self.shapes if self.shapes.ndim > 1 else own * self.shapes)


class Prior:
    """The groups that are not `is_seen` stay as they are. `moves` is by tank, in m/s."""

    def __init__(
        self, unknowns: Unknowns, forward: Forward, noise: Floats, is_seen: Flags, moves: Floats
    ) -> None:
        self._unknowns, self.parts, self.families = unknowns, list[Part](), np.zeros(0, int)
        arrays, span, spreads = unknowns.arrays, unknowns.span, np.zeros(unknowns.count)
        labels = np.zeros(unknowns.count, int)
        for number, (group, is_free) in enumerate(zip(unknowns.groups, is_seen, strict=True)):
            spreads[unknowns.places(group)] = group.spread * is_free
            labels[unknowns.places(group)] = number
        areas = _areas(arrays)
        if len(own := spreads[pipes := span["roughness"]]):
            self._add("all pipes", pipes, own[:, None])
            self._add("pipe groups", pipes, own[:, None] * _members(labels[pipes]))
            if 1 < (cohorts := _members(arrays.pipes["roughness"])).shape[1] <= _MOST_COHORTS:
                self._add("pipes of one roughness", pipes, own[:, None] * cohorts)
            start, end = (areas[nodes[: len(own)]] for nodes in arrays.ends)
            self._add("roughness by area", pipes, own[:, None] * (start + end) / 2)
            self._add("roughness by pipe", pipes, own)
        if len(own := spreads[junctions := span["demand"]]):
            self._add("groups", junctions, own[:, None] * _members(labels[junctions]))
            self._add("demand by area", junctions, own[:, None] * areas[: len(own)])
            self._add("demand by junction", junctions, own)
        self.first_lone = span["others"].start  # from here on, each unknown is one coefficient
        others = self._add("groups", span["others"], spreads[span["others"]])
        self.fault = self._add("fault", span["fault"], np.ones(1))
        tanks = arrays.tanks
        ranges = np.clip(tanks["max_level_m"] - tanks["min_level_m"], 1e-3, _DEEPEST_M)
        self._shift_units = np.r_[ranges, np.outer(np.diff(unknowns.windows), moves).ravel()]
        self._shifts = self._add("drift", span["shifts"], self._shift_units)
        first = slice(self._shifts.start, self._shifts.start + len(ranges))
        self.families[first] = NUMBERS["first levels"]
        self._add("swings", span["swings"], np.ones(span["swings"].stop - span["swings"].start))
        self._add("draws", span["draws"], np.ones(span["draws"].stop - span["draws"].start))
        numbers, rows = np.unique(unknowns.zeros, return_index=True)
        rows = rows[numbers >= 0]
        zeros = self._add("zeros", span["zeros"], noise[rows])
        self.families[zeros][forward.rows["visit"].to_numpy()[rows] > 0] = NUMBERS["visits"]

        self.lowest, self.highest = np.outer([-1, 1], np.full(len(self.families), np.inf))
        self.lowest[others][[group.kind == "leakage" for group in unknowns.others]] = 0.0
        self.lowest[self.fault] = -0.99
        self.lowest[first] = (tanks["min_level_m"] - tanks["level_m"]) / ranges
        self.highest[first] = (tanks["max_level_m"] - tanks["level_m"]) / ranges

    def _add(self, family: str, unknowns: slice, shapes: Floats) -> slice:
        place = slice(len(self.families), len(self.families) + shapes.shape[-1])
        self.parts.append(Part(unknowns, shapes, place))
        self.families = np.r_[self.families, np.full(shapes.shape[-1], NUMBERS[family])]
        return place

    def values(self, coefficients: Floats) -> Floats:
        values = np.zeros(self._unknowns.count)
        for unknowns, shapes, place in self.parts:
            own = coefficients[place]
            values[unknowns] += shapes @ own if shapes.ndim > 1 else shapes * own
        return values

    def with_shifts(self, coefficients: Floats, shifts: dict[int, Floats]) -> Floats:
        coefficients, start = coefficients.copy(), self._unknowns.span["shifts"].start
        for time, own in shifts.items():
            place = self._unknowns.shifted[time] - start + np.arange(len(own))
            coefficients[self._shifts][place] = own / self._shift_units[place]
        return coefficients

    def families_given(self, forced_s: Iterable[int]) -> np.ndarray:
        """When a switch that had to be forced fell is not known, so the tanks are free about it."""
        families, windows = self.families.copy(), self._unknowns.windows
        by_window = families[self._shifts].reshape(len(windows), -1)
        for time in filter(None, forced_s):
            window = np.searchsorted(windows, time)
            by_window[window : window + 2] = NUMBERS["missed switch"]
        return families


def _members(labels: np.ndarray) -> Floats:
    return np.asarray(labels[:, None] == np.unique(labels), float)


def _areas(arrays: Arrays) -> Floats:
    """By node and area: bells about places spread along the mains. Each row has length 1."""
    count, lengths = len(arrays.node_ids), link_lengths(arrays, 1.0).clip(min=1.0)
    finder, layers = PathFinder(count, *arrays.ends, lengths), []
    distances = [finder.distances(0)]
    for wanted in _AREAS:
        while len(distances) < min(wanted, count):
            distances.append(finder.distances(int(np.min(distances, axis=0).argmax())))
        away = np.minimum(np.transpose(distances), lengths.sum())
        nearest = away.min(axis=1, keepdims=True)
        bells = np.exp((nearest**2 - away**2) / max(nearest.max(), 1.0) ** 2)
        layers.append(bells / np.linalg.norm(bells, axis=1, keepdims=True))
    return np.asarray(np.hstack(layers) / np.sqrt(len(layers)))
