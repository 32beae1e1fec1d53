"""The grid of a surge run.

A *conduit* is an elastic pipe, cut into reaches that a wave crosses in one step. A *joint* is a
link that acts at once: a valve, a pump, or a pipe too short for a reach. Nodes that joints tie
together are a *cluster*, and are solved together.
"""

from typing import NamedTuple

from watermain._engine.compile import bundle
from watermain._engine.model.records import FLAG, INDEX, REAL, Floats, Indices, Records, record

ATMOSPHERE_M = 10.33
VAPOUR_M = 0.24 - ATMOSPHERE_M  # at 20 °C, as a pressure above the air's

# Each reach loses resistance·q|q| + linear·q + bias. The bias is what the steady solve left over.
CONDUIT = record(
    start=INDEX,
    end=INDEX,
    first=INDEX,  # points
    last=INDEX,
    impedance=REAL,
    resistance=REAL,
    linear=REAL,
    bias=REAL,
    lag=REAL,  # the share of a step by which the first reach is longer
    earlier_forward=REAL,  # the waves that entered that reach a step before
    earlier_backward=REAL,
    start_wave=REAL,  # at the start, head = wave + slope·q; at the end, wave − slope·q
    start_slope=REAL,
    end_wave=REAL,
    end_slope=REAL,
)
POINT = record(
    head=REAL,
    inflow=REAL,
    outflow=REAL,  # differs from the inflow at a cavity
    cavity=REAL,
    vapour_head=REAL,  # the head at which water boils
    highest=REAL,
    lowest=REAL,
    largest_cavity=REAL,
)
# It loses (resistance + throttle)·q|q| + linear·q + bias − lift·speed² + inertia·dq/dt.
RIGID_LINK = record(
    start=INDEX,
    end=INDEX,
    is_one_way=FLAG,
    resistance=REAL,
    throttle=REAL,
    linear=REAL,
    bias=REAL,
    lift=REAL,
    speed=REAL,
    inertia=REAL,
    flow=REAL,
)
NODE = record(
    head=REAL,
    trial=REAL,
    elevation=REAL,
    vapour_head=REAL,
    fixed_flow=REAL,
    orifice=REAL,  # outflow per root of pressure
    surface=REAL,  # volume stored per metre of head
    has_device=FLAG,
    vessel=REAL,  # air volume at one metre of absolute pressure
    relief=REAL,  # an orifice that opens at the setting
    relief_setting=REAL,
    vent=REAL,  # the area through which an air valve lets air out
    air=REAL,  # that it holds, as a volume outside
    cavity=REAL,  # of vapour or of air
    conductance=REAL,  # conduits bring supply − conductance·head
    supply=REAL,
    highest=REAL,
    lowest=REAL,
    highest_step=INDEX,
    lowest_step=INDEX,
    largest_cavity=REAL,
    relieved=REAL,  # volume
)
# What an event changes at each step.
THROTTLE, SPEED, ORIFICE = range(3)
EVENT = record(kind=INDEX, element=INDEX)


@bundle
class Grid(NamedTuple):
    """Nodes are numbered by cluster; those of fixed head come last."""

    conduits: Records
    points: Records
    joints: Records
    nodes: Records
    events: Records
    cluster_nodes: Indices  # where each cluster's begin, and one more
    cluster_joints: Indices
    row_firsts: Indices  # by node, the first column of its row in the matrix's envelope
    row_offsets: Indices  # entry (i, j) is at offset i + j
    matrix: Floats
    excesses: Floats
    steps: Floats
