"""When check valves, pumps, regulators and tank inlets change status. The tests are EPANET's."""

import math

from watermain._engine.compile import inner
from watermain._engine.laws.devices import TRICKLE
from watermain._engine.model import records as r
from watermain._engine.model.records import Layout, Model, Record, State, Work

HEAD_TOLERANCE = 0.0005 * 0.3048
FLOW_TOLERANCE = 3e-7
# Which links a review covers.
TANK_GATES, REGULATORS, ALL_LINKS, ONE_LINK = range(4)

_THIRSTY_DROP = 1e3  # only an island with fixed demands sinks so far
_THIRSTY_HEAD = 1e5  # below zero
_RESTLESS_AFTER = 4  # switches in one solve


@inner
def would_change(now: Record, command: int, setting: float) -> bool:
    changes: bool = now.command != command or (not math.isnan(setting) and now.setting != setting)
    return changes


@inner
def give_command(now: Record, command: int, setting: float, cause: int, number: int) -> bool:
    """Operate a link. Returns whether that changed anything."""
    if not would_change(now, command, setting):
        return False
    now.command = now.status = command
    if not math.isnan(setting):
        now.setting = setting
    now.cause, now.cause_number = cause, number
    return True


@inner
def apply_pressure_controls(model: Model, layout: Layout, state: State, work: Work) -> bool:
    """Controls on a junction act within a solve, since they test its result."""
    changed = False
    for control in model.controls:
        if control.trigger >= r.ABOVE and control.node < model.settings[0].junctions:
            position = layout.positions[control.node]
            is_dry = (
                position < 0 or work.core[position].unsupplied_demand == r.PRESSURE_DRIVEN_DEMAND
            )
            excess = -math.inf if is_dry else work.heads[position] - control.threshold
            if (-excess if control.trigger == r.BELOW else excess) >= -HEAD_TOLERANCE:
                now = state.links[control.link]
                if give_command(
                    now, control.command, control.setting, r.BY_CONTROL, control.number
                ):
                    changed = True
                    for c in layout.devices:
                        work.chains[c].switches += layout.chains[c].link == control.link
                        work.chains[c].is_only_feed = False
    return changed


@inner
def review(model: Model, layout: Layout, state: State, work: Work, scope: int) -> bool:
    """Bring statuses into line with the present heads and flows. Returns whether any changed."""
    changed = False
    count = len(layout.devices)
    for n in range(count):
        # When only one may change, the turn passes round, which breaks cycles.
        c = layout.devices[(n + work.progress[0].iterations) % count if scope == ONE_LINK else n]
        chain, switches = layout.chains[c], work.chains[c].switches
        link, now = model.links[chain.link], state.links[chain.link]
        start, end = work.core[chain.start], work.core[chain.end]
        may_get_water = start.is_supplied or (end.is_supplied and now.is_blocked)
        if switches >= _RESTLESS_AFTER and not may_get_water:
            continue  # an island's head may tempt it to open, but there is no water to pass
        is_hopeless = work.progress[0].is_careful and work.progress[0].may_feed_itself
        if switches >= 2 * _RESTLESS_AFTER and not end.is_supplied and is_hopeless:
            continue  # whenever it opens, emitters behind it draw in more than the consumers take
        upstream, downstream, flow = work.heads[chain.start], work.heads[chain.end], work.flows[c]
        sinking = r.PRESSURE_DRIVEN_DEMAND if work.progress[0].may_feed_itself else r.FIXED_DEMAND
        if start.unsupplied_demand >= sinking > end.unsupplied_demand:
            upstream = min(upstream, -_THIRSTY_HEAD)
        elif end.unsupplied_demand >= sinking > start.unsupplied_demand:
            downstream = min(downstream, -_THIRSTY_HEAD)
        status, is_blocked = now.status, now.is_blocked
        if scope != REGULATORS:
            is_blocked = _is_blocked(model, state, link, now, upstream - downstream, flow)
        if scope == TANK_GATES or now.is_blocked or now.command == r.CLOSED:
            pass
        elif link.kind in (r.PRV, r.PSV):
            if now.command == r.ACTIVE:
                status = _regulator_status(model, link, now, upstream, downstream, flow)
                was_forced = work.chains[c].times_forced > 0
                is_suspect = was_forced or switches >= _RESTLESS_AFTER
                if (
                    was_forced
                    and link.kind == r.PRV
                    and now.status in (r.OPEN, r.UNABLE)
                    and flow < TRICKLE
                ):
                    status = r.CLOSED  # it has no water to pass
                elif is_suspect and is_only_feed(link, now, work, chain):
                    status = r.CLOSED  # until every other way in has been tried
        elif scope != REGULATORS:
            status = _link_status(link, now, upstream - downstream, flow, switches)
        if status != now.status or is_blocked != now.is_blocked:
            now.status, now.is_blocked, changed = status, is_blocked, True
            work.chains[c].switches += 1
            if scope == ONE_LINK:
                break
    return changed


@inner
def is_only_feed(link: Record, now: Record, work: Work, chain: Record) -> bool:
    """Whether it is a PSV that has shut in front of fixed demands, which then get no water."""
    start, end = work.core[chain.start], work.core[chain.end]
    is_cut = start.is_supplied and end.unsupplied_demand == r.FIXED_DEMAND
    has_sunk = work.heads[chain.start] - work.heads[chain.end] > _THIRSTY_DROP
    return bool(link.kind == r.PSV and now.status == r.CLOSED and is_cut and has_sunk)


@inner
def is_barred(model: Model, state: State, source: int, target: int) -> bool:
    """A full tank takes no water and an empty one gives none, unless it throttles instead."""
    giver, taker = state.nodes[source], state.nodes[target]
    is_empty = giver.head <= model.nodes[source].empty_head and giver.throttle >= 0
    return bool(is_empty or (taker.head >= model.nodes[target].full_head and taker.throttle <= 0))


@inner
def _is_blocked(
    model: Model, state: State, link: Record, now: Record, drop: float, flow: float
) -> bool:
    bars_forward = is_barred(model, state, link.start, link.end)
    bars_backward = is_barred(model, state, link.end, link.start)
    blocked: bool
    if not (bars_forward or bars_backward) or (now.command == r.CLOSED and not link.has_bypass):
        blocked = False
    elif link.kind >= r.FIRST_PUMP and now.command != r.CLOSED:
        blocked = bars_forward
    elif now.is_blocked:
        blocked = abs(drop) <= HEAD_TOLERANCE or (bars_forward if drop > 0 else bars_backward)
    else:
        blocked = abs(flow) > FLOW_TOLERANCE and (bars_forward if flow > 0 else bars_backward)
    return blocked


@inner
def _link_status(link: Record, now: Record, drop: float, flow: float, switches: int) -> int:
    runs_back = flow < -FLOW_TOLERANCE
    if link.kind == r.CHECK_PIPE:
        if runs_back or drop < -HEAD_TOLERANCE:
            return r.CLOSED
        return r.OPEN if drop > HEAD_TOLERANCE else int(now.status)
    if link.kind == r.POWER_PUMP:
        return r.NO_LIFT if flow < TRICKLE else r.OPEN  # only `last_resorts` starts it again
    if r.FIRST_PUMP <= link.kind < r.FIXED_FLOW_PUMP:
        # Against a dead end, a pump stays at rest beside its twin, or they would take turns.
        margin = HEAD_TOLERANCE if now.status == r.OPEN else -HEAD_TOLERANCE
        lifts_too_high = -drop > now.setting**2 * link.shutoff_head + margin
        if now.status == r.OPEN and switches >= _RESTLESS_AFTER:
            # It can neither rest nor reach its curve's first point, so it runs short of that.
            return r.NO_LIFT if runs_back else r.OPEN
        return r.NO_LIFT if lifts_too_high or runs_back else r.OPEN
    if link.kind == r.FCV and now.command == r.ACTIVE:
        if now.status == r.ACTIVE:
            return r.OPEN if drop < link.quadratic * flow * flow - HEAD_TOLERANCE else r.ACTIVE
        if flow <= now.setting + FLOW_TOLERANCE:
            return r.OPEN
        return r.UNABLE if now.status == r.UNABLE else r.ACTIVE
    return int(now.status)


@inner
def _regulator_status(
    model: Model, valve: Record, now: Record, upstream: float, downstream: float, flow: float
) -> int:
    """A PSV is a PRV seen in a mirror: it guards its inlet against falling."""
    held_node = valve.end if valve.kind == r.PRV else valve.start
    target = model.nodes[held_node].elevation + now.setting
    guarded, free = downstream - target, upstream - target
    if valve.kind == r.PSV:
        guarded, free = target - upstream, target - downstream
    if now.status == r.CLOSED:
        if guarded < -HEAD_TOLERANCE and upstream > downstream + HEAD_TOLERANCE:
            return r.ACTIVE if free > 0 else r.OPEN
        return r.CLOSED
    if flow < -FLOW_TOLERANCE:
        return r.CLOSED
    if now.status == r.ACTIVE and free - valve.quadratic * flow * flow < -HEAD_TOLERANCE:
        return r.OPEN
    if now.status != r.ACTIVE and guarded <= HEAD_TOLERANCE:
        return r.OPEN
    return r.UNABLE if now.status == r.UNABLE else r.ACTIVE
