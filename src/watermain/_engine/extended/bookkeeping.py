"""What a run remembers: series, extremes, events, volumes and energy."""

import math

from watermain._engine.compile import inner
from watermain._engine.extended.balancing import is_held
from watermain._engine.extended.rules import shown_status
from watermain._engine.extended.timeline import (
    BY_TANK,
    BY_WATER,
    TANK_EMPTY,
    TANK_FULL,
    Ledger,
    Series,
)
from watermain._engine.laws.curves import X, held, pattern_factor
from watermain._engine.laws.devices import throttling
from watermain._engine.model import records as r
from watermain._engine.model.records import Layout, Model, Record, State
from watermain._engine.steady.status import FLOW_TOLERANCE


@inner
def note_state(model: Model, state: State, ledger: Ledger) -> None:
    """Note the extremes and the total flows of a state that has just been solved."""
    clock, junctions = ledger.clock[0], model.settings[0].junctions
    demand = consumption = escape = inflow = returned = 0.0
    for node in range(len(state.nodes)):
        now, seen = state.nodes[node], ledger.nodes[node]
        if now.is_supplied:
            seen.lowest, seen.highest = min(seen.lowest, now.head), max(seen.highest, now.head)
        else:
            seen.was_cut_off = True
        if node < junctions:
            demand += max(now.demand, 0.0)
            consumption += max(now.delivered, 0.0)
            inflow += max(-now.delivered, 0.0)
            escape += now.leakage
            seen.had_backflow |= now.leakage < -FLOW_TOLERANCE
        elif model.nodes[node].tank == r.NONE:
            inflow += max(-now.delivered, 0.0)
            returned += max(now.delivered, 0.0)
    clock.demand, clock.consumption, clock.escape = demand, consumption, escape
    clock.inflow, clock.returned = inflow, returned
    for link in range(len(state.links)):
        flow, seen = abs(state.links[link].flow), ledger.links[link]
        seen.least, seen.most = min(seen.least, flow), max(seen.most, flow)
    _note_power(model, state, ledger)


@inner
def _note_power(model: Model, state: State, ledger: Ledger) -> None:
    clock = ledger.clock[0]
    for pump in ledger.pumps:
        is_running = is_pump_running(model, state, pump.link)
        pump.starts += is_running and not pump.is_running and clock.time > 0
        pump.is_running = is_running
        pump.kw = power_kw(model, state, clock, pump) if is_running else 0.0


@inner
def is_pump_running(model: Model, state: State, link: int) -> bool:
    is_fed = state.nodes[model.links[link].start].is_supplied
    return bool(shown_status(state.links[link]) != r.CLOSED and is_fed)


@inner
def is_idle(pump: Record, flow: float) -> bool:
    return bool(flow < max(pump.useful_flow, FLOW_TOLERANCE))


@inner
def power_kw(model: Model, state: State, clock: Record, pump: Record) -> float:
    """Returns what a running pump draws."""
    link, now, efficiency = model.links[pump.link], state.links[pump.link], pump.efficiency
    if pump.efficiency_curve != r.NONE:
        at_full_speed = held(model.curves, pump.efficiency_curve, now.flow / now.setting, X)
        efficiency = 100 - (100 - at_full_speed) * now.setting**-0.1  # Sarbu and Borza
    throttled = throttling(state, link, now.flow) * now.flow**2
    lift = abs(state.nodes[link.end].head - state.nodes[link.start].head + throttled)
    return float(clock.kw_per_lift * lift * abs(now.flow) * 100 / min(max(efficiency, 1.0), 100.0))


@inner
def add_interval(model: Model, state: State, ledger: Ledger, start: int, seconds: float) -> None:
    """Book an interval during which the last solved state held."""
    clock = ledger.clock[0]
    clock.demanded_volume += clock.demand * seconds
    clock.consumed_volume += clock.consumption * seconds
    clock.escaped_volume += clock.escape * seconds
    clock.inflow_volume += clock.inflow * seconds
    clock.returned_volume += clock.returned * seconds
    for node in range(model.settings[0].junctions, len(model.nodes) - len(model.tanks)):
        ledger.nodes[node].supplied += max(-state.nodes[node].delivered, 0.0) * seconds
    total_kw = 0.0
    for pump in ledger.pumps:
        if pump.is_running:
            kwh, flow = pump.kw * seconds / 3600, state.links[pump.link].flow
            pump.lowest_flow = min(pump.lowest_flow, flow) if pump.seconds else flow
            total_kw += pump.kw
            pump.seconds += seconds
            pump.idle += seconds * is_idle(pump, flow)
            pump.volume += flow * seconds
            pump.kwh += kwh
            pump.cost += kwh * pump.price * pattern_factor(model, pump.price_pattern, start)
            pump.peak_kw = max(pump.peak_kw, pump.kw)
            pump.peak_flow = max(pump.peak_flow, flow)
            pump.peak_speed = max(pump.peak_speed, state.links[pump.link].setting)
            if pump.station != r.NONE and ledger.stations[pump.station].counted_until <= start:
                ledger.stations[pump.station].seconds += seconds
                ledger.stations[pump.station].counted_until = clock.time
    clock.peak_kw = max(clock.peak_kw, total_kw)
    for n in range(len(model.tanks)):
        totals, inflow = ledger.tanks[n], state.nodes[model.tanks[n].node].delivered
        totals.volume_in += max(inflow, 0.0) * seconds
        totals.volume_out += max(-inflow, 0.0) * seconds
        if is_held(totals):
            totals.empty += seconds * (totals.stance <= 0)
        elif inflow < -FLOW_TOLERANCE:
            totals.draining += seconds
        elif inflow > FLOW_TOLERANCE and totals.limit == TANK_FULL:
            totals.overflowing += seconds
        elif inflow > FLOW_TOLERANCE:
            totals.filling += seconds
        elif totals.limit == TANK_EMPTY:
            totals.empty += seconds


@inner
def _log(
    ledger: Ledger, element: int, status: int, setting: float, cause: int, number: int
) -> None:
    clock = ledger.clock[0]
    event = ledger.events[clock.events]
    event.time, event.element, event.status, event.setting = clock.time, element, status, setting
    event.cause, event.cause_number = cause, number
    clock.events += 1


@inner
def log_events(model: Model, layout: Layout, state: State, ledger: Ledger) -> None:
    """At most one event for each tank and each device."""
    for n in range(len(model.tanks)):
        tank, volume = model.tanks[n], state.volumes[n]
        limit = TANK_FULL if volume >= tank.max_volume else TANK_EMPTY * (volume <= tank.min_volume)
        if limit and limit != ledger.tanks[n].limit:
            _log(ledger, tank.node, 0, math.nan, limit, 0)
        ledger.tanks[n].limit = limit
    for c in layout.devices:
        link = layout.chains[c].link
        now, was = state.links[link], ledger.history[link]
        status = shown_status(now)
        if now.command != was.command or now.setting != was.setting:
            _log(ledger, link, status, now.setting, now.cause, now.cause_number)
        elif status != was.status:
            cause = BY_TANK if now.is_blocked != was.is_blocked else BY_WATER
            _log(ledger, link, status, now.setting, cause, 0)
        was.command, was.setting = now.command, now.setting
        was.status, was.is_blocked = status, now.is_blocked
        was.was_unable |= now.status == r.UNABLE
        was.had_no_lift |= model.links[link].kind >= r.FIRST_PUMP and now.status == r.NO_LIFT


@inner
def write_report(model: Model, state: State, ledger: Ledger, series: Series) -> None:
    clock = ledger.clock[0]
    row, beyond = divmod(clock.time - clock.report_start, clock.report_step)
    if beyond or not 0 <= row < len(series.heads):
        return
    clock.reports = row + 1
    for column in range(series.heads.shape[1]):
        now = state.nodes[series.nodes[column]]
        series.heads[row, column] = now.head if now.is_supplied else math.nan
    for column in range(series.pressures.shape[1]):
        now, node = state.nodes[series.nodes[column]], model.nodes[series.nodes[column]]
        is_reservoir = series.nodes[column] >= model.settings[0].junctions and node.tank == r.NONE
        pressure = 0.0 if is_reservoir else now.head - node.elevation
        series.pressures[row, column] = pressure if now.is_supplied else math.nan
    for column in range(series.demands.shape[1]):
        now = state.nodes[series.nodes[column]]
        series.demands[row, column] = 1000 * (now.delivered + now.leakage)
    for column in range(series.flows.shape[1]):
        series.flows[row, column] = 1000 * state.links[series.links[column]].flow


@inner
def write_tape(state: State, ledger: Ledger) -> None:
    clock, tape = ledger.clock[0], ledger.tape
    if len(tape.times):
        tape.times[clock.taped] = clock.time
        for link in range(len(state.links)):
            tape.flows[clock.taped, link] = state.links[link].flow
        for node in range(len(state.nodes)):
            tape.outflows[clock.taped, node] = (
                state.nodes[node].delivered + state.nodes[node].leakage
            )
        clock.taped += 1
