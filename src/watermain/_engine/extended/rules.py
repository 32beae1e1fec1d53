"""Rules, with EPANET's order of evaluation and its tolerances, and level controls."""

import math

from watermain._engine.compile import inner
from watermain._engine.extended import timeline as t
from watermain._engine.extended.operation import DAY, run_pump
from watermain._engine.extended.timeline import Ledger, Logic
from watermain._engine.laws.curves import X, held
from watermain._engine.model import records as r
from watermain._engine.model.records import Model, Record, State
from watermain._engine.steady.status import give_command


@inner
def shown_status(now: Record) -> int:
    """CLOSED, OPEN or ACTIVE."""
    if now.is_blocked or now.status <= r.CLOSED:
        return r.CLOSED
    return r.OPEN if now.status == r.UNABLE else int(now.status)


@inner
def apply_rules(model: Model, state: State, logic: Logic, ledger: Ledger, interval: int) -> bool:
    """Test the rules at the end of an interval. Returns whether any of them acted."""
    actions, history = logic.actions, ledger.history
    for action in actions:
        history[action.link].chosen_action = r.NONE
    for rule in logic.rules:
        holds = True
        for condition in logic.conditions[rule.first_condition : rule.stop_condition]:
            if condition.opens_group and not holds:
                break
            if condition.opens_group or not holds:
                holds = _holds(model, state, ledger.clock[0], condition, interval)
        first = rule.first_action if holds else rule.first_else
        for a in range(first, rule.first_else if holds else rule.stop_action):
            rival = history[actions[a].link].chosen_action
            if rival == r.NONE or actions[a].priority > actions[rival].priority:
                history[actions[a].link].chosen_action = a
    acted = False
    for a in range(len(actions)):
        if history[actions[a].link].chosen_action == a:
            acted |= _act(actions[a], state.links[actions[a].link])
    return acted


@inner
def _act(action: Record, now: Record) -> bool:
    is_shut = shown_status(now) == r.CLOSED
    if action.is_status and action.command != r.ACTIVE and is_shut == (action.command == r.CLOSED):
        return False  # OPEN acts on a shut link only, and CLOSED on an open one only
    changed = give_command(now, action.command, action.setting, r.BY_RULE, action.rule)
    # Opening a link that the water holds shut changes nothing here, but ends EPANET's step.
    return changed or bool(action.is_status and action.command == r.OPEN)


@inner
def _holds(model: Model, state: State, clock: Record, condition: Record, interval: int) -> bool:
    relation, wanted = condition.relation, condition.value
    tolerance = condition.tolerance
    if condition.variable >= t.TIME:
        last = clock.time
        first = last - interval + 1
        if condition.variable == t.CLOCK:
            start = model.settings[0].start_clock
            first, last = (first + start) % DAY, (last + start) % DAY
        if relation <= t.UNEQUAL:
            is_inside = first <= wanted <= last if first <= last else not last < wanted < first
            return bool(is_inside == (relation == t.EQUAL))
        value = float(last)
        tolerance = -0.5  # in whole seconds, this makes the tests below exact
    else:
        value = _value(model, state, clock, condition)
    if relation == t.EQUAL:
        holds = abs(value - wanted) <= tolerance
    elif relation == t.UNEQUAL:
        holds = abs(value - wanted) >= tolerance
    elif relation <= t.AT_MOST:
        holds = value <= wanted + (tolerance if relation == t.LESS else -tolerance)
    else:
        holds = value >= wanted - (tolerance if relation == t.MORE else -tolerance)
    return bool(holds)


@inner
def _value(model: Model, state: State, clock: Record, condition: Record) -> float:
    """NaN where there is no such value; then no test holds."""
    variable, element = condition.variable, condition.element
    value = math.nan
    if variable == t.ALL_DEMAND:
        value = clock.demand
    elif variable == t.FLOW:
        value = abs(state.links[element].flow)
    elif variable == t.STATUS:
        value = shown_status(state.links[element])
    elif variable == t.SETTING:
        if model.links[element].kind >= r.FIRST_PUMP or state.links[element].command == r.ACTIVE:
            value = state.links[element].setting
    elif variable == t.DEMAND:
        value = state.nodes[element].delivered + state.nodes[element].leakage
    elif variable == t.HEAD:
        value = state.nodes[element].head
    elif variable == t.LEVEL:
        value = state.nodes[element].head - model.nodes[element].elevation
    elif model.nodes[element].tank != r.NONE:
        tank, inflow = model.nodes[element].tank, state.nodes[element].delivered
        if variable == t.FILL_TIME and inflow > 0:
            value = (model.tanks[tank].max_volume - state.volumes[tank]) / inflow
        elif variable == t.DRAIN_TIME and inflow < 0:
            value = (model.tanks[tank].min_volume - state.volumes[tank]) / inflow
    return value


@inner
def apply_level_controls(model: Model, state: State, logic: Logic, time: int) -> None:
    time_of_day = (time + model.settings[0].start_clock) % DAY
    governed = r.NONE
    for control in logic.level_controls:
        length = (control.closes - control.opens - 1) % DAY + 1
        if control.link != governed and (time_of_day - control.opens) % DAY < length:
            governed = control.link
            level = state.nodes[control.node].head - model.nodes[control.node].elevation
            speed = held(model.curves, control.curve, level, X)
            run_pump(
                state.links[control.link],
                speed if speed > 1e-3 else 0.0,
                r.BY_LEVEL,
                control.number,
            )
