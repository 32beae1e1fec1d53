"""Giving a restless tank the flow that balances it.

A tank at its limit shuts its links for a step, as in EPANET. One that keeps coming back to a limit
within seconds is *restless*: its links would open and shut for ever. Whenever such a tank is about
to reach a limit, it takes the *stance* that it would soon settle in. From 0 to 1 that is how full
it is. Above 1 it throttles its inlets like a float valve, and at 2 they are shut; below 0 it does
the same to its outlets. Its inflow falls as its stance rises, so one stance balances it.
"""

import math

from watermain._engine.compile import inner
from watermain._engine.extended.operation import SOLVED, solve_state, tank_head
from watermain._engine.extended.timeline import Ledger
from watermain._engine.model.records import ABOVE, Layout, Model, Record, State, Work
from watermain._engine.steady.status import would_change

SETTLING_S = 60  # in which a balanced tank reaches its stance
RESTLESS_AFTER = 20  # hasty arrivals at a limit, in a row

_HASTY_S = 120
_SHUT_OUTLETS, _EMPTY, _FULL, _SHUT_INLETS = -1.0, 0.0, 1.0, 2.0
_HALF_OPEN_LOSS_M = 30.0  # at the tank's `rush`
_NARROW = 0.1  # an opening that would slow any flow which can be slowed
_WIDE_OPEN = 1e-20  # since no throttle at all shuts the links
_LEAST_SLACK_M3 = 0.004  # beyond a second of the flow through it
_LEAST_FLOW = 1e-7
_MOST_TRIALS = 30
_MOST_ROUNDS = 6  # over tanks that act on each other


@inner
def note_arrival(totals: Record, clock: Record) -> None:
    """A tank that returns once in each regular step is not in haste."""
    is_hasty = clock.time - totals.last_arrival <= min(_HASTY_S, clock.hydraulic_step / 2)
    if totals.hasty_arrivals < RESTLESS_AFTER:
        totals.hasty_arrivals = totals.hasty_arrivals + 1 if is_hasty else 0
    totals.last_arrival = clock.time


@inner
def is_held(totals: Record) -> bool:
    """Returns whether it is balanced at a limit."""
    return bool(totals.is_balanced and not _EMPTY < totals.stance < _FULL)


@inner
def release_tanks(model: Model, state: State, ledger: Ledger) -> None:
    """Put restless tanks at their own levels, with their links open."""
    for n in range(len(model.tanks)):
        if ledger.tanks[n].hasty_arrivals >= RESTLESS_AFTER:
            _take_stance(model, state, ledger.tanks[n], n, _own_stance(model, state, n))
            ledger.tanks[n].is_balanced = False


@inner
def balance_tanks(model: Model, layout: Layout, state: State, work: Work, ledger: Ledger) -> int:
    """Begins and ends with a solved state. Returns as `solve_state` does."""
    outcome = SOLVED
    for _ in range(_MOST_ROUNDS):
        changed = False
        for n in range(len(model.tanks)):
            if outcome == SOLVED and _is_unsettled(model, state, ledger, n):
                outcome = _balance(model, layout, state, work, ledger, n)
                changed = True
        if not changed:
            break
    return outcome


@inner
def _balance(model: Model, layout: Layout, state: State, work: Work, ledger: Ledger, n: int) -> int:
    """Go from its own level to the limit, then to shut links, until the surplus changes sign."""
    tank, totals, stance = model.tanks[n], ledger.tanks[n], _own_stance(model, state, n)
    totals.is_balanced = False
    _take_stance(model, state, totals, n, stance)
    outcome = solve_state(model, layout, state, work, False)
    if outcome != SOLVED or not _is_about_to_arrive(model, state, ledger, n):
        return outcome
    totals.is_balanced = True
    inflow, outflow = _flows_at(layout, work, layout.positions[tank.node])
    totals.rush, totals.slack = max(inflow, outflow), min(inflow, outflow) + _LEAST_SLACK_M3
    way = math.copysign(1.0, state.nodes[tank.node].delivered)
    limit, shut = (_FULL, _SHUT_INLETS) if way > 0 else (_EMPTY, _SHUT_OUTLETS)
    last = _FULL if way > 0 and tank.overflows else shut
    near = far = near_surplus = far_surplus = last_excess = math.nan
    for _ in range(_MOST_TRIALS):
        surplus = way * _surplus(model, state, ledger, n)
        if outcome == SOLVED and abs(surplus) <= _tolerance(totals):
            break
        # Fixed demands draw through any throttle, so they get their water by turns.
        is_futile = 0 < abs(stance - shut) < _NARROW and surplus > 0.99 * last_excess
        # False position, with the Illinois rule against an end that never moves.
        if surplus > 0 or outcome != SOLVED:
            near, near_surplus, far_surplus = stance, abs(surplus), far_surplus / 2
            last_excess = near_surplus
        else:
            near_surplus /= 1 if math.isnan(far) else 2
            far, far_surplus = stance, surplus
        if near == last or math.isnan(near):
            break
        if math.isnan(far):
            stance = shut if stance == limit else limit
        else:
            stance = near + (far - near) * near_surplus / (near_surplus - far_surplus)
        _take_stance(model, state, totals, n, shut if is_futile else stance)
        outcome = solve_state(model, layout, state, work, False)
        if is_futile:
            break
    totals.left_over = _surplus(model, state, ledger, n)
    return outcome


@inner
def _own_stance(model: Model, state: State, n: int) -> float:
    tank = model.tanks[n]
    share: float = (state.volumes[n] - tank.min_volume) / (tank.max_volume - tank.min_volume)
    return share if math.isfinite(share) else _FULL


@inner
def _volume(tank: Record, stance: float) -> float:
    volume: float = tank.min_volume + (tank.max_volume - tank.min_volume) * min(max(stance, 0), 1)
    return volume


@inner
def _take_stance(model: Model, state: State, totals: Record, n: int, stance: float) -> None:
    tank = model.tanks[n]
    now, totals.stance = state.nodes[tank.node], stance
    if _EMPTY < stance < _FULL:
        now.head, now.throttle = tank_head(model, tank, _volume(tank, stance)), 0.0
        return
    is_full = stance >= _FULL
    opening, throttle = _SHUT_INLETS - stance if is_full else stance - _SHUT_OUTLETS, 0.0
    if opening > 0:
        loss = _HALF_OPEN_LOSS_M / 3 * (opening**-2 - 1)
        throttle = max(loss / max(totals.rush, _LEAST_FLOW) ** 2, _WIDE_OPEN)
    if is_full:
        now.head, now.throttle = tank.max_head, 0.0 if tank.overflows else throttle
    else:
        now.head, now.throttle = tank.min_head, -throttle


@inner
def _flows_at(layout: Layout, work: Work, core_node: int) -> tuple[float, float]:
    inflow = outflow = 0.0
    for at in range(layout.meeting_starts[core_node], layout.meeting_starts[core_node + 1]):
        c = layout.meetings[at]
        flow = work.flows[c] if layout.chains[c].end == core_node else -work.flows[c]
        inflow, outflow = inflow + max(flow, 0.0), outflow - min(flow, 0.0)
    return inflow, outflow


@inner
def _tolerance(totals: Record) -> float:
    """Returns a flow that stays well within the slack for an hour."""
    return float(totals.slack / 4 / 3600)


@inner
def _surplus(model: Model, state: State, ledger: Ledger, n: int) -> float:
    """Returns the inflow beyond what brings it to its stance. Its slack may take a whole step."""
    tank, totals = model.tanks[n], ledger.tanks[n]
    lacking = _volume(tank, totals.stance) - state.volumes[n] - totals.unshown
    slight = min(max(lacking, -totals.slack), totals.slack)
    step = max(ledger.clock[0].hydraulic_step, SETTLING_S)
    surplus = state.nodes[tank.node].delivered - slight / step
    return float(surplus - (lacking - slight) / SETTLING_S)


@inner
def _is_about_to_arrive(model: Model, state: State, ledger: Ledger, n: int) -> bool:
    """At a limit that holds it, with no control on its level to step in first."""
    tank = model.tanks[n]
    now, volume = state.nodes[tank.node], state.volumes[n] + ledger.tanks[n].unshown
    is_rising = now.delivered > 0
    if is_rising and tank.overflows and state.volumes[n] >= tank.max_volume:
        return False
    for control in model.controls:
        if control.node == tank.node and (control.trigger == ABOVE) == is_rising:
            limit = tank.max_head if is_rising else tank.min_head
            is_ahead = min(now.head, limit) <= control.threshold <= max(now.head, limit)
            link = state.links[control.link]
            if (
                is_ahead
                and now.head != limit
                and would_change(link, control.command, control.setting)
            ):
                return False
    room = tank.max_volume - volume if is_rising else volume - tank.min_volume
    return bool(abs(now.delivered) > _LEAST_FLOW and room < _HASTY_S * abs(now.delivered))


@inner
def _is_unsettled(model: Model, state: State, ledger: Ledger, n: int) -> bool:
    totals = ledger.tanks[n]
    if not totals.is_balanced:
        is_restless = totals.hasty_arrivals >= RESTLESS_AFTER
        return bool(is_restless and _is_about_to_arrive(model, state, ledger, n))
    disturbance = abs(_surplus(model, state, ledger, n) - totals.left_over)
    return bool(disturbance > 3 * _tolerance(totals))
