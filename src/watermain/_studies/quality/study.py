"""Water quality over a run, or in a steady state."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from watermain._engine.extended.run import Run
from watermain._engine.quality import records as q
from watermain._engine.quality.carrier import QualityRun
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, listing
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hours import hour_of_empty_run
from watermain._studies.quality import tables as findings
from watermain._studies.quality.boosters import place_boosters
from watermain._studies.quality.chemicals import role_of
from watermain._studies.quality.course import LONGEST_S, MEANINGFUL_FILLING, Course, follow
from watermain._studies.quality.result import QualityResult
from watermain._studies.quality.steady import steady_course
from watermain._studies.simulate.options import KeptNodes
from watermain._studies.simulate.tables import run_warnings
from watermain._studies.state import operating_state, seconds, state_warnings
from watermain._studies.timetable import unrepeated_warnings, with_repeated_timetable
from watermain._units import DAY_S

KINDS = {"age": q.AGE, "sources": q.SOURCES, "chemical": q.CHEMICAL}

_CHEMICAL = "Chemical"
_LEAST_RESIDUAL = 0.2
_STEP_S = 60
_TRIAL_STEPS = 5  # in one, where sites for a booster are only being compared
_MOST_NODE_STEPS = 1e12
_SETTLED_WITHIN_S = (DAY_S, 60 * DAY_S)


@study("Hydraulics", proposes=True)
def quality(
    net: Network,
    kind: Annotated[
        Literal["age", "sources", "chemical"] | None,
        About("What to follow; by default what the model asks for, or else the age."),
    ] = None,
    *,
    duration_s: Annotated[
        o.Time | None,
        About("How long to run; for age and sources by default until the days repeat."),
    ] = None,
    step_s: Annotated[
        o.Seconds | None, About("The water quality time step; by default a minute at most.")
    ] = None,
    age_limit_h: Annotated[o.Hours, About("Water that is older than this is reported.")] = 24.0,
    sources: Annotated[
        o.Ids | None, About("Nodes to trace, beside the reservoirs and inflows.")
    ] = None,
    min_concentration: Annotated[
        float, About("The least of a disinfectant, in the model's unit.", _CHEMICAL)
    ] = _LEAST_RESIDUAL,
    max_concentration: Annotated[
        float | None,
        About(
            "The most of a contaminant, by default none; or what a booster may cause.", _CHEMICAL
        ),
    ] = None,
    role: Annotated[
        Literal["disinfectant", "contaminant"] | None,
        About(
            "Whether too little or too much is the fault; by default judged by its name.", _CHEMICAL
        ),
    ] = None,
    boosters: Annotated[int, About("Propose up to this many booster stations.", _CHEMICAL)] = 0,
    nodes: KeptNodes = None,
    scenario: o.Scenario = None,
) -> QualityResult:
    """Finds how old the water is, where it came from, or how much chlorine is left.

    Without a `kind`, and for a chemical, the series have the model's duration. A model without a
    duration is taken as steady. The findings cover the last cycle of the demands; for a
    disinfectant that is the settled one, and for a contaminant they cover the whole run. A result
    has only the keys and tables of its kind.
    """
    arrays = checked(net := variant(net, scenario))
    asked = {"trace": "sources", "chemical": "chemical", "age": "age"}.get(net.quality.kind)
    name = kind or asked or "age"
    duration = None if duration_s is None else seconds(duration_s, "duration")
    if duration is None and (
        name == "chemical" or (asked and not kind) or not net.times.duration_s
    ):
        duration = net.times.duration_s
    step = (
        seconds(step_s, "step")
        if step_s is not None
        else min(net.times.quality_step_s or _STEP_S, _STEP_S)
    )
    if not step or (duration or LONGEST_S) / step * len(arrays.node_ids) > _MOST_NODE_STEPS:
        raise InputError("The run would take too many steps. Lengthen the step or shorten the run.")
    if boosters and name != "chemical":
        raise InputError("Boosters dose a chemical. Choose `kind='chemical'`.")
    kept = (
        np.arange(len(arrays.node_ids))
        if nodes is None
        else np.array([*map(arrays.node, nodes)], int)
    )
    is_kept_up = (
        boosters or min_concentration != _LEAST_RESIDUAL or role_of(arrays) == "disinfectant"
    )
    role = role or ("disinfectant" if is_kept_up else "contaminant")
    is_one_cycle = name == "chemical" and role == "contaminant"
    follower = _Follower(arrays, KINDS[name], duration, step, kept, is_one_cycle=is_one_cycle)
    if name == "sources":
        follower.choose_sources(sources)
    course = judged = follower.follow(net)
    later = follower

    if name == "age":
        found = findings.age_findings(arrays, course, float(age_limit_h))
    elif name == "sources":
        found = findings.source_findings(arrays, course, follower.sources)
    else:
        if role == "contaminant":
            found = findings.contaminant_findings(arrays, course, max_concentration or 0.0)
        else:
            if duration:
                later = follower.settled(is_extended=duration_s is None)
                judged = course if later is follower else later.follow(net)
            found = findings.chemical_findings(arrays, judged, min_concentration)
        found.summary |= {"role": role, "judged_until_s": later.duration_s}
        if not course.kept.any() and not course.rows[..., 0].any():
            follower.warnings.append(
                "The model has none of the chemical. Give its sources a quality."
            )
    result = follower.result(name, course, found)
    if boosters:
        highest = judged.rows[..., 0].max() if max_concentration is None else max_concentration
        if not highest > found.summary["limit"]:
            raise InputError(
                "Boosters need room above the limit. Give a higher `max_concentration`."
            )
        result.tables["boosters"], result.network = place_boosters(
            arrays, judged, later.follow, boosters, found.summary["limit"], highest
        )
    return result


class _Follower:
    def __init__(
        self,
        arrays: Arrays,
        kind: int,
        duration_s: int | None,
        step_s: int,
        kept: np.ndarray,
        *,
        is_one_cycle: bool = False,
        is_extended: bool = False,
    ) -> None:
        self._arrays, self._kind, self._kept = arrays, kind, kept
        self.duration_s, self._step_s = duration_s, step_s
        self._steady = operating_state(arrays.net) if duration_s == 0 else None
        self._carrier: QualityRun | None = None
        self._is_one_cycle, self._repeats = is_one_cycle, is_extended or duration_s is None
        self.sources: list[int] = []
        self.warnings: list[str] = []

    def choose_sources(self, named: Iterable[str] | None) -> None:
        """Reservoirs and inflows, and any other node that the user or the file traces."""
        arrays = self._arrays
        extra = self._arrays.tables["extra_demands"]
        traced = self._arrays.net.quality
        ids = [
            *arrays.reservoirs["id"],
            *arrays.junctions["id"][arrays.junctions["demand_lps"] < 0],
        ]
        ids += extra["junction"][extra["demand_lps"] < 0].tolist()
        ids += [traced.trace_node] * (traced.kind == "trace") if named is None else list(named)
        if self._steady:
            ids += arrays.tanks["id"][
                self._steady.state.nodes["delivered"][arrays.span["tanks"]] < 0
            ].tolist()
        self.sources = list(dict.fromkeys(map(arrays.node, ids or arrays.tanks["id"])))

    def _shown(self, times: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return findings.in_units(self._kind, times, rows[:, self._kept, :-1])

    def follow(self, net: Network, trials: Sequence[tuple[int, float]] = ()) -> Course:
        if self._steady and self._kind != q.CHEMICAL:
            course = steady_course(self._steady, self._kind, self.sources)
            return replace(course, kept=self._shown(course.times, course.rows))
        duration = self._settling_time(self._steady) if self._steady else self.duration_s
        if self._repeats:
            net, self.warnings = with_repeated_timetable(net, duration or LONGEST_S)
        elif not self._steady:  # a duration that is given runs as it would in EPANET
            self.warnings = unrepeated_warnings(net, duration or 0)
        arrays = self._arrays if net is self._arrays.net else Arrays(net)
        run = Run(arrays, LONGEST_S if duration is None else duration)
        self._carrier = QualityRun(
            run,
            self._kind,
            self._step_s * (_TRIAL_STEPS if trials else 1),
            self.sources,
            trials,
            is_frozen=bool(self._steady),
        )
        course = follow(
            self._carrier, duration, self._shown, self._is_one_cycle and not self._steady
        )
        if not self._steady:
            return course
        zero = np.zeros(1, int)
        last = {"rows": course.rows[-1:], "pipes": course.pipes[-1:], "kept": course.kept[-1:]}
        return replace(course, times=zero, pipe_times=zero, kept_times=zero, **last)  # type: ignore[arg-type]

    def settled(self, *, is_extended: bool) -> _Follower:
        """Returns a follower whose run ends after the initial filling has left, or else itself.

        Until then, the chemical at a tap tells of the model's initial values, not of the dosing.
        """
        assert self.duration_s
        nobody, step_s = np.zeros(0, int), _TRIAL_STEPS * self._step_s
        ages = _Follower(
            self._arrays, q.AGE, None if is_extended else self.duration_s, step_s, nobody
        )
        course = ages.follow(self._arrays.net)
        filling, end_s = (
            findings.drawn_mean(course, course.rows[..., q.INITIAL_WATER]),
            int(course.times[-1]),
        )
        if filling > MEANINGFUL_FILLING:
            remedy = (
                "Check for tanks that hardly turn over" if is_extended else "Leave out `duration_s`"
            )
            self.warnings.append(
                f"The chemical has not settled: {100 * filling:.1f}% of the water drawn at the "
                f"end is still the initial filling. {remedy}."
            )
        if not is_extended or end_s <= self.duration_s:
            return self
        self.warnings += ages.warnings
        return _Follower(self._arrays, self._kind, end_s, self._step_s, nobody, is_extended=True)

    @staticmethod
    def _settling_time(solver: Snapshot) -> int:
        """Reactions need not be linear, so a steady chemical is followed until it has settled."""
        births = steady_course(solver, q.AGE, ()).rows[0][:, [q.BIRTH, q.EARLIEST_BIRTH]] * (4, 1.1)
        hours = -np.nanmin(np.where(np.isinf(births[:, 1]), births[:, 0], births[:, 1]), initial=0)
        return int(np.clip(np.ceil(hours / 24) * DAY_S, *_SETTLED_WITHIN_S))

    def result(self, name: str, course: Course, found: findings.Findings) -> QualityResult:
        arrays, carrier, warnings = self._arrays, self._carrier, self.warnings
        times = pd.Index(course.kept_times, name="time_s")
        ids = pd.Index(arrays.node_ids[self._kept], dtype=object)
        names = findings.series_names(self._kind, arrays.node_ids[self.sources].tolist())
        series = {
            name: pd.DataFrame(course.kept[..., n], times, ids) for n, name in enumerate(names)
        }
        summary: dict[str, Any] = {"kind": name, "steady": bool(self._steady), **found.summary}
        summary["duration_s"] = carrier.run.solver.time_s if carrier else 0
        if carrier:
            balance = carrier.balance()
            summary["balance_error_percent"] = 100 * np.abs(balance.pop("error")).max()
            if self._kind == q.CHEMICAL:  # a concentration per litre times m³
                summary |= {f"mass_{term}": 1000 * values[0] for term, values in balance.items()}
        if self._steady:
            warnings += [
                *state_warnings(self._steady),
                *self._steady_warnings(self._steady, course),
            ]
        elif carrier:
            warnings += run_warnings(carrier.run)
        if self._kind != q.CHEMICAL and not self._steady:
            filling = findings.drawn_mean(course, course.rows[..., q.INITIAL_WATER])
            summary |= {"initial_percent": 100 * filling, "repeated": course.has_repeated}
            if filling > MEANINGFUL_FILLING or (
                self.duration_s is None and not course.has_repeated
            ):
                remedy = (
                    "Check for tanks that hardly turn over."
                    if self.duration_s is None
                    else f"Give `kind='{name}'` without a duration."
                )
                warnings.append(
                    f"The run is too short: {100 * filling:.1f}% of the water drawn at its end is "
                    f"still the initial filling, so ages and shares are too low. {remedy}"
                )
        hour = hour_of_empty_run(self._steady) if self._steady else None
        tables = found.tables | series
        return QualityResult(
            "quality", arrays, summary, tables, warnings, details=course.times, hour=hour
        )

    def _steady_warnings(self, solver: Snapshot, course: Course) -> list[str]:
        arrays = self._arrays
        draining = arrays.tanks["id"][solver.state.nodes["delivered"][arrays.span["tanks"]] < -1e-7]
        still = arrays.node_ids[np.isnan(course.rows[0, :, 0])]
        texts = (
            (draining, "The model has no duration, so what leaves these tanks counts as new water"),
            (still, "No flow renews the water here, so it has no steady quality"),
        )
        return [f"{text}: {listing(ids)}." for ids, text in texts if len(ids)]
