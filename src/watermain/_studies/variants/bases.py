"""What variants start from: a solved state, or the beginning of a run."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from watermain._engine.extended.audit import RunWarnings, audit_run
from watermain._engine.extended.operation import SOLVED
from watermain._engine.extended.run import SERIES, Run
from watermain._engine.model.pack_links import pack_link_states
from watermain._engine.model.records import Floats
from watermain._engine.steady.edits import Edits, apply_edits
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.variants import VariantSolver, sweep
from watermain._errors import InputError, SolveError, WatermainError
from watermain._network.arrays import Arrays
from watermain._network.schema import LINK_TABLES, VALVE_SETTINGS
from watermain._network.validation import checked
from watermain._studies.parallel import Shared
from watermain._studies.state import states_at
from watermain._studies.variants.changes import Rows, Varied, are_plain, changed_network
from watermain._studies.variants.shortcut import edits_for, has_shortcut

_OPERATED = {"status", "speed", *VALVE_SETTINGS.values()}
_MEASURES: dict[str, Any] = dict(
    zip(SERIES, ("heads", "heads", "outflows", "link_flows"), strict=True)
)


class Found(NamedTuple):
    """Each quantity is by variant, for runs then by time, and by element."""

    values: dict[str, Floats]
    failures: dict[int, WatermainError]
    doubts: RunWarnings


class Solved(NamedTuple):
    """The engine's measures, with a row for each variant."""

    arrays: Arrays
    heads: Floats
    outflows: Floats
    flows: Floats

    @classmethod
    def of(cls, solver: Snapshot) -> Solved:
        nodes, flows = solver.state.nodes, solver.state.links["flow"]
        rows = solver.heads, nodes["delivered"] + nodes["leakage"], flows
        return cls(solver.arrays, *(row[None] for row in rows))

    def series(self, name: str) -> Floats:
        if name == "head_m":
            return self.heads
        if name != "pressure_m":
            return 1000 * (self.flows if name == "flow_lps" else self.outflows)
        pressures = self.heads - self.arrays.elevations
        reservoirs = pressures[:, self.arrays.span["reservoirs"]]
        reservoirs -= reservoirs  # which keeps NaN
        return pressures


def origin_of(state: Snapshot) -> Snapshot:
    """What edited variants begin from. At the start, they may not trigger the same controls."""
    if state.time_s or state.arrays.net.level_controls:
        return state
    origin = state.copy()
    now, first = origin.state.links, pack_link_states(state.arrays)
    is_operated = (now["command"] != first["command"]) | (now["setting"] != first["setting"])
    now[is_operated] = first[is_operated]
    return origin


class Base(Shared, ABC):
    def __init__(self, arrays: Arrays, keep: Collection[str], nodes: Rows, links: Rows) -> None:
        self.arrays, self.nodes, self.links = arrays, nodes, links
        self.columns = {name: links if name == "flow_lps" else nodes for name in keep}
        self.times_shape: tuple[int, ...] = ()

    def solve(self, changes: list[Varied], count: int) -> Found:
        """That many variants. One that is unsound or has no solution gets NaN, and its error."""
        shapes = {name: (count, *self.times_shape, len(own)) for name, own in self.columns.items()}
        found = Found({name: np.full(shape, np.nan) for name, shape in shapes.items()}, {}, {})
        is_quick = np.full(count, all(has_shortcut(self.arrays, varied) for varied in changes))
        for varied in changes if is_quick.any() else ():
            is_quick &= are_plain(self.arrays, varied)
        if is_quick.all():
            self._edit(edits_for(self.arrays, changes, count), np.arange(count), found)
            return found
        if len(quick := np.flatnonzero(is_quick)):
            edits = edits_for(self.arrays, [varied.of(quick) for varied in changes], len(quick))
            self._edit(edits, quick, found)
        for variant in np.flatnonzero(~is_quick).tolist():
            try:
                self._pack(changes, variant, found)
            except (InputError, SolveError) as error:
                found.failures[variant] = error.with_traceback(None)
        return found

    @abstractmethod
    def _edit(self, edits: Edits, variants: Rows, found: Found) -> None:
        """Solve those that are edits of the prepared model."""

    @abstractmethod
    def _pack(self, changes: list[Varied], variant: int, found: Found) -> None:
        """Solve one from its own tables."""


class Moment(Base):
    """Tanks and commands stand as the network's own run left them, and its controls then act."""

    def __init__(self, state: Snapshot, keep: Collection[str], nodes: Rows, links: Rows) -> None:
        super().__init__(state.arrays, keep, nodes, links)
        self.state, self._origin = state, origin_of(state)
        self._idle: list[VariantSolver] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": []}  # they hold machine code

    def solve_one(self, changes: list[Varied]) -> Solved:
        """With as little ado as possible. It raises the variant's error."""
        arrays = self.arrays
        for varied in changes:
            if not (has_shortcut(arrays, varied) and are_plain(arrays, varied)[0]):
                return Solved.of(self.packed(changes, 0))
        try:
            single = self._idle.pop()
        except IndexError:
            single = VariantSolver(self._origin)
        found = single.solve(edits_for(arrays, changes, 1))
        self.state.check(found.outcomes.item())
        solved = Solved(arrays, found.heads.copy(), found.outflows.copy(), found.link_flows.copy())
        self._idle.append(single)
        return solved

    def _edit(self, edits: Edits, variants: Rows, found: Found) -> None:
        measures = sweep(self._origin, edits=edits, keep={_MEASURES[name] for name in self.columns})
        solved = Solved(self.arrays, measures.heads, measures.outflows, measures.link_flows)
        self._note(solved, variants, found)
        for n in np.flatnonzero(measures.outcomes != SOLVED):
            found.failures[int(variants[n])] = self.state.failure(measures.outcomes[n])

    def _pack(self, changes: list[Varied], variant: int, found: Found) -> None:
        self._note(Solved.of(self.packed(changes, variant)), np.array([variant]), found)

    def packed(self, changes: list[Varied], variant: int) -> Snapshot:
        today, net = self.state, self.arrays.net
        if today.time_s == 0:
            return next(states_at(checked(changed_network(net, changes, variant)), [0]))
        tanks, span = self.arrays.tanks, self.arrays.span
        levels = today.pressures[span["tanks"]].clip(tanks["min_level_m"], tanks["max_level_m"])
        net = changed_network(
            replace(net, tanks=net.tanks.assign(level_m=levels)), changes, variant
        )
        solver = Snapshot.unsolved(checked(net))
        solver.state.links[:] = today.state.links
        operated = [
            varied.of([variant])
            for varied in changes
            if varied.table in LINK_TABLES and varied.column.name in _OPERATED
        ]
        apply_edits(solver.model, solver.state, edits_for(solver.arrays, operated, 1), 0)
        solver = replace(solver.rebuilt(solver.model, solver.state), time_s=today.time_s)
        solver.operate()
        return solver.solve(is_cold=True)

    def _note(self, solved: Solved, variants: Rows, found: Found) -> None:
        for name, values in found.values.items():
            values[variants] = solved.series(name).take(self.columns[name], 1)


class Beginning(Base):
    """Each variant is run from the start, so its changes hold throughout."""

    def __init__(
        self, arrays: Arrays, duration_s: int, keep: Collection[str], nodes: Rows, links: Rows
    ) -> None:
        super().__init__(arrays, keep, nodes, links)
        self.run = self._new_run(arrays, duration_s)
        self.times_shape = (len(self.run.report_times),)

    def _new_run(self, arrays: Arrays, duration_s: int) -> Run:
        run = Run(arrays, duration_s)
        run.keep([*self.columns], self.nodes.tolist(), self.links.tolist())
        return run

    def _edit(self, edits: Edits, variants: Rows, found: Found) -> None:
        for run, variant in zip(self.run.variants(edits), variants.tolist(), strict=True):
            try:
                self._finish(run, variant, found)
            except SolveError as error:
                found.failures[variant] = error.with_traceback(None)

    def _pack(self, changes: list[Varied], variant: int, found: Found) -> None:
        arrays = checked(changed_network(self.arrays.net, changes, variant))
        self._finish(self._new_run(arrays, self.run.duration_s), variant, found)

    def _finish(self, run: Run, variant: int, found: Found) -> None:
        run.advance_unaudited(run.duration_s)
        for name, series in zip(SERIES, run.series[2:], strict=True):
            if name in found.values:
                found.values[name][variant] = series
        for sentence, ids in audit_run(run).items():
            found.doubts.setdefault(sentence, set()).update(ids)
