"""Programmes tried in full solves, with tank levels and pumps as they stand today."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Flags, Floats, Records, Singles
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.draws import DRAW
from watermain._engine.sweeps.variants import sweep
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import Shared, Workers, cut
from watermain._studies.plan.fires import SAFETY_M, Fires
from watermain._studies.plan.flags import Rules
from watermain._studies.plan.works import Programme, Works

_OVERHEAD = 1000
SOLVES_AT_REST = 2  # folding a changed network takes about as long as solving it


class Tried(NamedTuple):
    """The draws of all programmes, end to end, with `starts` as their bounds."""

    is_sound: Flags  # by programme: solved, and without a flag
    draws: Records
    starts: np.ndarray
    heads: Singles  # by draw and node, if they were asked for
    falls: Singles

    def each(self, column: str) -> list[Floats]:
        values = self.draws[column]
        return [values[a:b] for a, b in pairwise(self.starts.tolist())]

    @property
    def solves(self) -> int:
        return len(self.draws) + SOLVES_AT_REST * len(self.is_sound)


class Trials(Shared):
    """Flags are judged in the first of the states, and each hydrant in the one of its hour."""

    def __init__(
        self, works: Works, fires: Fires, rules: Rules, states: list[Snapshot], hours: np.ndarray
    ) -> None:
        self.works, self.fires, self.rules = works, fires, rules
        self.states, self.hours = states, hours
        self.effort = states[0].effort + _OVERHEAD  # of one solve
        self._limits = [fires.limits(state, SAFETY_M) for state in states]

    def run(
        self, programmes: Sequence[Programme], hydrants: Sequence[Nodes], keep: bool = False
    ) -> Tried:
        """Each programme with its own hydrants. `keep` asks for the heads during each fire."""
        counts = np.fromiter(map(len, hydrants), np.intp)
        flat = np.concatenate([np.zeros(0, np.intp), *hydrants], dtype=np.intp)
        owners, draws = np.repeat(np.arange(len(counts)), counts), np.zeros(len(flat), DRAW)
        size = len(flat) * keep, len(self.works.arrays.node_ids)
        heads, falls = np.zeros((2, *size), np.float32)
        for hour, (state, limits) in enumerate(zip(self.states, self._limits, strict=True)):
            rows = np.flatnonzero(self.hours[flat] == hour)
            needed = np.unique(owners[rows]) if hour else np.arange(len(counts))
            if hour and not len(needed):
                continue
            changes = self.works.changes([programmes[n] for n in needed])
            found = sweep(
                state,
                changes,
                self.fires.draws(state, flat[rows], limits, SAFETY_M),
                np.bincount(owners[rows], minlength=len(counts))[needed],
                limits,
                ["heads", "draw_states"] if keep else ["heads"],
            )
            draws[rows] = found.draws
            if keep:
                heads[rows], falls[rows] = found.draw_heads, found.draw_sensitivities
            if not hour:
                is_sound = self.rules.are_sound(changes, found)
        return Tried(is_sound, draws, np.r_[0, counts.cumsum()], heads, falls)

    def in_blocks(
        self, programmes: Sequence[Programme], hydrants: Sequence[Nodes], workers: Workers
    ) -> Tried:
        """The same in blocks, for many programmes or many hydrants."""
        size = self.states[0].block_size(2000)
        pieces = [
            (n, programme, own[part])
            for n, (programme, own) in enumerate(zip(programmes, hydrants, strict=True))
            for part in cut(len(own), size) or [slice(0)]
        ]
        done = np.cumsum([len(own) + SOLVES_AT_REST for *_, own in pieces], dtype=int) // size
        firsts = np.flatnonzero(np.diff(done, prepend=-1)).tolist()
        blocks = [pieces[a:b] for a, b in pairwise([*firsts, len(pieces)])]

        def tried(block: list[tuple[int, Programme, Nodes]]) -> Tried:
            return self.run([piece[1] for piece in block], [piece[2] for piece in block])

        parts = [self.run([], []), *workers.map(tried, blocks)]
        is_sound = np.ones(len(programmes), bool)
        is_sound[[piece[0] for piece in pieces]] = np.concatenate([p.is_sound for p in parts])
        return parts[0]._replace(
            is_sound=is_sound,
            draws=np.concatenate([part.draws for part in parts], dtype=DRAW),
            starts=np.cumsum([0, *map(len, hydrants)]),
        )
