"""A Poisson regression with a random effect for each main, and its forecast.

In one year a main breaks at the rate: length × exp(terms) × age^b × that year's weather × frailty.
Frailties follow a gamma distribution of mean 1, so they integrate out, and what a main has done in
the past updates its own. Only recorded years count as exposure. Classes and years are random
effects too, whose spreads are estimated.

The statistics libraries need a row for each main and year, or lack the frailty. Here the years
are summed once for each year of laying, which keeps a city's register small.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import digamma, gammaincinv, gammaln, nbdtrik

from watermain._engine.model.records import Floats
from watermain._studies.break_rates.period import Period
from watermain._studies.break_rates.terms import Term
from watermain._studies.parallel import cut
from watermain._studies.progress import heartbeat

TAILS = np.array([0.025, 0.975])

_USUAL_AGE, _USUAL_LENGTH_M = 40.0, 100.0
_LEVEL_SPREAD, _AGE_SPREAD, _YEAR_SPREAD = 10.0, 1.5, 0.2
_PRIOR_LEVELS = 1.0  # what the belief about a spread is worth
_SHAPE_SPREADS = np.array([2.0, 0.5])  # of the log of the shape, and of its power of length
_SHAPE_BOUNDS = (-4.0, 7.0), (0.0, 1.0)
_MOST_ROUNDS, _SETTLED = 200, 1e-3
_BLOCK = 5_000


class Mains(NamedTuple):
    terms: list[Term]
    lengths: Floats
    installed: Floats  # NaN for all or for none
    is_dated: np.ndarray  # the others are taken to have been there throughout


class Forecast(NamedTuple):
    """By main, the expected breaks and their interval; and the interval of the count of all."""

    expected: Floats
    low: Floats
    high: Floats
    total_interval: Floats


class Fit:
    """Its coefficients are the level, those of the terms, the power of age, and the years'."""

    def __init__(self, mains: Mains, period: Period, broken: np.ndarray, years: np.ndarray) -> None:
        """`broken` and `years` give each break's main and year, and must lie in the period."""
        self.period, self._lengths = period, mains.lengths
        self.shape_law: Floats = np.zeros(2)  # the log of the usual shape, and its power of length
        ones = sparse.csr_array(np.ones((len(mains.lengths), 1)))
        self._design = sparse.hstack([ones, *(term.columns for term in mains.terms)], "csr")
        self.age = self._design.shape[1]  # the place of its coefficient
        keys = np.c_[np.nan_to_num(mains.installed), mains.is_dated]
        self._vintages, groups = np.unique(keys, axis=0, return_inverse=True)
        self._group = groups.ravel()
        self._members = sparse.csr_array(
            (np.ones(len(keys)), (self._group, np.arange(len(keys)))),
        )
        self._exposure, self._log_ages = self._exposure_in(period)
        self.counts = np.bincount(broken, minlength=len(keys))
        columns = years - period.years[0]
        self._observed = np.r_[
            self.counts @ self._design,
            self._log_ages[self._group[broken], columns].sum(),
            np.bincount(columns, minlength=len(period.years)),
        ]
        sizes = [1, *(term.columns.shape[1] for term in mains.terms), 1, len(period.years)]
        self._family = np.repeat(np.arange(len(sizes)), sizes)
        spreads = [_LEVEL_SPREAD, *(term.spread for term in mains.terms), _AGE_SPREAD, _YEAR_SPREAD]
        is_random = [False, *(bool(term.levels) for term in mains.terms), False, True]
        self._estimate(np.array(spreads), np.array(is_random))

    def places(self, term: int) -> np.ndarray:
        return np.flatnonzero(self._family == term + 1)

    @property
    def year_spread(self) -> float:
        return float(self._spreads[-1])

    def _exposure_in(self, period: Period) -> tuple[Floats, Floats]:
        """By vintage and year. A main counts from the year after it was laid."""
        laid, is_dated = self._vintages.T[:, :, None]
        ages = np.where(laid > 0, period.years - laid, _USUAL_AGE)
        exposure = period.shares * ((ages > 0) | (is_dated == 0))
        return exposure, np.log(ages.clip(min=1) / _USUAL_AGE)

    def _means(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """What each main would do in the period without its frailty; and its years, by vintage."""
        power, weather = coefficients[self.age], coefficients[self.age + 1 :]
        by_year = self._exposure * np.exp(power * self._log_ages + weather)
        levels = self._lengths * np.exp(self._design @ coefficients[: self.age])
        totals = by_year.sum(axis=1)
        return levels * totals[self._group], by_year / totals.clip(min=1e-300)[:, None]

    def _likelihood(self, coefficients: Floats, precisions: Floats) -> float:
        means = self._means(coefficients)[0]
        unbroken = (self._shapes + self.counts) @ np.log1p(means / self._shapes)
        return float(self._observed @ coefficients - unbroken - precisions @ coefficients**2 / 2)

    def _time_slopes(self, shares: Floats) -> Floats:
        """By vintage, how the log of its mean follows the power of age and each year's weather."""
        return np.column_stack([(shares * self._log_ages).sum(axis=1), shares])

    def _derivatives(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The gradient of the log-likelihood, and its curvature."""
        means, shares = self._means(coefficients)
        fitted = (self._shapes + self.counts) * means / (self._shapes + means)
        weights = fitted * self._shapes / (self._shapes + means)
        slopes, by_vintage = self._time_slopes(shares), self._members @ fitted
        weighted = sparse.diags_array(weights) @ self._design
        across = (self._members @ weighted).T @ slopes
        in_time = (slopes.T * (self._members @ weights - by_vintage)) @ slopes
        spread = by_vintage[:, None] * shares
        in_time[1:, 1:] += np.diag(spread.sum(axis=0))
        in_time[0, 0] += (spread * self._log_ages**2).sum()
        in_time[0, 1:] += (spread * self._log_ages).sum(axis=0)
        in_time[1:, 0] = in_time[0, 1:]
        curvature = np.block([[(self._design.T @ weighted).toarray(), across], [across.T, in_time]])
        return self._observed - np.r_[fitted @ self._design, by_vintage @ slopes], curvature

    def _fit_shapes(self) -> None:
        """A long main is many stretches whose faults even out, so its shape may be the greater."""
        means, counts = self._means(self.coefficients)[0], self.counts
        sizes = np.c_[np.ones(len(means)), np.log(self._lengths / _USUAL_LENGTH_M)]
        has_broken, precisions = counts > 0, _SHAPE_SPREADS**-2

        def misfit(law: Floats) -> tuple[float, Floats]:
            shapes = np.exp(sizes @ law)
            logs, own, repeats = np.log1p(means / shapes), shapes[has_broken], counts[has_broken]
            broken = gammaln(own + repeats) - gammaln(own) - repeats * np.log(own)
            slopes = shapes * logs - (shapes + counts) * means / (shapes + means)
            slopes[has_broken] -= own * (digamma(own + repeats) - digamma(own)) - repeats
            value = (shapes + counts) @ logs - broken.sum() + precisions @ law**2 / 2
            return float(value), slopes @ sizes + precisions * law

        self.shape_law = minimize(misfit, self.shape_law, jac=True, bounds=_SHAPE_BOUNDS).x
        self._shapes = np.exp(sizes @ self.shape_law)

    def _estimate(self, believed: Floats, is_random: np.ndarray) -> None:
        """Newton's method, taking turns with the shape and with Schall's step for the spreads."""
        self.coefficients, self._spreads = np.zeros(len(self._family)), believed
        self._shapes = np.ones(len(self.counts))
        self.coefficients[0] = np.log(self.counts.sum() / self._means(self.coefficients)[0].sum())
        for _ in range(_MOST_ROUNDS):
            heartbeat()
            now, precisions = self.coefficients, self._spreads[self._family] ** -2.0
            gradient, curvature = self._derivatives(now)
            self.covariance = np.linalg.inv(curvature + np.diag(precisions))
            step = self.covariance @ (gradient - precisions * now)
            step /= max(np.abs(step).max(), 1)
            before = self._likelihood(now, precisions)
            while self._likelihood(now + step, precisions) < before - 1e-6:
                step /= 2
            self.coefficients = now + step
            self._fit_shapes()
            freedom = np.bincount(self._family, 1 - precisions * self.covariance.diagonal())
            squares = np.bincount(self._family, self.coefficients**2) + _PRIOR_LEVELS * believed**2
            spreads = np.where(is_random, np.sqrt(squares / (freedom + _PRIOR_LEVELS)), believed)
            change, self._spreads = np.abs(spreads - self._spreads).max(), spreads
            if max(change, np.abs(step).max()) < _SETTLED:
                break

    def fitted_by_year(self) -> Floats:
        """The breaks of each year of the period, had its weather been the usual one."""
        means, shares = self._means(self.coefficients)
        fitted = (self._shapes + self.counts) * means / (self._shapes + means)
        weather = self.coefficients[self.age + 1 :] - self.year_spread**2 / 2
        return np.asarray(self._members @ fitted @ shares / np.exp(weather))

    def _coming_years(self, period: Period) -> tuple[Floats, Floats]:
        """By vintage, the sum of its years as its age weighs them, and their mean log of age."""
        exposure, log_ages = self._exposure_in(period)
        by_year = exposure * np.exp(self.coefficients[self.age] * log_ages)
        totals = by_year.sum(axis=1)
        return totals, (by_year * log_ages).sum(axis=1) / totals.clip(min=1e-300)

    def expected(self, period: Period) -> Floats:
        """By main, for years whose weather is not known."""
        levels = self._lengths * np.exp(self._design @ self.coefficients[: self.age])
        frailties = (self._shapes + self.counts) / (
            self._shapes + self._means(self.coefficients)[0]
        )
        years = self._coming_years(period)[0] * np.exp(self.year_spread**2 / 2)
        return np.asarray(levels * frailties * years[self._group])

    def forecast(self, period: Period) -> Forecast:
        """The doubt about the coefficients counts to first order. A main's own past lessens it."""
        expected, ageing = self.expected(period), self._coming_years(period)[1]
        past, shares = self._means(self.coefficients)
        own_shapes, trust = self._shapes + self.counts, past / (self._shapes + past)
        time_slopes, doubts = self._time_slopes(shares), np.empty(len(past))
        total_slope = np.zeros(len(self.coefficients))
        for rows in cut(len(past), _BLOCK):
            own, group = trust[rows, None], self._group[rows]
            in_time = -own * time_slopes[group]
            in_time[:, 0] += ageing[group]
            slopes = sparse.hstack(
                [self._design[rows] * (1 - own), sparse.csr_array(in_time)], "csr"
            )
            doubts[rows] = (slopes * (slopes @ self.covariance)).sum(axis=1)
            total_slope += expected[rows] @ slopes
        of_weather = np.expm1(self.year_spread**2) / len(period.years)
        shapes = 1 / ((1 + 1 / own_shapes) * np.exp(doubts) * (1 + of_weather) - 1)
        low, high = expected * gammaincinv(shapes, TAILS[:, None]) / shapes
        total = expected.sum()
        excess = expected**2 @ (1 / own_shapes) + total_slope @ self.covariance @ total_slope
        size = total**2 / (excess + of_weather * total**2)
        return Forecast(expected, low, high, np.ceil(nbdtrik(TAILS, size, size / (size + total))))
