"""A model of a network's tanks alone, which judges a timetable without solving the network."""

import math
from typing import NamedTuple

from watermain._engine.compile import bundle, formula, inner, kernel
from watermain._engine.extended.operation import DAY
from watermain._engine.model.records import NONE, Floats, Indices, Records
from watermain._engine.search.schedule_traces import COST, FAULT, FIRST_FLOW

_HANDOVERS = 3  # of water from one full tank to the next


@bundle
class MassBalance(NamedTuple):
    """The last axis of most arrays is a row of rates, as in a trace, or of their totals.

    In a period, the rates are the base, plus a row for the way in which each group's pumps run,
    plus the slopes times the tanks' volumes.
    """

    terms: Records
    times: Floats  # the bounds of the periods
    base: Floats  # by period
    ways: Floats  # by period and way
    slopes: Floats  # by period and tank
    refusals: Floats  # by period, tank and way of its feeders, what comes of a m³ that it refuses
    feeders: Indices  # by tank, the group that does most to fill it
    corrections: Floats  # by period, what a full run adds to each total and each lowest margin
    groups: Indices  # by pump
    bits: Indices  # by pump, what its running adds to the number of its group's way
    first_ways: Indices  # by group
    first: Floats  # the totals at the start, which have no place for margins
    tops: Floats  # by tank
    capacities: Floats  # by reservoir
    lowest: Floats  # what each may fall to
    last: Floats  # the least at the end


@bundle
class Tally(NamedTuple):
    """What a day on the model leaves, and its scratch space."""

    totals: Floats
    lows: Floats
    changes: Floats  # by period, the growth of each total and the lowest of each margin
    rates: Floats
    next_switches: Indices  # by pump
    ways: Indices  # by group


@formula
def _add(target: Floats, source: Floats, factor: float) -> None:
    for n in range(len(target)):
        target[n] += factor * source[n]


@inner
def balance(
    model: MassBalance, tally: Tally, switches: Floats, volumes: Floats
) -> tuple[float, float]:
    """Returns the cost and the faults of a timetable, whose rows of times end in infinity.

    If there are `volumes` by period, each period begins with those.
    """
    totals, rates, terms = tally.totals, tally.rates, model.terms[0]
    first_tank, faults = len(totals) - len(model.tops), 0.0
    for n in range(len(rates)):
        tally.lows[n] = math.inf
    for n in range(len(totals)):
        totals[n] = model.first[n]
    for pump in range(len(switches)):
        tally.next_switches[pump] = 0
        tally.ways[model.groups[pump]] = model.first_ways[model.groups[pump]]
    for period in range(len(model.base)):
        for tank in range(len(model.tops) if len(volumes) else 0):
            totals[first_tank + tank] = volumes[period, tank]
        changes = tally.changes[period]
        for n in range(len(rates)):
            rates[n] = model.base[period, n]
            changes[n] = -totals[n] if n < len(totals) else math.inf
        for way in tally.ways:
            _add(rates, model.ways[period, way], 1.0)
        for tank in range(len(model.tops)):
            _add(rates, model.slopes[period, tank], totals[first_tank + tank])
        _pass_period(model, tally, switches, period)
        for n in range(len(totals)):
            changes[n] += totals[n]
            totals[n] += model.corrections[period, n]
        for n in range(len(totals), len(rates)):
            margin = changes[n] + model.corrections[period, n]
            tally.lows[n] = min(tally.lows[n], margin)
            # Each period counts, or of two equal dips neither would be worth mending.
            faults += max(model.lowest[n] - margin, 0.0) * terms.penalty_volume
        if model.times[period + 1] % DAY == 0 or period + 1 == len(model.base):
            for n in range(FIRST_FLOW, first_tank):
                faults += max(totals[n] - model.capacities[n - FIRST_FLOW], 0.0)
                totals[n] = 0.0
    for n in range(first_tank, len(totals)):
        faults += max(model.lowest[n] - tally.lows[n], 0.0) + max(model.last[n] - totals[n], 0.0)
    charge = 0.0 if terms.counts_energy else -terms.demand_charge * tally.lows[len(totals)]
    return totals[COST] + charge, faults + totals[FAULT]


@inner
def _pass_period(model: MassBalance, tally: Tally, switches: Floats, period: int) -> None:
    time, end = model.times[period], model.times[period + 1]
    while time < end:
        until, pump = end, NONE
        for p in range(len(switches)):
            if switches[p, tally.next_switches[p]] < until:
                until, pump = switches[p, tally.next_switches[p]], p
        if until > time:
            _step(model, tally, period, until - time)
            time = until
        if pump != NONE:
            group, sign = model.groups[pump], 1 - 2 * (tally.next_switches[pump] % 2)
            _add(tally.rates, model.ways[period, tally.ways[group]], -1.0)
            tally.ways[group] += sign * model.bits[pump]
            _add(tally.rates, model.ways[period, tally.ways[group]], 1.0)
            tally.next_switches[pump] += 1


@inner
def _step(model: MassBalance, tally: Tally, period: int, seconds: float) -> None:
    totals, rates, first_tank = tally.totals, tally.rates, len(tally.totals) - len(model.tops)
    _add(totals, rates, seconds)
    totals[FAULT] -= min(rates[FAULT], 0.0) * seconds
    for _ in range(_HANDOVERS):
        is_settled = True
        for tank in range(len(model.tops)):
            excess = totals[first_tank + tank] - model.tops[tank]
            if excess > 1e-6:
                way = tally.ways[model.feeders[tank]] - model.first_ways[model.feeders[tank]]
                _add(totals, model.refusals[period, tank, way], excess)
                is_settled = False
        if is_settled:
            break
    for n in range(first_tank, len(totals)):
        totals[n] = min(totals[n], model.tops[n - first_tank])
        tally.lows[n] = min(tally.lows[n], totals[n])
    for n in range(len(totals), len(rates)):
        tally.changes[period, n] = min(tally.changes[period, n], rates[n])


@kernel
def run_balance(
    model: MassBalance, tally: Tally, switches: Floats, volumes: Floats
) -> tuple[float, float]:
    return balance(model, tally, switches, volumes)
