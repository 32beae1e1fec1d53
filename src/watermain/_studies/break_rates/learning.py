"""From a register and its log to a forecast, with the test that says whether to trust it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import InputError, counted, listing
from watermain._formats.remarks import remark
from watermain._studies.break_rates.backtest import MODEL, WORST_PERCENT, Backtest, backtest
from watermain._studies.break_rates.effects import effect_table
from watermain._studies.break_rates.fit import Fit, Mains
from watermain._studies.break_rates.log import NO_MAIN, NO_MAIN_NEAR, PREDATES, WHEN_LAID
from watermain._studies.break_rates.period import Period, recorded_period
from watermain._studies.break_rates.register import Register
from watermain._studies.break_rates.terms import (
    SHORTEST_M,
    Term,
    filled,
    further_terms,
    usual_terms,
)

_FEW_BREAKS = 50
_BEFORE, _AFTER = "before the log is complete", "after the log has ended"


class Learning:
    def __init__(
        self,
        register: Register,
        log: pd.DataFrame,
        since: int | None,
        until: int | None,
        years: int,
        named_factors: list[str],
        may_try_others: bool,
    ) -> None:
        if not (is_used := log["reason"] == "").any():
            raise InputError(
                "No break lies after the year in which its main was laid. Check the dates."
            )
        # A log's own extent shows in all its entries, matched or not.
        self._recorded = recorded_period(pd.DatetimeIndex(log["date"].dropna()), since, until)
        first, last = self._recorded.years[[0, -1]]
        self._until, self._is_start_guessed = until or last, since is None
        self._log = log = log.assign(year=log["date"].dt.year)
        log.loc[is_used & (log["year"] < first), "reason"] = _BEFORE
        log.loc[is_used & (log["year"] > last), "reason"] = _AFTER

        is_dated, known = register.mains["installed"].notna().to_numpy(), filled(register.mains)
        learnt = self._recorded.part(first, self._until)
        has_broken = np.isin(np.arange(len(known)), self._breaks_in(learnt)[0])
        if not has_broken.any():
            raise InputError(
                f"No break of {first} to {self._until} lies on a main of the register. Change "
                "`since` or `until`."
            )
        named = further_terms(register.others, named_factors, has_broken)
        self.lengths = known["length_m"].to_numpy().clip(min=SHORTEST_M)
        terms = [*usual_terms(known, is_dated), *named]
        self._mains = Mains(terms, self.lengths, known["installed"].to_numpy(), is_dated)
        if may_try_others:
            others = register.others.drop(columns=[term.name for term in named])
            self._try(further_terms(others, None, has_broken), learnt, years)
        self._fit = Fit(self._mains, learnt, *self._breaks_in(learnt))
        self._coming = Period(self._until + 1 + np.arange(years), np.ones(years))
        self.forecast, self.test = self._fit.forecast(self._coming), self._backtest(years)

    def _breaks_in(self, period: Period) -> tuple[np.ndarray, np.ndarray]:
        rows = self._log[(self._log["reason"] == "") & self._log["year"].isin(period.years)]
        return rows["main"].to_numpy(int), rows["year"].to_numpy(int)

    def _held_out(self, period: Period, years: int) -> tuple[Period, Period] | None:
        """The earlier years and the last, up to a third of all; if both have breaks."""
        split = period.years[-1] - min(years, max(len(period.years) // 3, 1))
        parts = period.part(0, split), period.part(split + 1, np.inf)
        return parts if all(len(self._breaks_in(part)[0]) for part in parts) else None

    def _try(self, terms: list[Term], period: Period, years: int) -> None:
        """Columns that nobody asked for must help to foretell the last years' breaks."""
        if not terms or not (halves := self._held_out(period, years)):
            return

        def score(mains: Mains) -> float:
            expected = Fit(mains, halves[0], *self._breaks_in(halves[0])).expected(halves[1])
            return float(np.log(expected[self._breaks_in(halves[1])[0]] / expected.sum()).sum())

        richer = self._mains._replace(terms=[*self._mains.terms, *terms])
        if score(richer) > score(self._mains):
            self._mains = richer
        else:
            names = listing(term.name for term in terms)
            remark(f"Further columns did not improve the forecast, and went unused: {names}.")

    def _backtest(self, years: int) -> Backtest | None:
        """On the years after `until` if the log has them; else on its last."""
        fit, tested = self._fit, self._recorded.part(self._until + 1, self._until + years)
        if not len(self._breaks_in(tested)[0]):
            if not (halves := self._held_out(fit.period, years)):
                return None
            learnt, tested = halves
            fit = Fit(self._mains, learnt, *self._breaks_in(learnt))
        return backtest(fit, self._mains, tested, self._breaks_in(tested)[0])

    def columns(self) -> dict[str, Any]:
        ages = (self._coming.years.mean() - self._mains.installed).clip(min=1)
        return {
            "expected_breaks_low": self.forecast.low,
            "expected_breaks_high": self.forecast.high,
            "past_breaks": self._fit.counts,
            "growth_percent": 100 * ((1 + 1 / ages) ** self._fit.coefficients[self._fit.age] - 1),
        }

    def summary(self) -> dict[str, Any]:
        fit, reasons = self._fit, self._log["reason"]
        summary = {
            "breaks_low": int(self.forecast.total_interval[0]),
            "breaks_high": int(self.forecast.total_interval[1]),
            "first_year": fit.period.years[0],
            "last_year": fit.period.years[-1],
            "forecast_year": self._coming.years[0],
            "breaks": fit.counts.sum(),
            "unmatched_breaks": reasons.isin([NO_MAIN, NO_MAIN_NEAR]).sum(),
            "predating_breaks": (reasons == PREDATES).sum(),
            "frailty_shape": np.exp(fit.shape_law[0]),
        }
        if test := self.test:
            summary["tested_first_year"], summary["tested_last_year"] = test.tested.years[[0, -1]]
            summary |= {"tested_breaks": test.breaks, "tested_expected_breaks": test.expected}
        return summary

    def tables(self) -> dict[str, pd.DataFrame]:
        fit, log = self._fit, self._log
        counts = log.loc[log["reason"] == "", "year"].value_counts()
        coming = {
            year: fit.expected(self._coming.part(year, year)).sum() for year in self._coming.years
        }
        expected = dict(zip(fit.period.years, fit.fitted_by_year(), strict=True)) | coming
        history = pd.DataFrame(
            {
                "breaks": counts.reindex(self._recorded.years, fill_value=0).astype(float),
                "expected_breaks": pd.Series(expected),
            }
        )
        left_out = log[log["reason"] != ""].drop(columns=["main", "year"]).reset_index(drop=True)
        left_out["date"] = left_out["date"].dt.strftime("%Y-%m-%d").fillna("")
        return {
            "backtest": self.test.table() if self.test else pd.DataFrame({"ranking": []}),
            "effects": effect_table(fit, self._mains),
            "history": history.reset_index(names="year"),
            "left_out": left_out,
        }

    def warnings(self) -> Iterator[str]:
        reasons, (years, shares) = self._log["reason"].value_counts(), self._fit.period
        if self._is_start_guessed and _BEFORE in reasons:
            yield (
                f"The log seems complete only from {years[0]}, so "
                f"{counted(reasons[_BEFORE], 'earlier break')} went unused. `since` sets that year."
            )
        if _AFTER in reasons:
            yield (
                f"The log seems to end in {self._recorded.years[-1]}, so "
                f"{counted(reasons[_AFTER], 'later break')} went unused. Check their dates."
            )
        if years[-1] < self._until:
            yield f"The log ends in {years[-1]}, so nothing was learnt from later years."
        if shares[-1] < 1:
            yield f"The log covers only a part of {years[-1]}, which was allowed for."
        kinds = {
            NO_MAIN: "that name no main of the register",
            NO_MAIN_NEAR: "that lie near no main",
            PREDATES: "from before their main was laid",
            WHEN_LAID: "from the year of laying",
            "no date": "without a date",
        }
        if parts := [
            f"{reasons[kind]:,} {words}" for kind, words in kinds.items() if kind in reasons
        ]:
            yield f"Breaks were left out: {'; '.join(parts)}. The report lists them."
        used = self._log[self._log["reason"] == ""]
        if used["date"].dt.day_of_year.nunique() > 12 and (
            twice := used.duplicated(["main", "date"]).sum()
        ):
            yield (
                f"Breaks that share their main and date with another were all counted: {twice:,}. "
                "Delete any that were entered twice."
            )
        if (count := self._fit.counts.sum()) < _FEW_BREAKS:
            yield f"With only {counted(count, 'break')} to learn from, the ranking is weak."
        yield from self._test_warnings()

    def _test_warnings(self) -> Iterator[str]:
        if (test := self.test) is None:
            yield "The log is too short for a back-test. Do not trust the forecast yet."
            return
        caught = test.curves.loc[list(WORST_PERCENT)].mean()
        if caught.max() > caught[MODEL]:
            yield f"In the back-test, ranking by {caught.idxmax()} did better than this forecast."
        if not test.interval[0] <= test.breaks <= test.interval[1]:
            yield (
                f"The back-test expected {test.interval[0]:,.0f} to {test.interval[1]:,.0f} "
                f"breaks, and there were {test.breaks:,}. Look for a change in the records or in "
                "the operation."
            )
