"""The pumps of a catalogue, and their duty points on a system curve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from watermain._engine.model.records import Floats
from watermain._errors import InputError, Problem
from watermain._formats.tables import Table, TableLike

System = Callable[[float], Any]


@dataclass(frozen=True)
class Offer:
    """The falling part of a pump's curve, in straight segments as EPANET has it."""

    name: str
    flows: Floats
    heads: Floats
    efficiencies: Floats  # from 0 to 1

    def duty(self, system: System, speed: float = 1.0) -> float:
        """Returns the flow; NaN if the system does not meet the curve."""

        def excess(flow: float) -> float:
            return float(speed**2 * np.interp(flow / speed, self.flows, self.heads) - system(flow))

        least, most = speed * self.flows[[0, -1]]
        return float(brentq(excess, least, most)) if excess(least) > 0 >= excess(most) else np.nan

    def speed_for(self, flow: float, head: float, slowest: float) -> float:
        """Returns the nearest to it within reach."""

        def excess(speed: float) -> float:
            return float(speed**2 * np.interp(flow / speed, self.flows, self.heads, right=0) - head)

        return (
            1.0
            if excess(1) <= 0
            else slowest
            if excess(slowest) >= 0
            else float(brentq(excess, slowest, 1))
        )

    def efficiency(self, flow: float, speed: float) -> float:
        return float(1 - (1 - np.interp(flow / speed, self.flows, self.efficiencies)) * speed**-0.1)


def read_offers(source: TableLike) -> list[Offer]:
    headings = {
        "pump": ("name", "model", "id"),
        "flow_lps": (),
        "head_m": ("head",),
        "efficiency": ("efficiency_percent", "eta"),
    }
    table = Table(source, headings)
    points = pd.DataFrame({name: table.numbers(name) for name in list(headings)[1:]}, table.lines)
    points["efficiency"] /= 100 if points["efficiency"].max() > 1 else 1
    offers, problems = [], []
    for name, own in points.groupby(
        pd.Series(table.cells("pump"), table.lines).replace("", None).ffill(), sort=False
    ):
        flows, heads, efficiencies = (
            own.sort_values("flow_lps").drop_duplicates("flow_lps").to_numpy().T
        )
        is_falling = heads > np.r_[np.maximum.accumulate(heads[::-1])[::-1][1:], -1]
        if is_falling.sum() < 2 or efficiencies.max() > 1:
            text = (
                f"Pump {name} needs two or more points with falling heads, and efficiencies up to "
                "100%."
            )
            problems.append(Problem(text, table.path, int(own.index[0])))
        offers.append(
            Offer(str(name), flows[is_falling], heads[is_falling], efficiencies[is_falling])
        )
    if problems:
        raise InputError(problems)
    return offers
