"""How well each place of one kind of fault would explain the readings.

Whatever the fit's own freedom can explain is discounted. All places are ranked by derivatives, and
the promising ones are then simulated.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from watermain._engine.model.records import Floats
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._network.zones import standing_closures
from watermain._studies.calibrate.faults import GAUGE, LEAK, OPEN, SHUT, AllFaults, Fault
from watermain._studies.calibrate.fit import Fit
from watermain._studies.calibrate.posterior import Posterior
from watermain._studies.calibrate.slopes import Slopes

_KINDS = 4  # of fault, which are as likely as each other
_SIZE_RANGE = np.log(100)  # over which any size is as likely as its double
_UNVALVED = 0.05  # the chance that a pipe is shut, beside that of a mapped valve
_LEAST_LARGEST_LEAK_LPS = 50.0
_MOST_LEAKS, _MOST_CLOSURES, _MOST_CORRECTIONS = 40, 60, 3  # that are simulated
_WHOLE = 0.7, 1.3  # of a closure's effect, which pass for all of it
_PLAUSIBLE = 4.0  # standard deviations from the best
_LINEAR_ERROR = 0.25  # of the distance from a simulated leak


class Ranking(NamedTuple):
    """By place. `misfits` are the readings less each one's effect, and `lefts` their squares."""

    cause: str
    places: np.ndarray
    sizes: Floats
    misfits: Floats
    lefts: Floats
    shares: Floats  # the logarithm of the prior chance of the place
    leeways: Floats  # and of the sizes that would do

    @property
    def scores(self) -> Floats:
        return self.shares + self.leeways - self.lefts / 2

    @property
    def best(self) -> int:
        """The place that fits best, whatever its length of main."""
        return int((self.scores - self.shares * (self.cause == LEAK)).round(6).argmax())

    @property
    def fault(self) -> Fault:
        return Fault(self.cause, int(self.places[self.best]), float(self.sizes[self.best]))

    @property
    def total(self) -> float:
        return float(logsumexp(self.scores))


class Inquiry:
    """About a fit, whose own fault is taken out again. `targets` are then to be explained."""

    def __init__(self, found: Fit, posterior: Posterior) -> None:
        self.found, self.posterior = found, posterior
        self._problem = problem = found.problem
        self._arrays = problem.unknowns.arrays
        self._lead = found.lead._replace(switches=found.trace.switches)
        own = problem.unknowns.span["fault"]
        self._with_fault = with_fault = found.targets - found.slopes[:, own] @ found.values[own]
        self.left = float(with_fault @ posterior.pulls(with_fault))
        is_link = found.fault and found.fault.cause in (SHUT, OPEN)
        self._sound = self._run(None) if is_link else found.trace.computed
        self.targets = with_fault + found.trace.computed - self._sound
        if not is_link:
            self.targets += found.slopes[:, own] @ (1 + found.values[own])

    def _run(
        self, fault: Fault | None, watcher: Slopes | None = None, values: Floats | None = None
    ) -> Floats:
        unknowns, values = self._problem.unknowns, self.found.values if values is None else values
        lead = self._lead._replace(shifts=unknowns.shifts(values))
        return self._problem.forward.follow(unknowns.network(values, fault), lead, watcher).computed

    def _misfits_with(self, leak: Fault, expected: Floats) -> Floats:
        """The leak is simulated with all that the fit would change for it.

        Alone it would drain the tanks and move the switches, which no derivative could undo.
        """
        tries = [expected]
        for _ in range(_MOST_CORRECTIONS):
            values = self._problem.prior.values(self.posterior.coefficients(tries[-1]))
            try:
                computed = self._run(leak, values=values)
            except SolveError:
                break
            tries.append(self.found.misses_of(values, computed) + self.found.slopes @ values)
            if self._squares(tries[-1]) < self._squares(expected) + 1:
                break
        return min(tries[1:] or [self.targets], key=self._squares)

    @cached_property
    def _slopes(self) -> Floats:
        """A leak is moved about in the flows that it makes itself. A shut link would have none."""
        watcher, fault = Slopes(self._problem.forward, self._arrays, AllFaults(self._arrays)), None
        if self.found.fault and self.found.fault.cause == LEAK:
            fault = self.found.fault
        self._run(fault, watcher)
        return watcher.matrix

    def rank(self, cause: str, *, simulates: bool) -> Ranking | None:
        """Returns None if the network has no place for such a fault."""
        arrays, problem, junctions = self._arrays, self._problem, self._arrays.count("junctions")
        most = np.inf
        if cause == GAUGE:
            forward = problem.forward
            is_logger = (problem.unknowns.zeros >= 0) & (forward.rows["visit"] == 0).to_numpy()
            places = np.unique(forward.gauges[is_logger & problem.is_used])
            shapes, shares = 1.0 * (forward.gauges[:, None] == places), np.ones(len(places))
        elif cause == LEAK:
            places, shapes = np.arange(junctions), self._slopes[:, :junctions]
            shares = main_lengths(arrays)[:junctions] + 1e-6
            most = max(
                2 * arrays.junctions["demand_lps"].clip(min=0).sum(), _LEAST_LARGEST_LEAK_LPS
            )
        else:
            is_kin = standing_closures(arrays) == (cause == OPEN)
            places = np.flatnonzero(is_kin & (arrays.link_types != "pump"))
            shapes, shares = self._slopes[:, junctions + places], _closure_chances(arrays)[places]
        if not len(places):
            return None
        misfits = np.repeat(self.targets[:, None], len(places), axis=1)
        pulls = self.posterior.pulls(shapes)
        norms = np.maximum((shapes * pulls).sum(axis=0), 1e-30)
        sizes = (self.targets @ pulls / norms).clip(-most if cause == GAUGE else 0, most)
        misfits -= shapes * sizes
        lefts = self._squares(self.targets) - sizes * (2 * self.targets @ pulls - sizes * norms)
        shares = np.log(shares / shares.sum() / _KINDS)
        ranking = Ranking(cause, places, sizes, misfits, lefts, shares, _leeways(sizes, norms))
        if simulates and cause == LEAK:
            self._simulate_leaks(ranking, shapes, pulls, most)
        elif simulates and cause != GAUGE:
            self._simulate_links(ranking)
        return ranking

    def _squares(self, misfits: Floats) -> float:
        return float(misfits @ self.posterior.pulls(misfits))

    def _simulate_links(self, ranking: Ranking) -> None:
        """A throttle can do only a part of what a closure does."""
        lefts, own = ranking.lefts, self.found.fault
        is_own = ranking.places == (own.place if own else -1)
        order = np.lexsort((-ranking.scores, ~is_own))[:_MOST_CLOSURES]
        for n in order:
            try:
                effect = self._run(Fault(ranking.cause, ranking.places[n], np.inf)) - self._sound
            except SolveError:
                continue
            pulls = self.posterior.pulls(effect)
            share = self.targets @ pulls / max(float(effect @ pulls), 1e-30)
            misfits = self.targets - effect * np.clip(share, *_WHOLE)
            left = self._squares(misfits)
            is_partial = 0 < share < 1 and ranking.cause != OPEN
            if not is_partial or left / 2 < lefts[n] / 2 - ranking.leeways[n]:
                ranking.sizes[n], ranking.misfits[:, n] = np.inf, misfits
                lefts[n], ranking.leeways[n] = left, 0.0
        # A tight throttle is far from any derivative, but this one has been fitted.
        if own and (is_own & (lefts > self.left)).any():
            ranking.sizes[is_own], lefts[is_own] = own.size, self.left
            ranking.misfits[:, is_own] = self._with_fault[:, None]
        # Of the others nothing is known but a shape, at a size that they may never reach.
        untried = np.setdiff1d(np.arange(len(lefts)), order)
        lefts[untried] = np.maximum(lefts[untried], lefts[order].min())

    def _simulate_leaks(self, ranking: Ranking, shapes: Floats, pulls: Floats, most: float) -> None:
        """Each place is reckoned from the simulated leak whose effect is most like its own."""
        sizes, lefts, roots = ranking.sizes, ranking.lefts, np.sqrt(self.posterior.precisions)
        norms = np.maximum((shapes * pulls).sum(axis=0), 1e-30)
        weighed, distances = shapes * roots[:, None], np.full(len(sizes), np.inf)
        lengths = (weighed**2).sum(axis=0)
        _, place, size = self.found.fault or ranking.fault
        for _ in range(_MOST_LEAKS):
            leak, targets, anchor = Fault(LEAK, place, size), self.targets, weighed[:, place]
            if leak != self.found.fault:
                targets = self._misfits_with(leak, ranking.misfits[:, place])
                targets = targets + size * shapes[:, place]
            products = targets @ pulls
            own = (products / norms).clip(0, most)
            away = own**2 * lengths - 2 * own * size * (anchor @ weighed) + size**2 * lengths[place]
            near = (away := np.sqrt(away.clip(min=0))) < distances
            near[place] = True
            sizes[near], distances[near] = own[near], away[near]
            ranking.misfits[:, near] = targets[:, None] - shapes[:, near] * own[near]
            lefts[near] = (self._squares(targets) - own * (2 * products - own * norms))[near]
            hopes = np.sqrt(lefts - lefts.min()) - _LINEAR_ERROR * distances
            is_open = (hopes < _PLAUSIBLE) & (_LINEAR_ERROR * distances > 0.5) & (sizes > 0)
            if not is_open.any():
                break
            place = int(np.where(is_open, hopes, np.inf).argmin())
            size = sizes[place]
        ranking.leeways[:] = _leeways(sizes, norms)


def _leeways(sizes: Floats, norms: Floats) -> Floats:
    deviations = np.maximum(np.abs(sizes) * np.sqrt(norms), 1)
    return np.asarray(np.log(np.sqrt(2 * np.pi) / deviations / _SIZE_RANGE))


def main_lengths(arrays: Arrays) -> Floats:
    """By node, half of each pipe that meets it."""
    ends = np.array(arrays.ends)[:, arrays.span["pipes"]]
    halves = np.tile(arrays.pipes["length_m"], 2) / 2
    return np.asarray(np.bincount(ends.ravel(), halves, len(arrays.node_ids)), float)


def _closure_chances(arrays: Arrays) -> Floats:
    """Where valves are mapped, a pipe without one is hardly ever the culprit."""
    is_valve = pd.Index(arrays.link_types).isin(("ISO", "TCV")) | (
        arrays.of_links("isolation") != ""
    )
    return np.where(is_valve | (is_valve.mean() < _UNVALVED), 1.0, _UNVALVED)
