"""Keeping the few trials that matter out of millions."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from watermain._engine.model.records import Flags, Floats, Records
from watermain._engine.sweeps.pipe_sweep import TRIAL
from watermain._studies.parallel import Saved

_LENGTH_CLASSES = 48
_KEPT_IN_ARCHIVE = 30_000
_PLOTTED = 4_000


def best(scores: Floats, count: int, among: Flags | None = None) -> NDArray[np.intp]:
    """Returns the places of the highest scores, in no order."""
    places = np.flatnonzero(~np.isnan(scores) if among is None else among & ~np.isnan(scores))
    if len(places) <= count:
        return places
    return places[np.argpartition(scores[places], -count)[-count:]]


def best_of_each(scores: Floats, *groupings: NDArray[np.integer]) -> Flags:
    """Which scores lead a group. An item may be in several, as a pair is at both its nodes."""
    if not len(scores):
        return np.zeros(0, bool)
    highest = np.full(max(groups.max() for groups in groupings) + 1, -np.inf)
    scores = np.where(np.isnan(scores), -np.inf, scores)
    for groups in groupings:
        np.maximum.at(highest, groups, scores)
    return np.asarray(
        np.logical_or.reduce([scores >= highest[groups] for groups in groupings]) & (scores > 0)
    )


def length_classes(trials: Records, limit_m: float) -> NDArray[np.intp]:
    """Narrow for short pipes, where the front is steep."""
    return np.asarray((np.sqrt(trials["length"] / limit_m) * _LENGTH_CLASSES).astype(np.intp))


def front(trials: Records) -> NDArray[np.intp]:
    """Returns the places of the trials that gain more than any shorter one, by rising length."""
    order = np.lexsort((-np.nan_to_num(trials["gain"], nan=-np.inf), trials["length"]))
    gains = np.nan_to_num(trials["gain"][order], nan=-np.inf)
    return np.asarray(order[gains > np.maximum.accumulate(np.r_[-np.inf, gains])[:-1]])


def ranked(trials: Records) -> Records:
    """Best first; of equal gains, the shortest."""
    solved = trials[~np.isnan(trials["gain"])]
    return np.asarray(
        solved[
            np.lexsort((solved["end"], solved["start"], solved["length"], -solved["gain"].round(6)))
        ]
    )


def distinct_places(trials: Records, points: Floats, radius_m: float, count: int) -> Records:
    """The best trials, leaving out any that shares a node with a better one or runs beside it."""
    left = ranked(trials)
    chosen: list[Records] = []
    while len(left) and len(chosen) < count:
        chosen.append(left[:1])
        ends = left["start"], left["end"]
        taken = ends[0][0], ends[1][0]
        near = [[np.hypot(*(points[e] - points[t]).T) <= radius_m for t in taken] for e in ends]
        is_beside = (near[0][0] & near[1][1]) | (near[0][1] & near[1][0])
        left = left[~(is_beside | np.isin(ends[0], taken) | np.isin(ends[1], taken))]
    return join(trials[:0], *chosen)


def join(*parts: Records) -> Records:
    """`concatenate` compares record types field by field, which is slow."""
    return np.concatenate([np.ascontiguousarray(part).view(np.uint8) for part in parts]).view(
        parts[0].dtype
    )


class Archive:
    """The evaluated trials that can still be asked for, in bounded memory."""

    def __init__(self, empty: Records, is_flagged: Callable[[Records], Flags]) -> None:
        self._is_flagged = is_flagged
        self._parts, self._size = [empty], 0
        self._sampled, self._stride = empty, 1
        self.evaluated, self.failed, self.first_failed = 0, 0, empty

    def add(self, trials: Records) -> None:
        self._sampled = join(self._sampled, trials[-self.evaluated % self._stride :: self._stride])
        if len(self._sampled) > 2 * _PLOTTED:
            self._sampled, self._stride = self._sampled[::2], 2 * self._stride
        self.evaluated += len(trials)
        if len(failed := trials[np.isnan(trials["gain"])]):
            self.failed += len(failed)
            self.first_failed = join(self.first_failed, failed)[:_KEPT_IN_ARCHIVE]
        self._parts.append(trials)
        self._size += len(trials)
        if self._size > 10 * _KEPT_IN_ARCHIVE:
            self._parts, self._size = [self._thinned(self.trials)], 0

    def saved(self) -> Saved:
        counts = np.array([self._size, self._stride, self.evaluated, self.failed])
        kept = {"trials": self.trials, "sampled": self._sampled, "failed": self.first_failed}
        return kept | {"counts": counts}

    def restore(self, saved: Saved) -> None:
        self._parts, self._sampled = [saved["trials"].view(TRIAL)], saved["sampled"].view(TRIAL)
        self.first_failed = saved.get("failed", saved["trials"][:0]).view(TRIAL)
        self._size, self._stride, self.evaluated, self.failed = saved["counts"].tolist()

    def _thinned(self, trials: Records) -> Records:
        keep = np.zeros(len(trials), bool)
        for among in np.ones(len(trials), bool), ~self._is_flagged(trials):
            gains = np.where(among, trials["gain"], np.nan)
            keep[best(gains, _KEPT_IN_ARCHIVE)] = True
            keep |= best_of_each(gains, trials["start"], trials["end"])
            keep[np.flatnonzero(among)[front(trials[among])]] = True
        return trials[keep]

    @property
    def trials(self) -> Records:
        self._parts = [join(*self._parts)]
        return self._parts[0]

    def unflagged(self) -> Records:
        return self.trials[~self._is_flagged(self.trials)]

    def overview(self) -> Records:
        """Returns an even sample and the best, for a picture."""
        return join(self._sampled, self.trials[best(self.trials["gain"], 300)])


class Shortlist:
    """The pairs with the best estimates among those that have been seen."""

    def __init__(self, limits_m: Sequence[float], count: int) -> None:
        self._limits_m, self._count = limits_m, count
        self.seen, self.pairs, self.looks_sound = 0, np.zeros(0, TRIAL), np.zeros(0, bool)

    def add(self, outcome: tuple[int, Records, Flags]) -> None:
        pairs, sound = join(self.pairs, outcome[1]), np.r_[self.looks_sound, outcome[2]]
        keep = promising(pairs, sound, self._limits_m, self._count)
        self.seen, self.pairs, self.looks_sound = self.seen + outcome[0], pairs[keep], sound[keep]

    def saved(self) -> Saved:
        return {"seen": np.array(self.seen), "pairs": self.pairs, "sound": self.looks_sound}

    def restore(self, saved: Saved) -> None:
        self.seen, self.looks_sound = int(saved["seen"]), saved["sound"]
        self.pairs = saved["pairs"].view(TRIAL)


def flow_classes(trials: Records) -> NDArray[np.intp]:
    """Each spans a factor of the root of two, from a millilitre a second up."""
    return np.asarray((2 * np.log2(1 + 1e6 * np.abs(trials["flow"]))).astype(np.intp))


def promising(pairs: Records, looks_sound: Flags, limits_m: Sequence[float], count: int) -> Flags:
    """By each opinion: the best for each limit, node, length and flow; sound ones apart."""
    keep = np.zeros(len(pairs), bool)
    first, second, starts, ends, lengths = (
        np.ascontiguousarray(pairs[name]) for name in ("estimate", "gain", "start", "end", "length")
    )
    classes = length_classes(pairs, max(limits_m)), flow_classes(pairs)
    for opinion, most in (first, count), (second, count // 4):
        for scores, wanted in (opinion, most), (np.where(looks_sound, opinion, np.nan), most // 2):
            for limit in limits_m:
                keep[best(scores, wanted, lengths <= limit)] = True
            keep[best(scores, wanted, best_of_each(scores, starts, ends))] = True
            for groups in classes:
                keep |= best_of_each(scores, groups)
    return keep
