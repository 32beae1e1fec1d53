"""A network made ready for the kernels that price its segments and move its valves."""

from typing import NamedTuple

import numpy as np

from watermain._engine.isolation.cut_offs import (
    CORE_SUPPLY,
    PASSAGE,
    CutOffs,
    gather_demands,
    prepare_cut_offs,
)
from watermain._engine.isolation.placement import Placement, anneal
from watermain._engine.model import records as r
from watermain._engine.model.records import INDEX, NONE, Floats, Records, State
from watermain._engine.model.slots import slots_by_link
from watermain._engine.steady.solver import Snapshot


class Scratch(NamedTuple):
    """What one search writes to."""

    cut_offs: CutOffs
    state: State


class SegmentLosses:
    """What the loss of any segment costs an intact network. Searches share it."""

    def __init__(self, intact: Snapshot) -> None:
        unrationed = intact.state_copy()
        unrationed.nodes["is_pressure_driven"] = False
        folded = intact.rebuilt(intact.model, unrationed)
        self._intact, self._layout, self._cut_offs = intact, folded.layout, _cut_offs(folded)
        # Those that a source can reach.
        self.links = folded.layout.slots["link"].astype(np.intp)

    def correct(self, losses: Floats) -> None:
        """Mend the estimates by what hydraulics finds lost with each of `links` alone."""
        prepare_cut_offs(self._layout, self._cut_offs, losses)

    def scratch(self) -> Scratch:
        cut_offs = CutOffs._make(part.copy() for part in self._cut_offs)
        return Scratch(cut_offs, self._intact.state_copy())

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
            scratch.cut_offs,
            self._intact.model,
            self._intact.state,
            scratch.state,
            temperature,
            moves,
            most_solves,
        )


def _cut_offs(solver: Snapshot) -> CutOffs:
    layout, junctions = solver.layout, solver.supplied_junctions
    carried = solver.by_position(junctions, solver.state.nodes["delivered"][junctions].clip(min=0))
    core = np.zeros(len(layout.core_nodes), CORE_SUPPLY)
    gather_demands(layout, carried, core)
    return CutOffs(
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
