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

from watermain._engine import records as r
from watermain._engine.compile import allocating_kernel, bundle, bundled, inner, zeros
from watermain._engine.draws import (
    AT_FLOW,
    DRAW,
    LIMIT,
    UP_TO_LIMITS,
    Gauges,
    aim_draw,
    broken_at_rest,
    judge_draw,
    set_gauges,
    switched_controls,
)
from watermain._engine.edits import NO_EDITS, Edits, apply_edits, editable
from watermain._engine.layout import fold
from watermain._engine.newton import factorise_at_solution, troubled_link
from watermain._engine.operation import SOLVED, operate, solve_loaded
from watermain._engine.pack_links import describe_pipes
from watermain._engine.records import (
    INDEX,
    NONE,
    REAL,
    STEP,
    Floats,
    Indices,
    Layout,
    Model,
    Record,
    Records,
    State,
    Work,
)
from watermain._engine.response import respond_to_unit_demand
from watermain._engine.solver import Solver, copied, joined
from watermain._engine.tap import close_tap, open_hydrant
from watermain._engine.unfold import load, restore, start_from, store

Singles = NDArray[np.float32]
Counts = NDArray[np.integer]
Kept = Collection[Literal["heads", "outflows", "link_flows", "draw_states"]]

_MOST_SECANTS = 8
_MOST_SOLVES = 40
_PRECISION = 2e-4  # of the fall in head at the hydrant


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
    draw_heads: Singles  # by draw and node
    draw_falls: Singles  # likewise: the fall at the draw's tightest limit per demand at the node


def sweep(
    solver: Solver,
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


class OneByOne:
    """Solves single variants for one thread at a time, which saves making room for each."""

    def __init__(self, solver: Solver, keep: Kept) -> None:
        self._model, one = solver.model, NO_EDITS._replace(values=np.zeros((1, 0)))
        self._room = _arguments(solver, None, None, None, None, keep, one)

    def solve(self, edits: Edits) -> Measures:
        """The next call overwrites its measures."""
        _, layout, work, base, rest, state, batch, measures = self._room
        for values in measures.heads, measures.outflows, measures.link_flows:
            values.fill(np.nan)
        model, batch = editable(self._model, edits), batch._replace(edits=edits)
        _run(model, layout, work, base, rest, state, batch, measures)
        return measures


def _arguments(
    solver: Solver,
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
    targets, laws = np.zeros(0, INDEX), np.zeros(0, r.LINK)
    rest, originals = base, model.links
    if len(edits.values):
        model, rest = editable(model, edits), solver.state_copy()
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
        np.zeros(len(counts), INDEX),
        np.full((len(counts), nodes - solver.arrays.count("junctions")), np.nan),
        np.full(len(targets), np.nan),
        np.full((len(counts) * ("heads" in keep), nodes), np.nan),
        np.full((len(counts) * ("outflows" in keep), nodes), np.nan),
        np.full((len(counts) * ("link_flows" in keep), len(originals)), np.nan),
        draws,
        *np.full((2, len(draws) * ("draw_states" in keep), nodes), np.nan, np.float32),
    )
    batch = _Batch(
        _starts(counts),
        targets,
        laws,
        originals,
        _starts(draw_counts),
        np.zeros(0, LIMIT) if limits is None else limits,
        edits,
        solver.time_s,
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


def _starts(counts: Counts) -> Indices:
    starts = np.zeros(len(counts) + 1, INDEX)
    np.cumsum(counts, out=starts[1:])
    return starts


def _packed(solver: Solver, changes: PipeChanges) -> tuple[Indices, Records]:
    """A changed pipe keeps its fittings and its check valve."""
    model, pipes, is_added = solver.model, solver.arrays.pipes, changes.links == NONE
    columns = {name: getattr(changes, name) for name in ("length_m", "diameter_mm", "roughness")}
    for name in "minor_loss", "check_valve":
        columns[name] = np.append(pipes[name], pipes[name].dtype.type(0))[changes.links]
    laws = np.zeros(len(is_added), r.LINK)
    describe_pipes(laws, columns, solver.arrays.net.options)
    laws["start"], laws["end"] = changes.starts, changes.ends
    laws["curve"] = laws["speed_pattern"] = NONE
    is_at_tank = model.nodes["tank"][[changes.starts, changes.ends]].max(axis=0) != NONE
    laws["is_device"] = np.where(is_added, is_at_tank, model.links["is_device"][changes.links])
    added = _starts(is_added)
    spares = added[:-1] - np.repeat(added[_starts(changes.counts)[:-1]], changes.counts)
    return np.where(is_added, len(model.links) + spares, changes.links).astype(INDEX), laws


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
    count = len(batch.limits)
    gauges = bundled(
        Gauges(zeros(count, INDEX), zeros(count, REAL), zeros(count, REAL), zeros(count, REAL))
    )
    slots_by_link = zeros(len(model.links), INDEX)
    extra = zeros(len(model.nodes) + len(model.links), REAL)
    for variant in range(len(measures.outcomes)):
        first, stop = batch.change_starts[variant], batch.change_starts[variant + 1]
        layout, work, rest, outcome = own_layout, own_work, base, SOLVED
        is_edited = len(batch.edits.values) > 0
        if first < stop or is_edited:
            rest = scratch
            if is_edited:
                restore(base, rest)
                apply_edits(model, rest, batch.edits, variant)
            _apply(model, rest, batch, first, stop)
            layout, work = fold(model, rest)
            if is_edited:
                operate(model, layout, rest, batch.time)
            load(model, layout, rest, work)
            start_from(layout, rest if is_edited else base, rest, work)
            if solve_loaded(model, layout, rest, work, False):
                store(model, layout, rest, work)
            else:
                outcome = troubled_link(layout, work)
        measures.outcomes[variant] = outcome
        if outcome == SOLVED:
            _measure_rest(rest, batch, measures, variant)
            set_gauges(layout, rest, batch.limits, slots_by_link, gauges)
            if is_edited and len(measures.draws):
                restore(rest, state)
        for number in range(batch.draw_starts[variant], batch.draw_starts[variant + 1]):
            draw = measures.draws[number]
            draw.outcome, draw.binding, draw.switched = outcome, NONE, 0
            draw.margin, draw.reach = -math.inf, 0.0
            if outcome == SOLVED and _can_draw(layout, rest, gauges, draw):
                _solve_draw(model, layout, rest, state, work, gauges, draw)
                if draw.outcome == SOLVED and draw.kind == AT_FLOW:
                    judge_draw(layout, rest, state, work, gauges, draw)
                    if len(measures.draw_heads):
                        _measure_draw(layout, work, batch.limits, extra, measures, number)
                close_tap(model, layout, work)
            if draw.outcome != SOLVED:
                draw.flow = draw.margin = draw.reach = math.nan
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
        if rest.nodes[node].is_supplied:
            measures.heads[variant, node] = rest.nodes[node].head
    for node in range(len(rest.nodes) if len(measures.outflows) else 0):
        measures.outflows[variant, node] = rest.nodes[node].delivered + rest.nodes[node].escaped
    for link in range(measures.link_flows.shape[1] if len(measures.link_flows) else 0):
        measures.link_flows[variant, link] = rest.links[link].flow


@inner
def _can_draw(layout: Layout, rest: State, gauges: Gauges, draw: Record) -> bool:
    if draw.kind == AT_FLOW:
        return bool(layout.positions[draw.node] != NONE)
    draw.flow, now = 0.0, rest.nodes[draw.node]
    if not now.is_supplied or now.head <= draw.least_head:
        return False
    draw.binding = broken_at_rest(gauges, draw)
    return bool(draw.binding == NONE)


@inner
def _solve_draw(
    model: Model,
    layout: Layout,
    rest: State,
    state: State,
    work: Work,
    gauges: Gauges,
    draw: Record,
) -> None:
    """One solve; or, up to the limits, secant steps on the head that the hydrant is held at.

    Heads nearby fall almost in proportion to the hydrant's, so few steps are needed. They end
    when a control acts, since the flow then jumps.
    """
    start_from(layout, rest, state, work)
    open_hydrant(model, layout, work, draw.node, draw.resistance)
    tap = work.tap[0]
    if draw.kind == AT_FLOW:
        tap.is_fixed, tap.flow = True, draw.flow
    safe_head = last_head = static_head = rest.nodes[draw.node].head
    unsafe_head = head = draw.least_head
    for solves in range(1, _MOST_SOLVES):
        tap.outside_head = head
        if not solve_loaded(model, layout, state, work, False):
            draw.outcome = troubled_link(layout, work)
            break
        draw.flow, draw.switched = max(tap.flow, 0.0), switched_controls(layout, rest, state)
        if draw.kind != UP_TO_LIMITS or draw.switched or draw.first_limit == draw.stop_limit:
            break
        is_safe, wanted = aim_draw(layout, work, gauges, draw, head, last_head)
        if is_safe:
            safe_head = head
        else:
            unsafe_head = head
        tolerance = _PRECISION * (static_head - head)
        if safe_head - unsafe_head <= tolerance or abs(wanted - head) <= tolerance:
            break
        if solves > _MOST_SECANTS or not unsafe_head < wanted < safe_head:
            wanted = (safe_head + unsafe_head) / 2
        last_head, head = head, wanted


@inner
def _measure_draw(
    layout: Layout, work: Work, limits: Records, extra: Floats, measures: Measures, number: int
) -> None:
    draw = measures.draws[number]
    tightest = draw.node
    if draw.binding != NONE and limits[draw.binding].element >= 0:
        tightest = limits[draw.binding].element
    factorise_at_solution(layout, work)
    respond_to_unit_demand(layout, work, extra, layout.positions[tightest], True)
    for node in range(len(layout.positions)):
        position = layout.positions[node]
        if position != NONE:
            measures.draw_heads[number, node] = work.heads[position]
            measures.draw_falls[number, node] = -work.head_steps[STEP, position]
