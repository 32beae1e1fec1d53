"""The data that kernels work on: the model, a state of it, its folded layout, and scratch space.

Nodes and links are numbered as in `Arrays`. Heads are in metres and flows in m³/s.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from watermain._engine.compile import bundle

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int32]
Positions = NDArray[np.uint32]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any

REAL, INDEX, CODE, FLAG, SECONDS = np.float64, np.int32, np.int8, np.bool_, np.int64
NONE = -1
# An index that is never NONE. Numba then leaves out its test for negative indices.
PLACE = np.uint32


def record(**fields: type) -> np.dtype[Any]:
    """With compilation off, NumPy's own attributes hide fields named `base`, `mean` and so on."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


# Friction laws. Manning's and a constant factor are both quadratic.
QUADRATIC, HAZEN_WILLIAMS, SWAMEE_JAIN, COLEBROOK = range(4)
# Kinds of link.
PIPE, CHECK_PIPE, TCV, PCV, FILTER, GPV, PBV, FCV, PRV, PSV = range(10)
FITTED_PUMP, SEGMENTED_PUMP, QUADRATIC_PUMP, POWER_PUMP, FIXED_FLOW_PUMP = range(10, 15)
FIRST_PUMP = FITTED_PUMP
# An operator commands CLOSED, OPEN or ACTIVE. The water may also leave a link in another status.
NO_LIFT, CLOSED, OPEN, ACTIVE, UNABLE = range(5)
# How a chain enters the equations.
CONDUCTS, SHUT, FIXES_FLOW, HOLDS_START, HOLDS_END = range(5)
# The kind of demand on an island without a source, or behind one.
NO_DEMAND, FIXED_DEMAND, PRESSURE_DRIVEN_DEMAND = range(3)
# Kinds of outlet.
CONSUMER, EMITTER, LEAK, OUTFALL = range(4)
# What triggers a simple control.
AT_TIME, AT_CLOCK, ABOVE, BELOW = range(4)
# Who gave a link its last command.
BY_PATTERN, BY_CONTROL, BY_RULE, BY_LEVEL, BY_CALLER = range(5)

SETTINGS = record(
    friction_law=CODE,
    junctions=INDEX,  # the nodes after these have a fixed head
    flow_error=REAL,  # that a solution may have in any link
    pattern_step=SECONDS,
    pattern_start=SECONDS,
    start_clock=SECONDS,
)
NODE = record(
    elevation=REAL,  # of a reservoir: its head before the pattern
    pinned=FLAG,  # may not be folded away
    pattern=INDEX,
    full_head=REAL,  # infinite unless it is a tank that shuts its inlets
    empty_head=REAL,
    tank=INDEX,
)
TANK = record(
    node=INDEX,
    area=REAL,
    volume_curve=INDEX,
    min_head=REAL,
    max_head=REAL,
    min_volume=REAL,
    max_volume=REAL,
    overflows=FLAG,
)
LINK = record(
    start=INDEX,
    end=INDEX,
    kind=CODE,
    is_device=FLAG,  # has a status or a law of its own, so it may not be folded into a chain
    has_bypass=FLAG,
    curve=INDEX,
    curve_gives_loss=FLAG,
    speed_pattern=INDEX,
    friction=REAL,  # multiplies the friction law
    quadratic=REAL,  # loss per q|q|
    linear=REAL,  # loss per q
    velocity_head=REAL,  # v²/2g per q²
    relative_roughness=REAL,
    reynolds_per_flow=REAL,
    shutoff_head=REAL,
    lift=REAL,  # a fitted pump's fall in head per q^exponent; a power pump's head times flow
    exponent=REAL,
    usual_flow=REAL,
    resistance=REAL,  # a quadratic stand-in for the law, to size the first steps
)
DEMAND = record(node=PLACE, pattern=INDEX, base_flow=REAL)
# Outflow = coefficient · (head − base_head)^exponent. A consumer's is scaled by its demand.
OUTLET = record(
    node=INDEX,
    kind=CODE,
    may_reverse=FLAG,
    coefficient=REAL,
    base_head=REAL,
    exponent=REAL,
    satisfied_head=REAL,  # where a consumer gets all its demand
)
CONTROL = record(
    link=INDEX,
    command=CODE,
    setting=REAL,  # NaN leaves it as it is
    trigger=CODE,
    node=INDEX,
    threshold=REAL,  # a head, or seconds
    number=INDEX,  # its place among the network's controls
)


@bundle
class Curves(NamedTuple):
    starts: Indices
    points: Floats


@bundle
class Model(NamedTuple):
    """What never changes during a study."""

    settings: Records
    nodes: Records
    links: Records
    tanks: Records
    demands: Records
    outlets: Records
    controls: Records
    elimination_order: Indices
    curves: Curves
    pattern_starts: Indices
    pattern_factors: Floats


NODE_STATE = record(
    head=REAL,
    demand=REAL,  # what consumers ask for
    drawn=REAL,  # by a study, on top of that
    delivered=REAL,  # what they get; at a tank or reservoir, the net inflow
    leakage=REAL,  # through emitters, leaks and outfalls
    is_supplied=FLAG,
    is_pressure_driven=FLAG,  # its demand depends on pressure
    # Loss per q² at a tank's limit: in its inlets or, if negative, its outlets. Zero shuts them.
    throttle=np.float32,
)
LINK_STATE = record(
    flow=REAL,
    setting=REAL,
    command=CODE,
    status=CODE,
    is_blocked=FLAG,  # by a full or empty tank
    is_removed=FLAG,
    cause=CODE,
    cause_number=INDEX,
)


@bundle
class State(NamedTuple):
    """One operating state and, once solved, its heads and flows."""

    nodes: Records
    links: Records
    outlet_flows: Floats
    volumes: Floats


CHAIN = record(
    start=PLACE,
    end=PLACE,
    first_slot=PLACE,
    stop_slot=PLACE,
    tightest=PLACE,  # the position after the slot of highest resistance
    start_entry=PLACE,  # where in `Work.factor` a rise at the start sends water
    end_entry=PLACE,
    shared_entry=PLACE,  # the one of the two that a symmetric matrix needs
    link=INDEX,  # if it is a device; else NONE
    resistance=REAL,
)
SLOT = record(link=PLACE, sign=CODE)


@bundle
class Layout(NamedTuple):
    """A network folded to its core. See `layout.py` for the terms."""

    free_count: int  # core nodes whose head is unknown; they come first
    core_nodes: Positions
    chains: Records
    slots: Records
    slot_parents: Positions
    slot_chains: Positions  # only for the slots of chains, which come first
    slot_laws: Floats
    positions: Indices  # by node; NONE if no source can reach it
    devices: Indices  # chains
    outlets: Indices
    meeting_starts: Positions  # by core node, into `meetings`
    meetings: Positions  # the chains that meet there
    column_starts: Positions
    rows: Positions


CORE_WORK = record(
    outlet_conductance=REAL,
    is_held=FLAG,
    is_supplied=FLAG,
    unsupplied_demand=CODE,
    is_visited=FLAG,
    grounding=CODE,
)
CHAIN_WORK = record(
    mode=CODE,
    is_only_feed=FLAG,  # of fixed demands, so it must give way
    released=CODE,  # the mode that the present search took from it, or CONDUCTS
    times_forced=np.int16,
    switches=INDEX,
)
TAP = record(
    is_open=FLAG,
    is_fixed=FLAG,  # its flow is given, so it adds no unknown
    slot_count=INDEX,
    flow=REAL,
    outside_head=REAL,  # where a hydrant discharges
    resistance=REAL,
    residual=REAL,
    slope=REAL,  # of the tap and its route
    whole_slope=REAL,  # with the network's share
    change=REAL,  # of its flow, in the next step
    # In lanes, a hydrant's outside head is raised from the least as far as its limits ask.
    least_head=REAL,
    first_limit=INDEX,
    stop_limit=INDEX,
    binding=INDEX,
    last_excess=REAL,  # if only its flow is wanted: a loss so small that one more step removes it
    is_settled=FLAG,
)
TAP_END = record(anchor=INDEX, chain=INDEX, coupling=REAL)
PROGRESS = record(
    is_classified=FLAG,
    counts_on_tap=FLAG,  # it was classified with a tap open
    is_given=FLAG,  # the next solve begins at a solution for its statuses
    only_checks=FLAG,  # it ends as soon as that solution has changed a status
    stands=FLAG,  # the last solve left what it was given as it was, and measured nothing
    has_islands=FLAG,
    may_feed_itself=FLAG,  # an island has an inflow, or an emitter that can draw water in
    is_careful=FLAG,  # statuses change one at a time, and only once the flows have settled
    severed_chains=INDEX,  # shut, though they are no devices
    island_conductance=REAL,
    iterations=INDEX,
    all_iterations=SECONDS,  # of every solve, as a measure of work that no clock disturbs
)


@bundle
class Work(NamedTuple):
    """One thread's scratch space. Arrays by position serve core nodes and folded ones alike.

    Heads, flows and all that follows from them are plain numbers, or lanes (see `lockstep.py`).
    """

    progress: Records
    core: Records
    chains: Records
    heads: Floats  # by position
    carried: Floats  # by position: the demand there and beyond
    flows: Floats  # by chain
    slots: Floats  # rows FLOW, LOSS, SLOPE; the last columns are the taps' own
    head_steps: Floats  # rows STEP, UNIT, by position
    flow_steps: Floats  # the same, by chain
    conductances: Floats  # by chain
    factor: Floats  # the lower entries, the upper ones, each core node's ground, and one spare
    inverse_pivots: Floats
    panel_sums: Floats
    outlet_conductances: Floats
    queue: Indices
    tap: Records  # by lane, like the next two
    tap_ends: Records
    tap_slots: Records  # `link` holds the slot
    tap_laws: Floats


# Only lanes have the last row of each.
FLOW, LOSS, SLOPE, TAPPED = range(4)
STEP, UNIT, AHEAD = range(3)
FRICTION, MINOR, ROUGHNESS, REYNOLDS = range(4)  # rows of `slot_laws` and `tap_laws`
