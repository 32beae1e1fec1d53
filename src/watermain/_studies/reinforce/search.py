"""Three ways through the candidates: all of them, the promising ones, or the published rule."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from watermain._engine.model.records import Flags, Floats, Records
from watermain._engine.sweeps.pipe_sweep import TRIAL
from watermain._studies.progress import heartbeat
from watermain._studies.reinforce.candidates import Block, Candidates, pair_keys
from watermain._studies.reinforce.objectives import FireObjective, Objective
from watermain._studies.reinforce.selection import (
    Archive,
    Shortlist,
    best,
    best_of_each,
    distinct_places,
    front,
    join,
    length_classes,
    promising,
    ranked,
)
from watermain._studies.time_limit import TimeLimit, halfway_to

_LISTING_BLOCK = 100_000
_SHORTLIST = 3_000
_MOST_CLIMBS = 20
_SWINGS = 100
# Hydrant solves in each round of sifting, for the objectives that need a sweep per pipe.
_SIFTING_EFFORT = 120_000
_FINALISTS = 16


def _affordable(hydrants: int) -> int:
    """Returns how many pipes of each kind go into a round on that many hydrants."""
    return max(_SIFTING_EFFORT // max(hydrants, 1) // 3, _FINALISTS // 2)


class PipeSearch:
    """One search for one pipe. Whatever it evaluates exactly goes into `archive`."""

    def __init__(
        self,
        objective: Objective,
        candidates: Candidates,
        limits_m: Sequence[float],
        points: Floats,
        radius_m: float,
    ) -> None:
        self.objective, self.candidates, self.limits_m = objective, candidates, limits_m
        self.points, self.radius_m = points, radius_m
        self.archive = Archive(np.zeros(0, TRIAL), objective.is_flagged)
        self.pairs, self._shortlist = 0, Shortlist(limits_m, _SHORTLIST)
        self._seen = np.zeros(0, np.int64)
        # The latest ranking and which of it look sound, in case the search is stopped.
        self._ranking: tuple[Records, Flags] | None = None

    def unseen(self, trials: Records) -> Records:
        keys, places = np.unique(pair_keys(trials), return_index=True)
        return trials[np.sort(places[~np.isin(keys, self._seen)])]

    def evaluate(self, trials: Records) -> None:
        """Those that have not been yet."""
        objective, fresh = self.objective, self.unseen(trials)
        self._seen = np.r_[self._seen, pair_keys(fresh)]
        objective.workers.gather(
            objective.judged, objective.blocks(fresh), "Trying pipes", self.archive
        )

    def salvage(self, time_limit: TimeLimit, deadline: float) -> None:
        """Ends a search that was stopped by solving the pipes that look best, the best first."""
        if self._ranking is None:
            listed = self._shortlist = Shortlist(self.limits_m, _SHORTLIST)
            with time_limit.until(halfway_to(deadline)):
                self._rank_all()
            self._ranking = listed.pairs, listed.looks_sound
        trials, looks_sound = self._ranking
        if not len(trials):
            trials = self.candidates.part(0, _LISTING_BLOCK)
            trials["estimate"] = self.differences(trials)
            looks_sound = ~self.objective.soundness.crosses_zones(trials)
        trials["gain"] = trials["estimate"]
        sound, leaders = (self.places(t, _FINALISTS // 2) for t in (trials[looks_sound], trials))
        more = 0 if isinstance(self.objective, FireObjective) else _SHORTLIST // 3
        self.pairs, self._seen = self.candidates.count, pair_keys(self.archive.trials)
        with time_limit.until(deadline):
            self.evaluate(join(sound[:1], leaders[:1], sound, leaders, ranked(trials)[:more]))

    def retry(self, trials: Records) -> None:
        """In place of a search, solves those of another search's leaders that are short enough."""
        self.pairs = self.candidates.count
        self.evaluate(trials[trials["length"] <= self.limits_m[-1]])

    def places(self, trials: Records, count: int) -> Records:
        return distinct_places(trials, self.points, self.radius_m, count)

    def differences(self, trials: Records) -> Floats:
        """In local sensitivity between the two ends, as a share of the network's peak."""
        local = self.objective.local
        return np.asarray(
            np.abs(local[trials["start"]] - local[trials["end"]]) / max(np.nanmax(local), 1e-12)
        )

    def exhaustive(self) -> None:
        objective, candidates = self.objective, self.candidates
        size = objective.block_size * (1 if isinstance(objective, FireObjective) else 4)

        def judged(first: int) -> Records:
            return objective.judged(candidates.part(first, size))

        firsts = range(0, candidates.count, size)
        objective.workers.gather(judged, firsts, "Trying every pipe", self.archive)
        self.pairs = self.archive.evaluated

    def difference(self, count: int) -> None:
        kept = np.zeros(0, TRIAL)
        for block in self.candidates.blocks(_LISTING_BLOCK):
            heartbeat()
            self.pairs += len(pairs := block())
            pairs = join(kept, pairs)
            differences = self.differences(pairs)
            places = [best(differences, count, pairs["length"] <= limit) for limit in self.limits_m]
            kept = pairs[np.unique(np.concatenate(places))]
        self.evaluate(kept)

    def screened(self, top: int) -> None:
        objective = self.objective
        if isinstance(objective, FireObjective) and not len(objective.improvable):
            self.difference(top)  # nothing can be gained, so any pipe shows that
            return
        cost = (
            len(objective.aim.hydrants)
            if isinstance(objective, FireObjective)
            else _SIFTING_EFFORT / _SHORTLIST
        )
        if self.candidates.count * cost <= _SIFTING_EFFORT:
            self.exhaustive()
            return
        self._ranking = shortlist, looks_sound = self._rank_all()
        if isinstance(objective, FireObjective):
            shortlist = self._sifted(objective, shortlist, looks_sound, top)
        self.evaluate(shortlist)
        self._climb(top)
        if not isinstance(objective, FireObjective):
            # An estimate may know a pipe's one end and misjudge the other, so look afar for that.
            for trials in self.archive.trials, self.archive.unflagged():
                for leader in ranked(trials)[:1]:
                    self.evaluate(self.candidates.swung(leader, _SWINGS))
            self._climb(top)

    def _rank_all(self) -> tuple[Records, Flags]:
        objective, limits_m, listed = self.objective, self.limits_m, self._shortlist

        def screen(block: Block) -> tuple[int, Records, Flags]:
            looks_sound = objective.estimate(pairs := block())
            keep = promising(pairs, looks_sound, limits_m, _SHORTLIST)
            return len(pairs), pairs[keep], looks_sound[keep]

        objective.prepare_estimates(self.candidates.count)
        objective.workers.gather(
            screen, self.candidates.blocks(_LISTING_BLOCK), "Ranking pipes", listed
        )
        self.pairs = listed.seen
        return listed.pairs, listed.looks_sound

    def _sifted(
        self, objective: FireObjective, trials: Records, looks_sound: Flags, top: int
    ) -> Records:
        """Judge ever fewer pipes on ever more hydrants."""
        size, hydrants = 96, len(objective.improvable)
        few_fail = 2 * hydrants < len(objective.aim.hydrants)
        while len(trials):
            keep = self._varied(trials, looks_sound, _affordable(min(size, hydrants)), top)
            trials, looks_sound = trials[keep], looks_sound[keep]
            if few_fail and 2 * size >= hydrants:
                return self._unbeaten(objective, trials, top)
            if size >= hydrants:
                break
            trials["estimate"] = objective.rough_gains(trials, size)
            size *= 4
            looks_sound = objective.looks_unflagged(trials)
            self._ranking = trials, looks_sound
        return trials

    def _unbeaten(self, objective: FireObjective, trials: Records, top: int) -> Records:
        """Evaluates the leaders, and returns the pipes that might still beat them.

        A hydrant that passes can only lose, so the gain at the failing ones is an upper bound.
        """
        bounds = objective.rough_gains(trials, len(objective.improvable))
        trials["estimate"], count = bounds, _affordable(len(objective.aim.hydrants))
        self.evaluate(trials[self._varied(trials, objective.looks_unflagged(trials), count, top)])
        known, may_win = self.archive.trials, np.zeros(len(trials), bool)
        for limit in self.limits_m:
            reached = np.nanmax(known["gain"][known["length"] <= limit], initial=-np.inf)
            may_win |= (trials["length"] <= limit) & (bounds > reached + 1e-6)
        return trials[may_win]

    def _varied(self, trials: Records, looks_sound: Flags, count: int, top: int) -> Flags:
        keep = np.zeros(len(trials), bool)
        estimates = trials["estimate"].copy()
        leads = best_of_each(estimates, trials["start"], trials["end"])
        for limit in self.limits_m:
            keep[best(estimates, count, trials["length"] <= limit)] = True
        keep[best(estimates, count, leads)] = True
        keep[best(estimates, count // 2, looks_sound)] = True
        trials["gain"] = estimates
        keep |= np.isin(pair_keys(trials), pair_keys(self.places(trials, top + 2)))
        on_front = front(trials)
        keep[
            on_front[
                best_of_each(
                    estimates[on_front], length_classes(trials[on_front], max(self.limits_m)) // 4
                )
            ]
        ] = True
        return keep

    def _leaders(self, top: int) -> list[Any]:
        trials = self.archive.trials
        leaders = [*self.places(trials, top), *ranked(self.archive.unflagged())[:1]]
        for limit in self.limits_m[:-1]:
            leaders += list(ranked(trials[trials["length"] <= limit])[:1])
        return leaders

    def _climb(self, top: int) -> None:
        """Move the ends of the leaders to nearby nodes until none of them improves."""
        objective = self.objective
        visited: set[tuple[int, int]] = set()
        for _ in range(_MOST_CLIMBS):
            leaders = [t for t in self._leaders(top) if (t["start"], t["end"]) not in visited]
            if not leaders:
                return
            visited.update((t["start"], t["end"]) for t in leaders)
            nearby = [self.candidates.around(leader, 16) for leader in leaders]
            if isinstance(objective, FireObjective):
                nearby = [self._best_nearby(objective, self.unseen(trials)) for trials in nearby]
            self.evaluate(join(*nearby))

    def _best_nearby(self, objective: FireObjective, trials: Records) -> Records:
        count = max(3, _SIFTING_EFFORT // 30 // len(objective.aim.hydrants))
        if len(trials) <= count:
            return trials
        trials = trials[np.argsort(trials["start"], kind="stable")]
        objective.estimate(trials)
        trials = trials[best(trials["estimate"].copy(), 8 * count)]
        return trials[best(objective.rough_gains(trials, 128), count)]
