"""How much demand is served while parts of the network are out of service."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.isolation.removals import Isolator, Removals
from watermain._engine.model.records import Floats, State
from watermain._errors import InputError, counted
from watermain._formats.tables import Table
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._studies.parallel import Workers, cut
from watermain._studies.state import Time, operating_state, state_warnings
from watermain._studies.valves.options import BurstRateSource
from watermain._studies.valves.places import ValveSites

Pressure = float | str | None

_USUAL_LIMITS = {"min_pressure_m": 0.0, "required_pressure_m": 10.0, "pressure_exponent": 0.5}
_PLACEHOLDER_RANGE_M = 1.1  # EPANET's default range is 0.1 in any unit of pressure, even bar
_BLOCK = 64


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
    given = zip(limits, (least, required, exponent), strict=True)
    limits |= {name: value for name, value in given if value is not None}
    if limits["required_pressure_m"] <= limits["min_pressure_m"]:
        raise InputError("The required pressure must be above the minimum pressure. Raise it.")
    return replace(net, options=replace(options, **limits))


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
        self._isolator = isolator = Isolator(operating_state(net, at_s))
        self.solver, self.arrays = isolator.intact, isolator.intact.arrays
        self.demand, self.intact_unserved = isolator.demand, isolator.intact_unserved
        self.warnings = state_warnings(self.solver)

    def without(self, links: ValveSites) -> tuple[float, State]:
        """Returns the unserved demand and the solution."""
        return self._isolator.without(links)

    def why_unsolved(self, links: ValveSites) -> str:
        return self.solver.reason(self._isolator.sweep(Removals.of([links])).outcomes[0])

    def unserved(self, cases: Sequence[ValveSites]) -> Floats:
        """For each list of links; NaN where no solution was found."""
        blocks = [cases[block] for block in cut(len(cases), self._isolator.block_size(_BLOCK))]
        return self.workers.sweep(self._unserved, blocks, "Isolating", float)

    def _unserved(self, cases: Sequence[ValveSites]) -> Floats:
        return self._isolator.sweep(Removals.of(cases)).unserved

    def require_demand(self) -> None:
        if not self.demand > 0:
            raise InputError(
                "The network has no demand at this time, so none can be lost. Add some."
            )
        if not self.arrays.count("pipes"):
            raise InputError(
                "The network has no pipes that could burst. Check that it is the right file."
            )


def burst_weights(arrays: Arrays, source: BurstRateSource | None) -> tuple[Floats, list[str]]:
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
