"""The model with the real losses in its pipes, and the rest of the water as its demand."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from watermain._errors import SolveError, listing
from watermain._network.model import Network
from watermain._results.tables import by_id
from watermain._studies.hours import mean_demands
from watermain._studies.leakage import Means, at_junctions, with_leakage, with_room_for
from watermain._studies.service.day import lasting
from watermain._studies.state import is_empty_for_longer, state_warnings
from watermain._studies.valves.bursts import burst_weights
from watermain._studies.valves.options import BurstRateSource
from watermain._units import DAY_S

_LIKE_DEMANDS = 0.5, 2.0  # within which the model's demands are taken to be this system's


class Placed(NamedTuple):
    network: Network | None
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


def placed(
    today: Means,
    rows: np.ndarray,
    flows_lps: pd.Series[float],
    is_counted: np.ndarray,
    consumed_lps: float | None,
    burst_rates: BurstRateSource | None,
    exponent: float,
) -> Placed:
    """`rows` are each junction's zone. The flows and `is_counted` are by zone."""
    arrays, span_s, flows = today.day.arrays, today.day.span_s, flows_lps.to_numpy() / 1000
    (weights, warnings), factor = burst_weights(arrays, burst_rates), 1.0
    if consumed_lps is not None:
        demand = mean_demands(arrays)[: len(rows)] @ is_counted[rows]
        if _LIKE_DEMANDS[0] * demand <= consumed_lps / 1000 <= _LIKE_DEMANDS[1] * demand > 0:
            factor = consumed_lps / 1000 / demand
            arrays = with_room_for(arrays, flows.sum(), is_counted[rows], factor)
        else:
            warnings.append(
                "The model's demand is not within a factor of two of the water consumed, so it was "
                "left as it is. Check that the figures are this network's."
            )
    try:
        net, means = with_leakage(arrays, span_s, rows, flows, weights, exponent)
    except SolveError as error:
        return Placed(None, {}, {}, [*warnings, f"No leakage was placed. {error}"])
    warnings += [*_strain_warnings(today, means), *state_warnings(means.day.peak)]
    summary = {"demand_factor": factor, "duration_s": span_s}
    return Placed(lasting(net, span_s), summary, {"pipes": _pipe_table(means)}, warnings)


def _strain_warnings(today: Means, leaky: Means) -> Iterator[str]:
    if (is_emptier := is_empty_for_longer(leaky.day.empty_s, today.day.empty_s)).any():
        ids = listing(today.day.arrays.tanks["id"][is_emptier])
        yield f"In the changed model, these tanks run empty: {ids}. Check the pumps' controls."


def _pipe_table(means: Means) -> pd.DataFrame:
    arrays, pipes = means.day.arrays, means.day.arrays.pipes
    sizes = pipes["length_m"] * (pipes["leak_area_mm2"] + pipes["leak_growth_mm2_per_m"])
    per_size = np.append(means.leakage / at_junctions(arrays, sizes).clip(min=1e-30), 0)
    ends = np.minimum(np.array(arrays.ends)[:, arrays.span["pipes"]], len(means.leakage))
    daily = (
        DAY_S
        * sizes
        * per_size[ends].sum(axis=0)
        / np.maximum((ends < len(means.leakage)).sum(axis=0), 1)
    )
    return by_id(
        pipes["id"],
        length_m=pipes["length_m"],
        leakage_m3_per_day=daily,
        daily_m3_per_km=1000 * daily / pipes["length_m"],
    )
