"""EPANET's reactions in the bulk of the water and at a pipe's wall."""

import math

from watermain._engine.compile import formula, inner
from watermain._engine.model.records import PLACE, Floats, Record
from watermain._engine.quality.records import REACTED, Waters


@inner
def _mass_transfer(rules: Record, pipe: Record, flow: float) -> float:
    """Returns how fast a chemical reaches the wall, in m/s, from the Sherwood number."""
    if rules.diffusivity == 0:
        return 1e10
    reynolds = 4 * abs(flow) / (math.pi * pipe.diameter * rules.viscosity)
    schmidt = rules.viscosity / rules.diffusivity
    sherwood = 2.0
    if reynolds >= 2300:
        sherwood = 0.0149 * reynolds**0.88 * schmidt**0.333
    elif reynolds >= 1:
        graetz = pipe.diameter / pipe.length * reynolds * schmidt
        sherwood = 3.65 + 0.0668 * graetz / (1 + 0.04 * graetz**0.667)
    transfer: float = sherwood * rules.diffusivity / pipe.diameter
    return transfer


@formula
def _bulk_rate(value: float, rate: float, order: float, limit: float) -> float:
    """A negative order means Michaelis-Menten."""
    if order == 0:
        return rate
    if order < 0:
        denominator = limit + math.copysign(value, rate)
        return rate * value / (denominator if abs(denominator) > 1e-6 else 1e-6)
    potential = value if limit == 0 else max((limit - value) * math.copysign(1, rate), 0.0)
    power: float = 1.0 if order == 1 else value if order == 2 else max(value, 1e-30) ** (order - 1)
    return rate * potential * power


@formula
def _wall_rate(value: float, vessel: Record, wall_order: float) -> float:
    """No faster than the chemical reaches the wall."""
    if vessel.wall == 0:
        return 0.0
    rate: float = value * vessel.wall / (1 + abs(vessel.wall) / vessel.transfer)
    if wall_order == 0:  # per litre
        rate = math.copysign(min(abs(vessel.wall) / 1000, value * vessel.transfer), vessel.wall)
    per_volume: float = 4 / vessel.diameter
    return rate * per_volume


@inner
def prepare_reactions(waters: Waters, flows: Floats, seconds: float) -> None:
    """For steps of that length at these flows."""
    rules = waters.rules[0]
    for number in range(len(waters.vessels)):
        vessel = waters.vessels[number]
        order = rules.bulk_order if number < len(flows) else rules.tank_order
        if vessel.wall != 0:
            vessel.transfer = _mass_transfer(rules, vessel, flows[number])
        is_linear = vessel.bulk == 0 or (order == 1 and rules.limit == 0)
        vessel.growth = math.nan
        if is_linear and (vessel.wall == 0 or rules.wall_order != 0):
            vessel.growth = math.expm1((vessel.bulk + _wall_rate(1.0, vessel, 1.0)) * seconds)


@inner
def react(waters: Waters, link_count: int, seconds: float) -> None:
    """Exactly where all is of first order, and otherwise by the midpoint rule."""
    rules, parcels, reacted = waters.rules[0], waters.parcels, waters.totals[REACTED]
    last_slot = PLACE(parcels.shape[1] - 1)
    for number in range(len(parcels)):
        vessel = waters.vessels[number]
        growth, order = vessel.growth, rules.bulk_order if number < link_count else rules.tank_order
        for c in range(1, parcels.shape[2] if growth != 0 else 1):
            gained = 0.0
            for n in range(vessel.head, vessel.head + vessel.count):
                at = PLACE(n) & last_slot
                value = parcels[number, at, c]
                change = value * growth
                if math.isnan(growth):
                    change = _change(value, vessel, order, rules, seconds)
                parcels[number, at, c] = value + change
                gained += change * parcels[number, at, 0]
            reacted[c - 1] -= gained


@inner
def _change(value: float, vessel: Record, order: float, rules: Record, seconds: float) -> float:
    at, change = value, 0.0
    for share in 0.5, 1.0:
        rate = _bulk_rate(at, vessel.bulk, order, rules.limit) + _wall_rate(
            at, vessel, rules.wall_order
        )
        change = rate * seconds * share
        at = value + change if value + change > 0 else value
    return max(change, -value)
