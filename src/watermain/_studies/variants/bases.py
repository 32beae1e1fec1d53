"""What variants start from: a solved state, or the beginning of a run."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from watermain._engine.audit import Doubts, doubts_about
from watermain._engine.edits import Edits, apply_edits
from watermain._engine.operation import SOLVED
from watermain._engine.pack_links import pack_link_states
from watermain._engine.records import Floats
from watermain._engine.run import SERIES, Run
from watermain._engine.solver import Solver
from watermain._engine.variants import Measures, OneByOne, sweep
from watermain._errors import InputError, SolveError, WatermainError
from watermain._network.arrays import Arrays
from watermain._network.schema import LINK_TABLES, VALVE_SETTINGS
from watermain._network.validation import checked
from watermain._studies.parallel import Shared
from watermain._studies.state import states_at
from watermain._studies.variants.changes import Rows, Varied, are_plain, changed_network
from watermain._studies.variants.shortcut import edits_for, has_shortcut

_OPERATED = {"status", "speed", *VALVE_SETTINGS.values()}


class Found(NamedTuple):
    """Each quantity is by variant, for runs then by time, and by element."""

    values: dict[str, Floats]
    failures: dict[int, WatermainError]
    doubts: Doubts


def origin_of(state: Solver) -> Solver:
    """What edited variants begin from. At the start, they may not trigger the same controls."""
    if state.time_s or state.arrays.net.level_controls:
        return state
    origin = state.snapshot()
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

    def __init__(self, state: Solver, keep: Collection[str], nodes: Rows, links: Rows) -> None:
        super().__init__(state.arrays, keep, nodes, links)
        self.state, self._origin = state, origin_of(state)
        wanted: Any = {"head_m": "heads", "pressure_m": "heads"}
        wanted |= {"demand_lps": "outflows", "flow_lps": "link_flows"}
        self._measures = {wanted[name] for name in keep}
        self._idle: list[OneByOne] = []
        self._is_reservoir = np.isin(nodes, np.r_[state.arrays.span["reservoirs"]])

    def _edit(self, edits: Edits, variants: Rows, found: Found) -> None:
        if len(variants) > 1:
            self._keep(sweep(self._origin, edits=edits, keep=self._measures), variants, found)
            return
        try:
            single = self._idle.pop()
        except IndexError:
            single = OneByOne(self._origin, self._measures)
        self._keep(single.solve(edits), variants, found)
        self._idle.append(single)

    def _keep(self, measures: Measures, variants: Rows, found: Found) -> None:
        rows = measures.heads, measures.outflows, measures.link_flows
        self._note(found, variants, self.arrays, *rows)
        for variant, outcome in zip(variants.tolist(), measures.outcomes.tolist(), strict=True):
            if outcome != SOLVED:
                found.failures[variant] = self.state.failure(outcome)

    def _pack(self, changes: list[Varied], variant: int, found: Found) -> None:
        solver = self.packed(changes, variant)
        nodes, flows = solver.state.nodes, solver.state.links["flow"]
        rows = solver.heads, nodes["delivered"] + nodes["escaped"], flows
        self._note(found, np.array([variant]), solver.arrays, *(row[None] for row in rows))

    def packed(self, changes: list[Varied], variant: int) -> Solver:
        today, net = self.state, self.arrays.net
        if today.time_s == 0:
            return next(states_at(checked(changed_network(net, changes, variant)), [0]))
        tanks, span = self.arrays.tanks, self.arrays.span
        levels = today.pressures[span["tanks"]].clip(tanks["min_level_m"], tanks["max_level_m"])
        net = changed_network(
            replace(net, tanks=net.tanks.assign(level_m=levels)), changes, variant
        )
        solver = Solver.unsolved(checked(net))
        solver.state.links[:] = today.state.links
        operated = [
            varied.of([variant])
            for varied in changes
            if varied.table in LINK_TABLES and varied.column.name in _OPERATED
        ]
        apply_edits(solver.model, solver.state, edits_for(solver.arrays, operated, 1), 0)
        solver = replace(solver.refolded(solver.model, solver.state), time_s=today.time_s)
        solver.operate()
        return solver.solve(is_cold=True)

    def _note(
        self,
        found: Found,
        variants: Rows,
        arrays: Arrays,
        heads: Floats,
        outflows: Floats,
        flows: Floats,
    ) -> None:
        for name, values in found.values.items():
            if name == "flow_lps":
                values[variants] = 1000 * flows.take(self.links, 1)
            elif name == "demand_lps":
                values[variants] = 1000 * outflows.take(self.nodes, 1)
            elif name == "head_m":
                values[variants] = heads.take(self.nodes, 1)
            else:
                above = heads.take(self.nodes, 1) - arrays.elevations[self.nodes]
                values[variants] = above * ~self._is_reservoir + 0.0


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
        for n, variant in enumerate(variants.tolist()):
            try:
                self._finish(self.run.edited(edits, n), variant, found)
            except SolveError as error:
                found.failures[variant] = error.with_traceback(None)

    def _pack(self, changes: list[Varied], variant: int, found: Found) -> None:
        arrays = checked(changed_network(self.arrays.net, changes, variant))
        self._finish(self._new_run(arrays, self.run.duration_s), variant, found)

    def _finish(self, run: Run, variant: int, found: Found) -> None:
        run.advance(run.duration_s)
        for name, series in zip(SERIES, run.series[2:], strict=True):
            if name in found.values:
                found.values[name][variant] = series
        for sentence, ids in doubts_about(run).items():
            found.doubts.setdefault(sentence, set()).update(ids)
