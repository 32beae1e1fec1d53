"""The sizes in which each main could be laid again, and what that costs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._studies.catalogue import valves_on

Renewals = Mapping[int, int]  # by pipe, its new size

_SAME_SIZE = 0.97  # so that 150 mm replaces 6 in


class Offers:
    """Sizes rise in diameter. `costs` are by pipe and size, without the cost of each job."""

    def __init__(self, arrays: Arrays, catalogue: pd.DataFrame, kept: np.ndarray) -> None:
        self.arrays, pipes = arrays, arrays.pipes
        self.sizes = sizes = catalogue.drop_duplicates("diameter_mm", ignore_index=True)
        self.costs = np.outer(pipes["length_m"], sizes["replace_cost_per_m"])
        self.costs += np.outer(valves_on(pipes["isolation"]), sizes["valve_cost"])
        self.job_costs = sizes["fixed_cost"].to_numpy()
        is_narrower = sizes["diameter_mm"].to_numpy() < _SAME_SIZE * pipes["diameter_mm"][:, None]
        self.is_too_wide = is_narrower.all(axis=1)
        self.costs[is_narrower] = self.costs[kept] = np.inf
        self.usual, self.usual_costs = self.costs.argmin(axis=1), self.costs.min(axis=1)

    @property
    def metre_price(self) -> float:
        """That of the size which the middle metre of all mains would get."""
        pipes, sizes = self.arrays.pipes, self.sizes
        middle = np.quantile(
            pipes["diameter_mm"], 0.5, weights=pipes["length_m"], method="inverted_cdf"
        )
        size = min(int(sizes["diameter_mm"].searchsorted(_SAME_SIZE * middle)), len(sizes) - 1)
        return float(sizes["replace_cost_per_m"][size])

    def network(self, renewals: Renewals) -> Network:
        """Returns a copy in which those mains are new, and so tight."""
        net, pipes, sizes = self.arrays.net.copy(), list(renewals), list(renewals.values())
        for name in "diameter_mm", "roughness", "leak_area_mm2", "leak_growth_mm2_per_m":
            column = self.arrays.pipes[name].copy()
            column[pipes] = self.sizes[name].to_numpy()[sizes] if name in self.sizes else 0.0
            net.pipes[name] = column
        return net
