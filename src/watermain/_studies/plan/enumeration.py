"""Where the programmes that the budget allows are few, trying every one."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from watermain._studies.plan.polish import MEASURABLE, deficit
from watermain._studies.plan.search import Best, ProgrammeSearch
from watermain._studies.plan.trials import SOLVES_AT_REST
from watermain._studies.plan.works import Programme, Works

_MOST_PROGRAMMES = 60_000
_MOST_WORKS = 16  # more than these in one programme make more programmes than that
_FINALISTS = 12
_MOST_CHECKS = 200


def _affordable(works: Works, budget: float) -> Iterator[Programme]:
    cheapest = works.costs.min(axis=1)
    order = np.argsort(cheapest, kind="stable").tolist()

    def extended(programme: Programme, first: int, money: float) -> Iterator[Programme]:
        yield tuple(sorted(programme))
        for place in range(first, len(order)):
            if cheapest[site := order[place]] > money:
                return
            for work in range(site * works.size_count, (site + 1) * works.size_count):
                if (cost := works.costs.item(work)) <= money and cost < np.inf:
                    yield from extended((*programme, work), place + 1, money - cost)

    if len(order) < _MOST_WORKS or np.sort(cheapest)[:_MOST_WORKS].sum() > budget:
        yield from extended((), 0, budget)


def try_every_programme(search: ProgrammeSearch) -> bool:
    """Returns whether they were few enough. If so, the search has the best of them."""
    hydrants, works = search.judge.everywhere, search.works
    most = int(min(search.affordable_solves / (len(hydrants) + SOLVES_AT_REST), _MOST_PROGRAMMES))
    programmes = list(islice(_affordable(works, search.budget), most + 1))
    if not 0 < len(programmes) <= most:
        return False
    tried = search.trials.in_blocks(programmes, [hydrants] * len(programmes), search.workers)
    margins, reach = (
        tried.draws[name].reshape(len(programmes), -1) for name in ("margin", "flow_factor")
    )
    passed, failing = search.judge.passed, search.failing
    is_sound = tried.is_sound & (margins >= search.inspector.floors)[:, passed].all(axis=1)
    mends = margins[:, failing] >= 0
    search.flagged.update(failing[mends.any(axis=0) & ~mends[is_sound].any(axis=0)].tolist())
    weights, costs = (mends @ search.weights[failing]).round(9), [*map(works.cost, programmes)]
    is_limited = np.isfinite(search.budget)
    rough = np.array([deficit(search, failing, np.nan_to_num(row[failing])) for row in reach])
    order = np.lexsort((np.array(costs), (rough / MEASURABLE).round() * is_limited, -weights))

    finalists: list[Best] = []
    for n in order[is_sound[order]][:_MOST_CHECKS]:
        if len(finalists) == (_FINALISTS if is_limited else 1) or (
            finalists and weights[n] < max(found.weight for found in finalists)
        ):
            break
        if found := search.checked(programmes[n])[0]:
            finalists.append(found)
    heaviest = max((found.weight for found in finalists), default=0.0)
    finalists = [found for found in finalists if found.weight == heaviest]
    usual = np.median(search.trials.fires.flows * search.weights)
    left = [
        search.judge.built(found.programme).deficits(failing) @ search.weights[failing] / usual
        for found in finalists
    ]
    as_good = [f for f, own in zip(finalists, left, strict=True) if own <= min(left) + MEASURABLE]
    search.best = min(as_good, key=lambda found: found.cost, default=search.best)
    search.is_proven = search.best.weight >= weights[is_sound].max(initial=0)
    return True
