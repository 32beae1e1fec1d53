"""Payments over the years, and what they are worth today."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats

KINDS = ["investment", "renewal", "upkeep", "energy", "water", "residual"]


@dataclass(frozen=True)
class Economy:
    """Rates are shares a year. The discount rate includes inflation."""

    years: int
    discount: float
    inflation: float
    energy_inflation: float

    def growth(self, rate: float) -> Floats:
        return np.asarray((1 + rate) ** np.arange(self.years + 1))

    def payments(self, assets: pd.DataFrame, running: pd.DataFrame) -> pd.DataFrame:
        """By year, in that year's money. Year 0 is today, and running costs fall at a year's end.

        An asset is bought again when its life ends. What is left of the last one, by a straight
        line, comes back at the end.
        """
        paid = {kind: np.zeros(self.years + 1) for kind in KINDS}
        for year, amount, life, upkeep in assets.iloc[:, 1:].to_numpy(float):
            purchases = np.arange(year, self.years, life)
            if len(purchases):
                paid["investment"][int(year)] += amount
                np.add.at(paid["renewal"], purchases[1:].astype(int), amount)
                paid["upkeep"][int(year) + 1 :] += amount * upkeep / 100
                paid["residual"][-1] -= amount * (1 - (self.years - purchases[-1]) / life)
        table = pd.DataFrame(paid).assign(water=running["water"])
        table = table.mul(self.growth(self.inflation), axis=0)
        return table.assign(energy=running["energy"] * self.growth(self.energy_inflation))

    def present_values(self, payments: pd.DataFrame) -> pd.Series[float]:
        return payments.div(self.growth(self.discount), axis=0).sum()

    def worth_of_a_price(self, quantities: Floats) -> float:
        """Of 1 for each unit of these yearly quantities, a price that rises with inflation."""
        return float(quantities @ (self.growth(self.inflation) / self.growth(self.discount)))
