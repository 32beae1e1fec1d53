"""Changes of status that heads alone cannot call for, tried once all else has settled."""

from watermain._engine.compile import inner
from watermain._engine.model import records as r
from watermain._engine.model.records import Layout, Model, State, Work
from watermain._engine.steady.status import HEAD_TOLERANCE, is_barred, is_only_feed

_MOST_STARTS = 8  # of a constant-power pump, in one solve


@inner
def last_resorts(model: Model, layout: Layout, state: State, work: Work) -> bool:
    """Returns whether any status changed.

    A regulator that cannot hold its pressure shuts, unless fixed demands then get no water.
    """
    for c in layout.devices:
        chain, tried = layout.chains[c], work.chains[c]
        link, now = model.links[chain.link], state.links[chain.link]
        if link.kind in (r.PRV, r.PSV) and now.command == r.ACTIVE and not now.is_blocked:
            if now.status == r.UNABLE and not tried.is_only_feed:
                now.status = r.CLOSED
            elif is_only_feed(link, now, work, chain):
                now.status, tried.is_only_feed = r.UNABLE if tried.is_only_feed else r.ACTIVE, True
            else:
                continue
            tried.switches += 1
            return True
    return _start_power_pumps(model, layout, state, work)


@inner
def ask_again(layout: Layout, state: State) -> bool:
    """A regulator that gave way early may hold its setting now that the others have settled."""
    changed = False
    for c in layout.devices:
        link = layout.chains[c].link
        if state.links[link].status == r.UNABLE:
            state.links[link].status, changed = state.links[link].command, True
    return changed


@inner
def _start_power_pumps(model: Model, layout: Layout, state: State, work: Work) -> bool:
    """They lift any height, so they run wherever water has a way. In series, only together."""
    changed = False
    for c in layout.devices:
        link, tried = layout.chains[c].link, work.chains[c]
        now = state.links[link]
        is_stalled = model.links[link].kind == r.POWER_PUMP and now.status == r.NO_LIFT
        if (
            is_stalled
            and not now.is_blocked
            and tried.times_forced < _MOST_STARTS
            and _has_way(model, layout, state, work, c, True)
            and _has_way(model, layout, state, work, c, False)
        ):
            now.status, changed = r.OPEN, True
            tried.times_forced += 1
    return changed


@inner
def _has_way(
    model: Model, layout: Layout, state: State, work: Work, pump: int, is_onward: bool
) -> bool:
    """Returns whether something could take the pump's water or, looking back, give it."""
    core, queue, own = work.core, work.queue, layout.chains[pump]
    for now in core:
        now.is_visited = False
    queue[0], other_side = (own.end, own.start) if is_onward else (own.start, own.end)
    core[queue[0]].is_visited = True
    count, done = 1, 0
    while done < count:
        node = queue[done]
        done += 1
        has_demand = work.carried[node] > 0 if is_onward else work.carried[node] < 0
        if node >= layout.free_count or node == other_side or has_demand:
            return True
        for c in layout.meetings[layout.meeting_starts[node] : layout.meeting_starts[node + 1]]:
            chain = layout.chains[c]
            other, is_forward = chain.start - node + chain.end, (chain.start == node) == is_onward
            if not core[other].is_visited and _may_pass(model, layout, state, work, c, is_forward):
                core[other].is_visited, queue[count] = True, other
                count += 1
    for k in layout.outlets:
        outlet = model.outlets[k]
        is_open = outlet.kind != r.CONSUMER or state.nodes[outlet.node].demand > 0
        if is_onward and is_open and core[layout.positions[outlet.node]].is_visited:
            return True
    for end in work.tap_ends[0]:
        if work.tap[0].is_open and end.anchor != r.NONE and core[end.anchor].is_visited:
            return True
    return False


@inner
def _may_pass(
    model: Model, layout: Layout, state: State, work: Work, c: int, is_forward: bool
) -> bool:
    """Given any head that it takes."""
    chain = layout.chains[c]
    if chain.link == r.NONE:
        return bool(work.chains[c].mode != r.SHUT)
    link, now = model.links[chain.link], state.links[chain.link]
    source, target = (link.start, link.end) if is_forward else (link.end, link.start)
    if is_barred(model, state, source, target):
        return False
    if now.command == r.CLOSED:
        return bool(link.has_bypass)
    is_regulator = link.kind in (r.PRV, r.PSV) and now.command == r.ACTIVE
    if not is_forward:
        return not (is_regulator or link.kind == r.CHECK_PIPE or link.kind >= r.FIRST_PUMP)
    if is_regulator and now.status == r.CLOSED:
        held, position = (link.end, chain.end) if link.kind == r.PRV else (link.start, chain.start)
        excess = work.heads[position] - model.nodes[held].elevation - now.setting
        is_sated = (excess if link.kind == r.PRV else -excess) > -HEAD_TOLERANCE
        is_pumps_own = work.core[position].is_visited
        return bool(is_pumps_own or not (is_sated and work.core[position].is_supplied))
    return bool(link.kind != r.FCV or now.command != r.ACTIVE or now.setting > 0)
