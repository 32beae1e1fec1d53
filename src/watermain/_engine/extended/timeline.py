"""The records of a run over time: its clock, its rules, and its running totals."""

from typing import NamedTuple

from watermain._engine.compile import bundle
from watermain._engine.model.records import (
    CODE,
    FLAG,
    INDEX,
    REAL,
    SECONDS,
    Floats,
    Indices,
    Records,
    record,
)

# What a rule's condition tests.
DEMAND, HEAD, LEVEL, FILL_TIME, DRAIN_TIME, FLOW, STATUS, SETTING, ALL_DEMAND, TIME, CLOCK = range(
    11
)
# In the order of `operation.RELATIONS`.
EQUAL, UNEQUAL, LESS, AT_MOST, MORE, AT_LEAST = range(6)
# Causes of events, after those of commands.
BY_TANK, BY_WATER, TANK_FULL, TANK_EMPTY = range(5, 9)

CLOCK_FACE = record(
    time=SECONDS,
    lag=REAL,  # seconds that the water is behind the clock, as a tank reached a limit between ticks
    hydraulic_step=SECONDS,
    rule_step=SECONDS,
    report_step=SECONDS,
    report_start=SECONDS,
    reports=INDEX,  # rows written
    events=INDEX,
    taped=INDEX,
    steps=SECONDS,
    short_steps=SECONDS,  # that events cut to seconds
    kw_per_lift=REAL,
    peak_kw=REAL,
    # Flows in the present state, and the volumes that they have added up to.
    demand=REAL,
    consumption=REAL,
    escape=REAL,
    inflow=REAL,
    returned=REAL,
    demanded_volume=REAL,
    consumed_volume=REAL,
    escaped_volume=REAL,
    inflow_volume=REAL,
    returned_volume=REAL,
)
RULE = record(
    first_condition=INDEX,
    stop_condition=INDEX,
    first_action=INDEX,
    first_else=INDEX,
    stop_action=INDEX,
)
CONDITION = record(
    opens_group=FLAG, variable=CODE, relation=CODE, element=INDEX, value=REAL, tolerance=REAL
)
ACTION = record(link=INDEX, command=CODE, setting=REAL, is_status=FLAG, priority=REAL, rule=INDEX)
LEVEL_CONTROL = record(
    link=INDEX, node=INDEX, curve=INDEX, opens=SECONDS, closes=SECONDS, number=INDEX
)
PUMP_TOTALS = record(
    link=INDEX,
    station=INDEX,
    efficiency=REAL,
    efficiency_curve=INDEX,
    price=REAL,
    price_pattern=INDEX,
    is_running=FLAG,
    starts=INDEX,
    seconds=REAL,
    idle=REAL,  # of those, against a closed outlet
    volume=REAL,
    kwh=REAL,
    cost=REAL,
    kw=REAL,
    peak_kw=REAL,
)
STATION_TOTALS = record(seconds=REAL, counted_until=SECONDS)
TANK_TOTALS = record(
    filling=REAL,
    draining=REAL,
    overflowing=REAL,
    empty=REAL,
    volume_in=REAL,
    volume_out=REAL,
    spilled=REAL,
    limit=CODE,  # TANK_FULL, TANK_EMPTY or 0
    unshown=REAL,  # at a limit: its true volume less the one that its level shows
    # See `balancing.py` for these.
    last_arrival=SECONDS,
    hasty_arrivals=INDEX,
    is_balanced=FLAG,
    stance=REAL,
    rush=REAL,  # the greater of its inflow and its outflow, with its links open
    slack=REAL,  # a volume too small to make haste for
    left_over=REAL,  # of its surplus
)
NODE_EXTREMES = record(
    lowest=REAL, highest=REAL, supplied=REAL, was_cut_off=FLAG, had_backflow=FLAG
)
LINK_EXTREMES = record(least=REAL, most=REAL)
LINK_HISTORY = record(
    setting=REAL,
    command=CODE,
    status=CODE,
    is_blocked=FLAG,
    was_unable=FLAG,
    had_no_lift=FLAG,
    chosen_action=INDEX,
)
EVENT = record(
    time=SECONDS, element=INDEX, status=CODE, setting=REAL, cause=CODE, cause_number=INDEX
)


@bundle
class Logic(NamedTuple):
    rules: Records
    conditions: Records
    actions: Records
    level_controls: Records  # by pump, the highest priority first


@bundle
class Tape(NamedTuple):
    """Every solved state since it was last read, for water quality. It may have no rows."""

    times: Records
    flows: Floats
    outflows: Floats


@bundle
class Ledger(NamedTuple):
    clock: Records
    pumps: Records
    stations: Records
    tanks: Records
    nodes: Records
    links: Records
    history: Records
    events: Records
    tape: Tape


@bundle
class Series(NamedTuple):
    """One row per report time, in metres and L/s. A series that is not kept has no columns."""

    nodes: Indices
    links: Indices
    heads: Floats
    pressures: Floats
    demands: Floats
    flows: Floats
