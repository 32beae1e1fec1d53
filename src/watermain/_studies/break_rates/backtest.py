"""How well rankings of the mains would have foretold breaks that they had not seen."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._studies.break_rates.fit import Fit, Mains
from watermain._studies.break_rates.period import Period

WORST_PERCENT = (5, 10, 20)
MODEL = "this forecast"

_CURVE_PERCENT = np.arange(101)


class Backtest(NamedTuple):
    tested: Period
    breaks: int
    expected: float
    interval: Floats
    curves: pd.DataFrame  # by percent of the length, the percent of the breaks for each ranking

    def table(self) -> pd.DataFrame:
        table = self.curves.loc[list(WORST_PERCENT)].T
        return table.add_prefix("worst_").add_suffix("_percent").reset_index(names="ranking")


def backtest(fit: Fit, mains: Mains, tested: Period, broken: np.ndarray) -> Backtest:
    """`broken` gives the main of each break in the tested years. Mains laid since are left out."""
    forecast = fit.forecast(tested)
    is_there = ~(mains.is_dated & (mains.installed > fit.period.years[-1]))
    counts, lengths = np.bincount(broken, minlength=len(is_there)), mains.lengths
    rankings = {
        MODEL: forecast.expected / lengths,
        "age": -np.nan_to_num(mains.installed),
        "past breaks": fit.counts / lengths,
    }
    curves = {
        name: _caught(scores[is_there], lengths[is_there], counts[is_there])
        for name, scores in rankings.items()
    }
    expected = forecast.expected[is_there].sum()
    interval = (forecast.total_interval * expected / forecast.expected.sum()).round()
    return Backtest(
        tested,
        int(counts[is_there].sum()),
        expected,
        interval,
        pd.DataFrame(curves, _CURVE_PERCENT),
    )


def _caught(scores: Floats, lengths: Floats, counts: np.ndarray) -> Floats:
    """Mains of equal score share their breaks evenly, so the register's order does not matter."""
    ranks = np.unique(-scores, return_inverse=True)[1]
    length, breaks = (np.r_[0, np.bincount(ranks, each).cumsum()] for each in (lengths, counts))
    caught = np.interp(_CURVE_PERCENT / 100 * length[-1], length, breaks)
    return np.asarray(100 * caught / max(breaks[-1], 1))
