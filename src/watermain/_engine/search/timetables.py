"""Simulated annealing of a timetable for the pumps, on a mass-balance model."""

import math

from watermain._engine.compile import inner, kernel
from watermain._engine.extended.operation import DAY
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Record, Records
from watermain._engine.search.chance import uniform
from watermain._engine.search.mass_balance import MassBalance, Tally, balance

MINUTE_S = 60
SPARE_SWITCHES = 5  # a row's room for what two changes add, and for its end

CHAIN = r.record(
    random=r.SECONDS,
    moves=r.INDEX,
    temperature=r.REAL,  # in units of the cost
    penalty=r.REAL,  # for a m³ of fault
    reach=r.REAL,  # the longest shift, in seconds
    is_reshaping=r.FLAG,  # whether runs may come and go
)


@kernel
def anneal_timetable(
    model: MassBalance, tally: Tally, chains: Records, switches: Floats, tried: Floats, row: Floats
) -> float:
    """Makes the chain's moves at one temperature, and returns the faults that are left.

    `tried` and `row` are scratch.
    """
    chain, unforced = chains[0], tried[:0]
    cost, faults = balance(model, tally, switches, unforced)
    score = cost + chain.penalty * faults
    for _ in range(chain.moves):
        _copy(tried, switches)
        if _move(model, chain, tried, row):
            cost, faults = balance(model, tally, tried, unforced)
            if cost + chain.penalty * faults <= score - chain.temperature * math.log(
                uniform(chain)
            ):
                score = cost + chain.penalty * faults
                _copy(switches, tried)
    return balance(model, tally, switches, unforced)[1]


@inner
def _copy(target: Floats, source: Floats) -> None:
    for pump in range(len(source)):
        for n in range(source.shape[1]):
            target[pump, n] = source[pump, n]


@inner
def _move(model: MassBalance, chain: Record, switches: Floats, row: Floats) -> bool:
    """Runs or rests a pump for a while, and returns whether the timetable is still allowed.

    Another pump may do the same meanwhile, or the opposite. Mostly the water is made up for at
    another time, since a lone change seldom leaves the tanks as full as they must be.
    """
    terms, pump = model.terms[0], int(uniform(chain) * len(switches))
    is_on, length = uniform(chain) < 0.5, MINUTE_S * (chain.reach / MINUTE_S) ** uniform(chain)
    begin, end = _stretch(terms, chain, switches[pump], is_on, length, 0.15)
    other, is_alike = r.NONE, uniform(chain) < 0.5
    if uniform(chain) < 0.3:
        other = _partner(model, chain, pump)
        _set(switches[other], row, begin, end, is_on == is_alike)
    _set(switches[pump], row, begin, end, is_on)
    second = pump if uniform(chain) < 0.7 else _partner(model, chain, pump)
    if uniform(chain) < 0.7:
        length = (end - begin) * (1.0 if uniform(chain) < 0.5 else 4 ** (2 * uniform(chain) - 1))
        begin, end = _stretch(terms, chain, switches[second], not is_on, length, 0.0)
        if other != r.NONE and is_alike:
            _set(switches[other], row, begin, end, not is_on)
        _set(switches[second], row, begin, end, not is_on)
    return (
        _is_allowed(terms, switches[pump])
        and _is_allowed(terms, switches[second])
        and (other == r.NONE or _is_allowed(terms, switches[other]))
    )


@inner
def _partner(model: MassBalance, chain: Record, pump: int) -> int:
    """Returns a pump, mostly one of the same group."""
    other = int(uniform(chain) * len(model.groups))
    if uniform(chain) < 0.8:
        while model.groups[other] != model.groups[pump]:
            other = int(uniform(chain) * len(model.groups))
    return other


@inner
def _count(times: Floats, until: float) -> int:
    """Returns the number of switches before that time."""
    n = 0
    while times[n] < until:
        n += 1
    return n


@inner
def _stretch(
    terms: Record, chain: Record, times: Floats, is_on: bool, length: float, whole: float
) -> tuple[float, float]:
    """Returns a time to run or to rest: beside a switch, anywhere, or by chance `whole` a spell."""
    count, length = _count(times, math.inf), MINUTE_S * max(round(length / MINUTE_S), 1)
    n, chance = int(uniform(chain) * count), uniform(chain) if chain.is_reshaping else 1.0
    if not count or chance < 0.15:
        length = max(length, terms.least_on if is_on else terms.least_off)
        length = MINUTE_S * math.ceil(length / MINUTE_S)
        begin = MINUTE_S * round((uniform(chain) * (terms.duration + length) - length) / MINUTE_S)
        begin = max(min(begin, terms.duration - length), 0)
        return float(begin), float(min(begin + length, terms.duration))
    is_earlier = (n % 2 == 0) == is_on
    if chance < 0.15 + whole:
        length = (
            (times[n] - times[n - 1] if n else times[n]) if is_earlier else times[n + 1] - times[n]
        )
    if is_earlier:
        return max(times[n] - length, 0.0), times[n]
    return times[n], min(times[n] + length, float(terms.duration))


@inner
def _set(times: Floats, row: Floats, begin: float, end: float, is_on: bool) -> None:
    """Has a pump run or rest from `begin` to `end`."""
    if end <= begin:
        return
    for n in range(len(times)):
        row[n] = times[n]
    kept, after = _count(row, begin), _count(row, end + 1)
    if kept % 2 != is_on:
        times[kept], kept = begin, kept + 1
    if after % 2 != is_on:
        times[kept], kept = end, kept + 1
    for n in range(kept, len(times)):
        times[n] = row[min(after + n - kept, len(row) - 1)]


@inner
def _is_allowed(terms: Record, times: Floats) -> bool:
    count, day, starts = _count(times, math.inf), 0.0, 0
    for n in range(0, count, 2):
        rest = times[n] - times[n - 1] if n else times[0] + terms.duration - times[count - 1]
        is_repeated = rest > 0 and terms.duration % DAY == 0
        if times[n + 1] - times[n] < terms.least_on or (
            rest < terms.least_off and (n or is_repeated)
        ):
            return False
        starts = starts + 1 if times[n] // DAY == day else 1
        if starts > terms.most_starts:
            return False
        day = (times[n + 1] - 1) // DAY
        starts = starts if times[n] // DAY == day else 1
    return True
