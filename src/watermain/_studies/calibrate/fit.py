"""The likeliest model, by Gauss-Newton steps over a growing part of the record."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.model.records import Flags, Floats
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._studies.calibrate.faults import GAUGE, Fault
from watermain._studies.calibrate.forward import Forward, Lead, Trace
from watermain._studies.calibrate.groups import Group
from watermain._studies.calibrate.posterior import Posterior, Scales
from watermain._studies.calibrate.prior import FAMILIES, NUMBERS, Prior
from watermain._studies.calibrate.slopes import Slopes
from watermain._studies.calibrate.unknowns import Unknowns
from watermain._studies.progress import progress_listener
from watermain._units import HOUR_S

_OUTLYING = 3.0  # standard deviations
_MOST_STEPS, _MOST_IDLE_STEPS, _STEPS_IN_PART = 12, 3, 2
_GROWTH = 1.25, 3.0  # the least and the most, of the part of the record that is fitted
_SETTLED = 0.5  # in squared standard deviations
_SEEN = 0.2  # standard deviations by which a group's usual error would move the readings
_SEEN_LEVEL_M = 0.1  # or the tanks
_LEAST_MOVE_M = 0.05  # of a tank in an hour


class Point(NamedTuple):
    """Where a fit stands."""

    coefficients: Floats
    scales: Scales
    is_loose: bool = False


@dataclass
class Problem:
    """`noise` is as stated, by reading."""

    forward: Forward
    unknowns: Unknowns
    prior: Prior
    noise: Floats
    is_used: Flags
    is_seen: Flags  # by group

    @classmethod
    def of(cls, arrays: Arrays, groups: list[Group], forward: Forward, noise: Floats) -> "Problem":
        unknowns = Unknowns(arrays, groups, forward)
        watcher = Slopes(forward, arrays, unknowns)
        forward.follow(arrays.net, Lead({}, np.full(len(noise), np.inf)), watcher)
        # What moves a tank moves its pumps' switches too, and the gauges see those.
        slopes = np.vstack(
            [watcher.matrix / noise[:, None], watcher.levels * _SEEN / _SEEN_LEVEL_M]
        )
        effects = (slopes[:, unknowns.places(g)].sum(axis=1) * g.spread for g in groups)
        is_seen = np.array([np.linalg.norm(own) > _SEEN for own in effects])
        moves = np.maximum(watcher.fastest, _LEAST_MOVE_M / HOUR_S)
        prior = Prior(unknowns, forward, noise, is_seen, moves)
        return cls(forward, unknowns, prior, noise, np.ones(len(noise), bool), is_seen)

    @cached_property
    def quantities(self) -> np.ndarray:
        return pd.factorize(self.forward.rows["quantity"])[0]

    def origin(self) -> Point:
        """The model as it stands."""
        return Point(np.zeros(len(self.prior.families)), Scales.usual(self.quantities.max() + 1))

    def supposing(self, fault: Fault | None) -> "Problem":
        unknowns = Unknowns(self.unknowns.arrays, self.unknowns.groups, self.forward, fault)
        return replace(self, unknowns=unknowns)

    def lead(self, point: Point, until_s: float = np.inf) -> Lead:
        shifts = self.unknowns.shifts(self.prior.values(point.coefficients))
        noise = np.where(self.is_used, self.noise * point.scales.noise[self.quantities], np.inf)
        if (fault := self.unknowns.fault) and fault.cause == GAUGE:
            noise[self.forward.gauges == fault.place] = np.inf
        return Lead(shifts, noise, until_s, point.is_loose)

    def run(self, point: Point, lead: Lead, watcher: Slopes | None = None) -> Trace:
        values = self.prior.values(point.coefficients)
        net = self.unknowns.network(values, self.unknowns.fitted_fault(values))
        return self.forward.follow(net, lead, watcher)


class Fit:
    """The problem made linear at a point, with the scales that are likeliest there."""

    def __init__(self, problem: Problem, point: Point, until_s: float, rounds: int) -> None:
        forward, unknowns, prior = problem.forward, problem.unknowns, problem.prior
        self.problem, self.lead = problem, problem.lead(point, until_s)
        self.values = prior.values(point.coefficients)
        self.trace = problem.run(
            point, self.lead, own := Slopes(forward, unknowns.arrays, unknowns)
        )
        self.slopes, self._counts = own.matrix, problem.is_used & (forward.times <= until_s)
        is_pressure = unknowns.zeros >= 0
        self.slopes[is_pressure, unknowns.span["zeros"].start + unknowns.zeros[is_pressure]] = 1.0
        if (fault := unknowns.fault) and fault.cause == GAUGE:
            self.slopes[forward.gauges == fault.place, unknowns.span["fault"]] = fault.size
        self.misses = self.misses_of(self.values, self.trace.computed)
        self.targets = self.misses + self.slopes @ self.values
        # While most readings are far off, none of them is an outlier.
        sizes = np.abs(self.misses) / problem.noise
        usual = pd.Series(sizes[self._counts]).groupby(problem.quantities[self._counts]).median()
        usual = usual.reindex(range(len(point.scales.noise)), fill_value=0.0)
        noise = np.maximum(point.scales.noise, 1.5 * usual.to_numpy())
        self._outlying = _OUTLYING * noise[problem.quantities]
        self.posterior = self._posterior(self._outlying, point.scales).learned(self.targets, rounds)
        self.point = point._replace(scales=self.posterior.scales)
        self.cost = self.cost_of(point.coefficients, self.misses)

    def _posterior(self, outlying: Floats, scales: Scales) -> Posterior:
        problem = self.problem
        return Posterior(
            problem.prior,
            problem.prior.families_given(self.trace.forced),
            self.slopes,
            self._counts / np.maximum(problem.noise, np.abs(self.misses) / outlying),
            problem.quantities,
            scales,
            problem.forward.gauges.max() + 1,
        )

    def lenient(self, scales: Scales) -> Posterior:
        """At these scales, and with no gauge taken for an outlier as a whole."""
        sizes = pd.Series(np.abs(self.misses) / self.problem.noise)
        usual = sizes.groupby(self.problem.forward.gauges).transform("median").to_numpy()
        return self._posterior(np.maximum(self._outlying, _OUTLYING * usual), scales.with_fault(0))

    def misses_of(self, values: Floats, computed: Floats) -> Floats:
        """Returns the readings less a run's values, and less what acts on the readings alone."""
        unknowns = self.problem.unknowns
        computed = computed + self.slopes[:, unknowns.linear] @ values[unknowns.linear]
        if (fault := unknowns.fitted_fault(values)) and fault.cause == GAUGE:
            computed[self.problem.forward.gauges == fault.place] += fault.size
        return np.asarray((self.problem.forward.measured - computed) * self._counts)

    def cost_of(self, coefficients: Floats, misses: Floats) -> float:
        """Misfits count by their squares, but outliers only by their logarithms."""
        problem = self.problem
        ratios = (misses / problem.noise / self._outlying) ** 2
        losses = np.where(ratios > 1, 1 + np.log(np.maximum(ratios, 1)), ratios)
        losses *= (self._outlying / self.point.scales.noise[problem.quantities]) ** 2
        return float(losses.sum()) + self.posterior.surprise(coefficients)

    @cached_property
    def given_fault(self) -> Posterior:
        """With the fault's size held."""
        return self.posterior.given(self.point.scales.with_fault(0))

    def complexity(self, posterior: Posterior) -> float:
        """Returns what the freedom of these scales costs in deviance."""
        noise = posterior.scales.noise[self.problem.quantities[self._counts]]
        return (
            posterior.log_determinant + 2 * float(np.log(noise).sum()) + posterior.scales.surprise
        )

    @property
    def deviance(self) -> float:
        """Returns minus twice the logarithm of the readings' chance, but for a constant."""
        return self.cost + self.complexity(self.given_fault)

    @cached_property
    def within_reach(self) -> float:
        """Returns the least deviance to first order. A jump may have kept the search from it."""
        now = self.posterior.precisions @ self.misses**2 + self.complexity(self.given_fault)
        now += self.posterior.surprise(self.point.coefficients)
        return self.deviance - max(float(now) - self.deviance_of(self.targets), 0)

    def deviance_of(self, targets: Floats) -> float:
        """Of the best linear fit to these, with scales of its own and no fault."""
        posterior = self.given_fault.learned(targets, 4)
        return float(targets @ posterior.pulls(targets)) + self.complexity(posterior)

    @property
    def fault(self) -> Fault | None:
        return self.problem.unknowns.fitted_fault(self.values)

    @property
    def zero_spread_m(self) -> float:
        """Returns by how much a gauge's offset usually strays."""
        noise = self.problem.noise[self.problem.unknowns.zeros.argmax()]
        return float(noise * self.point.scales.families[NUMBERS["zeros"]])

    def better_point(self) -> Point | None:
        """A whole step is corrected for the valley's bend before it is shortened."""
        now, goal = self.point.coefficients, self.posterior.coefficients(self.targets)
        left = self.targets - self.slopes @ self.problem.prior.values(goal)
        promise = self.posterior.precisions @ (self.misses**2 - left**2)
        if promise + self.posterior.surprise(now) - self.posterior.surprise(goal) < _SETTLED:
            return None
        best, least = None, self.cost - _SETTLED
        for share in 1, 0.4, 0.1:
            tried = now + share * (goal - now)
            with suppress(SolveError):
                for _ in range(2):
                    point = self.point._replace(coefficients=tried)
                    values = self.problem.prior.values(tried)
                    lead = self.lead._replace(shifts=self.problem.unknowns.shifts(values))
                    misses = self.misses_of(values, self.problem.run(point, lead).computed)
                    if (cost := self.cost_of(tried, misses)) < least:
                        best, least = point, cost
                    if share < 1:
                        break
                    tried = self.posterior.coefficients(misses + self.slopes @ values)
            if best:
                break
        return best


def descend(problem: Problem, point: Point, steps: int = _MOST_STEPS) -> Fit:
    """Over the whole record. Each step learns the scales anew, so the last need not be the best."""
    best, idle = None, 0
    for number in range(steps + 1):
        progress_listener.get()("Fitting", number, steps + 1)
        found = Fit(problem, point, np.inf, 4)
        idle = idle + 1 if best and found.deviance > best.deviance - _SETTLED else 0
        best = best if best and best.deviance < found.deviance else found
        if number == steps or idle == _MOST_IDLE_STEPS:
            break
        better = found.better_point()
        # The weights and the switches were judged by the noise as it seemed before.
        if not better and np.allclose(found.point.scales.noise, point.scales.noise, 0.1):
            break
        point = better or found.point
    assert best
    return best


def fit(problem: Problem) -> Fit:
    """The best of several starts. The later ones are tried while the fit is not a plain one."""
    found: list[Fit] = []
    for is_loose in False, True:
        try:
            found.append(descend(*start(problem, is_loose)))
        except SolveError:
            if is_loose and not found:
                raise
        if found and (len(problem.forward.stops) == 1 or is_plain(found[-1])):
            break
    return min(found, key=lambda own: own.deviance)


def is_plain(found: Fit) -> bool:
    """Whether the model meets the readings within their noise, and its tanks need no help."""
    scales = found.point.scales
    drifts = scales.families[NUMBERS["drift"]] > FAMILIES["drift"].usual
    return not (drifts or max(scales.noise.max(), found.cost / len(found.misses)) > 1.25)


def start(
    problem: Problem,
    is_loose: bool = False,
    revise: Callable[[Fit], tuple[Problem, Point]] | None = None,
) -> tuple[Problem, Point]:
    """The first readings are fitted first, since the tanks have had no time to stray by then.

    A loose start trusts neither the model's first levels and pumps nor its tanks' water balance.
    `revise` may suppose another fault each time that the part grows.
    """
    point = problem.origin()._replace(is_loose=is_loose)
    for name in ("first levels", "drift") if is_loose else ():
        point.scales.families[NUMBERS[name]] = FAMILIES[name].most
    times, count, done_s = np.unique(problem.forward.times), 1, 0
    while count < len(times):
        progress_listener.get()("Fitting", count, len(times))
        point = _at_measured_levels(problem, point, done_s, until_s := times[count - 1])
        if revise:
            problem, point = revise(Fit(problem, point, until_s, 0))
        for _ in range(_STEPS_IN_PART):
            if not (better := Fit(problem, point, until_s, 0).better_point()):
                break
            point = better
        # On to the first switch that the model misses.
        missed = (
            time for time in problem.run(point, problem.lead(point)).inferred if time > until_s
        )
        reach = int(np.searchsorted(times, min(missed, default=np.inf))) + 1
        count, done_s = int(np.clip(reach, *(np.array(_GROWTH) * count + 1))), until_s
    return problem, _at_measured_levels(problem, point, done_s, np.inf)


def _at_measured_levels(problem: Problem, point: Point, from_s: float, until_s: float) -> Point:
    """In windows that are new to the fit, measured tanks begin where they were read."""
    if not problem.forward.is_level.any():
        return point
    lead = problem.lead(point, until_s)
    shifts = {time: own + (np.nan if time > from_s else 0) for time, own in lead.shifts.items()}
    made = problem.run(point, lead._replace(shifts=shifts)).shifts
    return point._replace(coefficients=problem.prior.with_shifts(point.coefficients, made))
