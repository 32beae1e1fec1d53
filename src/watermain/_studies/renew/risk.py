"""What each main costs in a year as it is: its bursts, the water that they withhold, its leaks."""

from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Floats
from watermain._errors import listing
from watermain._network import physics
from watermain._network.arrays import Arrays
from watermain._studies.hours import cycle_s, demand_extremes, mean_demands
from watermain._studies.pressures import end_pressures
from watermain._studies.valves.customers import CriticalCustomers
from watermain._studies.valves.outages import SupplyOverTime
from watermain._studies.valves.segmentation import Segmentation
from watermain._studies.valves.supply import Supply
from watermain._units import DAY_S, HOUR_S, YEAR_DAYS

_STARTS_S = range(0, DAY_S, 6 * HOUR_S)
_MOST_EFFORT = 3e8  # for one solve of each segment; above it, only the peak hour is a start


class Prices(NamedTuple):
    repair: float
    unserved_m3: float
    leaked_m3: float
    hydrant: float  # that fails, for a year

    @classmethod
    def beside(cls, metre: float) -> "Prices":
        """In proportion to the price of a metre of main, so that they suit any currency."""
        return cls(10 * metre, metre, metre / 500, 2 * metre)


class Burst(NamedTuple):
    """By pipe, what one burst adds to the unserved volume; and the same with customers' weights."""

    unserved: Floats
    weighted: Floats
    demanded: float  # by all consumers, during a repair
    starts: list[int]
    warnings: list[str]


def mean_bursts(
    supply: Supply, parts: Segmentation, duration_s: int, critical: CriticalCustomers
) -> Burst:
    """Nobody chooses the hour of a burst, so this is the mean of starts round the clock."""
    arrays = supply.arrays
    segments, of_pipes = np.unique(parts.of_links[arrays.span["pipes"]], return_inverse=True)
    lost = parts.lost_with_each
    is_small = len(segments) * supply.solver.effort < _MOST_EFFORT
    starts = [*_STARTS_S] if cycle_s(arrays) and is_small else [demand_extremes(arrays)[1]]
    over_time = SupplyOverTime(arrays, starts, duration_s, supply.workers)
    found = []
    for losses, intact in over_time.losses_by_start(
        [lost[s] for s in segments], duration_s, critical
    ):
        added = (losses["unserved"] - intact["unserved"]).clip(min=0)
        found.append([added, added + losses["surcharge"]])
    means = np.ma.masked_invalid(found).mean(axis=0)
    usual = means.mean(axis=1).filled(0)[:, None]
    warnings = over_time.warnings_up_to(starts[-1] + duration_s)
    if (is_unsolved := np.ma.getmaskarray(means)[0, of_pipes]).any():
        warnings.append(
            f"No solution was found without {listing(arrays.pipes['id'][is_unsolved], 5)}. A "
            "burst there was taken to cost what the mean one does."
        )
    unserved, weighted = means.filled(usual)[:, of_pipes]
    return Burst(unserved, weighted, mean_demands(arrays).sum() * duration_s, starts, warnings)


def daily_leakage(arrays: Arrays, total_lps: float | None, rates: Floats) -> Floats:
    """By pipe, in m³: through its leak areas, or else as its share of the bursts."""
    if total_lps is not None:
        return np.asarray(total_lps / 1000 * DAY_S * rates / rates.sum())
    areas, growth = arrays.pipes["leak_area_mm2"], arrays.pipes["leak_growth_mm2_per_m"]
    if not (areas + growth).any():
        return np.zeros(len(areas))
    pressures = np.ma.masked_invalid([*end_pressures(arrays)]).clip(min=0)
    flows = ((areas + growth * pressures) * np.ma.sqrt(pressures)).mean(axis=(0, 1)).filled(0)
    return np.asarray(DAY_S * physics.leak_flow(1.0) * flows * arrays.pipes["length_m"] / 100)


class Risk(NamedTuple):
    """By pipe. Rates are bursts in a year, and `growth` is the share by which they rise in one."""

    rates: Floats
    new_rates: Floats
    growth: Floats
    burst: Burst
    leakage: Floats
    prices: Prices

    @property
    def per_burst(self) -> Floats:
        return self.prices.repair + self.prices.unserved_m3 * self.burst.weighted

    @property
    def removable(self) -> Floats:
        return (self.rates - self.new_rates) * self.per_burst

    @property
    def savings(self) -> Floats:
        """Of a year, if it is renewed."""
        return self.removable + YEAR_DAYS * self.leakage * self.prices.leaked_m3

    def rates_with(self, is_renewed: np.ndarray, after_years: int = 0) -> Floats:
        return np.where(is_renewed, self.new_rates, self.rates * (1 + self.growth) ** after_years)
