"""Every node's district."""

from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Flags, Floats
from watermain._errors import InputError
from watermain._studies.districts.partition import partition
from watermain._studies.districts.territory import (
    OUTSIDE,
    Sizes,
    Territory,
    seats_by_count,
    trunk_mains,
)
from watermain._studies.service.day import Day

TOLERANCE = 0.4  # by which a district may differ from the mean one of its area

_LEAST_SHARE = 0.25  # of a usual district; a smaller area is fed from the trunk without a meter
_MOST_TRUNK = 0.15  # of all length
_MOST_LEFT_OUT = 0.1  # of the network, on account of the trunk mains
_FILLING = 0.85  # of the greatest size, for the mean district


class Wanted(NamedTuple):
    number: int | None
    max_length_m: float | None
    max_demand: float | None


class Divider:
    """Weights count in districts: of the usual one, or of the greatest that is allowed."""

    def __init__(
        self, today: Day, sizes: Sizes, may_cut: Flags, wanted: Wanted, trunk_mm: float | None
    ) -> None:
        self._today, self._count, arrays = today, wanted.number, today.arrays
        if wanted.number:
            shares = [values / values.sum() for values in sizes if values.sum()]
            self.weights: Floats = wanted.number * np.mean(shares, axis=0)
        else:
            self.weights = np.max(
                [v / most for v, most in zip(sizes, wanted[1:], strict=True) if most], axis=0
            )
        self._district_flow = sizes.demands.sum() / max(self.weights.sum(), 1)

        def tried(diameter: float) -> tuple[Territory, np.ndarray]:
            is_trunk = trunk_mains(arrays, diameter, with_spurs=trunk_mm is not None)
            territory = Territory(today, is_trunk, may_cut, self.weights)
            return territory, self._seats(territory)

        def covered(diameter: float) -> float:
            territory, seats = tried(diameter)
            return float(territory.area_weights[seats > 0].sum() / self.weights.sum())

        diameters, lengths = arrays.pipes["diameter_mm"], arrays.pipes["length_m"]
        wide = [
            d
            for d in np.unique(diameters)
            if lengths @ (diameters >= d) <= _MOST_TRUNK * lengths.sum()
        ]
        least = covered(np.inf) - _MOST_LEFT_OUT
        self.trunk_mm = trunk_mm or next((d for d in wide if covered(d) >= least), np.inf)
        self._territory, self._seats_of_areas = tried(self.trunk_mm)
        if not self._seats_of_areas.any():
            raise InputError("Nothing is left beside the trunk mains. Raise `trunk_diameter_mm`.")

    def _seats(self, territory: Territory) -> np.ndarray:
        weights = territory.area_weights
        if self._count:
            return seats_by_count(territory, self._count, _LEAST_SHARE)
        units = np.bincount(territory.areas[territory.areas >= 0], minlength=1)
        seats = np.where(weights <= 1, 1, np.ceil(weights / _FILLING)).astype(int)
        return np.asarray(
            np.minimum(seats, units) * (weights >= min(_LEAST_SHARE / 2, weights.max()))
        )

    def divide(self, seed: int) -> tuple[np.ndarray, float]:
        """Returns each node's district or OUTSIDE, and a measure of the boundaries' cost."""
        territory, total = self._territory, 0.0
        costs, labels = (
            territory.cut_costs(self._district_flow),
            np.full(len(territory.areas), OUTSIDE),
        )
        for area in np.flatnonzero(self._seats_of_areas):
            units = np.flatnonzero(territory.areas == area)
            weights, count = territory.weights[units], int(self._seats_of_areas[area])
            while True:
                mean = weights.sum() / count
                bounds = (1 - TOLERANCE) * mean, (1 + TOLERANCE) * mean if self._count else 1.0
                parts, cost = partition(costs[units][:, units], weights, count, bounds, seed)
                is_too_large = (np.bincount(parts, weights) > 1) & (np.bincount(parts) > 1)
                if self._count or not is_too_large.any():
                    break
                count += 1 + count // 20
            labels[units], total = (
                labels.max() + 1 + parts,
                total + cost + (not self._count) * count,
            )
        return self._with_stores(labels[territory.units]), total

    def _with_stores(self, labels: np.ndarray) -> np.ndarray:
        """A source or a tank that hangs on one district is part of it. The largest comes first."""
        arrays = self._today.arrays
        near, far = np.r_[arrays.ends], np.r_[arrays.ends[::-1]]
        is_pipe = np.tile(arrays.link_types == "pipe", 2)
        for store in range(arrays.count("junctions"), len(labels)):
            if (
                len(beside := np.unique(labels[far[near == store]])) == 1
                and is_pipe[near == store].all()
            ):
                labels[store] = beside[0]
        order = np.argsort(-np.bincount(labels + 1, self.weights)[1:], kind="stable")
        return np.take(np.append(np.argsort(order), OUTSIDE), labels)

    def uneven(self, labels: np.ndarray) -> np.ndarray:
        """Returns the districts that are not within their size."""
        areas, is_inside = self._territory.areas[self._territory.units], labels >= 0
        is_inside &= areas >= 0
        weights = np.bincount(labels[is_inside], self.weights[is_inside])
        if not self._count:
            return np.flatnonzero(weights > 1 + 1e-9)
        of_districts = np.zeros(len(weights), int)
        of_districts[labels[is_inside]] = areas[is_inside]
        means = (self._territory.area_weights / np.maximum(self._seats_of_areas, 1))[of_districts]
        return np.flatnonzero(np.abs(weights - means) > (TOLERANCE + 1e-9) * means)
