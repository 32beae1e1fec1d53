"""The four ways in which a tank mixes.

A mixed tank holds one parcel, and a tank of two zones holds the inlet zone and then the main one.
"""

from watermain._engine.compile import formula, inner
from watermain._engine.model.records import Floats
from watermain._engine.quality.parcels import pull, push, slot
from watermain._engine.quality.records import (
    ARRIVING,
    DRAWN,
    EARLIEST_BIRTH,
    FIFO,
    LATEST_BIRTH,
    LEFT,
    LIFO,
    Waters,
)

_EMPTY = 1e-9  # m³


@formula
def blend(values: Floats, volume: float, added: Floats, added_volume: float, additive: int) -> None:
    """Mix the added water into the other."""
    if added_volume <= 0:
        return
    is_alone = volume <= _EMPTY * min(added_volume, 1.0)
    share = 1.0 if is_alone else added_volume / (volume + added_volume)
    for c in range(len(values) if is_alone else additive):
        values[c] += share * (added[c] - values[c])
    if additive < len(values):
        values[LATEST_BIRTH] = max(values[LATEST_BIRTH], added[LATEST_BIRTH])
        values[EARLIEST_BIRTH] = min(values[EARLIEST_BIRTH], added[EARLIEST_BIRTH])


@inner
def mix_tank(waters: Waters, node: int, inflow: float, outflow: float) -> None:
    """Take in that volume of the ARRIVING water, give out the other, and spill any excess."""
    place, additive, held = waters.places[node], waters.rules[0].additive, waters.held[node]
    tank = waters.vessels[place.vessel]
    ring = waters.parcels[place.vessel]
    arriving = waters.scratch[ARRIVING]
    spilled = max(tank.volume + inflow - outflow - place.full_volume, 0.0)
    rise = inflow - outflow - spilled
    tank.volume = max(tank.volume + rise, 0.0)
    if place.role == FIFO:
        if inflow > 0:
            push(ring, tank, True, inflow, arriving, waters.tolerances)
        _draw(waters, node, outflow + spilled)
    elif place.role == LIFO and rise > 0:
        push(ring, tank, False, rise, arriving, waters.tolerances)
        for c in range(len(held)):
            held[c] = arriving[c]
    elif place.role == LIFO:
        _draw(waters, node, -rise)
        blend(held, -rise, arriving, inflow, additive)
    else:
        inlet, main = ring[0], ring[1]
        moved = max(inlet[0] + rise - place.zone_volume, 0.0) if rise > 0 else -min(main[0], -rise)
        blend(inlet[1:], inlet[0], arriving, inflow, additive)
        blend(inlet[1:], inlet[0] + inflow, main[1:], -moved, additive)
        blend(main[1:], main[0], inlet[1:], moved, additive)
        inlet[0], main[0] = max(inlet[0] + rise - moved, 0.0), main[0] + moved
        for c in range(len(held)):
            held[c] = inlet[1 + c]
    for c in range(additive):
        waters.totals[LEFT, c] += spilled * held[c]


@inner
def _draw(waters: Waters, node: int, volume: float) -> None:
    """The tank's water is then what was drawn from the end of its ring, or what lies there."""
    number, held, drawn = waters.places[node].vessel, waters.held[node], waters.scratch[DRAWN]
    tank, ring = waters.vessels[number], waters.parcels[number]
    for c in range(len(held)):
        drawn[c] = 0.0
    found = volume - pull(ring, tank, False, volume, drawn)
    for c in range(len(held)):
        if found > _EMPTY:
            held[c] = drawn[c] / found
        elif tank.count:
            held[c] = ring[slot(ring, tank, tank.count - 1), 1 + c]
