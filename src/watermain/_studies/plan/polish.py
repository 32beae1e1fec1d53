"""Last touches to a whole programme: trim what is not needed, and use the money that is left."""

from collections import Counter

import numpy as np

from watermain._engine.model.records import NONE, Floats
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.plan.packages import Packer, Task
from watermain._studies.plan.search import ProgrammeSearch
from watermain._studies.plan.works import Programme, replaced

MEASURABLE = 0.01  # of one hydrant's flow: the least fall in deficit that is worth any money

_TOUCHED = 0.003  # of a hydrant's need
_MOST_EXTRAS = 12
_ASKED = 48  # failing hydrants that suggest the next work
_TRIED = 32
_SHARE_OF_EFFORT = 0.2  # of the search's


def trim(search: ProgrammeSearch) -> None:
    """Leave out or narrow works, the dearest first, as long as no mended hydrant is lost."""
    works, best = search.works, search.best
    stages = [best.programme]

    def holding(moves: list[tuple[int, int]]) -> list[bool]:
        touched = [search.survey.within_reach([work], _TOUCHED) for work, _ in moves]
        margins = search.margins(
            [replaced(stages[-1], *move) for move in moves],
            [np.intersect1d(hydrants, best.mended) for hydrants in touched],
        )
        return [bool((own >= 0).all()) for own in margins]

    def saving(move: tuple[int, int]) -> float:
        return works.cost(move[:1]) - works.cost(move[1:] * (move[1] != NONE))

    left = best.programme
    while left:
        moves = [(work, other) for work in left for other in works.reductions(work)]
        possible = [move for move, holds in zip(moves, holding(moves), strict=True) if holds]
        left = ()
        for move in sorted(possible, key=saving, reverse=True):
            if move[0] in stages[-1] and holding([move])[0]:
                stages.append(replaced(stages[-1], *move))
                left += move[1:] * (move[1] != NONE)
    _adopt_furthest(search, stages)


def spend_rest(search: ProgrammeSearch) -> None:
    """Add the works that mend more hydrants, or else lower the deficit most for their cost."""
    works, stages = search.works, [search.best.programme]
    left = np.setdiff1d(search.survey.hydrants, search.best.mended)
    tried: set[int] = set()
    most_solves = _SHARE_OF_EFFORT * search.affordable_solves
    until = search.solves + most_solves
    while len(stages) <= _MOST_EXTRAS and search.solves < until:
        programme = stages[-1]
        reach = search.reaches([programme], [left])[0]
        left, reach = left[reach < 1], reach[reach < 1]
        extras = [w for w in _suggested(search, programme, left, reach) if w not in tried][:_TRIED]
        touched = [np.isin(left, search.survey.within_reach([work], _TOUCHED)) for work in extras]
        count = max(int((np.cumsum([*map(np.sum, touched)]) < most_solves / 2).sum()), 3)
        extras, touched = extras[:count], touched[:count]
        options = [works.merged(programme, [work]) for work in extras]
        found = search.reaches(options, [left[is_touched] for is_touched in touched])
        ranks = []
        for work, option, is_touched, now in zip(extras, options, touched, found, strict=True):
            hydrants, cost = left[is_touched], works.cost(option) - works.cost(programme)
            gain = deficit(search, hydrants, reach[is_touched]) - deficit(search, hydrants, now)
            if gain > MEASURABLE:
                mended = search.weights[hydrants[now >= 1]].sum()
                ranks.append((mended, gain / np.sqrt(max(cost, 1e-9)), work, option))
            else:
                tried.add(work)
        for *_, work, option in sorted(ranks, reverse=True):
            tried.add(work)
            keeps = (search.margins([option], [search.best.mended])[0] >= 0).all()
            if keeps and not search.inspector.quick(option):
                stages.append(option)
                break
        else:
            break
    _adopt_furthest(search, stages)


def deficit(search: ProgrammeSearch, hydrants: Nodes, reach: Floats) -> float:
    """Roughly, in multiples of the usual hydrant's weighted flow."""
    sizes = search.trials.fires.flows * search.weights
    return float(sizes[hydrants] @ (1 - reach).clip(min=0) / np.median(sizes))


def _suggested(
    search: ProgrammeSearch, programme: Programme, left: Nodes, reach: Floats
) -> list[int]:
    """Single works that the money allows, those that most hydrants ask for first."""
    hopeful = left[np.argsort(-reach, kind="stable")][: (reach > 0).sum()]
    asked = hopeful[:: len(hopeful) // _ASKED + 1].tolist()
    packer = Packer(search.leads.market(), 0, is_plain=True)
    votes = Counter(packer.suggestions([Task(hydrant, programme) for hydrant in asked]))
    return [work for work, _ in votes.most_common()]


def _adopt_furthest(search: ProgrammeSearch, stages: list[Programme]) -> None:
    """The last stage that a full check finds sound and no worse, trying ever earlier ones."""
    stage = len(stages) - 1
    while stage:
        found = search.checked(stages[stage])[0]
        if found and found.weight >= search.best.weight:
            search.best = found
            return
        stage //= 2
