"""The stress of the water on the walls of the mains, which holds sediment down or lifts it.

A wall keeps what its usual daily peak cannot lift.
"""

import numpy as np

from watermain._engine.laws.friction import evaluate_slots
from watermain._engine.model import records as r
from watermain._engine.model.records import Flags, Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError, listing
from watermain._network import physics
from watermain._network.own_units import in_own_units
from watermain._studies.service.day import Day, span_of

# A main is stirred when its shear rises to so many times the usual, and by so many pascals.
STIRRED_FACTOR, STIRRED_RISE_PA = 2.0, 0.5

_DENSITY = 1000.0


class Shear:
    """By pipe, in pascals. Flows may be those of all links, since the pipes come first."""

    def __init__(self, solver: Snapshot, usual_flows: Floats) -> None:
        arrays, model = solver.arrays, solver.model
        pipes, self._law = model.links[arrays.span["pipes"]], int(model.settings["friction_law"][0])
        self._laws = np.zeros((4, len(pipes)))  # without the loss in fittings
        self._laws[r.FRICTION], self._laws[r.ROUGHNESS] = (
            pipes["friction"],
            pipes["relative_roughness"],
        )
        self._laws[r.REYNOLDS] = pipes["reynolds_per_flow"]
        weight = _DENSITY * arrays.net.options.specific_gravity * physics.GRAVITY
        self._per_loss = weight * arrays.pipes["diameter_mm"] / 4000 / arrays.pipes["length_m"]
        self.usual = self.at(usual_flows)
        self._stirring = np.maximum(STIRRED_FACTOR * self.usual, self.usual + STIRRED_RISE_PA)

    def at(self, flows: Floats) -> Floats:
        slots = np.zeros((3, count := len(self._per_loss)))
        slots[r.FLOW] = np.abs(flows[:count])
        evaluate_slots(self._law, self._laws, slots, 0, count, 0)
        return np.asarray(self._per_loss * slots[r.LOSS])

    def is_stirred(self, flows: Floats) -> Flags:
        return self.at(flows) > self._stirring


def discolouration_warnings(today: Snapshot, flows: Floats) -> list[str]:
    """The day is run only if those flows are far beyond the ones of this moment."""
    arrays, usual = today.arrays, np.abs(today.state.links["flow"])
    if not Shear(today, usual).is_stirred(flows).any():
        return []
    try:
        shear = Shear(today, np.maximum(usual, Day(arrays, span_of(arrays)[0]).most_flows))
    except SolveError:
        return []
    if not len(stirred := np.flatnonzero(shear.is_stirred(flows))):
        return []
    length = in_own_units(arrays.net, arrays.pipes["length_m"][stirred].sum(), "length", ",.0f")
    worst = listing(arrays.link_ids[stirred[np.argsort(-shear.at(flows)[stirred])]], 3)
    return [
        f"The water may be discoloured, as {length} of mains run far faster than usual: {worst}."
    ]
