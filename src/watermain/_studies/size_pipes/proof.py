"""A design, judged by ordinary solves of its own network."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError, listing
from watermain._results.tables import by_id
from watermain._studies.result import Result
from watermain._studies.simulate.study import Simulation
from watermain._studies.simulate.tables import emptied_tanks
from watermain._studies.size_pipes.loads import Load, solved_loads
from watermain._studies.size_pipes.sizes import PARALLEL, Sizes
from watermain._studies.state import state_warnings
from watermain._units import DAY_S

_SLIGHT_M = 0.005


class Proof:
    """Its arrays are by load, and by junction or by sized pipe."""

    def __init__(
        self,
        sizes: Sizes,
        design: np.ndarray,
        loads: list[Load],
        solved: list[Snapshot] | None = None,
    ) -> None:
        self._sizes, self.design, self.loads = sizes, design, loads
        self.cost, self.network = sizes.cost(design), sizes.network(design)
        self._solvers = solved or solved_loads(self.network, loads)
        pairs = list(zip(loads, self._solvers, strict=True))
        junctions = sizes.arrays.span["junctions"]
        self._margins = np.array([load.margins(solver) for load, solver in pairs])
        self._pressures = np.array([solver.pressures[junctions] for solver in self._solvers])
        self._velocities = np.array([self._velocities_in(solver) for solver in self._solvers])
        self._is_high = np.array([s.heads[junctions] > load.highest_heads for load, s in pairs])
        self._is_fast = self._velocities > np.c_[[load.highest_velocity for load in loads]]
        self._fails = np.c_[self._margins < 0, self._is_high, self._is_fast].any(axis=1)
        self.holds, self.margin_m = not self._fails.any(), float(self._margins.min())

    def _velocities_in(self, solver: Snapshot) -> np.ndarray:
        """Of a pair of pipes, the higher."""
        sizes = self._sizes
        everywhere = np.abs(solver.state.links["flow"]) / solver.arrays.flow_areas
        velocities = everywhere[sizes.pipes]
        is_pair = sizes.table["action"].to_numpy()[self.design] == PARALLEL
        twins = everywhere[sizes.arrays.count("pipes") : solver.arrays.count("pipes")]
        velocities[is_pair] = np.maximum(velocities[is_pair], twins)
        return np.asarray(velocities)

    def failing(self) -> Iterator[tuple[Load, Snapshot]]:
        return ((self.loads[n], self._solvers[n]) for n in np.flatnonzero(self._fails))

    def failures(self) -> str:
        arrays, worst = self._sizes.arrays, self._margins.min(axis=0)
        order = np.argsort(worst, kind="stable")
        troubles = (
            ("cannot be served", arrays.node_ids[order[worst[order] < 0]]),
            ("keep too much pressure", arrays.junctions["id"][self._is_high.any(axis=0)]),
            ("run too fast", arrays.link_ids[self._sizes.pipes[self._is_fast.any(axis=0)]]),
        )
        sentences = [f"These {text}: {listing(ids, 20)}." for text, ids in troubles if len(ids)]
        return " ".join([*sentences, "Ease a limit, or offer more sizes or more pipes to change."])

    def pipe_table(self) -> pd.DataFrame:
        sizes, chosen = self._sizes, self._sizes.table.iloc[self.design]
        pipes = {name: column[sizes.pipes] for name, column in sizes.arrays.pipes.items()}
        return by_id(
            pipes["id"],
            diameter_mm=chosen["diameter_mm"].to_numpy(),
            action=chosen["action"].to_numpy(object),
            diameter_before_mm=pipes["diameter_mm"],
            length_m=pipes["length_m"],
            cost=chosen["cost"].to_numpy(),
            max_velocity_mps=self._velocities.max(axis=0),
        )

    def node_table(self) -> pd.DataFrame:
        names, margins = np.array([load.name for load in self.loads], object), self._margins
        return by_id(
            self._sizes.arrays.junctions["id"],
            margin_m=np.where(np.isinf(least := margins.min(axis=0)), np.nan, least),
            min_pressure_m=self._pressures.min(axis=0),
            max_pressure_m=self._pressures.max(axis=0),
            state=names[margins.argmin(axis=0)],
            is_served=least >= 0,
        )

    def state_table(self) -> pd.DataFrame:
        weakest, rows = self._margins.argmin(axis=1), np.arange(len(self.loads))
        return pd.DataFrame(
            {
                "state": [load.name for load in self.loads],
                "weakest_node": self._sizes.arrays.node_ids[weakest],
                "pressure_m": self._pressures[rows, weakest],
                "margin_m": np.where(np.isinf(m := self._margins[rows, weakest]), np.nan, m),
                "max_velocity_mps": self._velocities.max(axis=1),
                "passes": ~self._fails,
            }
        )

    @cached_property
    def _run(self) -> Result | None:
        """A few states do not show whether the tanks refill, so the whole run is tried too."""
        duration = min(self.network.times.duration_s, 7 * DAY_S)
        if not duration:
            return None
        with suppress(SolveError):  # `simulate` would answer Ctrl-C with its own result
            simulation = Simulation(self.network, duration_s=duration, keep=["head_m"])
            simulation.advance_to(duration)
            return simulation.result()
        return None

    def _margins_in(self, run: Result) -> pd.DataFrame:
        floors = self.loads[0].lowest_heads
        return run.tables["head_m"].iloc[:, : len(floors)] - floors

    def worst_time(self) -> int | None:
        """Returns the report time with least pressure, if that is too little."""
        if self._run is None:
            return None
        least = self._margins_in(self._run).min(axis=1)
        return (
            int(least.sort_values(kind="stable").index[0]) if (least < -_SLIGHT_M).any() else None
        )

    def warnings(self) -> list[str]:
        found = state_warnings(self._solvers[0])
        if self._run is None:
            text = "The design was not run over time, so nothing shows that its tanks refill."
            return found + [text] * bool(len(self.network.tanks))
        margins = self._margins_in(self._run).min()
        troubles = (
            ("tanks run empty", emptied_tanks(self._run)),
            ("junctions fall below their pressure", margins.index[margins < -_SLIGHT_M].tolist()),
        )
        return found + [
            f"Over the whole run, these {text}: {listing(ids)}. Add such times with `at_s`, or "
            "leave the tanks' mains out of the sizing."
            for text, ids in troubles
            if ids and self.holds
        ]
