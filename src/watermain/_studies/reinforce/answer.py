"""From finished searches to a result: the listed pipes, their flags, and the changed network."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError, counted, listing
from watermain._network.model import Network
from watermain._network.names import link_ids, unused_id
from watermain._results.tables import by_id
from watermain._studies.hours import hour_of
from watermain._studies.progress import is_interrupted
from watermain._studies.reinforce.hydrant_flows import HydrantFlows
from watermain._studies.reinforce.programme import Choice, Planner
from watermain._studies.reinforce.result import ReinforceResult
from watermain._studies.reinforce.search import PipeSearch
from watermain._studies.reinforce.selection import front, ranked
from watermain._studies.reinforce.soundness import Flag, Replay
from watermain._studies.time_limit import halfway_to

_PIPE_COLUMNS = [
    *("from_node", "to_node", "length_m", "diameter_mm", "gain_percent", "hydrant_gain_percent"),
    *("flags", "sensitivity_gain_percent", "flow_lps", "cost", "roughness"),
]
_MOST_REPLAYS = 20  # in the hunt for a pipe that has no flag over the day either


@dataclass
class Proposal:
    """A pipe that is shown to the user."""

    choice: Choice
    flags: list[Flag]
    is_measured: bool = False  # whether its hydrant flows were begun

    @property
    def before(self) -> Snapshot:
        return self.choice.search.objective.solver

    @cached_property
    def after(self) -> Snapshot:
        return self.choice.search.objective.with_pipe(self.choice.trial)


class ReinforceAnswer:
    def __init__(
        self,
        planner: Planner,
        first: list[PipeSearch],
        plans: list[list[Choice]],
        is_programme: bool,
        replay: bool,
    ) -> None:
        self.planner, self.is_programme, self.aim = planner, is_programme, planner.aim
        self.plan = max(plans, key=_compound_gain)
        leader = self.plan[0] if self.plan else planner.choose(first, False)
        self.search = leader.search if leader else first[0]
        sound = replace(planner, skip_flagged=True).choose(first, False)
        self._sound_search = sound.search if sound else self.search  # may be another diameter's
        self.searches = list({id(s): s for s in [*first, *(c.search for c in self.plan)]}.values())
        self.solver = self.search.objective.solver
        self.arrays = self.solver.arrays
        self.warnings: list[str] = []
        self._proposals: dict[tuple[int, int, int], Proposal] = {}
        self._flows = HydrantFlows(self.aim, planner.workers)
        self._time_limit = planner.time_limit
        self._deadline = self._time_limit.final_deadline()
        self._replay_deadline = halfway_to(self._deadline)
        self._replay: Replay | None = None
        self._wants_replay = bool(
            replay and self.arrays.net.times.duration_s and self.arrays.count("tanks")
        )
        self._not_replayed: list[str] = []

    def result(self, warnings: list[str]) -> ReinforceResult:
        planner = self.planner
        # In order of importance, since time may run out for the replays.
        winner = self._listed(self.search, planner.skip_flagged, 1)
        if not winner:
            raise SolveError(
                "Every pipe that was tried has a flag. Allow flagged ones, or longer ones."
                if planner.skip_flagged
                else "No pipe that was tried could be solved. Check the model with `solve`."
            )
        laid = (
            [self._proposal(c, self.plan[:n]) for n, c in enumerate(self.plan)]
            if self.is_programme
            else winner
        )
        laid = [proposal for proposal in laid if proposal.choice.trial["gain"] > 0]
        if not laid:
            self.warnings.append("No pipe that was tried brings any gain, so none is proposed.")
        is_doubted = any(proposal.flags for proposal in winner + laid[:1])
        unflagged = self._listed(self._sound_search, True, 1) if is_doubted else winner
        listed = self._listed(self.search, planner.skip_flagged, planner.top)
        lead = _lead(laid, unflagged)
        self._measure([*lead[-1:], *(laid or winner)[-1:]], [*lead, *laid, *unflagged, *listed])

        after, led = (pipes[-1].after if pipes else self.solver for pipes in (laid, lead))
        tables = {
            "candidates": self._pipe_table(listed),
            "unflagged": self._pipe_table(unflagged),
            "programme": self._programme_table(laid),
            "lead": self._programme_table(lead),
            "flags": self._flag_table([*listed, *laid, *unflagged]),
            **self._front_tables(),
            "nodes": self._node_table({"before": self.solver, "after": after, "lead": led}),
        }
        failed = sum(search.archive.failed for search in self.searches)
        if failed:
            trials = [trial for search in self.searches for trial in search.archive.first_failed]
            ids = self.arrays.node_ids
            names = dict.fromkeys(f"{ids[t['start']]} to {ids[t['end']]}" for t in trials)
            self.warnings.append(
                f"No solution was found for {counted(failed, 'pipe')} of those tried, as the flow "
                f"does not settle with them: {listing(names, 5)}."
            )
        summary = {
            "gain_percent": tables["programme"]["total_gain_percent"].iloc[-1]
            if laid
            else winner[0].choice.trial["gain"],
            "hydrant_gain_percent": self._flows.gain_percent(
                self.solver, (laid or winner)[-1].after
            ),
            "pairs": self.search.pairs,
            "evaluated": self.search.archive.evaluated,
            "failed": failed,
            "proven": not self.is_programme
            and not failed
            and not self._time_limit.is_stopped
            and all(s.archive.evaluated == s.pairs for s in self.searches),
            "method": planner.method,
            "objective": self.aim.objective,
            "max_length_m": planner.site.limits_m[-1],
            "pipes": len(laid),
            "length_m": sum(p.choice.trial["length"] for p in laid),
            "cost": sum(p.choice.cost for p in laid) if laid else None,
            "unflagged_gain_percent": unflagged[0].choice.trial["gain"] if unflagged else None,
            "lead_hydrant_gain_percent": self._flows.gain_percent(self.solver, led)
            if lead
            else None,
            "timed_out": self._time_limit.has_run_out,
            "time_s": self.solver.time_s,
        }
        network = self._network([proposal.choice for proposal in laid])
        return ReinforceResult(
            "reinforce",
            self.arrays,
            summary,
            tables,
            self._cut_short_warnings(led) + warnings + self.warnings,
            network,
            self._plane(),
            hour_of(self.solver),
        )

    def _cut_short_warnings(self, led: Snapshot) -> list[str]:
        warnings = []
        if self._time_limit.has_run_out:
            warnings.append(
                f"The time limit of {self._time_limit.limit_s:g} s cut the study short. "
                "This is the best that it had found."
            )
        if not (opened := self._flows.opened(led)).all():
            warnings.append(
                f"There was time to open {opened.sum():,} of the {len(opened):,} hydrants. "
                "The hydrant flows are of that sample."
            )
        if self._not_replayed:
            warnings.append(
                "There was no time to replay these pipes, so they may empty or overfill a tank "
                f"without a flag: {listing(self._not_replayed)}."
            )
        return warnings

    def _listed(self, search: PipeSearch, only_unflagged: bool, count: int) -> list[Proposal]:
        trials = search.archive.unflagged() if only_unflagged else search.archive.trials
        wanted = count + _MOST_REPLAYS * only_unflagged
        # The published rule simulates its five as they come, neighbours or not.
        leaders = (
            ranked(trials)[:wanted]
            if self.planner.method == "difference"
            else search.places(trials, wanted)
        )
        listed, cost = [], self.planner.costs[search.objective.diameter_mm]
        for trial in leaders:
            proposal = self._proposal(Choice(search, trial, cost), [])
            if not (only_unflagged and proposal.flags):
                listed.append(proposal)
            if len(listed) == count:
                break
        return listed

    def _proposal(self, choice: Choice, earlier: list[Choice]) -> Proposal:
        key = (id(choice.search), int(choice.trial["start"]), int(choice.trial["end"]))
        if key not in self._proposals:
            objective = choice.search.objective
            flags = list(objective.soundness.flags(choice.trial, objective.diameter_mm))
            self._proposals[key] = Proposal(choice, flags + self._replayed([*earlier, choice]))
        return self._proposals[key]

    def _replayed(self, choices: list[Choice]) -> list[Flag]:
        if not self._wants_replay:
            return []
        if self._time_limit.is_before(self._replay_deadline):
            with self._timed(self._replay_deadline):
                try:
                    self._replay = self._replay or Replay(self.arrays.net)
                except SolveError as error:
                    self.warnings.append(f"The pipes were not replayed over time. {error}")
                    self._wants_replay = False
                    return []
                return list(self._replay.flags(self._network(choices)))
        self._not_replayed.append(" to ".join(self._ends(choices[-1].trial)))
        return []

    def _measure(self, foremost: list[Proposal], others: list[Proposal]) -> None:
        """The hydrant flows: first those that the answer quotes, then those for the tables."""
        quoted = [self.solver, *(proposal.after for proposal in foremost)]
        if not self._measured(quoted):
            self._measured(quoted)
        if self._time_limit.is_stopped:
            self._flows.measure_few(quoted)  # however late it is, the answer needs a figure
        for proposal in foremost:
            proposal.is_measured = True
        for proposal in others:
            if self._time_limit.is_before(self._deadline):
                proposal.is_measured = True
                self._measured([proposal.before, proposal.after])

    def _measured(self, solvers: list[Snapshot]) -> bool:
        """Returns False if Ctrl-C came meanwhile."""
        was_interrupted = is_interrupted()
        with self._timed(self._deadline):
            self._flows.measure(solvers, in_samples=math.isfinite(self._deadline))
        return was_interrupted or not is_interrupted()

    @contextmanager
    def _timed(self, deadline: float) -> Iterator[None]:
        """A Ctrl-C in here leaves a few seconds for all that remains."""
        was_interrupted = is_interrupted()
        with self._time_limit.until(deadline):
            yield
        if is_interrupted() and not was_interrupted:
            self._deadline = self._time_limit.final_deadline()
            self._replay_deadline = halfway_to(self._deadline)

    def _ends(self, trial: Any) -> tuple[str, str]:
        """In the direction of flow."""
        start, end = self.arrays.node_ids[[trial["start"], trial["end"]]]
        return (start, end) if trial["flow"] >= 0 else (end, start)

    def _network(self, choices: list[Choice]) -> Network:
        net = self.arrays.net.copy()
        for number, choice in enumerate(choices, 1):
            net.add_pipe(
                unused_id(f"NEW{number}", set(link_ids(net))),
                *self._ends(choice.trial),
                length_m=choice.trial["length"],
                diameter_mm=choice.search.objective.diameter_mm,
                roughness=self.aim.roughness,
                tag="proposed",
            )
        return net

    def _pipe_table(self, proposals: list[Proposal]) -> pd.DataFrame:
        rows = []
        for proposal in proposals:
            trial, objective = proposal.choice.trial, proposal.choice.search.objective
            rows.append(
                (
                    *self._ends(trial),
                    trial["length"],
                    objective.diameter_mm,
                    trial["gain"],
                    self._flows.gain_percent(proposal.before, proposal.after)
                    if proposal.is_measured
                    else math.nan,
                    ", ".join(dict.fromkeys(flag.flag for flag in proposal.flags)),
                    objective.sensitivity_gains(np.array([trial]))[0],
                    1000 * abs(trial["flow"]),
                    proposal.choice.cost,
                    self.aim.roughness,
                )
            )
        return pd.DataFrame(rows, columns=_PIPE_COLUMNS)

    def _programme_table(self, laid: list[Proposal]) -> pd.DataFrame:
        choices = [proposal.choice for proposal in laid]
        totals = [_compound_gain(choices[: n + 1]) for n in range(len(choices))]
        return self._pipe_table(laid).assign(total_gain_percent=totals)

    def _flag_table(self, proposals: list[Proposal]) -> pd.DataFrame:
        unique = {id(proposal): proposal for proposal in proposals}.values()
        rows = [(*self._ends(p.choice.trial), *flag) for p in unique for flag in p.flags]
        return pd.DataFrame(rows, columns=["from_node", "to_node", *Flag._fields])

    def _front_tables(self) -> dict[str, pd.DataFrame]:
        """Returns the best gain that each length buys, and the best pipe within each limit."""
        trials = self.planner.eligible(self.search)
        trials = trials[front(trials)]
        table = pd.DataFrame(
            [self._ends(trial) for trial in trials], columns=_PIPE_COLUMNS[:2]
        ).assign(
            length_m=trials["length"],
            gain_percent=trials["gain"],
            cost=trials["length"] * self.planner.costs[self.search.objective.diameter_mm],
            is_flagged=self.search.objective.is_flagged(trials),
        )
        limits = self.planner.site.limits_m
        within = table.reindex(np.searchsorted(trials["length"], limits, "right") - 1)
        within.insert(0, "max_length_m", limits)
        return {"front": table, "limits": within.reset_index(drop=True)}

    def _node_table(self, states: dict[str, Snapshot]) -> pd.DataFrame:
        junctions, columns = self.arrays.span["junctions"], {}
        for when, solver in states.items():
            flows = np.full(self.arrays.count("junctions"), np.nan)
            flows[self.aim.hydrants] = 1000 * self._flows.of(solver)
            columns[f"local_{when}_m_per_lps"] = solver.local_sensitivities()[junctions] / 1000
            columns[f"hydrant_{when}_lps"] = flows
            columns[f"pressure_{when}_m"] = solver.pressures[junctions]
        return by_id(self.arrays.node_ids[junctions], **columns)

    def _plane(self) -> pd.DataFrame:
        trials = ranked(self.search.archive.overview())[::-1]
        ids, differences = self.arrays.node_ids, self.search.differences(trials)
        return pd.DataFrame(
            {
                "from_node": ids[trials["start"]],
                "to_node": ids[trials["end"]],
                "length_m": trials["length"],
                "difference": differences,
                "gain_percent": trials["gain"],
            }
        )


def _lead(laid: list[Proposal], unflagged: list[Proposal]) -> list[Proposal]:
    """What the answer opens with: the pipes up to the first flag, or else the best without one."""
    sound = list(takewhile(lambda proposal: not proposal.flags, laid))
    useful = [p for p in unflagged if p.choice.trial["gain"] > 0]
    return sound or useful or laid


def _compound_gain(choices: list[Choice]) -> float:
    """Each pipe's gain is relative to the network with the earlier ones in it."""
    if not choices:
        return 0.0
    sign = 1 if choices[0].search.objective.aim.objective == "fire-flow" else -1
    return float(sign * 100 * (math.prod(1 + sign * c.trial["gain"] / 100 for c in choices) - 1))
