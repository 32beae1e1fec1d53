"""From a finished search to a result. Every count is taken on the network as it would be built."""

import math
from itertools import accumulate, chain
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.model.records import NONE, Flags
from watermain._errors import SolveError, counted, listing
from watermain._results.tables import by_id
from watermain._studies.hours import hour_of
from watermain._studies.plan import effects, reasons
from watermain._studies.plan.flags import pipe_name
from watermain._studies.plan.result import PlanResult
from watermain._studies.plan.routes import crossings
from watermain._studies.plan.search import ProgrammeSearch
from watermain._studies.plan.steps import in_years, rank
from watermain._studies.plan.works import Programme
from watermain._studies.reinforce.soundness import Flag
from watermain._studies.time_limit import TimeLimit
from watermain._studies.uncertainty.trials import pass_percents

_MOST_STEPS = 40  # each is run in full, so more are merged with their neighbours
_LEAST_SAMPLES, _MOST_SAMPLES = 20, 200
_MAY_FIND_MORE = (
    "The search ended with money to spare and hydrants for which it had found no works yet. Give "
    "it longer with `time_limit_s`, or plan for a district at a time with `hydrants`."
)


class PlanAnswer:
    """What takes long and can be done without is left out after the deadline or Ctrl-C."""

    def __init__(self, search: ProgrammeSearch, yearly: float | None, limit: TimeLimit) -> None:
        self._search, self._judge, self._limit = search, search.judge, limit
        self._yearly = yearly
        self.warnings: list[str] = []
        self._years = self._ordered()
        self._steps = list(chain(*self._years))
        self._works = list(chain(*self._steps))
        self._built = self._judge.built(self._works)
        self._after = self._built.verdicts(self._judge.everywhere)
        self._passes: Flags = self._after.margins >= 0
        self._first_steps, self._flags = self._follow_steps()

    def _ordered(self) -> list[list[Programme]]:
        search, steps = self._search, list[Programme]()
        with self._limit.until(self._limit.hurry_deadline()):
            rank(search, steps)
        rest = tuple(set(search.best.programme).difference(*steps))
        steps = [step for step in (*steps, tuple(sorted(rest))) if step]
        per_step = len(search.failing) * len(self._judge.todays) + 1
        most = int(np.clip(search.affordable_solves / 4 / per_step, 4, _MOST_STEPS))
        if len(steps) > most:
            parts = np.array_split(np.arange(len(steps)), most)
            steps = [tuple(chain(*steps[part[0] : part[-1] + 1])) for part in parts]
        return in_years(search, steps, self._yearly or math.inf)

    def _follow_steps(self) -> tuple[np.ndarray, list[tuple[int, Flag]]]:
        """By hydrant, the step from which on it passes; and each flag with its first step."""
        judge, count = self._judge, len(self._steps)
        mended = np.flatnonzero(self._passes & ~judge.passed)
        first_steps = np.zeros(len(self._passes), int)
        first_steps[mended] = count
        flags = {
            (flag.flag, flag.element): (count, flag) for flag in self._built.flags() * bool(count)
        }
        year_ends = set(accumulate(map(len, self._years)))
        for step in range(count - 1, 0, -1):
            works = list(chain(*self._steps[:step]))
            try:
                built = judge.built(works)
            except SolveError:
                break
            mended = mended[built.verdicts(mended).margins >= 0]
            first_steps[mended] = step
            for flag in built.flags() if flags else ():
                if (key := (flag.flag, flag.element)) in flags:
                    flags[key] = step, flags[key][1]
            if step in year_ends:
                self._check_year(sum(end <= step for end in year_ends), works)
        return first_steps, sorted(flags.values(), key=lambda found: found[0])

    def _check_year(self, year: int, works: list[int]) -> None:
        faults = self._search.inspector.full(tuple(sorted(works)))[0]
        ids = self._built.arrays.node_ids[self._judge.fires.nodes]
        troubles = [
            f"{f.flag} ({f.element})" if f.flag else f"{ids[f.hydrant]} fails" for f in faults
        ]
        if troubles:
            self.warnings.append(
                f"After year {year}, and until later works are built: {listing(troubles, 5)}."
            )

    def result(self, summary: dict[str, Any], warnings: list[str], is_hourly: bool) -> PlanResult:
        search, judge = self._search, self._judge
        works, hydrants = self._work_table(), self._hydrant_table()
        is_mended = hydrants["outcome"] == "mended"
        summary = {
            "hydrants": len(hydrants),
            "failing_before": len(search.failing),
            "mended": is_mended.sum(),
            "newly_failing": (judge.passed & ~self._passes).sum(),
            "failing": (~self._passes).sum(),
            "unmendable": hydrants["outcome"].isin(reasons.UNMENDABLE).sum(),
            "mended_weight": hydrants["weight"][is_mended].sum(),
            "cost": float(works["cost"].sum()),
            "works": len(works),
            "length_m": float(works["length_m"].sum()),
            "years": len(self._years) if self._yearly else None,
            "deficit_before_lps": hydrants["deficit_before_lps"].sum(),
            "deficit_lps": hydrants["deficit_lps"].sum(),
            "proven": search.is_proven or not len(search.failing),
            "solves": search.solves,
            "hours_tried": len(judge.todays),
            **summary,
        }
        day, tanks = self._effects()
        flags = [(step, *flag) for step, flag in self._flags]
        tables = {
            "works": works,
            "hydrants": hydrants,
            "front": self._front(works, hydrants),
            "tanks": tanks,
            "prices": search.works.sizes.sort_values("diameter_mm", ignore_index=True),
            "flags": pd.DataFrame(flags, columns=["step", *Flag._fields]),
        }
        if len(crossing := works["link"][works["crosses"] != ""]):
            self.warnings.append(
                f"These new pipes cross an existing main without joining it: {listing(crossing)}."
            )
        if unaimed := len(search.failing) - len(search.survey.hydrants):
            self.warnings.append(
                f"The search left out the {counted(unaimed, 'hydrant')} furthest from passing, for "
                "want of memory. Plan for a district at a time with `hydrants`."
            )
        if search.was_cut_short and (hydrants["outcome"] == reasons.NOT_FOUND).any():
            self.warnings.append(_MAY_FIND_MORE)
        is_bare = (works["kind"] == "replace") & (works["valves"] == 0)
        if is_bare.any() and tables["prices"]["valve_cost"].any():
            self.warnings.append(
                "The model has no isolation valves on these mains, so their replacement is priced "
                f"without any: {listing(works['link'][is_bare])}."
            )
        hour = hour_of(judge.main)
        return PlanResult(
            "plan",
            search.works.arrays,
            summary | day | (hour.summary if is_hourly else {}),
            tables,
            [*warnings, *judge.warnings, *self.warnings],
            self._built.network,
            hour=None if is_hourly else hour,
        )

    def _effects(self) -> tuple[dict[str, Any], pd.DataFrame]:
        today, built = self._search.works.arrays.net, self._built.network
        summary: dict[str, Any] = {
            k: None for key in effects.KEYS for k in (effects.before_key(key), key)
        }
        levels = [f"{name}{when}_m" for name in effects.LEVELS for when in ("_before", "")]
        tanks = by_id([], **dict.fromkeys(levels, np.zeros(0)))
        summary["age_days"] = None
        if self._works and self._judge.steps_in_day is not None:
            try:
                energy, tanks, emptied = effects.day_effects(today, built, self._judge.main.time_s)
                summary |= energy
                if emptied:
                    self.warnings.append(
                        f"Even without a fire or any works, these tanks run empty within a day: "
                        f"{listing(emptied)}. Check the demands and the pumps."
                    )
                with self._limit.until(self._limit.final_deadline()):
                    summary |= effects.age_effects(today, built)
                if summary["mean_age_h"] is None:
                    self.warnings.append("The water's age was left out, as it would take too long.")
            except SolveError as error:
                self.warnings.append(f"Some effects over time are not known. {error}")
        return summary, tanks

    def _work_table(self) -> pd.DataFrame:
        works, arrays = self._search.works, self._search.works.arrays
        changes, ids = works.changes([self._works]), np.array(works.link_ids(self._works), object)
        is_new = changes.links == NONE
        steps = np.repeat(np.arange(len(self._steps)) + 1, [*map(len, self._steps)])
        years = np.repeat(np.arange(len(self._years)) + 1, [*map(len, self._years)])
        crossed = np.full(len(ids), "", object)
        if works.router.kind != "routes":
            crossed[is_new] = [
                ", ".join(own) for own in crossings(self._built.arrays, [*ids[is_new]])
            ]
        starts, ends = arrays.node_ids[changes.starts], arrays.node_ids[changes.ends]
        flags = [
            ", ".join(
                dict.fromkeys(
                    flag.flag
                    for first, flag in self._flags
                    if (new and flag.element == pipe_name(start, end))
                    or (first == step and flag.flag not in ("bypass", "stagnant"))
                )
            )
            for new, start, end, step in zip(is_new, starts, ends, steps, strict=True)
        ]
        return pd.DataFrame(
            {
                "kind": np.where(is_new, "new", "replace").astype(object),
                "link": ids,
                "from_node": starts,
                "to_node": ends,
                "diameter_mm": changes.diameter_mm,
                "length_m": changes.length_m,
                "cost": works.costs.ravel()[self._works],
                "flags": np.array(flags, object),
                "step": steps,
                "year": years[steps - 1] if self._yearly else np.nan,
                "old_diameter_mm": np.append(arrays.pipes["diameter_mm"], np.nan)[changes.links],
                "roughness": changes.roughness,
                "old_roughness": np.append(arrays.pipes["roughness"], np.nan)[changes.links],
                "valves": works.valves[[*map(works.site_of, self._works)]],
                "crosses": crossed,
            }
        )

    def _hydrant_table(self) -> pd.DataFrame:
        judge, fires, passes = self._judge, self._judge.fires, self._passes
        outcomes = np.where(judge.passed, "passes", "mended").astype(object)
        outcomes[judge.passed & ~passes] = "newly failing"
        left = np.flatnonzero(~judge.passed & ~passes)
        outcomes[left] = self._reasons(left)
        ids = self._built.arrays.node_ids
        before, after = np.zeros((2, len(passes)))
        limiting, failing = np.full(len(passes), "", object), np.flatnonzero(~passes)
        failed = self._search.failing
        before[failed] = judge.deficits(judge.todays, failed, judge.before.times)[0]
        after[failing], nodes = judge.deficits(self._built.states, failing, self._after.times)
        limiting[failing] = ids[nodes]

        def pressures(margins: np.ndarray) -> np.ndarray:
            return np.where(np.isfinite(margins), fires.residual_m + margins, np.nan)

        return by_id(
            ids[fires.nodes],
            required_lps=1000 * fires.flows,
            weight=fires.weights,
            passes_before=judge.passed,
            passes=passes,
            outcome=outcomes,
            step=pd.arrays.IntegerArray(self._first_steps, self._first_steps == 0),
            deficit_before_lps=1000 * before,
            deficit_lps=1000 * after,
            lowest_pressure_before_m=pressures(judge.before.margins),
            lowest_pressure_m=pressures(self._after.margins),
            pass_percent=self._pass_percents(np.flatnonzero(passes & ~judge.passed)),
            limited_by=limiting,
            at_s=self._after.times,
        )

    def _pass_percents(self, mended: np.ndarray) -> np.ndarray:
        """As in `uncertainty`, with as many samples as there is effort for."""
        judge, percents = self._judge, np.full(len(self._passes), np.nan)
        count = int(min(self._search.affordable_solves / 2 / max(len(mended), 1), _MOST_SAMPLES))
        with self._limit.until(self._limit.final_deadline()):
            for state in self._built.states if count >= _LEAST_SAMPLES else ():
                if len(own := mended[self._after.times[mended] == state.time_s]):
                    percents[own] = pass_percents(state, judge.fires, own, count, judge.workers)
        return percents

    def _reasons(self, hydrants: np.ndarray) -> np.ndarray:
        search, judge = self._search, self._judge
        found = np.full(len(hydrants), "", object)
        for today in judge.todays:
            if (is_now := judge.before.times[hydrants] == today.time_s).any():
                found[is_now] = reasons.why_failing(
                    today, judge.fires, hydrants[is_now], search.works.sizes.iloc[-1], judge.workers
                )
        packages, works, built = search.pool.packages.values(), search.works, search.best.programme
        has_package = np.isin(hydrants, [h for p in packages for h in p.mended])
        # A package that the money would have bought was left out for a fault.
        spare = (p for p in packages if works.cost(works.merged(built, p.works)) <= search.budget)
        is_flagged = np.isin(hydrants, list(search.flagged)) & ~has_package
        is_flagged |= np.isin(hydrants, [h for p in spare for h in p.mended])
        is_too_dear = (has_package | (not search.was_cut_short)) & math.isfinite(search.budget)
        other = np.select(
            [is_flagged, is_too_dear], [reasons.FLAGGED, reasons.BUDGET], reasons.NOT_FOUND
        )
        # What some works did mend is not beyond all pipes.
        return np.where((found == "") | has_package | is_flagged, other, found)

    def _front(self, works: pd.DataFrame, hydrants: pd.DataFrame) -> pd.DataFrame:
        """Returns what is spent and mended up to the end of each step."""
        steps = works.groupby("step").agg(
            year=("year", "first"), works=("cost", "size"), cost=("cost", "sum")
        )
        mended = hydrants.groupby("step")["weight"].agg(mended="size", mended_weight="sum")
        table = steps.join(mended.reindex(steps.index, fill_value=0))
        totals = table.drop(columns="year").cumsum()
        return totals.assign(year=table["year"]).reset_index()
