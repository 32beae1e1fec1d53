"""Following one plan for the pumps step by step, and trying other states along its way."""

import math
from typing import NamedTuple

from watermain._engine.compile import bundle, inner, kernel
from watermain._engine.extended.bookkeeping import is_idle, is_pump_running, power_kw
from watermain._engine.extended.operation import SOLVED, solve_state, tank_head
from watermain._engine.extended.timeline import Ledger, Logic, Series
from watermain._engine.laws.curves import pattern_factor
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Indices, Model, Records, State, Work
from watermain._engine.search.schedules import (
    CUT_OFF_M,
    Trial,
    begin,
    flow_margin,
    go_on,
    judge,
    restore,
)
from watermain._engine.steady.status import give_command

# A state is told by a row of rates. It begins with these two, each for a second. Then come the
# flows out of the reservoirs and into the tanks, and last the margins: minus the power of all
# pumps, and then those of the watched elements.
COST, FAULT, FIRST_FLOW = range(3)
OPENING = (
    0.002  # the share of its range by which a probe lowers a full tank, so that it takes water
)

STEP = r.record(
    time=r.SECONDS,
    tariff=r.REAL,  # changes when the price of any pump's energy does
    worst=r.INDEX,  # the element that is furthest past its limit, or NONE
)
PROBE = r.record(step=r.INDEX, tank=r.INDEX, volume=r.REAL)


@bundle
class Trace(NamedTuple):
    """Elements are the nodes and then the links."""

    watched: Indices
    ranges: Floats  # by tank, the volume that it can give
    steps: Records
    volumes: Floats  # by step and tank
    rates: Floats  # by step
    probes: Records  # in the order of their steps
    switches: Indices  # by probe and planned pump: 0 starts it, 1 stops it, or NONE
    probed_rates: Floats  # NaN where there is no solution
    state: State  # scratch, so that probes leave the run as it would be
    work: Work


@kernel
def trace_schedule(
    model: Model,
    layout: r.Layout,
    state: State,
    work: Work,
    logic: Logic,
    ledger: Ledger,
    series: Series,
    trial: Trial,
    plan: Floats,
    outcomes: Records,
    trace: Trace,
) -> int:
    """Runs a timetable, and returns the number of its steps that were solved."""
    clock, n, has_more = ledger.clock[0], 0, True
    begin(model, state, work, logic, ledger, trial, plan)
    while has_more:
        step = clock.steps
        has_more = go_on(model, layout, state, work, logic, ledger, series, trial, 1)
        if clock.steps == step:
            break
        now = trace.steps[step]
        now.time, now.tariff = clock.time, 0.0
        now.worst = _measure(model, state, ledger, trial, trace.watched, trace.rates[step])
        for pump in ledger.pumps:
            now.tariff += pump.price * pattern_factor(model, pump.price_pattern, clock.time)
        for tank in range(len(model.tanks)):
            trace.volumes[step, tank] = state.volumes[tank]
        while n < len(trace.probes) and trace.probes[n].step == step:
            _vary(model, state, trial, trace, n, len(plan) // trace.switches.shape[1])
            trace.work.progress[0].all_iterations = 0
            if solve_state(model, layout, trace.state, trace.work, False) == SOLVED:
                _measure(model, trace.state, ledger, trial, trace.watched, trace.probed_rates[n])
            work.progress[0].all_iterations += trace.work.progress[0].all_iterations
            n += 1
    judge(model, state, work, ledger, trial, outcomes[0])
    return int(clock.steps)


@inner
def _vary(model: Model, state: State, trial: Trial, trace: Trace, n: int, per_pump: int) -> None:
    varied, probe = trace.state, trace.probes[n]
    restore(varied.nodes, state.nodes)
    restore(varied.links, state.links)
    restore(varied.outlet_flows, state.outlet_flows)
    trace.work.progress[0].is_classified = False
    for t in range(len(model.tanks)):
        tank = model.tanks[t]
        volume = min(state.volumes[t], tank.max_volume - OPENING * trace.ranges[t])
        now = varied.nodes[tank.node]
        now.head = tank_head(model, tank, probe.volume if t == probe.tank else volume)
        now.throttle = 0.0
    for c in range(len(trial.controls)):
        pump, edge = divmod(trial.controls[c], per_pump)
        if trial.controls[c] != r.NONE and trace.switches[n, pump] == edge:
            control = model.controls[c]
            link = varied.links[control.link]
            give_command(link, control.command, control.setting, r.BY_CONTROL, control.number)


@inner
def _margin(state: State, trial: Trial, element: int) -> float:
    if element >= len(state.nodes):
        link = element - len(state.nodes)
        return flow_margin(trial.pumps[link], state.links[link].flow)
    now = state.nodes[element]
    margin = now.head - trial.nodes[element].lowest_head if now.is_supplied else -math.inf
    return float(max(margin, -CUT_OFF_M))


@inner
def _measure(
    model: Model, state: State, ledger: Ledger, trial: Trial, watched: Indices, rates: Floats
) -> int:
    """Writes the rates of a solved state, and returns the worst element that is not watched."""
    terms, clock, junctions = trial.terms[0], ledger.clock[0], model.settings[0].junctions
    cost = all_kw = faults = spill = least = 0.0
    worst = r.NONE
    for node in range(junctions):
        if trial.nodes[node].lowest_head > -math.inf:
            margin = _margin(state, trial, node)
            if margin < least and not _is_among(watched, node):
                least, worst = margin, node
    faults -= least
    for pump in ledger.pumps:
        now, is_running = state.links[pump.link], is_pump_running(model, state, pump.link)
        kw = power_kw(model, state, clock, pump) if is_running else 0.0
        price = pump.price * pattern_factor(model, pump.price_pattern, clock.time)
        all_kw, cost = all_kw + kw, cost + kw / 3600 * (1.0 if terms.counts_energy else price)
        if trial.pumps[pump.link].is_scheduled and now.command != r.CLOSED:
            margin = _margin(state, trial, len(state.nodes) + pump.link)
            faults += not is_running or is_idle(pump, now.flow)
            if margin < 0 and not _is_among(watched, len(state.nodes) + pump.link):
                faults, worst = faults - margin, len(state.nodes) + pump.link
    for node in range(junctions, len(state.nodes)):
        now, flow = state.nodes[node], state.nodes[node].delivered
        if model.nodes[node].tank == r.NONE:
            flow = max(-flow, 0.0)
            cost += 0.0 if terms.counts_energy else trial.nodes[node].price * flow
        else:
            tank = model.tanks[model.nodes[node].tank]
            if tank.overflows and now.head >= tank.max_head and flow > 0:
                spill, flow = spill + flow, 0.0
        rates[FIRST_FLOW + node - junctions] = flow
    rates[COST], rates[FAULT] = cost, faults * terms.penalty_volume / 3600 + spill
    for n in range(len(watched)):
        rates[len(rates) - len(watched) + n] = _margin(state, trial, watched[n])
    rates[len(rates) - len(watched) - 1] = -all_kw
    return worst


@inner
def _is_among(watched: Indices, element: int) -> bool:
    n = 0
    while n < len(watched) and watched[n] != element:
        n += 1
    return n < len(watched)
