"""Variants of one solved state: changes as data in, measures out.

A variant changes some pipes and adds others, or edits the model's values, and is solved at rest.
Each of its draws is then solved from that state, so nothing that one draw switches carries over to
the next.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from watermain._engine.compile import allocating_kernel, bundle, bundled, called_directly, inner
from watermain._engine.extended.operation import SOLVED, operate, solve_loaded
from watermain._engine.model import records as r
from watermain._engine.model.pack_links import describe_pipes
from watermain._engine.model.records import Floats, Indices, Layout, Model, Records, State, Work
from watermain._engine.reduction.layout import describe_slots, reduce_network
from watermain._engine.reduction.unfold import load, restore, start_from, store
from watermain._engine.steady.edits import NO_EDITS, Edits, apply_edits, describable, editable
from watermain._engine.steady.newton import troubled_link
from watermain._engine.steady.solver import Snapshot, copied, joined, starts_of
from watermain._engine.sweeps.draws import (
    DRAW,
    LIMIT,
)
from watermain._engine.sweeps.hydrant_sweep import Drawing, solve_draws
from watermain._engine.sweeps.lockstep import has_lanes

Counts = NDArray[np.integer]
Kept = Collection[Literal["heads", "outflows", "link_flows", "draw_states"]]

_FEWEST_IN_LANES = 5


class PipeChanges(NamedTuple):
    """Pipes that take another size or are added. `counts` says how many each variant has."""

    counts: Counts
    links: Counts  # NONE adds a pipe
    starts: Counts
    ends: Counts
    length_m: Floats
    diameter_mm: Floats
    roughness: Floats


@bundle
class Measures(NamedTuple):
    """What a sweep finds, in metres and m³/s. An array that was not asked for has no rows."""

    outcomes: Indices  # by variant: SOLVED, or the link where the flow did not settle
    inflows: Floats  # by variant, into each reservoir and tank
    flows: Floats  # by change
    heads: Floats  # by variant and node
    outflows: Floats  # likewise
    link_flows: Floats  # by variant and link
    draws: Records
    draw_heads: r.Singles  # by draw and node
    draw_sensitivities: (
        r.Singles  # likewise: the fall at the draw's tightest limit per demand at the node
    )


def sweep(
    solver: Snapshot,
    changes: PipeChanges | None = None,
    draws: Records | None = None,
    draw_counts: Counts | None = None,
    limits: Records | None = None,
    keep: Kept = (),
    edits: Edits = NO_EDITS,
) -> Measures:
    """Solve each variant and its draws. Without `changes` or `edits`, the state is the only one.

    `draw_counts` says how many of the draws belong to each variant. A variant or a draw without a
    solution says so in its outcome, and has NaN for its measures.
    """
    arguments = _arguments(solver, changes, draws, draw_counts, limits, keep, edits)
    _run(*arguments)
    return arguments[-1]


class VariantSolver:
    """Solves single variants for one thread at a time, which saves making room for each."""

    def __init__(self, solver: Snapshot) -> None:
        self._model, one = solver.model, NO_EDITS._replace(values=np.zeros((1, 0)))
        kept: Kept = ("heads", "outflows", "link_flows")
        self._room = _arguments(solver, None, None, None, None, kept, one)
        self._run, self._edited = called_directly(_run, self._room), (b"", b"", b"")

    def solve(self, edits: Edits) -> Measures:
        """The next call overwrites its measures."""
        model, *_, batch, measures = self._room
        edited = edits.kinds.tobytes(), edits.elements.tobytes(), edits.demands.tobytes()
        if edited == self._edited:
            batch.edits.values[:] = edits.values
        else:
            model, batch = editable(self._model, edits), batch._replace(edits=edits)
            self._room, self._edited = (model, *self._room[1:-2], batch, measures), edited
        self._run(*self._room)
        return measures


def _arguments(
    solver: Snapshot,
    changes: PipeChanges | None,
    draws: Records | None,
    draw_counts: Counts | None,
    limits: Records | None,
    keep: Kept,
    edits: Edits,
) -> tuple[Model, Layout, Work, State, State, State, _Batch, Measures]:
    draws = np.zeros(0, DRAW) if draws is None else copied(draws)
    model, layout, base, state, work = solver.variant_arguments()
    counts = np.zeros(len(edits.values) or 1, int) if changes is None else changes.counts
    targets, laws = np.zeros(0, r.INDEX), np.zeros(0, r.LINK)
    rest, originals = base, model.links
    if len(edits.values):
        model, layout, rest = editable(model, edits), describable(layout), solver.state_copy()
    elif changes is not None:
        targets, laws = _packed(solver, changes)
        spares = np.zeros(max(targets.max(initial=0) + 1 - len(originals), 0), r.LINK_STATE)
        spares["command"], spares["status"], spares["is_removed"] = r.OPEN, r.OPEN, True
        model = model._replace(
            nodes=copied(model.nodes), links=joined(originals, np.zeros(len(spares), r.LINK))
        )
        base = base._replace(links=joined(base.links, spares))
        rest, state = (State(*map(copied, base)) for _ in range(2))
    if draw_counts is None:
        draw_counts = np.full(len(counts), len(draws))
    if len(draw_counts) != len(counts) or draw_counts.sum() != len(draws):
        raise ValueError("Each draw must belong to one variant.")  # kernels check no bounds
    nodes = len(model.nodes)
    measures = Measures(
        np.zeros(len(counts), r.INDEX),
        np.full((len(counts), nodes - solver.arrays.count("junctions")), np.nan),
        np.full(len(targets), np.nan),
        np.full((len(counts) * ("heads" in keep), nodes), np.nan),
        np.full((len(counts) * ("outflows" in keep), nodes), np.nan),
        np.full((len(counts) * ("link_flows" in keep), len(originals)), np.nan),
        draws,
        *np.full((2, len(draws) * ("draw_states" in keep), nodes), np.nan, np.float32),
    )
    batch = _Batch(
        starts_of(counts),
        targets,
        laws,
        originals,
        starts_of(draw_counts),
        np.zeros(0, LIMIT) if limits is None else limits,
        edits,
        solver.time_s,
        solver.may_use_lanes and "draw_states" not in keep,
    )
    return model, layout, work, base, rest, state, batch, measures


@bundle
class _Batch(NamedTuple):
    change_starts: Indices
    targets: Indices  # links; an added pipe takes a spare one after all others
    laws: Records
    originals: Records
    draw_starts: Indices
    limits: Records
    edits: Edits
    time: int
    may_use_lanes: bool


def _packed(solver: Snapshot, changes: PipeChanges) -> tuple[Indices, Records]:
    """A changed pipe keeps its fittings and its check valve."""
    model, pipes, is_added = solver.model, solver.arrays.pipes, changes.links == r.NONE
    columns = {name: getattr(changes, name) for name in ("length_m", "diameter_mm", "roughness")}
    for name in "minor_loss", "check_valve":
        columns[name] = np.append(pipes[name], pipes[name].dtype.type(0))[changes.links]
    laws = np.zeros(len(is_added), r.LINK)
    describe_pipes(laws, columns, solver.arrays.net.options)
    laws["start"], laws["end"] = changes.starts, changes.ends
    laws["curve"] = laws["speed_pattern"] = r.NONE
    is_at_tank = model.nodes["tank"][[changes.starts, changes.ends]].max(axis=0) != r.NONE
    laws["is_device"] = np.where(is_added, is_at_tank, model.links["is_device"][changes.links])
    added = starts_of(is_added)
    spares = added[:-1] - np.repeat(added[starts_of(changes.counts)[:-1]], changes.counts)
    return np.where(is_added, len(model.links) + spares, changes.links).astype(r.INDEX), laws


@allocating_kernel
def _run(
    model: Model,
    own_layout: Layout,
    own_work: Work,
    base: State,
    scratch: State,
    state: State,
    batch: _Batch,
    measures: Measures,
) -> None:
    drawing = bundled(
        Drawing(measures.draws, batch.limits, measures.draw_heads, measures.draw_sensitivities)
    )
    for variant in range(len(measures.outcomes)):
        first, stop = batch.change_starts[variant], batch.change_starts[variant + 1]
        layout, work, rest, outcome = own_layout, own_work, base, SOLVED
        is_edited = len(batch.edits.values) > 0
        if first < stop or is_edited:
            rest, is_reshaped = scratch, True
            if is_edited:
                restore(base, rest)
                is_reshaped = apply_edits(model, rest, batch.edits, variant)
            _apply(model, rest, batch, first, stop)
            if is_reshaped:
                layout, work = reduce_network(model, rest)
            else:
                describe_slots(model, rest, layout)
            if is_edited:
                operate(model, layout, rest, batch.time)
            load(model, layout, rest, work)
            start_from(layout, rest if is_edited else base, rest, work)
            if solve_loaded(model, layout, rest, work, False):
                store(model, layout, rest, work)
            else:
                outcome = troubled_link(layout, work)
        measures.outcomes[variant] = outcome
        first_draw, stop_draw = batch.draw_starts[variant], batch.draw_starts[variant + 1]
        if outcome == SOLVED:
            _measure_rest(rest, batch, measures, variant)
        if outcome != SOLVED:
            _fail_draws(measures.draws[first_draw:stop_draw], outcome)
        elif first_draw < stop_draw:
            if is_edited:
                restore(rest, state)
            in_lanes = batch.may_use_lanes and has_lanes(layout, rest)
            # A changed network would need lanes of its own, which few draws do not pay for.
            in_lanes &= first == stop or stop_draw - first_draw >= _FEWEST_IN_LANES
            solve_draws(model, layout, rest, state, work, drawing, first_draw, stop_draw, in_lanes)
        _undo(model, rest, batch, first, stop)


@inner
def _apply(model: Model, state: State, batch: _Batch, first: int, stop: int) -> None:
    for change in range(first, stop):
        law = batch.laws[change]
        model.links[batch.targets[change]] = law
        state.links[batch.targets[change]].is_removed = False
        model.nodes[law.start].pinned |= law.is_device
        model.nodes[law.end].pinned |= law.is_device


@inner
def _undo(model: Model, state: State, batch: _Batch, first: int, stop: int) -> None:
    for change in range(first, stop):
        link = batch.targets[change]
        if link < len(batch.originals):
            model.links[link] = batch.originals[link]
        else:
            state.links[link].is_removed = True


@inner
def _measure_rest(rest: State, batch: _Batch, measures: Measures, variant: int) -> None:
    stores = measures.inflows.shape[1]
    for n in range(stores):
        measures.inflows[variant, n] = rest.nodes[len(rest.nodes) - stores + n].delivered
    for change in range(batch.change_starts[variant], batch.change_starts[variant + 1]):
        measures.flows[change] = rest.links[batch.targets[change]].flow
    for node in range(len(rest.nodes) if len(measures.heads) else 0):
        now = rest.nodes[node]
        measures.heads[variant, node] = now.head if now.is_supplied else math.nan
    for node in range(len(rest.nodes) if len(measures.outflows) else 0):
        measures.outflows[variant, node] = rest.nodes[node].delivered + rest.nodes[node].leakage
    for link in range(measures.link_flows.shape[1] if len(measures.link_flows) else 0):
        measures.link_flows[variant, link] = rest.links[link].flow


@inner
def _fail_draws(draws: Records, outcome: int) -> None:
    for draw in draws:
        draw.outcome, draw.binding, draw.switched = outcome, r.NONE, 0
        draw.flow = draw.margin = draw.flow_factor = math.nan
