"""The time loop. Tanks advance by plain forward steps, and each event cuts the step."""

import math

from watermain._engine.compile import inner, kernel, shared
from watermain._engine.extended.balancing import (
    SETTLING_S,
    balance_tanks,
    is_held,
    note_arrival,
    release_tanks,
)
from watermain._engine.extended.bookkeeping import (
    add_interval,
    log_events,
    note_state,
    write_report,
    write_tape,
)
from watermain._engine.extended.operation import (
    DAY,
    SOLVED,
    operate,
    solve_state,
    tank_head,
    tank_volume,
)
from watermain._engine.extended.rules import apply_level_controls, apply_rules
from watermain._engine.extended.timeline import Ledger, Logic, Series
from watermain._engine.model import records as r
from watermain._engine.model.records import Layout, Model, Record, State, Work
from watermain._engine.steady.status import FLOW_TOLERANCE, would_change

# How a call begins.
GO_ON, START, SOLVE_AGAIN = range(3)

_STILL = 3e-8  # m³/s
_SHORT_S = 20
_MOST_LAG_S = 60
_INSTANT_S = 1e-6


@kernel
def advance(
    model: Model,
    layout: Layout,
    state: State,
    work: Work,
    logic: Logic,
    ledger: Ledger,
    series: Series,
    beginning: int,
    until: int,
    most_steps: int,
) -> int:
    """Step towards `until`, and leave the state solved. Returns as `solve_state` does.

    It returns early after `most_steps`, or when the event log or the tape may be full.
    """
    clock = ledger.clock[0]
    for step in range(most_steps):
        if step or beginning == GO_ON:
            room = len(ledger.events) - clock.events
            is_full = room < len(layout.devices) + len(model.tanks)
            if clock.time >= until or is_full or 0 < len(ledger.tape.times) == clock.taped:
                break
            pass_step(model, state, logic, ledger, until)
        if step or beginning != SOLVE_AGAIN:
            operate(model, layout, state, clock.time)
            apply_level_controls(model, state, logic, clock.time)
        release_tanks(model, state, ledger)
        outcome = solve_state(model, layout, state, work, step == 0 and beginning == START)
        if outcome == SOLVED:
            outcome = balance_tanks(model, layout, state, work, ledger)
        if outcome != SOLVED:
            return outcome
        clock.steps += 1
        note_state(model, state, ledger)
        log_events(model, layout, state, ledger)
        write_report(model, state, ledger, series)
        write_tape(state, ledger)
    return SOLVED


@shared
def pass_step(model: Model, state: State, logic: Logic, ledger: Ledger, until: int) -> None:
    """Let the water flow up to the next event. The state is then no longer solved."""
    _pass_time(model, state, logic, ledger, _step_length(model, state, logic, ledger, until))


@inner
def _sooner(step: int, wait: float) -> int:
    """Returns the wait in whole seconds, if it ends within the step."""
    return math.floor(wait + 0.5) if 0.5 <= wait < step else step


@inner
def _step_length(model: Model, state: State, logic: Logic, ledger: Ledger, until: int) -> int:
    settings, clock = model.settings[0], ledger.clock[0]
    time, time_of_day = clock.time, clock.time + settings.start_clock
    step: int = min(clock.hydraulic_step, until - time)
    step = min(
        step, settings.pattern_step - (time + settings.pattern_start) % settings.pattern_step
    )
    step = min(step, clock.report_step - time % clock.report_step)
    if time + step > clock.report_start:
        step = min(step, clock.report_step - (time - clock.report_start) % clock.report_step)
    for n in range(len(model.tanks)):
        totals, now = ledger.tanks[n], state.nodes[model.tanks[n].node]
        inflow = now.delivered
        # A later tank's balancing may have sent water past this one's open gate.
        is_overrun = abs(inflow) > FLOW_TOLERANCE and inflow * now.throttle > 0
        if not totals.is_balanced:
            wait = 0.0 if is_overrun else _wait_for_limit(model, state, ledger, n)
            step = _sooner(step, max(wait - clock.lag, 1.0))
        elif abs(inflow) * step > 2 * totals.slack:
            step = min(step, SETTLING_S)
    for control in model.controls:
        link = state.links[control.link]
        is_as_commanded = link.status == control.command and not link.is_blocked
        if would_change(link, control.command, control.setting) or not is_as_commanded:
            step = _sooner(step, _wait_for(model, state, control, clock))
    for control in logic.level_controls:
        step = min(step, clock.rule_step - time % clock.rule_step)
        step = _sooner(step, float((control.opens - time_of_day) % DAY))
        step = _sooner(step, float((control.closes - time_of_day) % DAY))
    return step


@inner
def _wait_for(model: Model, state: State, control: Record, clock: Record) -> float:
    """Seconds until a simple control is triggered, at the present flows."""
    wait, time = 0.0, clock.time
    if control.trigger == r.AT_TIME:
        wait = control.threshold - time
    elif control.trigger == r.AT_CLOCK:
        wait = (control.threshold - time - model.settings[0].start_clock) % DAY
    elif model.nodes[control.node].tank != r.NONE:
        tank, inflow = model.nodes[control.node].tank, state.nodes[control.node].delivered
        if (inflow if control.trigger == r.ABOVE else -inflow) > _STILL:
            target = tank_volume(model, model.tanks[tank], control.threshold)
            wait = (target - state.volumes[tank]) / inflow
            wait = max(wait - clock.lag, 1.0) if wait >= 0.5 else 0.0
    return wait


@inner
def _pass_time(model: Model, state: State, logic: Logic, ledger: Ledger, step: int) -> None:
    """Let up to `step` seconds pass; a rule that acts ends them early."""
    clock = ledger.clock[0]
    start, first_lag = clock.time, clock.lag
    while clock.time < start + step:
        interval = start + step - clock.time
        if len(logic.rules):
            interval = min(interval, clock.rule_step - clock.time % clock.rule_step)
        clock.time += interval
        _move_tanks(model, state, ledger, _flowing_time(model, state, ledger, interval))
        if len(logic.rules) and apply_rules(model, state, logic, ledger, interval):
            break
    clock.short_steps += clock.time - start < min(_SHORT_S, clock.hydraulic_step / 10)
    add_interval(model, state, ledger, start, clock.time - start + first_lag - clock.lag)


@inner
def _flowing_time(model: Model, state: State, ledger: Ledger, interval: int) -> float:
    """The clock counts whole seconds, but flows end exactly when a tank reaches its limit."""
    clock = ledger.clock[0]
    due, soonest = max(interval + clock.lag, 0.0), math.inf
    for n in range(len(model.tanks)):
        wait = _wait_for_limit(model, state, ledger, n)
        if 0 < wait < soonest and not ledger.tanks[n].is_balanced:
            soonest = wait
    seconds: float = max(soonest, due - _MOST_LAG_S) if soonest < due + 1 else due
    clock.lag = due - seconds
    return seconds


@inner
def _wait_for_limit(model: Model, state: State, ledger: Ledger, n: int) -> float:
    """Seconds until a tank is full or empty, at the present flows; infinite if it is already."""
    tank, inflow = model.tanks[n], state.nodes[model.tanks[n].node].delivered
    room = (tank.max_volume if inflow > 0 else tank.min_volume) - state.volumes[n]
    if abs(inflow) <= _STILL or room / inflow <= 0:
        return math.inf
    return float((room - ledger.tanks[n].unshown) / inflow)


@inner
def _move_tanks(model: Model, state: State, ledger: Ledger, seconds: float) -> None:
    for n in range(len(model.tanks)):
        tank, now = model.tanks[n], state.nodes[model.tanks[n].node]
        totals, was, inflow = ledger.tanks[n], state.volumes[n], now.delivered
        volume = was + totals.unshown + inflow * seconds
        if tank.overflows and volume > tank.max_volume and not totals.is_balanced:
            totals.spilled += volume - tank.max_volume
            volume = tank.max_volume
        is_full = volume + max(inflow, 0.0) * _INSTANT_S >= tank.max_volume
        is_empty = volume + min(inflow, 0.0) * _INSTANT_S <= tank.min_volume
        if is_held(totals):
            is_full, is_empty = totals.stance > 0, totals.stance <= 0
        elif abs(inflow) <= _STILL and not tank.min_volume < was < tank.max_volume:
            is_full, is_empty = was >= tank.max_volume, was < tank.max_volume
        if is_full:
            state.volumes[n], now.head = tank.max_volume, tank.max_head
        elif is_empty:
            state.volumes[n], now.head = tank.min_volume, tank.min_head
        else:
            state.volumes[n], now.head = volume, tank_head(model, tank, volume)
        totals.unshown = volume - state.volumes[n]
        if (is_full or is_empty) and state.volumes[n] != was:
            note_arrival(totals, ledger.clock[0])
