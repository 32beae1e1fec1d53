"""A programme in order: steps that each mend the most for their cost, and their years."""

from itertools import combinations

import numpy as np

from watermain._studies.hydrants.choice import Nodes
from watermain._studies.plan.search import ProgrammeSearch
from watermain._studies.plan.works import Programme

_FRESH = 8  # of the groups that looked best, which are solved again before each step
_FEW_WORKS = 8  # whose pairs and triples are all tried
_LEAST_SAMPLE = 24  # of the hydrants by which a group is valued
_TOUCHED = 0.01  # of a hydrant's need


def rank(search: ProgrammeSearch, steps: list[Programme]) -> None:
    """Fill in the steps. Works that mend no hydrant, alone or with others, are left over."""
    works, programme = search.works, search.best.programme
    left, built = search.best.mended, set[int]()
    worths = dict.fromkeys(_groups(search), np.inf)
    stale = set(worths)
    while len(left) and worths:
        leaders = sorted(worths, key=worths.__getitem__, reverse=True)
        groups = [g for n, g in enumerate(leaders) if n < _FRESH or g in stale]
        most = int(search.affordable_solves / 2 / len(programme) / len(groups)) + _LEAST_SAMPLE
        for group, (_, weight) in _mended_by(search, built, groups, left, most).items():
            worths[group] = weight / works.cost(set(group) - built)
        good = sorted((g for g in groups if worths[g]), key=worths.__getitem__, reverse=True)
        if not good and len(groups) < len(worths):
            stale = set(worths)
            continue
        # A part of the best group that is nearly as good goes first, which makes finer steps.
        parts = [
            g for g in good if set(g) - built < set(good[0]) and worths[g] > worths[good[0]] / 2
        ]
        parts = sorted(parts, key=lambda group: works.cost(set(group) - built))
        sound = (
            g
            for g in [*parts, *good][:_FRESH]
            if not search.inspector.quick(works.merged(built, g))
        )
        if (chosen := next(sound, None)) is None:
            break
        steps.append(tuple(w for w in chosen if w not in built))
        left = np.setdiff1d(left, _mended_by(search, built, [chosen], left, len(left))[chosen][0])
        built.update(chosen)
        worths = {g: worth for g, worth in worths.items() if not built.issuperset(g)}
        stale = {g for g in worths if not set(g).isdisjoint(steps[-1])}
    rest = [work for work in programme if work not in built]
    if len(left) and rest:
        without = [tuple(w for w in programme if w != work) for work in rest]
        touched = [np.intersect1d(left, search.survey.within_reach([w], _TOUCHED)) for w in rest]
        margins = search.margins(without, touched)
        steps.append(tuple(w for w, own in zip(rest, margins, strict=True) if (own < 0).any()))


def _groups(search: ProgrammeSearch) -> list[Programme]:
    """Parts of the programme that may mend something: its packages, in their final sizes."""
    works, programme = search.works, search.best.programme
    by_site = {works.site_of(work): work for work in programme}
    sites = ([*map(works.site_of, package)] for package in search.pool.packages)
    groups = [tuple(map(by_site.__getitem__, own)) for own in sites if by_site.keys() >= set(own)]
    for size in (1, 2, 3) if len(programme) <= _FEW_WORKS else (1,):
        groups += combinations(programme, size)
    return list(dict.fromkeys(groups))


def _mended_by(
    search: ProgrammeSearch, built: set[int], groups: list[Programme], left: Nodes, most: int
) -> dict[Programme, tuple[Nodes, float]]:
    """Those that each group mends of a sample of `most` hydrants, and the weight they stand for."""
    survey = search.survey
    touched = [
        np.intersect1d(left, survey.within_reach([*set(g) - built], _TOUCHED)) for g in groups
    ]
    strides = [len(own) // (most + 1) + 1 for own in touched]
    samples = [own[::stride] for own, stride in zip(touched, strides, strict=True)]
    margins = search.margins([search.works.merged(built, group) for group in groups], samples)
    mended = [own[margin >= 0] for own, margin in zip(samples, margins, strict=True)]
    return {
        group: (own, stride * float(search.weights[own].sum()))
        for group, own, stride in zip(groups, mended, strides, strict=True)
    }


def in_years(
    search: ProgrammeSearch, steps: list[Programme], yearly: float
) -> list[list[Programme]]:
    """Each year within its money. A step is split only if no year could pay for it.

    The order is kept, unless letting later steps fill earlier years saves a year.
    """
    cost, parts = search.works.cost, list[Programme]()
    for step in steps:
        parts.append(())
        for work in step:
            if cost((*parts[-1], work)) > yearly:
                parts.append(())
            parts[-1] += (work,)

    def packed(may_go_back: bool) -> list[list[Programme]]:
        years: list[list[Programme]] = []
        for part in parts:
            open_years = years if may_go_back else years[-1:]
            with_room = (y for y in open_years if sum(map(cost, y)) + cost(part) <= yearly)
            if (year := next(with_room, None)) is None:
                years.append(year := [])
            year.append(part)
        return years

    return min(packed(False), packed(True), key=len)
