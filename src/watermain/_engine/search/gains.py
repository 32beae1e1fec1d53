"""Which works would lift a failing hydrant most cheaply, by estimates from one solved fire.

A *site* is a main that could be replaced or a pair of nodes that could be joined. A *work* is a
site in one size, numbered site × sizes + size. The estimates only choose what is solved in full.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from watermain._engine.compile import bundle, inner, kernel
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Indices, Record, Records

Singles = NDArray[np.float32]

SITE = r.record(
    start=r.INDEX,
    end=r.INDEX,
    length=r.REAL,
    resistance=r.REAL,  # of the main that is there; infinite for a new link
    loop_resistance=r.REAL,  # of the network between the ends of a new link, as a loss per q²
)
FIRE = r.record(
    head_deficit=r.REAL,  # the head that is lacking at the tightest limit
    exponent=r.REAL,  # of the flow in a pipe's loss
    optimism=r.REAL,  # from 0 to 1: how far a work is trusted to attract flow
    budget=r.REAL,  # the most that may be added
)

_NEGLIGIBLE = 0.002  # of the need
_HALVINGS = 30


@bundle
class WorkOptions(NamedTuple):
    sites: Records
    resistances: Floats  # per metre, by size, falling
    costs: Floats  # by site and size; infinite where it may not be built
    prices: Floats  # by site: the share of its cost that this search counts


@inner
def _gain(
    site: Record, present: float, resistance: float, drop: float, pull: float, fire: Record
) -> float:
    """The rise at the tightest limit, with what lies between the site's ends as parallel paths.

    `drop` is the loss of head across the site, and `pull` the rise per flow that bypasses it.
    """
    n = fire.exponent
    if math.isinf(present):
        passing = n * drop / pull
        # What the fire's own path does not explain lies in side branches, in series with the link.
        side = (1 - fire.optimism) * max(site.loop_resistance - drop / passing**2, 0.0)
        alone = (drop / resistance) ** (1 / n)
        taken = 1 / (1 + passing * math.sqrt(1 / alone**2 + side / drop))
        gain = drop * taken * (2 - taken)
    else:
        share = min(pull * (drop / present) ** (1 / n) / (n * drop), 1.0)
        least = share * drop * (1 - resistance / present)
        most = drop * (1 - (share * (present / resistance) ** (1 / n) + 1 - share) ** -n)
        gain = least + fire.optimism * (most - least)
    return float(gain)


@inner
def _options(
    offer: WorkOptions,
    number: int,
    size: int,
    heads: Singles,
    falls: Singles,
    fire: Record,
    row: Floats,
) -> bool:
    """Fill the row with each larger size's gain and added price. Returns whether any helps."""
    site, count = offer.sites[number], len(offer.resistances)
    drop = float(heads[site.start] - heads[site.end])
    pull = float(falls[site.end] - falls[site.start])
    if not (drop * pull > 0 and abs(drop) > _NEGLIGIBLE * fire.head_deficit):
        return False
    present, paid, helps = site.resistance, 0.0, False
    if size != r.NONE:
        present, paid = offer.resistances[size] * site.length, offer.costs[number, size]
    for other in range(count):
        row[other], cost = 0.0, offer.costs[number, other] - paid
        if other > size and cost <= fire.budget:
            resistance = offer.resistances[other] * site.length
            gain = _gain(site, present, resistance, abs(drop), abs(pull), fire)
            if gain > _NEGLIGIBLE * fire.head_deficit:
                row[other], helps = min(gain, fire.head_deficit), True
        row[count + other] = max(cost, 1e-9) * offer.prices[number]
    return helps


@kernel
def best_works(
    offer: WorkOptions,
    sizes: Indices,
    first: int,
    stop: int,
    heads: Singles,
    falls: Singles,
    fires: Records,
    scratch: Floats,
    works: Indices,
) -> int:
    """List the works that gain most for their price, at those sites. Returns how many."""
    count, row, scores, found = len(offer.resistances), scratch[0], scratch[1:, 0], 0
    for number in range(first, stop):
        if not _options(offer, number, sizes[number], heads, falls, fires[0], row):
            continue
        size, score = 0, 0.0
        for other in range(count):
            # A gain counts more than in proportion, so that trifles do not crowd out remedies.
            value = row[other] * math.sqrt(row[other]) / row[count + other]
            if value > score:
                size, score = other, value
        place, found = found, min(found + 1, len(works))
        while place and scores[place - 1] < score:
            if place < found:
                works[place], scores[place] = works[place - 1], scores[place - 1]
            place -= 1
        if place < found:
            works[place], scores[place] = number * count + size, score
    return found


@kernel
def cheapest_cover(
    offer: WorkOptions,
    sizes: Indices,
    numbers: Indices,
    heads: Singles,
    falls: Singles,
    fires: Records,
    scratch: Floats,
    works: Indices,
) -> tuple[int, float, float]:
    """Works at those sites whose gains add up to the need. Returns their count, price and gain.

    This is a multiple-choice knapsack, solved by bisection on what a metre of head is worth.
    """
    count, rows, fire = len(offer.resistances), 0, fires[0]
    for number in numbers:
        if _options(offer, number, sizes[number], heads, falls, fire, scratch[rows]):
            scratch[rows, 2 * count] = number
            rows += 1
    low, high = 1e-6, 1e14
    found, price, gain = 0, 0.0, 0.0
    for halving in range(_HALVINGS + 1):
        worth = math.sqrt(low * high) if halving < _HALVINGS else high
        found, price, gain = 0, 0.0, 0.0
        for row in range(rows):
            size, most = r.NONE, 0.0
            for other in range(count):
                profit = worth * scratch[row, other] - scratch[row, count + other]
                if profit > most:
                    size, most = other, profit
            if size != r.NONE:
                works[found] = int(scratch[row, 2 * count]) * count + size
                found, price = found + 1, price + scratch[row, count + size]
                gain += scratch[row, size]
        if gain >= fire.head_deficit:
            high = worth
        else:
            low = worth
    return found, price, gain
