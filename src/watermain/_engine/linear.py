"""The linearised network: its factorisation, and its response to imbalances.

Column j of the matrix says where water goes when unknown j rises. The unknown is a node's head or,
where a valve holds that head, the valve's flow. Either way a column sums to what reaches the known
heads, so each pivot is a sum of positive terms (Grassmann, Taksar and Heyman's elimination).
Nothing is subtracted, and a lossless valve beside a hair-thin pipe costs no accuracy.
"""

from __future__ import annotations

from watermain._engine.compile import inner
from watermain._engine.records import (
    CONDUCTS,
    HOLDS_END,
    HOLDS_START,
    PLACE,
    SHUT,
    Floats,
    Layout,
    Work,
)

# Grounds a part that only the tap, or outlets at their limits, tie to a known head.
_LEAST_PIVOT = 1e-9


@inner
def factorise(layout: Layout, work: Work) -> None:
    _assemble(layout, work)
    starts, rows, factor = layout.column_starts, layout.rows, work.factor
    lower, upper, grounds = factor, factor[len(rows) :], factor[2 * len(rows) :]
    for k in range(layout.free_count):
        first, stop = starts[k], starts[k + 1]
        pivot = grounds[k]
        for p in range(first, stop):
            pivot += lower[p]
        if pivot == 0:
            pivot = grounds[k] = _LEAST_PIVOT
        work.core[k].inverse_pivot = inverse = 1 / pivot
        grounded_share = grounds[k] * inverse
        for p in range(first, stop):
            j, into = rows[p], upper[p]
            lower[p] = out_of = lower[p] * inverse
            grounds[j] += grounded_share * into
            into *= inverse
            target = PLACE(starts[j])
            for q in range(PLACE(p + 1), stop):
                while rows[target] != rows[q]:
                    target = PLACE(target + 1)
                lower[target] += lower[q] * into
                upper[target] += upper[q] * out_of


@inner
def _assemble(layout: Layout, work: Work) -> None:
    core, factor, first_ground = work.core, work.factor, 2 * len(layout.rows)
    for entry in range(first_ground):
        factor[entry] = 0.0
    for node in range(layout.free_count):
        factor[first_ground + node] = 0.0 if core[node].is_held else core[node].outlet_conductance
    for c in range(len(layout.chains)):
        chain, conductance = layout.chains[c], work.chains[c].conductance
        factor[chain.start_entry] += 0.0 if core[chain.start].is_held else conductance
        factor[chain.end_entry] += 0.0 if core[chain.end].is_held else conductance
    for c in layout.devices:
        chain, mode = layout.chains[c], work.chains[c].mode
        if mode >= HOLDS_START:
            factor[chain.start_entry if mode == HOLDS_START else chain.end_entry] += 1.0
        elif mode == SHUT:
            faint, start, end = (
                work.progress[0].island_conductance,
                core[chain.start],
                core[chain.end],
            )
            if not start.is_supplied:
                factor[
                    first_ground + chain.start if end.is_supplied else int(chain.start_entry)
                ] += faint
            if not end.is_supplied:
                factor[first_ground + chain.end if start.is_supplied else int(chain.end_entry)] += (
                    faint
                )


@inner
def respond(layout: Layout, work: Work, heads: Floats, flows: Floats, transposed: bool) -> None:
    """Turn each core node's surplus and each chain's excess loss into changes of head and flow."""
    chains = layout.chains
    for c in range(len(chains)):
        pushed_back = work.chains[c].conductance * flows[c]
        heads[chains[c].start] += pushed_back
        heads[chains[c].end] -= pushed_back
    for node in range(layout.free_count, len(work.core)):
        heads[node] = 0.0
    if transposed:
        for node in range(layout.free_count):
            if work.core[node].is_held:
                heads[node] = 0.0
    _substitute(layout, work, heads, transposed)
    for c in layout.devices:
        mode = work.chains[c].mode
        if mode == HOLDS_START and not transposed:
            flows[c], heads[chains[c].start] = heads[chains[c].start], 0.0
        elif mode == HOLDS_END and not transposed:
            flows[c], heads[chains[c].end] = -heads[chains[c].end], 0.0
        elif mode != CONDUCTS:
            flows[c] = 0.0
    for c in range(len(chains)):
        if work.chains[c].mode == CONDUCTS:
            drop = heads[chains[c].start] - heads[chains[c].end]
            flows[c] = work.chains[c].conductance * (drop - flows[c])


@inner
def _substitute(layout: Layout, work: Work, x: Floats, transposed: bool) -> None:
    starts, rows, core = layout.column_starts, layout.rows, work.core
    forwards, backwards = work.factor[: len(rows)], work.factor[len(rows) :]
    if transposed:
        forwards, backwards = backwards, forwards
    for k in range(layout.free_count):
        if transposed:
            x[k] *= core[k].inverse_pivot
        value = x[k]
        for p in range(starts[k], starts[k + 1]):
            x[rows[p]] += forwards[p] * value
    for k in range(layout.free_count - 1, -1, -1):
        value = x[k]
        for p in range(starts[k], starts[k + 1]):
            value += backwards[p] * x[rows[p]]
        x[k] = value if transposed else value * core[k].inverse_pivot
