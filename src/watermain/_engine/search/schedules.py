"""Running a network under many plans for its pumps, and noting what each costs and breaks."""

import math
from typing import NamedTuple

from watermain._engine.compile import bundle, inner, kernel
from watermain._engine.extended.operation import DAY, SOLVED
from watermain._engine.extended.stepping import GO_ON, START, advance
from watermain._engine.extended.timeline import TANK_FULL, Ledger, Logic, Series
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Indices, Model, Record, Records, State, Work

# What a plan can break. Each is measured in m³, or as a stand-in for that.
TOO_LOW, ENDS_LOW, SPILLS, PRESSURE, CAPACITY, STARTS, SHORT_SPELL, NO_LIFT, UNSOLVED = range(9)
RUNOUT, FAULTS = 9, 10

CONSTRAINTS = r.record(
    duration=r.SECONDS,
    most_steps=r.INDEX,
    most_starts=r.INDEX,  # in a day
    least_on=r.SECONDS,
    least_off=r.SECONDS,
    counts_energy=r.FLAG,
    demand_charge=r.REAL,
    penalty_volume=r.REAL,  # that stands for one metre of pressure, one start too many, and so on
)
NODE_CONSTRAINTS = r.record(
    lowest_head=r.REAL,
    last_head=r.REAL,
    area=r.REAL,
    capacity=r.REAL,  # in a day
    price=r.REAL,
    supplied=r.REAL,  # scratch: until today
)
PUMP_SWITCHING = r.record(
    is_scheduled=r.FLAG,
    is_on=r.FLAG,
    since=r.SECONDS,
    day=r.INDEX,
    starts=r.INDEX,
    most_flow=r.REAL,
)
SCORE = r.record(cost=r.REAL, violation=r.REAL, tank_fills=r.INDEX)


@bundle
class Trial(NamedTuple):
    """A plan is a row of numbers: the thresholds of controls and of rules' conditions."""

    terms: Records
    nodes: Records
    pumps: Records  # by link
    controls: Indices  # by control, the number that is its threshold, or NONE
    conditions: Indices
    first_state: State
    first_ledger: Ledger
    faults: Floats  # of the last plan, by kind
    culprits: Indices  # the node or link with most of each
    worst: Floats


@kernel
def run_schedules(
    model: Model,
    layout: r.Layout,
    state: State,
    work: Work,
    logic: Logic,
    ledger: Ledger,
    series: Series,
    trial: Trial,
    plans: Floats,
    outcomes: Records,
) -> None:
    terms, clock = trial.terms[0], ledger.clock[0]
    for n in range(len(plans)):
        _begin(model, state, work, logic, ledger, trial, plans[n])
        outcome, beginning = outcomes[n], START
        outcome.tank_fills = 0
        while beginning == START or clock.time < terms.duration:
            until = min((clock.time // DAY + 1) * DAY, terms.duration)
            link = advance(
                model,
                layout,
                state,
                work,
                logic,
                ledger,
                series,
                beginning,
                until,
                terms.most_steps,
            )
            beginning = GO_ON
            _watch_events(ledger, trial, outcome)
            if link != SOLVED or clock.steps >= terms.most_steps:
                _note(
                    trial,
                    UNSOLVED,
                    max(link, r.NONE),
                    100 * terms.penalty_volume * (2 - clock.time / terms.duration),
                )
                break
            if clock.time == until:
                _end_day(model, ledger, trial)
        _judge(model, state, ledger, trial, outcome)


@inner
def _restore(target: Records, source: Records) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@inner
def _begin(
    model: Model, state: State, work: Work, logic: Logic, ledger: Ledger, trial: Trial, plan: Floats
) -> None:
    first, kept = trial.first_state, trial.first_ledger
    _restore(state.nodes, first.nodes)
    _restore(state.links, first.links)
    _restore(state.volumes, first.volumes)
    _restore(ledger.clock, kept.clock)
    _restore(ledger.pumps, kept.pumps)
    _restore(ledger.tanks, kept.tanks)
    _restore(ledger.nodes, kept.nodes)
    _restore(ledger.history, kept.history)
    work.progress[0].is_classified = False
    for n in range(len(trial.controls)):
        if trial.controls[n] != r.NONE:
            model.controls[n].threshold = plan[trial.controls[n]]
    for n in range(len(trial.conditions)):
        if trial.conditions[n] != r.NONE:
            logic.conditions[n].value = plan[trial.conditions[n]]
    for kind in range(FAULTS):
        trial.faults[kind] = trial.worst[kind] = 0.0
    for node in trial.nodes:
        node.supplied = 0.0
    for link in range(len(trial.pumps)):
        pump = trial.pumps[link]
        pump.is_on, pump.since, pump.day = first.links[link].command != r.CLOSED, 0, 0
        pump.starts = pump.is_on


@inner
def _note(trial: Trial, kind: int, element: int, amount: float) -> None:
    if amount > 0:
        trial.faults[kind] += amount
        if amount > trial.worst[kind]:
            trial.worst[kind], trial.culprits[kind] = amount, element


@inner
def _watch_events(ledger: Ledger, trial: Trial, outcome: Record) -> None:
    """A full tank that shuts a pump's outlet stops the pump too, and that counts."""
    terms, clock = trial.terms[0], ledger.clock[0]
    for event in ledger.events[: clock.events]:
        outcome.tank_fills += event.cause == TANK_FULL and event.time > 0
        if event.cause >= TANK_FULL:
            continue
        pump, is_on = trial.pumps[event.element], event.status != r.CLOSED
        if not pump.is_scheduled or is_on == pump.is_on:
            continue
        least = terms.least_off if is_on else terms.least_on
        if event.time > 0 and (pump.since > 0 or not is_on) and event.time - pump.since < least:
            _note(
                trial,
                SHORT_SPELL,
                event.element,
                terms.penalty_volume * (2 - (event.time - pump.since) / least),
            )
        if event.time // DAY > pump.day or event.time == 0:
            pump.day, pump.starts = event.time // DAY, 0
        pump.starts += is_on
        if is_on and pump.starts > terms.most_starts:
            _note(trial, STARTS, event.element, terms.penalty_volume)
        pump.is_on, pump.since = is_on, event.time
    clock.events = 0


@inner
def _end_day(model: Model, ledger: Ledger, trial: Trial) -> None:
    for node in range(model.settings[0].junctions, len(model.nodes) - len(model.tanks)):
        source, supplied = trial.nodes[node], ledger.nodes[node].supplied
        _note(trial, CAPACITY, node, supplied - source.supplied - source.capacity)
        source.supplied = supplied


@inner
def _judge(model: Model, state: State, ledger: Ledger, trial: Trial, outcome: Record) -> None:
    terms, clock = trial.terms[0], ledger.clock[0]
    cost = 0.0 if terms.counts_energy else terms.demand_charge * clock.peak_kw
    for pump in ledger.pumps:
        cost += pump.kwh if terms.counts_energy else pump.cost
        if trial.pumps[pump.link].is_scheduled:
            hours = ledger.history[pump.link].had_no_lift + pump.idle / 3600
            _note(trial, NO_LIFT, pump.link, terms.penalty_volume * hours)
            excess = pump.peak_flow / trial.pumps[pump.link].most_flow - 1
            _note(trial, RUNOUT, pump.link, 10 * terms.penalty_volume * excess)
    shortest, short_node = 0.0, r.NONE
    for node in range(len(trial.nodes)):
        wanted, seen, tank = trial.nodes[node], ledger.nodes[node], model.nodes[node].tank
        cost += 0.0 if terms.counts_energy else wanted.price * seen.supplied
        if tank != r.NONE:
            dry = ledger.tanks[tank].empty / 3600 * terms.penalty_volume
            _note(trial, TOO_LOW, node, (wanted.lowest_head - seen.lowest) * wanted.area + dry)
            _note(trial, ENDS_LOW, node, (wanted.last_head - state.nodes[node].head) * wanted.area)
            _note(trial, SPILLS, node, ledger.tanks[tank].spilled)
        elif wanted.lowest_head > -math.inf:
            short = 20.0 if seen.was_cut_off else min(wanted.lowest_head - seen.lowest, 20.0)
            if short > shortest:
                shortest, short_node = short, node
    # Else a plan would gain by leaving its consumers dry.
    unserved = 3 * (clock.demanded_volume - clock.consumed_volume) if shortest > 0 else 0.0
    _note(trial, PRESSURE, short_node, shortest * terms.penalty_volume + max(unserved, 0.0))
    outcome.cost, outcome.violation = cost, 0.0
    for kind in range(FAULTS):
        outcome.violation += trial.faults[kind]
