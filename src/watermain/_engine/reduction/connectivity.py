"""Which core nodes have a source, and which valves can hold their settings.

A closed link is a cut. What lies behind it is an *island*, which draws no water. An island still
needs heads, or no check valve would know when to open again, so it is tied to its neighbours by
a faint conductance that only the island feels: it sinks if it has demand and floats if it has none.
"""

from watermain._engine.compile import inner, shared
from watermain._engine.model import records as r
from watermain._engine.model.records import Layout, Model, Record, State, Work

_ISLAND_DEPTH = 1e5  # metres that all islands' demand together would pull them down
_MOST_FORCINGS = 3
_ADRIFT, _BESIDE_GROUND, _GROUNDED = range(3)


@inner
def is_shut(link: Record, now: Record) -> bool:
    is_bypassed = link.has_bypass and now.command == r.CLOSED
    shut: bool = now.is_blocked or (now.status <= r.CLOSED and not is_bypassed)
    return shut


@inner
def _mode(link: Record, now: Record) -> int:
    if is_shut(link, now):
        return r.SHUT
    if link.kind == r.FIXED_FLOW_PUMP and now.status == r.OPEN:
        return r.FIXES_FLOW
    if now.status != r.ACTIVE:
        return r.CONDUCTS
    if link.kind == r.FCV:
        return r.FIXES_FLOW
    return (
        r.HOLDS_END if link.kind == r.PRV else r.HOLDS_START if link.kind == r.PSV else r.CONDUCTS
    )


@shared
def classify(model: Model, layout: Layout, state: State, work: Work) -> bool:
    """Give each chain its mode and each core node its standing. Returns whether they had them."""
    progress = work.progress[0]
    is_current = progress.is_classified
    shut_count, regulator_count = int(progress.severed_chains), 0
    for c in layout.devices:
        link = layout.chains[c].link
        mode = _mode(model.links[link], state.links[link])
        is_current &= mode == work.chains[c].mode
        work.chains[c].mode = mode
        shut_count += mode == r.SHUT
        regulator_count += mode > r.SHUT
    if not is_current:
        _search(model, layout, state, work, shut_count, regulator_count)
    if progress.has_islands:
        demand = work.tap[0].flow if work.tap[0].is_fixed else 0.0
        for node in range(layout.free_count):
            demand += 0.0 if work.core[node].is_supplied else abs(work.carried[node])
        progress.island_conductance = max(demand / _ISLAND_DEPTH, 1e-12)
        _mark_unsupplied_demand(model, layout, state, work)
    return bool(is_current)


@inner
def _search(
    model: Model, layout: Layout, state: State, work: Work, shut_count: int, regulator_count: int
) -> None:
    progress = work.progress[0]
    progress.is_classified, progress.has_islands = True, False
    progress.counts_on_tap = work.tap[0].is_open
    for node in work.core:
        node.is_supplied, node.is_held, node.unsupplied_demand = shut_count == 0, False, r.NO_DEMAND
    if shut_count:
        _find_supplied(layout, work)
    released = 0
    while regulator_count:
        _find_grounded(model, layout, work)
        c = _valve_to_force(layout, work)
        if c == r.NONE:
            break
        if not (work.chains[c].times_forced and _open_another_way(model, layout, state, work)):
            work.chains[c].released, work.chains[c].mode = work.chains[c].mode, r.CONDUCTS
            released += 1
    if released:
        _force_open(model, layout, state, work, released > 1)


@inner
def _force_open(model: Model, layout: Layout, state: State, work: Work, are_many: bool) -> None:
    """The released regulators, but for those that can work again once the others are open."""
    for c in layout.devices:
        tried, link = work.chains[c], layout.chains[c].link
        if tried.released == r.CONDUCTS:
            continue
        tried.mode, tried.released = tried.released, r.CONDUCTS
        if are_many:
            _find_grounded(model, layout, work)
            if _valve_to_force(layout, work) == r.NONE:
                continue
        tried.mode = r.CONDUCTS
        tried.times_forced += 1
        gives_up = (
            tried.times_forced >= _MOST_FORCINGS or model.links[link].kind == r.FIXED_FLOW_PUMP
        )
        state.links[link].status = r.UNABLE if gives_up else r.OPEN
    if are_many:
        _find_grounded(model, layout, work)


@inner
def _across_tap(work: Work, node: int) -> int:
    """Returns the anchor that a new pipe joins this one to, if any."""
    first, second = work.tap_ends[0, 0].anchor, work.tap_ends[0, 1].anchor
    if not work.tap[0].is_open:
        return r.NONE
    return int(second if node == first else first if node == second else r.NONE)


@inner
def _find_supplied(layout: Layout, work: Work) -> None:
    core, queue, progress = work.core, work.queue, work.progress[0]
    count = done = 0
    for node in range(layout.free_count, len(core)):
        core[node].is_supplied, queue[count] = True, node
        count += 1
    while done < count:
        node = queue[done]
        done += 1
        stop = layout.meeting_starts[node + 1]
        for at in range(layout.meeting_starts[node], stop + 1):
            if at == stop:
                other = _across_tap(work, node)
            elif work.chains[layout.meetings[at]].mode == r.SHUT:
                continue
            else:
                chain = layout.chains[layout.meetings[at]]
                other = chain.start - node + chain.end
            if other != r.NONE and not core[other].is_supplied:
                core[other].is_supplied, queue[count] = True, other
                count += 1
    progress.has_islands = count < len(core)
    if progress.has_islands:
        for c in layout.devices:
            if work.chains[c].mode > r.SHUT and not core[layout.chains[c].start].is_supplied:
                work.chains[c].mode = r.CONDUCTS


@inner
def _mark_unsupplied_demand(model: Model, layout: Layout, state: State, work: Work) -> None:
    """An island's head tells too little: rationed consumers do not sink it, and a neighbour may."""
    core, queue, progress = work.core, work.queue, work.progress[0]
    progress.may_feed_itself = False
    for node in range(len(core)):
        is_drawn_at = work.tap[0].is_fixed and work.tap_ends[0, 0].anchor == node
        is_wanting = not core[node].is_supplied and (work.carried[node] > 0 or is_drawn_at)
        progress.may_feed_itself |= not core[node].is_supplied and work.carried[node] < 0
        core[node].unsupplied_demand = r.FIXED_DEMAND if is_wanting else r.NO_DEMAND
    for k in layout.outlets:
        outlet = model.outlets[k]
        now = core[layout.positions[outlet.node]]
        progress.may_feed_itself |= outlet.may_reverse and not now.is_supplied
        if (
            outlet.kind == r.CONSUMER
            and state.nodes[outlet.node].demand > 0
            and not now.is_supplied
        ):
            now.unsupplied_demand = r.PRESSURE_DRIVEN_DEMAND
    for unsupplied_demand in r.PRESSURE_DRIVEN_DEMAND, r.FIXED_DEMAND:
        count = done = 0
        for node in range(layout.free_count):
            if core[node].unsupplied_demand == unsupplied_demand:
                queue[count] = node
                count += 1
        while done < count:
            node = queue[done]
            done += 1
            for c in layout.meetings[layout.meeting_starts[node] : layout.meeting_starts[node + 1]]:
                chain = layout.chains[c]
                other = chain.start - node + chain.end
                may_open = chain.link != r.NONE and state.links[chain.link].command != r.CLOSED
                may_feed = work.chains[c].mode != r.SHUT or (may_open and other == chain.start)
                if (
                    may_feed
                    and not core[other].is_supplied
                    and core[other].unsupplied_demand < unsupplied_demand
                ):
                    core[other].unsupplied_demand, queue[count] = unsupplied_demand, other
                    count += 1


@inner
def _find_grounded(model: Model, layout: Layout, work: Work) -> None:
    """A node is grounded if a surplus there has somewhere to go. All must be, for a solution."""
    core, queue = work.core, work.queue
    for node in range(len(core)):
        core[node].is_held = False
        core[node].grounding = _GROUNDED if node >= layout.free_count else _ADRIFT
    for k in layout.outlets:
        core[layout.positions[model.outlets[k].node]].grounding = _GROUNDED
    is_outlet = work.tap[0].is_open and not work.tap[0].is_fixed
    if is_outlet and work.tap_ends[0, 0].anchor != r.NONE and work.tap_ends[0, 1].anchor == r.NONE:
        core[work.tap_ends[0, 0].anchor].grounding = _GROUNDED
    for c in layout.devices:
        if work.chains[c].mode >= r.HOLDS_START:
            chain = layout.chains[c]
            held = core[chain.start if work.chains[c].mode == r.HOLDS_START else chain.end]
            held.is_held, held.grounding = True, _ADRIFT
    count = done = 0
    for node in range(len(core)):
        if core[node].grounding == _GROUNDED:
            queue[count] = node
            count += 1
    while done < count:
        node = queue[done]
        done += 1
        stop = layout.meeting_starts[node + 1]
        for at in range(layout.meeting_starts[node], stop + 1):
            other, mode, holding = _across_tap(work, node), r.CONDUCTS, r.NONE
            if at < stop:
                chain = layout.chains[layout.meetings[at]]
                mode = work.chains[layout.meetings[at]].mode
                other = chain.start - node + chain.end
                holding = r.HOLDS_START if other == chain.start else r.HOLDS_END
            if other == r.NONE or core[other].grounding == _GROUNDED:
                continue
            if mode == (holding if core[other].is_held else r.CONDUCTS):
                core[other].grounding, queue[count] = _GROUNDED, other
                count += 1
            elif mode == r.CONDUCTS:
                core[other].grounding = _BESIDE_GROUND


@inner
def _valve_to_force(layout: Layout, work: Work) -> int:
    """A regulator whose opening grounds something; those that were forced least go first."""
    chosen, chosen_rank = r.NONE, 0
    for c in layout.devices:
        start, end = work.core[layout.chains[c].start], work.core[layout.chains[c].end]
        if work.chains[c].mode > r.SHUT and min(start.grounding, end.grounding) < _GROUNDED:
            is_useless = max(start.grounding, end.grounding) == _ADRIFT
            rank = work.chains[c].times_forced + 1000 * is_useless
            if chosen == r.NONE or rank < chosen_rank:
                chosen, chosen_rank = c, rank
    return chosen


@inner
def _open_another_way(model: Model, layout: Layout, state: State, work: Work) -> bool:
    """A link that the water has shut may bring what a regulator holds back. Each gets one try."""
    for c in layout.devices:
        chain, tried = layout.chains[c], work.chains[c]
        link, now = model.links[chain.link], state.links[chain.link]
        start, end = work.core[chain.start], work.core[chain.end]
        if tried.mode != r.SHUT or tried.times_forced or now.command == r.CLOSED:
            continue
        is_between = (start.grounding == _GROUNDED) != (end.grounding == _GROUNDED)
        if is_between and start.is_supplied and end.is_supplied and link.kind < r.FIXED_FLOW_PUMP:
            now.status = r.OPEN if link.kind in (r.PRV, r.PSV, r.FCV) else now.command
            now.is_blocked = False
            tried.mode, tried.times_forced = r.CONDUCTS, 1
            return True
    return False
