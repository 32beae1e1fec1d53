"""How much demand is served while parts of the network are out of service."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine import records as r
from watermain._engine.isolation import isolate_each
from watermain._engine.records import Floats, State
from watermain._engine.severing import Severing, sever_each
from watermain._engine.solver import Solver
from watermain._errors import InputError, counted
from watermain._formats.tables import Table, TableLike
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._studies.parallel import Workers, cut
from watermain._studies.state import Time, operating_state, state_warnings
from watermain._studies.valves.places import Places
from watermain._units import quantity

Pressure = float | str | None
BurstRates = TableLike | Mapping[str, float]

_USUAL_LIMITS = {"min_pressure_m": 0.0, "required_pressure_m": 10.0, "pressure_exponent": 0.5}
_PLACEHOLDER_RANGE_M = 1.1  # EPANET's default range is 0.1 in any unit of pressure, even bar
_BLOCK = 64
_FLOW_ERROR = 1e-4  # supply depends on heads, and they are still solved to 0.05 mm


def _with_limits(
    net: Network, least: Pressure, required: Pressure, exponent: float | None
) -> Network:
    """The same tables under other options."""
    options = net.options
    has_own = (
        options.pressure_driven
        or options.required_pressure_m - options.min_pressure_m > _PLACEHOLDER_RANGE_M
    )
    limits: dict[str, Any] = {
        name: getattr(options, name) if has_own else usual for name, usual in _USUAL_LIMITS.items()
    }
    for name, given, kind in zip(
        limits, (least, required, exponent), ("pressure", "pressure", "number"), strict=True
    ):
        if given is not None:
            limits[name] = quantity(given, kind, name.removesuffix("_m").replace("_", " "))
    if limits["required_pressure_m"] <= limits["min_pressure_m"]:
        raise InputError("The required pressure must be above the minimum pressure. Raise it.")
    return replace(net, options=replace(options, **limits))


def _flattened(cases: Sequence[Places]) -> tuple[r.Indices, r.Indices]:
    return np.cumsum([0, *map(len, cases)], dtype=r.INDEX), np.concatenate(cases, dtype=r.INDEX)


def slots_by_link(layout: r.Layout, link_count: int) -> r.Indices:
    slots = np.full(link_count, r.NONE, r.INDEX)
    slots[layout.slots["link"]] = np.arange(len(layout.slots))
    return slots


def _severing(solver: Solver) -> Severing:
    model, layout = solver.model, solver.layout
    junctions = np.flatnonzero(layout.positions[solver.arrays.span["junctions"]] != r.NONE)
    nodes = solver.state.nodes
    demands, is_rationed = nodes["demand"][junctions], nodes["is_rationed"][junctions]
    consumers = model.outlets[model.outlets["kind"] == r.CONSUMER]
    satisfied = np.full(len(nodes), -np.inf)
    satisfied[consumers["node"]] = consumers["satisfied_head"]
    is_watched = (demands > 0) & ~is_rationed
    return Severing(
        slots_by_link(layout, len(model.links)),
        solver.by_position(junctions, demands.clip(min=0)),
        solver.by_position(junctions, np.where(is_rationed & (demands > 0), 0.0, demands)),
        solver.by_position(junctions[is_watched], satisfied[junctions[is_watched]], -np.inf),
        np.zeros(len(solver.work.heads), bool),
        np.zeros((len(layout.chains), 2), r.INDEX),
    )


class Supply:
    """A network under pressure-driven demand. `solver` holds it intact."""

    def __init__(
        self,
        net: Network,
        min_pressure_m: Pressure,
        required_pressure_m: Pressure,
        exponent: float | None,
        at_s: Time,
        threads: int | None,
    ) -> None:
        self.workers = Workers(threads)
        if isinstance(net, Network):
            net = _with_limits(net, min_pressure_m, required_pressure_m, exponent)
        self.solver = operating_state(net, at_s)
        self.arrays = self.solver.arrays
        self.demand = float(self.solver.state.nodes["demand"].clip(min=0).sum())
        self.solver.state.nodes["is_rationed"] = False
        self.intact_unserved, self.solver.state = self.without(np.zeros(0, np.intp))
        self.warnings = state_warnings(self.solver)
        settings = self.solver.model.settings.copy()
        settings["flow_error"] = _FLOW_ERROR
        model = self.solver.model._replace(settings=settings)
        self._folded = self.solver.refolded(model, self.solver.state_copy()).solve()
        self._severing = _severing(self._folded)

    def _isolate(self, cases: Sequence[Places]) -> tuple[Floats, r.Indices, State]:
        solver, unserved, outcomes = (
            self.solver,
            np.zeros(len(cases)),
            np.zeros(len(cases), r.INDEX),
        )
        state = solver.state_copy()
        isolate_each(solver.model, solver.state, state, *_flattened(cases), unserved, outcomes)
        return unserved, outcomes, state

    def _sever(self, cases: Sequence[Places]) -> Floats:
        unserved, shared = np.zeros(len(cases)), self._severing
        own = shared._replace(is_wet=shared.is_wet.copy(), cuts=shared.cuts.copy())
        sever_each(*self._folded.variant_arguments(), own, *_flattened(cases), unserved)
        return unserved + max(self.demand - float(shared.demands.sum()), 0.0)

    def without(self, links: Places) -> tuple[float, State]:
        """The unserved demand and the solution."""
        (unserved,), (outcome,), state = self._isolate([links])
        self.solver.check(outcome)
        return float(unserved), state

    def why_unsolved(self, links: Places) -> str:
        return self.solver.reason(self._isolate([links])[1][0])

    def unserved(self, cases: Sequence[Places]) -> Floats:
        """For each list of links; NaN where no solution was found."""
        blocks = [cases[block] for block in cut(len(cases), self._folded.block_size(_BLOCK))]
        return self.workers.sweep(self._unserved, blocks, "Isolating", float)

    def _unserved(self, cases: Sequence[Places]) -> Floats:
        unserved = self._sever(cases)
        if len(unsettled := np.flatnonzero(np.isnan(unserved))):
            unserved[unsettled] = self._isolate([cases[n] for n in unsettled.tolist()])[0]
        return unserved

    def require_demand(self) -> None:
        if not self.demand > 0:
            raise InputError(
                "The network has no demand at this time, so none can be lost. Add some."
            )
        if not self.arrays.count("pipes"):
            raise InputError(
                "The network has no pipes that could burst. Check that it is the right file."
            )


def burst_weights(arrays: Arrays, source: BurstRates | None) -> tuple[Floats, list[str]]:
    """By pipe, its share of all bursts: by length, or by the rates given. And any warning."""
    weights = lengths = arrays.pipes["length_m"]
    warnings = []
    if source is not None:
        if isinstance(source, Mapping | pd.Series):
            source = pd.DataFrame(list(source.items()), columns=["id", "burst_rate"])
        headings = {"id": ("link", "pipe"), "burst_rate": ("bursts_per_year", "bursts", "rate")}
        table, weights = Table(source, headings), np.full(len(lengths), np.nan)
        weights[table.read("id", arrays.pipe)] = table.numbers("burst_rate")
        is_missing = np.isnan(weights)
        if not np.nansum(weights) > 0:
            raise InputError("All burst rates are zero. Give at least one above zero.")
        if is_missing.any():
            weights[is_missing] = (
                lengths[is_missing] * np.nansum(weights) / lengths[~is_missing].sum()
            )
            pipes = counted(int(is_missing.sum()), "pipe")
            warnings.append(f"The mean burst rate per metre was taken for {pipes} without one.")
    return weights / weights.sum(), warnings
