"""The linearised network: its factorisation, and its response to imbalances.

Column j of the matrix says where water goes when unknown j rises. The unknown is a node's head or,
where a valve holds that head, the valve's flow. Either way a column sums to what reaches the known
heads, so each pivot is a sum of positive terms (Grassmann, Taksar and Heyman's elimination).
Nothing is subtracted, and a lossless valve beside a hair-thin pipe costs no accuracy.
"""

from watermain._engine.compile import formula, in_all_lanes, inner, shared, where
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Layout, Work

# Grounds a part that only the tap, or outlets at their limits, tie to a known head.
_LEAST_PIVOT = 1e-9
_LONG_COLUMN = 16


@shared
def factorise(layout: Layout, work: Work) -> None:
    """Unless a valve holds a head, the matrix is symmetric and only its lower half is updated."""
    is_symmetric = _assemble(layout, work)
    starts, rows, factor = layout.column_starts, layout.rows, work.factor
    lower, upper, grounds = factor, factor[len(rows) :], factor[2 * len(rows) :]
    k = 0
    while k < layout.free_count:
        first, stop = starts[k], starts[k + 1]
        if stop - first >= _LONG_COLUMN:
            k = _eliminate_panel(layout, work, k, is_symmetric)
            continue
        inverse = _invert_pivot(work, k, lower[first:stop], grounds)
        grounded_share = grounds[k] * inverse
        for p in range(first, stop):
            j, into = rows[p], lower[p] if is_symmetric else upper[p]
            out_of = lower[p] * inverse
            lower[p], upper[p] = out_of, into
            grounds[j] += grounded_share * into
            into *= inverse
            target = starts[j]
            for q in range(r.PLACE(p + 1), stop):
                while rows[target] != rows[q]:
                    target = r.PLACE(target + 1)
                lower[target] += lower[q] * into
                if not is_symmetric:
                    upper[target] += upper[q] * out_of
                target = r.PLACE(target + 1)
        k += 1


@formula
def _invert_pivot(work: Work, k: int, column: Floats, grounds: Floats) -> float:
    pivot: float = grounds[k]
    for entry in column:
        pivot += entry
    added = where(pivot == 0, _LEAST_PIVOT, 0.0)
    grounds[k] += added
    inverse: float = 1 / (pivot + added)
    work.inverse_pivots[k] = inverse
    return inverse


@inner
def _eliminate_panel(layout: Layout, work: Work, first: int, is_symmetric: bool) -> int:
    """The same for a run of columns that share their rows, as in a dense mesh. Returns the next.

    Their updates of a later column are summed first, so that its rows are searched only once.
    """
    starts, rows, factor = layout.column_starts, layout.rows, work.factor
    lower, upper, grounds = factor, factor[len(rows) :], factor[2 * len(rows) :]
    stop, shared = first + 1, int(starts[first + 1] - starts[first])
    while (
        shared and rows[starts[stop - 1]] == stop and starts[stop + 1] - starts[stop] == shared - 1
    ):
        stop, shared = stop + 1, shared - 1
    for k in range(first, stop):
        begin, end = int(starts[k]), int(starts[k + 1])
        inverse = _invert_pivot(work, k, lower[begin:end], grounds)
        for p in range(begin, end):
            upper[p] = lower[p] if is_symmetric else upper[p]
            lower[p] *= inverse
            grounds[rows[p]] += grounds[k] * inverse * upper[p]
        for p in range(begin, end - shared):
            _add_scaled(lower[starts[rows[p]] :], lower[p + 1 : end], upper[p])
            _add_scaled(upper[starts[rows[p]] :], upper[p + 1 : end], lower[p])
    lower_sums, upper_sums, last = work.panel_sums[0], work.panel_sums[1], int(starts[stop])
    for left in range(shared - 1, 0, -1):
        for n in range(left):
            lower_sums[n] = upper_sums[n] = 0.0
        for k in range(first, stop):
            p = int(starts[k + 1]) - left - 1
            _add_scaled(lower_sums, lower[p + 1 : p + 1 + left], upper[p])
            _add_scaled(upper_sums, upper[p + 1 : p + 1 + left], lower[p])
        target, later = r.PLACE(starts[rows[last - left - 1]]), rows[last - left : last]
        for n in range(left):
            while rows[target] != later[n]:
                target = r.PLACE(target + 1)
            lower[target] += lower_sums[n]
            upper[target] += upper_sums[n]
    return stop


@formula
def _add_scaled(sums: Floats, terms: Floats, factor: float) -> None:
    for n in range(len(terms)):
        sums[n] += terms[n] * factor


@inner
def _assemble(layout: Layout, work: Work) -> bool:
    """Returns whether the matrix is symmetric."""
    core, factor, first_ground = work.core, work.factor, 2 * len(layout.rows)
    is_symmetric = True
    for c in layout.devices:
        is_symmetric &= work.chains[c].mode < r.HOLDS_START
    for entry in range(len(layout.rows) if is_symmetric else first_ground):
        factor[entry] = 0.0
    for node in range(layout.free_count):
        factor[first_ground + node] = 0.0 if core[node].is_held else core[node].outlet_conductance
    for c in range(len(layout.chains)):
        chain, conductance = layout.chains[c], work.conductances[c]
        if is_symmetric:
            factor[chain.shared_entry] += conductance
        else:
            factor[chain.start_entry] += 0.0 if core[chain.start].is_held else conductance
            factor[chain.end_entry] += 0.0 if core[chain.end].is_held else conductance
    for c in layout.devices:
        chain, mode = layout.chains[c], work.chains[c].mode
        if mode >= r.HOLDS_START:
            factor[chain.start_entry if mode == r.HOLDS_START else chain.end_entry] += 1.0
        elif mode == r.SHUT:
            faint = work.progress[0].island_conductance
            is_start_wet, is_end_wet = core[chain.start].is_supplied, core[chain.end].is_supplied
            if is_start_wet != is_end_wet:
                factor[first_ground + (chain.end if is_start_wet else chain.start)] += faint
            elif not is_start_wet:
                factor[chain.start_entry] += faint
                factor[chain.end_entry] += faint
    return is_symmetric


@inner
def respond(layout: Layout, work: Work, heads: Floats, flows: Floats, transposed: bool) -> None:
    """Turn each core node's surplus and each chain's excess loss into changes of head and flow."""
    chains = layout.chains
    for c in range(len(chains)):
        pushed_back = work.conductances[c] * flows[c]
        start, end = chains[c].start, chains[c].end
        heads[start] += pushed_back
        heads[end] -= pushed_back
    respond_to_pushed(layout, work, heads, flows, transposed)


@shared
def respond_to_pushed(
    layout: Layout, work: Work, heads: Floats, flows: Floats, transposed: bool
) -> None:
    """The same, if the surpluses include the flow that the excess losses push back."""
    chains = layout.chains
    for node in range(layout.free_count, len(work.core)):
        heads[node] = 0.0
    if transposed:
        for node in range(layout.free_count):
            if work.core[node].is_held:
                heads[node] = 0.0
    _substitute(layout, work, heads, transposed)
    for c in layout.devices:
        mode = work.chains[c].mode
        if mode == r.HOLDS_START and not transposed:
            flows[c], heads[chains[c].start] = heads[chains[c].start], 0.0
        elif mode == r.HOLDS_END and not transposed:
            flows[c], heads[chains[c].end] = -heads[chains[c].end], 0.0
        elif mode != r.CONDUCTS:
            flows[c] = 0.0
    for c in range(len(chains)):
        if work.chains[c].mode == r.CONDUCTS:
            drop = heads[chains[c].start] - heads[chains[c].end]
            flows[c] = work.conductances[c] * (drop - flows[c])


@inner
def _substitute(layout: Layout, work: Work, x: Floats, transposed: bool) -> None:
    starts, rows, inverses = layout.column_starts, layout.rows, work.inverse_pivots
    forwards, backwards = work.factor[: len(rows)], work.factor[len(rows) :]
    if transposed:
        forwards, backwards = backwards, forwards
    for k in range(layout.free_count):
        if transposed:
            x[k] *= inverses[k]
        value = x[k]
        if in_all_lanes(value == 0):  # as at most nodes, for a tap
            continue
        for p in range(starts[k], starts[k + 1]):
            x[rows[p]] += forwards[p] * value
    for k in range(layout.free_count - 1, -1, -1):
        value = x[k]
        for p in range(starts[k], starts[k + 1]):
            value += backwards[p] * x[rows[p]]
        x[k] = value if transposed else value * inverses[k]
