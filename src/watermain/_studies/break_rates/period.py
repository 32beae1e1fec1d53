"""The years in which the log is complete. Records begin long after most mains were laid."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import pdtr

from watermain._engine.model.records import Floats
from watermain._errors import InputError

_THIN = 0.4  # of a usual year's breaks; with fewer, year after year, not all were written down
_CHANCE = 0.01  # below which a lack of breaks is no accident


class Period(NamedTuple):
    """Calendar years, with the share of each year's breaks that the log covers."""

    years: np.ndarray
    shares: Floats

    def part(self, first: float, last: float) -> "Period":
        is_kept = (self.years >= first) & (self.years <= last)
        return Period(self.years[is_kept], self.shares[is_kept])


def recorded_period(dates: pd.DatetimeIndex, since: int | None, until: int | None) -> Period:
    """Breaks after `until` have no say in where it begins."""
    years = dates.year.to_numpy()
    learnt = years[(years >= (since or 0)) & (years <= (until or years.max()))]
    if not len(learnt):
        raise InputError(
            f"The log runs from {years.min()} to {years.max()}, so it has no break in the years "
            "to learn from. Change `since` or `until`."
        )
    first = since or learnt.min() + _thin_years(np.bincount(learnt - learnt.min()))
    counts = np.bincount(years[years >= first] - first)
    # A single thin year at the end is one that is not over yet.
    if (strays := _thin_years(counts[::-1])) > 1:
        counts = np.trim_zeros(counts[:-strays], "b")
    period = Period(first + np.arange(len(counts)), np.ones(len(counts)))
    if len(counts) > 2:
        days = np.minimum(dates.day_of_year.to_numpy(), 365)
        usual = days[(years > first) & (years < period.years[-1])]
        period.shares[0] = _covered(-days[years == first], -usual)
        period.shares[-1] = _covered(days[years == period.years[-1]], usual)
    return period


def _thin_years(counts: np.ndarray) -> int:
    """How many of the first years hold only stray entries."""
    usual = np.median(np.repeat(counts, counts))
    middle = counts.cumsum().searchsorted(counts.sum() / 2)
    lacking = np.cumsum(_THIN * usual - counts)[: max(middle, 1)]
    count = int(lacking.argmax()) + 1
    return count if pdtr(counts[:count].sum(), _THIN * usual * count) < _CHANCE else 0


def _covered(days: np.ndarray, usual_days: np.ndarray) -> float:
    """Breaks come with the seasons, so a part of a year counts by its usual breaks."""
    if not len(days) or not len(usual_days):
        return 1.0
    share = max(float((usual_days <= days.max()).mean()), 0.01)
    return share if share ** len(days) < _CHANCE and share < 0.9 else 1.0
