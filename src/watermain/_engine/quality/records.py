"""The water in a network, as parcels. Each has a volume and a row of values, its *channels*.

Age is carried as the hour of birth, which never changes, so only a chemical needs its parcels
visited at each step. A *vessel* is a link or, after those, a tank.
"""

from typing import NamedTuple

from watermain._engine.compile import bundle
from watermain._engine.model.records import (
    CODE,
    FLAG,
    INDEX,
    PLACE,
    REAL,
    SECONDS,
    Floats,
    Indices,
    Positions,
    Records,
    record,
)

AGE, SOURCES, CHEMICAL = range(3)
# Channels of age. Those of sources begin alike, and go on with each one's share and then with each
# one's share times its hour of birth. Each channel of a chemical is a run of its own.
BIRTH, INITIAL_WATER, LATEST_BIRTH, EARLIEST_BIRTH = range(4)
FIRST_SHARE = 2

JUNCTION, RESERVOIR, MIXED, TWO_ZONES, FIFO, LIFO = range(6)
CONCENTRATION, MASS, SETPOINT, FLOW_PACED = range(4)
# Rows of `totals`.
ENTERED, LEFT, REACTED = range(3)
# Rows of `scratch`.
ARRIVING, DRAWN, FRESH = range(3)

RULES = record(
    kind=CODE,
    additive=INDEX,  # channels that mix by volume; those after them are bounds
    reacts=FLAG,
    time=SECONDS,
    step=SECONDS,
    report_step=SECONDS,
    next_report=SECONDS,
    reports=INDEX,
    bulk_order=REAL,
    wall_order=REAL,
    tank_order=REAL,
    limit=REAL,
    viscosity=REAL,
    diffusivity=REAL,
)
VESSEL = record(
    head=INDEX,  # of its ring of parcels, which runs from a link's start to its end
    count=INDEX,
    volume=REAL,
    diameter=REAL,
    length=REAL,
    bulk=REAL,  # per second
    wall=REAL,
    growth=REAL,  # in one step, as a share; NaN unless all its reactions are of first order
    transfer=REAL,  # to the wall at the present flow, in m/s
    forwards=REAL,  # the volume that has passed
    backwards=REAL,
)
SITE = record(
    role=CODE,
    vessel=INDEX,
    channel=INDEX,  # of its share, if it is a source
    relabels=FLAG,  # all that passes through it counts as its own
    first_dose=INDEX,
    stop_dose=INDEX,
    own_value=REAL,  # a reservoir's concentration or age
    zone_volume=REAL,  # of a tank's inlet zone
    full_volume=REAL,  # infinite unless it spills
    outflow=REAL,  # to the outside
    leaving=REAL,  # into links
    waiting=INDEX,  # scratch for sorting
    mark=INDEX,
)
DOSE = record(kind=CODE, pattern=INDEX, channel=INDEX, strength=REAL)  # channel NONE: all
STREAM = record(link=PLACE, source=PLACE, is_forward=FLAG, closes_loop=FLAG, flow=REAL)


@bundle
class Waters(NamedTuple):
    rules: Records
    vessels: Records
    parcels: Floats  # by vessel and place in its ring: the volume, then the channels
    places: Records  # by node
    doses: Records
    tolerances: Floats  # by channel: parcels this alike are merged
    held: Floats  # by node: the water there
    given: Floats  # by node: what it gives to its links, which for a tank may be dosed
    totals: Floats
    scratch: Floats
    order: Positions  # of the nodes, each after those that feed it
    stream_starts: Indices  # by node, into `streams`
    streams: Records  # the flowing links, by the node that they feed
    link_starts: Indices  # by node, into `node_links`
    node_links: Indices
    reported: Floats  # by report and node: the channels, then the outflow
