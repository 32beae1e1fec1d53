"""How much demand is served while parts of the network are out of service."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from watermain._engine.isolation.removals import Isolator, Removals
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Records, State
from watermain._engine.steady.solver import joined
from watermain._engine.steady.status import FLOW_TOLERANCE
from watermain._errors import InputError
from watermain._network.model import Network
from watermain._studies.parallel import Workers, cut
from watermain._studies.state import Time, operating_state, state_warnings
from watermain._studies.valves.places import ValveSites
from watermain._units import HOUR_S

Pressure = float | str | None

_USUAL_LIMITS = {"min_pressure_m": 0.0, "required_pressure_m": 10.0, "pressure_exponent": 0.5}
_PLACEHOLDER_RANGE_M = 1.1  # EPANET's default range is 0.1 in any unit of pressure, even bar
_BLOCK = 64
_SOONER = 0.9  # a tank that lasts this share of its usual time, or less, is emptied by the outage
SOON_S = 12 * HOUR_S

# What doing without some links costs, at one moment (in m³/s) or over an outage (in m³).
LOSS = r.record(
    unserved=r.REAL,  # NaN without a solution
    shortfall=r.REAL,  # its share of the demand
    outcome=r.INDEX,
    tank=r.INDEX,  # the first that runs empty sooner than it would anyway, or NONE
    empty_after=r.REAL,
    start=r.SECONDS,
    critical=r.INDEX,  # how many critical customers lack water
    surcharge=r.REAL,  # what their weights add to the unserved volume
)


def new_losses(unserved: Floats, demand: Floats | float, outcomes: r.Indices) -> Records:
    losses = np.zeros(len(unserved), LOSS)
    losses["unserved"], losses["outcome"] = unserved, outcomes
    losses["shortfall"] = unserved / np.maximum(demand, 1e-30)
    return losses


def note_tanks(losses: Records, empty_after: Floats, empty_anyway: Floats) -> None:
    """The times are by case and tank, and NaN for never."""
    is_sooner = empty_after <= _SOONER * np.nan_to_num(empty_anyway, nan=np.inf)
    times = np.c_[np.full(len(losses), np.inf), np.where(is_sooner, empty_after, np.inf)]
    losses["tank"] = times.argmin(axis=1) - 1
    losses["empty_after"] = np.where(losses["tank"] == r.NONE, np.nan, times.min(axis=1))


def with_limits(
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
            net = with_limits(net, min_pressure_m, required_pressure_m, exponent)
        self._isolator = isolator = Isolator(operating_state(net, at_s))
        self.solver, self.arrays = isolator.intact, isolator.intact.arrays
        self.demand, self.intact_unserved = isolator.demand, isolator.intact_unserved
        self.warnings = state_warnings(self.solver)
        self._known: dict[bytes, int] = {}  # places in the next
        self._found = np.zeros(0, LOSS)

    def without(self, links: ValveSites) -> tuple[float, State]:
        """Returns the unserved demand and the solution."""
        return self._isolator.without(links)

    def losses(self, cases: Sequence[ValveSites]) -> Records:
        """For each list of links. Layouts of valves share most segments, so they are remembered."""
        keys = [np.sort(links).astype(r.INDEX).tobytes() for links in cases]
        new = {key: links for key, links in zip(keys, cases, strict=True) if key not in self._known}
        fresh = list(new.values())
        blocks = [fresh[block] for block in cut(len(fresh), self._isolator.block_size(_BLOCK))]
        solved = partial(_losses_now, self._isolator)
        self._found = joined(self._found, self.workers.sweep(solved, blocks, "Isolating", LOSS))
        self._known |= {key: place for place, key in enumerate(new, len(self._known))}
        return self._found[[self._known[key] for key in keys]]

    def require_demand(self) -> None:
        if not self.demand > 0:
            raise InputError(
                "The network has no demand at this time, so none can be lost. Add some."
            )
        if not self.arrays.count("pipes"):
            raise InputError(
                "The network has no pipes that could burst. Check that it is the right file."
            )


def _losses_now(isolator: Isolator, cases: Sequence[ValveSites]) -> Records:
    """Tanks are taken to go on draining as they do at this moment."""
    found, intact = isolator.sweep(Removals.of(cases)), isolator.intact
    losses, tanks = new_losses(found.unserved, isolator.demand, found.outcomes), intact.model.tanks
    reserves = intact.state.volumes - tanks["min_volume"]

    def lasts(inflows: Floats) -> Floats:
        return np.asarray(reserves / np.where(inflows < -FLOW_TOLERANCE, -inflows, np.nan))

    times = lasts(found.inflows)
    anyway = lasts(intact.state.nodes["delivered"][tanks["node"]])
    note_tanks(losses, np.where(times < SOON_S, times, np.nan), anyway)
    losses["start"] = intact.time_s
    return losses
