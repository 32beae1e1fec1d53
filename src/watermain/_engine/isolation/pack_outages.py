"""A network made ready for the kernels that price its segments and move its valves."""

from typing import NamedTuple

import numpy as np

from watermain._engine.isolation.outage import (
    CORE_SUPPLY,
    PASSAGE,
    Outages,
    gather_demands,
    prepare_outages,
)
from watermain._engine.isolation.placement import Placement, anneal
from watermain._engine.model import records as r
from watermain._engine.model.records import INDEX, NONE, Floats, Records, State
from watermain._engine.model.slots import slots_by_link
from watermain._engine.steady.solver import Snapshot


class Scratch(NamedTuple):
    """What one search writes to."""

    outages: Outages
    state: State


class SegmentLosses:
    """What the loss of any segment costs an intact network. Searches share it."""

    def __init__(self, intact: Snapshot) -> None:
        unrationed = intact.state_copy()
        unrationed.nodes["is_pressure_driven"] = False
        folded = intact.rebuilt(intact.model, unrationed)
        self._intact, self._layout, self._outages = intact, folded.layout, _outages(folded)
        # Those that a source can reach.
        self.links = folded.layout.slots["link"].astype(np.intp)

    def correct(self, losses: Floats) -> None:
        """Mend the estimates by what hydraulics finds lost with each of `links` alone."""
        prepare_outages(self._layout, self._outages, losses)

    def scratch(self) -> Scratch:
        outages = Outages._make(part.copy() for part in self._outages)
        return Scratch(outages, self._intact.state_copy())

    def move_valves(
        self,
        placement: Placement,
        scratch: Scratch,
        temperature: float,
        moves: int,
        most_solves: int,
    ) -> None:
        """Price the placement afresh, then try that many moves."""
        anneal(
            placement,
            self._layout,
            scratch.outages,
            self._intact.model,
            self._intact.state,
            scratch.state,
            temperature,
            moves,
            most_solves,
        )


def _outages(solver: Snapshot) -> Outages:
    layout, junctions = solver.layout, solver.supplied_junctions
    carried = solver.by_position(junctions, solver.state.nodes["delivered"][junctions].clip(min=0))
    core = np.zeros(len(layout.core_nodes), CORE_SUPPLY)
    gather_demands(layout, carried, core)
    return Outages(
        slots_by_link(solver.model, layout),
        carried,
        _passages(solver),
        core,
        np.zeros(len(layout.slots)),
        np.zeros(len(layout.chains) + 1, INDEX),
    )


def _passages(solver: Snapshot) -> Records:
    model, layout = solver.model, solver.layout
    passages, devices = np.zeros(len(layout.chains), PASSAGE), layout.devices
    links = layout.chains["link"][devices]
    kinds, is_shut = model.links["kind"][links], solver.state.links["command"][links] == r.CLOSED
    is_bypassed = is_shut & model.links["has_bypass"][links]
    is_one_way = (kinds == r.CHECK_PIPE) | (kinds >= r.PRV)
    passages["first_cut"], passages["forwards"], passages["backwards"] = NONE, True, True
    passages["forwards"][devices] = ~is_shut | is_bypassed
    passages["backwards"][devices] = ~(is_shut | is_one_way) | is_bypassed
    return passages
