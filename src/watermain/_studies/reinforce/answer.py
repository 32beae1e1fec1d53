"""From finished searches to a result: the listed pipes, their flags, and the changed network."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.solver import Solver
from watermain._errors import SolveError, counted
from watermain._network.model import Network, link_ids, unused_id
from watermain._studies.hydrants.flows import open_flows
from watermain._studies.hydrants.study import mean_of_known
from watermain._studies.progress import is_interrupted, until_interrupted
from watermain._studies.reinforce.programme import Choice, Planner
from watermain._studies.reinforce.search import Search
from watermain._studies.reinforce.selection import front, ranked
from watermain._studies.reinforce.soundness import Flag, Replay
from watermain._studies.result import Result, by_id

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
    solver: Solver  # with the pipe in place


class Answer:
    def __init__(
        self,
        planner: Planner,
        first: list[Search],
        plans: list[list[Choice]],
        is_programme: bool,
        replay: bool,
    ) -> None:
        self.planner, self.is_programme, self.aim = planner, is_programme, planner.aim
        self.plan = max(plans, key=_compound_gain)
        leader = self.plan[0] if self.plan else planner.choose(first, False)
        self.search = leader.search if leader else first[0]
        self.searches = list({id(s): s for s in [*first, *(c.search for c in self.plan)]}.values())
        self.solver = self.search.objective.solver
        self.arrays = self.solver.arrays
        self.warnings: list[str] = []
        self._proposals: dict[tuple[int, int, int], Proposal] = {}
        self._flows: dict[int, np.ndarray] = {}
        self._replay = None
        if (
            replay
            and not is_interrupted()
            and self.arrays.net.times.duration_s
            and self.arrays.count("tanks")
        ):
            try:
                self._replay = Replay(self.arrays.net)
            except SolveError as error:
                self.warnings.append(f"The pipes were not replayed over time. {error}")

    def result(self, warnings: list[str]) -> Result:
        listed = self._listed(self.planner.skip_flagged, self.planner.top)
        if not listed:
            raise SolveError(
                "Every pipe that was tried has a flag. Allow flagged ones, or longer ones."
                if self.planner.skip_flagged
                else "No pipe that was tried could be solved. Check the model with `solve`."
            )
        laid = (
            [self._proposal(c, self.plan[:n]) for n, c in enumerate(self.plan)]
            if self.is_programme
            else listed[:1]
        )
        laid = [proposal for proposal in laid if proposal.choice.trial["gain"] > 0]
        if not laid:
            self.warnings.append("No pipe that was tried brings any gain, so none is proposed.")
        unflagged = self._listed(True, 1) if listed[0].flags else listed[:1]
        after = laid[-1].solver if laid else self.solver
        tables = {
            "candidates": self._pipe_table(listed),
            "unflagged": self._pipe_table(unflagged),
            "programme": self._programme_table(laid),
            "flags": self._flag_table([*listed, *laid, *unflagged]),
            **self._front_tables(),
            "nodes": self._node_table(after),
        }
        failed = sum(search.archive.failed for search in self.searches)
        if failed:
            self.warnings.append(
                f"No solution was found for {counted(failed, 'pipe')} of those tried."
            )
        lead = tables["programme"].iloc[-1] if laid else None
        summary = {
            "gain_percent": listed[0].choice.trial["gain"]
            if lead is None
            else lead["total_gain_percent"],
            "hydrant_gain_percent": self._hydrant_gain(
                self.solver, after if laid else listed[0].solver
            ),
            "pairs": self.search.pairs,
            "evaluated": self.search.archive.evaluated,
            "failed": failed,
            "proven": not self.is_programme
            and not failed
            and all(s.archive.evaluated == s.pairs for s in self.searches),
            "method": self.planner.method,
            "objective": self.aim.objective,
            "max_length_m": self.planner.site.limits_m[-1],
            "pipes": len(laid),
            "length_m": sum(p.choice.trial["length"] for p in laid),
            "cost": sum(p.choice.cost for p in laid) if laid else None,
            "unflagged_gain_percent": unflagged[0].choice.trial["gain"] if unflagged else None,
            "time_s": self.solver.time_s,
        }
        network = self._network([proposal.choice for proposal in laid])
        return Result(
            "reinforce",
            self.arrays,
            summary,
            tables,
            warnings + self.warnings,
            network,
            self._plane(),
        )

    def _choice(self, trial: Any) -> Choice:
        return Choice(self.search, trial, self.planner.costs[self.search.objective.diameter_mm])

    def _listed(self, only_unflagged: bool, count: int) -> list[Proposal]:
        search = self.search
        trials = search.archive.unflagged() if only_unflagged else search.archive.trials
        wanted = count + _MOST_REPLAYS * only_unflagged
        # The published rule simulates its five as they come, neighbours or not.
        leaders = (
            ranked(trials)[:wanted]
            if self.planner.method == "difference"
            else search.places(trials, wanted)
        )
        listed = []
        for trial in leaders:
            proposal = self._proposal(self._choice(trial), [])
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
            if self._replay:
                flags += self._replay.flags(self._network([*earlier, choice]))
            self._proposals[key] = Proposal(choice, flags, objective.with_pipe(choice.trial))
        return self._proposals[key]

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

    def _hydrant_flows(self, solver: Solver) -> np.ndarray:
        """They take long in a large network, so Ctrl-C leaves them unknown."""
        if id(solver) not in self._flows:
            self._flows[id(solver)] = np.full(len(self.aim.hydrants), np.nan)
            if not is_interrupted():
                with until_interrupted():
                    self._flows[id(solver)] = open_flows(
                        solver, self.aim.hydrants, self.aim.loss, self.planner.workers
                    )
        return self._flows[id(solver)]

    def _hydrant_gain(self, before: Solver, after: Solver) -> float:
        was, now = self._hydrant_flows(before), self._hydrant_flows(after)
        mean = mean_of_known(np.where(np.isnan(now), np.nan, was))
        return 100 * mean_of_known(now - was) / mean if mean > 0 else math.nan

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
                    self._hydrant_gain(objective.solver, proposal.solver),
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
        """The best gain that each length buys, and the best pipe within each limit."""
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

    def _node_table(self, after: Solver) -> pd.DataFrame:
        junctions, columns = self.arrays.span["junctions"], {}
        for when, solver in ("before", self.solver), ("after", after):
            flows = np.full(self.arrays.count("junctions"), np.nan)
            flows[self.aim.hydrants] = 1000 * self._hydrant_flows(solver)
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


def _compound_gain(choices: list[Choice]) -> float:
    """Each pipe's gain is relative to the network with the earlier ones in it."""
    if not choices:
        return 0.0
    sign = 1 if choices[0].search.objective.aim.objective == "fire-flow" else -1
    return float(sign * 100 * (math.prod(1 + sign * c.trial["gain"] / 100 for c in choices) - 1))
