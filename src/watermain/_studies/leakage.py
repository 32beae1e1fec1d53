"""Leakage spread over the pipes of a model, so that it follows the pressure."""

import numpy as np

from watermain._engine.model.records import Flags, Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._network import physics
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.validation import checked
from watermain._studies.hours import mean_demands
from watermain._studies.service.day import Day

_TOLERANCE, _ROUNDS = 5e-4, 12
_LEAST_PRESSURE_M = 1.0


class Means:
    """By junction, over a run: the pressure, where there is any, and the outflow of its leaks."""

    def __init__(self, arrays: Arrays, span_s: int) -> None:
        self._count, self._span_s = arrays.count("junctions"), span_s
        self._last, self._sums = np.zeros((2, 2, self._count))
        self.day = Day(arrays, span_s, self._note)
        self.pressures, self.leakage = self._sums / span_s if span_s else self._last

    def _note(self, solver: Snapshot, held_s: int) -> None:
        self._sums += held_s * self._last
        self._last[0] = np.nan_to_num(solver.pressures[: self._count]).clip(min=0)
        self._last[1] = solver.state.nodes["leakage"][: self._count]


def has_leakage(arrays: Arrays) -> bool:
    pipes = arrays.pipes
    return bool(
        (pipes["leak_area_mm2"] + pipes["leak_growth_mm2_per_m"]).any()
        or arrays.junctions["emitter_lps"].any()
    )


def with_room_for(arrays: Arrays, leakage: float, is_chosen: Flags, factor: float) -> Arrays:
    """Returns it with the demands of those junctions scaled, and fixed inflows that keep pace."""
    net, demands = arrays.net.copy(), mean_demands(arrays)[: len(is_chosen)]
    growth = 1 + (leakage + (factor - 1) * (demands @ is_chosen)) / (demands.sum() or np.inf)
    extra = arrays.nodes_numbered(arrays.tables["extra_demands"]["junction"])
    for table, own in (net.junctions, is_chosen), (net.extra_demands, is_chosen[extra]):
        table["demand_lps"] *= np.select([table["demand_lps"] < 0, own], [growth, factor], 1.0)
    return checked(net)


def at_junctions(arrays: Arrays, by_pipe: Floats) -> Floats:
    """Each pipe's value is shared between its ends that are junctions, as its leaks are."""
    ends, count = np.array(arrays.ends)[:, arrays.span["pipes"]], arrays.count("junctions")
    shares = (ends < count) * by_pipe / np.maximum((ends < count).sum(axis=0), 1)
    return np.bincount(ends.ravel(), shares.ravel(), len(arrays.node_ids))[:count].astype(float)


def with_leakage(
    arrays: Arrays, span_s: int, groups: np.ndarray, flows: Floats, weights: Floats, exponent: float
) -> tuple[Network, Means]:
    """Each group of junctions loses its mean flow, which counts what its emitters let out.

    A pipe's leaks go by its weight. At the mean pressure, they rise with that power of it.
    Raises SolveError if the network cannot lose that much.
    """
    net, (start, end) = arrays.net.copy(), np.array(arrays.ends)[:, arrays.span["pipes"]]
    net.pipes["leak_area_mm2"] = net.pipes["leak_growth_mm2_per_m"] = 0.0
    means, count = Means(checked(net), span_s), arrays.count("junctions")
    shares = at_junctions(arrays, weights)

    def by_group(values: Floats) -> Floats:
        return np.bincount(groups, values, len(flows)).astype(float)

    usual = (by_group(shares * means.pressures) / by_group(shares).clip(min=1e-30)).clip(
        min=_LEAST_PRESSURE_M
    )
    # A pipe between two groups leaks like the tighter one, which would else get too much.
    sides = np.append(groups, 0)[np.minimum([start, end], count)]
    sides = np.where([start < count, end < count], sides, sides[::-1])
    rates = flows / by_group(shares).clip(min=1e-30)
    of_pipes = np.where(rates[sides[0]] <= rates[sides[1]], *sides)
    emitted = by_group(means.leakage)
    areas = (
        (flows - emitted).clip(min=0) / by_group(shares).clip(min=1e-30) / physics.leak_flow(usual)
    )
    per_100_m = 100 * weights / arrays.pipes["length_m"]
    for done in range(_ROUNDS):
        net.pipes["leak_area_mm2"] = (1.5 - exponent) * per_100_m * areas[of_pipes]
        net.pipes["leak_growth_mm2_per_m"] = (
            (exponent - 0.5) * per_100_m * (areas / usual)[of_pipes]
        )
        means = Means(checked(net), span_s)
        found = by_group(means.leakage)
        is_near = (
            np.abs(found - flows).sum() <= 10 * _TOLERANCE * flows.sum() or done >= _ROUNDS // 2
        )
        if is_near and abs(found.sum() / flows.sum() - 1) <= _TOLERANCE * (
            1 if done < _ROUNDS - 3 else 10
        ):
            return net, means
        ratios = np.divide(*((own - emitted).clip(min=1e-12) for own in (flows, found)))
        whole = max(flows.sum() - emitted.sum(), 0) / max(found.sum() - emitted.sum(), 1e-12)
        areas *= np.clip(whole if is_near else ratios, 0.2, 5)
    raise SolveError(
        "The model cannot lose that much water, or its emitters alone lose more. Check that the "
        "figures are this network's, and their units."
    )
