"""The extremes of a finished run: by node, by pipe, and along a route."""

from itertools import pairwise

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._engine.surge.records import Grid
from watermain._results.tables import by_id
from watermain._studies.check.limits import pressure_ratings
from watermain._studies.simulate.profile import profile
from watermain._studies.surge.grid import Draft, along
from watermain._units import BAR_M

PRESSURE_CLASSES = np.array([6, 10, 16, 25, 40, 63, 100, np.nan])  # PN, in bar

_LEAST_CAVITY_M3 = 1e-9
_MOST_PROFILE_POINTS = 40  # in one pipe


class Envelopes:
    def __init__(self, draft: Draft, grid: Grid, numbers: np.ndarray, step_s: float) -> None:
        self._draft, self._grid, self._step_s = draft, grid, step_s
        self._arrays = draft.solver.arrays
        self._nodes = grid.nodes[numbers[: len(self._arrays.node_ids)]]
        self._elastic = np.flatnonzero(draft.is_present & draft.is_elastic)
        self._ground = along(grid.conduits, grid.nodes["elevation"])
        self._is_wet = draft.solver.is_supplied | (self._nodes["highest_step"] > 0)

    def node_table(self) -> pd.DataFrame:
        nodes, arrays = self._nodes, self._arrays
        highest, lowest = (np.where(self._is_wet, nodes[n], np.nan) for n in ("highest", "lowest"))
        ground = arrays.elevations.copy()
        ground[arrays.span["reservoirs"]] = highest[arrays.span["reservoirs"]]
        return by_id(
            arrays.node_ids,
            max_head_m=highest,
            min_head_m=lowest,
            initial_head_m=self._draft.solver.heads,
            max_pressure_m=highest - ground,
            min_pressure_m=lowest - ground,
            max_time_s=nodes["highest_step"] * self._step_s,
            min_time_s=nodes["lowest_step"] * self._step_s,
            cavity_m3=_cavities(nodes["largest_cavity"] * (nodes["vent"] == 0)),
        )

    def pipe_table(self, speeds: Floats) -> pd.DataFrame:
        arrays, cuts, points = self._arrays, self._draft.cuts, self._grid.points
        ends = self._nodes[np.array(arrays.ends)[:, arrays.span["pipes"]]]
        highest = (ends["highest"] - ends["elevation"]).max(axis=0)
        lowest = (ends["lowest"] - ends["elevation"]).min(axis=0)
        cavities, firsts = np.zeros(len(speeds)), self._grid.conduits["first"]
        if len(firsts):
            highest[self._elastic] = np.maximum.reduceat(points["highest"] - self._ground, firsts)
            lowest[self._elastic] = np.minimum.reduceat(points["lowest"] - self._ground, firsts)
            cavities[self._elastic] = np.maximum.reduceat(points["largest_cavity"], firsts)
            for end in "start", "end":
                beside = self._grid.nodes[self._grid.conduits[end]]
                vapour = beside["largest_cavity"] * (beside["vent"] == 0)
                cavities[self._elastic] = np.maximum(cavities[self._elastic], vapour)
        is_absent = ~self._draft.is_present[arrays.span["pipes"]]
        highest[is_absent] = lowest[is_absent] = np.nan
        return by_id(
            arrays.pipes["id"],
            max_pressure_m=highest,
            min_pressure_m=lowest,
            needed_class=PRESSURE_CLASSES[np.searchsorted(PRESSURE_CLASSES[:-1], highest / BAR_M)],
            rated_pressure_m=pressure_ratings(arrays),
            cavity_m3=_cavities(cavities),
            wave_speed_mps=speeds,
            speed_change_percent=100 * (cuts.speed_factors - 1),
            reaches=cuts.reaches,
            treatment=np.where(is_absent, "shut", cuts.treatments).astype(object),
        )

    def profile(self, stops: list[int]) -> pd.DataFrame:
        """With points inside the pipes, which have no ID."""
        arrays, table = self._arrays, self.node_table()
        line = profile(
            arrays, stops, table["min_head_m"].to_numpy(), table["max_head_m"].to_numpy()
        )
        nodes = arrays.nodes_numbered(line["id"].to_numpy())
        line = line.assign(
            elevation_m=self._nodes["elevation"][nodes],
            initial_head_m=self._draft.solver.heads[nodes],
        )
        shortest_last = np.argsort(-arrays.pipes["length_m"][self._elastic])
        starts, ends = (side[self._elastic].tolist() for side in arrays.ends)
        between = {frozenset((starts[c], ends[c])): c for c in shortest_last.tolist()}
        parts = [line]
        for n, (here, there) in enumerate(pairwise(nodes.tolist())):
            if (c := between.get(frozenset((here, there)))) is None:
                continue
            first, last = self._grid.conduits[["first", "last"]][c].tolist()
            inside = np.arange(first + 1, last, -(-(last - first) // _MOST_PROFILE_POINTS))
            shares = (inside - first if starts[c] == here else last - inside) / (last - first)
            columns = {
                name: np.interp(shares, [0, 1], line[name].iloc[n : n + 2])
                for name in ("distance_m", "initial_head_m")
            }
            points = self._grid.points[inside]
            columns |= {"min_head_m": points["lowest"], "max_head_m": points["highest"]}
            parts.append(pd.DataFrame({"id": "", "elevation_m": self._ground[inside], **columns}))
        return pd.concat(parts).sort_values("distance_m", kind="stable", ignore_index=True)


def _cavities(volumes: Floats) -> Floats:
    return np.where(volumes > _LEAST_CAVITY_M3, volumes, 0.0)
