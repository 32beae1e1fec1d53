"""The records of a run over time: its clock, its rules, and its running totals."""

from typing import NamedTuple

from watermain._engine.compile import bundle
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Indices, Records

# What a rule's condition tests.
DEMAND, HEAD, LEVEL, FILL_TIME, DRAIN_TIME, FLOW, STATUS, SETTING, ALL_DEMAND, TIME, CLOCK = range(
    11
)
# In the order of `operation.RELATIONS`.
EQUAL, UNEQUAL, LESS, AT_MOST, MORE, AT_LEAST = range(6)
# Causes of events, after those of commands.
BY_TANK, BY_WATER, TANK_FULL, TANK_EMPTY = range(5, 9)

CLOCK_FACE = r.record(
    time=r.SECONDS,
    lag=r.REAL,  # seconds that the water is behind the clock, after a tank filled between ticks
    hydraulic_step=r.SECONDS,
    rule_step=r.SECONDS,
    report_step=r.SECONDS,
    report_start=r.SECONDS,
    reports=r.INDEX,  # rows written
    events=r.INDEX,
    taped=r.INDEX,
    steps=r.SECONDS,
    short_steps=r.SECONDS,  # that events cut to seconds
    kw_per_lift=r.REAL,
    peak_kw=r.REAL,
    # Flows in the present state, and the volumes that they have added up to.
    demand=r.REAL,
    consumption=r.REAL,
    escape=r.REAL,
    inflow=r.REAL,
    returned=r.REAL,
    demanded_volume=r.REAL,
    consumed_volume=r.REAL,
    escaped_volume=r.REAL,
    inflow_volume=r.REAL,
    returned_volume=r.REAL,
)
RULE = r.record(
    first_condition=r.INDEX,
    stop_condition=r.INDEX,
    first_action=r.INDEX,
    first_else=r.INDEX,
    stop_action=r.INDEX,
)
CONDITION = r.record(
    opens_group=r.FLAG,
    variable=r.CODE,
    relation=r.CODE,
    element=r.INDEX,
    value=r.REAL,
    tolerance=r.REAL,
)
ACTION = r.record(
    link=r.INDEX, command=r.CODE, setting=r.REAL, is_status=r.FLAG, priority=r.REAL, rule=r.INDEX
)
LEVEL_CONTROL = r.record(
    link=r.INDEX, node=r.INDEX, curve=r.INDEX, opens=r.SECONDS, closes=r.SECONDS, number=r.INDEX
)
PUMP_TOTALS = r.record(
    link=r.INDEX,
    station=r.INDEX,
    efficiency=r.REAL,
    efficiency_curve=r.INDEX,
    price=r.REAL,
    price_pattern=r.INDEX,
    is_running=r.FLAG,
    starts=r.INDEX,
    seconds=r.REAL,
    idle=r.REAL,  # of those, against a closed outlet
    volume=r.REAL,
    kwh=r.REAL,
    cost=r.REAL,
    kw=r.REAL,
    peak_kw=r.REAL,
    peak_flow=r.REAL,
    peak_speed=r.REAL,
    lowest_flow=r.REAL,  # while it runs
    useful_flow=r.REAL,  # with less, or with none, it is idle
)
STATION_TOTALS = r.record(seconds=r.REAL, counted_until=r.SECONDS)
TANK_TOTALS = r.record(
    filling=r.REAL,
    draining=r.REAL,
    overflowing=r.REAL,
    empty=r.REAL,
    volume_in=r.REAL,
    volume_out=r.REAL,
    spilled=r.REAL,
    limit=r.CODE,  # TANK_FULL, TANK_EMPTY or 0
    unshown=r.REAL,  # at a limit: its true volume less the one that its level shows
    # See `balancing.py` for these.
    last_arrival=r.SECONDS,
    hasty_arrivals=r.INDEX,
    is_balanced=r.FLAG,
    stance=r.REAL,
    rush=r.REAL,  # the greater of its inflow and its outflow, with its links open
    slack=r.REAL,  # a volume too small to make haste for
    left_over=r.REAL,  # of its surplus
)
NODE_EXTREMES = r.record(
    lowest=r.REAL, highest=r.REAL, supplied=r.REAL, was_cut_off=r.FLAG, had_backflow=r.FLAG
)
LINK_EXTREMES = r.record(least=r.REAL, most=r.REAL)
LINK_HISTORY = r.record(
    setting=r.REAL,
    command=r.CODE,
    status=r.CODE,
    is_blocked=r.FLAG,
    was_unable=r.FLAG,
    had_no_lift=r.FLAG,
    chosen_action=r.INDEX,
)
EVENT = r.record(
    time=r.SECONDS,
    element=r.INDEX,
    status=r.CODE,
    setting=r.REAL,
    cause=r.CODE,
    cause_number=r.INDEX,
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
