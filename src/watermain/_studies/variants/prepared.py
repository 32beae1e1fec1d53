"""A network prepared once, and then solved with any changes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from watermain._engine.extended.audit import warning_texts
from watermain._engine.extended.run import SERIES, check_result_size
from watermain._errors import counted, one_of
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._studies.declaration import About, declared
from watermain._studies.declaration import options as o
from watermain._studies.hours import hour_of
from watermain._studies.parallel import Workers, cut
from watermain._studies.parallel.workers import with_workers
from watermain._studies.state import operating_state, seconds
from watermain._studies.variants.bases import Beginning, Found, Moment, Solved
from watermain._studies.variants.changes import (
    COLUMNS,
    Changes,
    Rows,
    Varied,
    for_many,
    for_one,
    rows_of,
)
from watermain._studies.variants.result import SweepResult
from watermain._studies.variants.slopes import slopes

Names = Iterable[str] | str

_STATES_IN_BLOCK = 128
_RUNS_IN_BLOCK = 16
_ONE_VARIANT = (
    "The changes by `table.column`: each a dict by ID, a value for every element, or one for all."
)


class Solution:
    """One solved state, as a Series by ID for each quantity. A node without a source has NaN."""

    def __init__(self, solved: Solved, nodes: pd.Index[Any], links: pd.Index[Any]) -> None:
        self._solved, self._nodes, self._links = solved, nodes, links

    def _series(self, name: str, ids: pd.Index[Any]) -> pd.Series[float]:
        return pd.Series(self._solved.series(name)[0], ids, name=name, copy=False)

    @cached_property
    def head_m(self) -> pd.Series[float]:
        """The hydraulic head at each node."""
        return self._series("head_m", self._nodes)

    @cached_property
    def pressure_m(self) -> pd.Series[float]:
        """The pressure head at each node. At a tank, this is its level."""
        return self._series("pressure_m", self._nodes)

    @cached_property
    def demand_lps(self) -> pd.Series[float]:
        """All that leaves each node, so it is negative at a source."""
        return self._series("demand_lps", self._nodes)

    @cached_property
    def flow_lps(self) -> pd.Series[float]:
        """The flow in each link, from its first node to its second."""
        return self._series("flow_lps", self._links)


class Solver:
    """A network at one time, prepared for many variants. Later edits of `net` do not reach it.

    A change is named `table.column`, in the network's own names and units. Each call starts from
    the network as it was prepared, and several threads may call at once.
    """

    @declared
    def __init__(self, net: Network, *, at_s: o.At = 0, scenario: o.Scenario = None) -> None:
        """Prepares the network, and solves it once as it is."""
        net = variant(net, scenario)
        self._state = operating_state(net.copy() if isinstance(net, Network) else net, at_s)
        self._arrays = arrays = self._state.arrays
        self._nodes, self._links = (
            pd.Index(ids, dtype=object) for ids in (arrays.node_ids, arrays.link_ids)
        )
        self._whole = Moment(self._state, SERIES, *self._chosen(None, None))

    @property
    def time_s(self) -> int:
        """The time that is solved, from the model's start."""
        return self._state.time_s

    @declared
    def solve(self, changes: Annotated[Changes | None, About(_ONE_VARIANT)] = None) -> Solution:
        """Solves one variant."""
        varied = for_one(self._arrays, {} if changes is None else changes)
        return Solution(self._whole.solve_one(varied), self._nodes, self._links)

    @declared
    def sweep(
        self,
        changes: Annotated[
            Changes,
            About("By `table.column`, a row for each variant and a column for each element."),
        ],
        *,
        keep: Annotated[
            Iterable[Literal["head_m", "pressure_m", "demand_lps", "flow_lps"]] | str,
            About("The quantities that get a table."),
        ] = ("head_m",),
        nodes: Annotated[Names | None, About("The nodes to keep; by default all.")] = None,
        links: Annotated[Names | None, About("The links to keep; by default all.")] = None,
        duration_s: Annotated[
            o.Time | None, About("Run each variant from the start for this long.")
        ] = None,
        threads: o.Threads = None,
        cluster: o.Cluster = None,
    ) -> SweepResult:
        """Solves many variants. One without a solution has NaN, and a row in `failures`."""
        varied, labels = for_many(self._arrays, changes)
        kept = [one_of(name, SERIES, "series") for name in _listed(keep)]
        chosen = self._chosen(nodes, links)
        if duration_s is None:
            base: Moment | Beginning = Moment(self._state, kept, *chosen)
        else:
            base = Beginning(self._arrays, seconds(duration_s, "duration"), kept, *chosen)
        result = _sweep(_Job(base, varied, labels), threads=threads, cluster=cluster)
        result._recipe = {"changes": [*changes], "at_s": self.time_s, "duration_s": duration_s}
        return result

    @declared
    def derivatives(
        self,
        of: Annotated[
            Literal["pressure_m", "head_m", "flow_lps"], About("The quantity that responds.")
        ],
        by: Annotated[
            Literal["pipes.roughness", "pipes.diameter_mm", "junctions.demand_lps"],
            About("The column that changes."),
        ],
        *,
        rows: Annotated[
            Names | None, About("The nodes or links that respond; by default all.")
        ] = None,
        columns: Annotated[Names | None, About("The elements that change; by default all.")] = None,
        changes: Annotated[
            Changes | None, About("The variant at which to take the derivatives, as for `solve`.")
        ] = None,
    ) -> pd.DataFrame:
        """Returns the response to a unit change of one column, with all statuses fixed."""
        arrays, table, is_flow = self._arrays, COLUMNS[by][0], of == "flow_lps"
        watched = self._chosen(None, rows)[1] if is_flow else self._chosen(rows, None)[0]
        ids = arrays.tables[table]["id"]
        changed = rows_of(arrays, table, [*ids] if columns is None else _listed(columns))
        check_result_size(len(watched) * len(changed), "Name fewer rows or columns.")
        state = self._whole.packed(for_one(arrays, changes), 0) if changes else self._state.copy()
        return pd.DataFrame(
            slopes(state, of, watched, by, changed),
            (self._links if is_flow else self._nodes)[watched],
            pd.Index(ids[changed], dtype=object),
        )

    def _chosen(self, nodes: Names | None, links: Names | None) -> tuple[Rows, Rows]:
        def numbers(names: Names | None, number: Callable[[str], int], count: int) -> Rows:
            return np.array(
                range(count) if names is None else [*map(number, _listed(names))], np.intp
            )

        arrays = self._arrays
        return numbers(nodes, arrays.node, len(self._nodes)), numbers(
            links, arrays.link, len(self._links)
        )


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


class _Job:
    """A sweep in blocks, each with only its own rows of the changes."""

    def __init__(
        self, base: Moment | Beginning, changes: list[Varied], labels: pd.Index[Any]
    ) -> None:
        self.base, self.labels = base, labels.rename("variant")
        if isinstance(base, Beginning):
            steps = base.run.duration_s // base.run.step_s + 1
            size = min(base.run.solver.block_size(10**6) // steps + 1, _RUNS_IN_BLOCK)
            self.index: pd.Index[Any] = pd.MultiIndex.from_product(
                [self.labels, base.run.report_times], names=["variant", "time_s"]
            )
        else:
            size, self.index = base.state.block_size(_STATES_IN_BLOCK), self.labels
        self.parts = cut(len(labels), size)
        self.blocks = [[varied.of(part) for varied in changes] for part in self.parts]


class _Gathered:
    """Blocks go straight to their places, so that no result is held twice."""

    def __init__(self, job: _Job) -> None:
        base, self._parts = job.base, iter(job.parts)
        check_result_size(
            len(job.index) * sum(map(len, base.columns.values())),
            "Keep fewer quantities or elements, or sweep fewer variants at a time.",
        )
        shape = len(job.labels), *base.times_shape
        self.found = Found(
            {name: np.empty((*shape, len(own))) for name, own in base.columns.items()}, {}, {}
        )

    def add(self, block: Found) -> None:
        part = next(self._parts)
        for name, values in block.values.items():
            self.found.values[name][part] = values
        self.found.failures.update({part.start + n: error for n, error in block.failures.items()})
        for sentence, ids in block.doubts.items():
            self.found.doubts.setdefault(sentence, set()).update(ids)


@with_workers
def _sweep(job: _Job, *, threads: int | None, cluster: Any) -> SweepResult:
    base, gathered = job.base, _Gathered(job)

    def solved(block: list[Varied]) -> Found:
        return base.solve(block, len(block[0].values))

    Workers(threads).each(solved, job.blocks, "Solving variants", gathered.add)
    values, failures, doubts = gathered.found
    tables = {}
    for name, own in base.columns.items():
        ids = (base.arrays.link_ids if name == "flow_lps" else base.arrays.node_ids)[own]
        rows = values[name].reshape(len(job.index), len(own))
        tables[name] = pd.DataFrame(rows, job.index, pd.Index(ids, dtype=object), copy=False)
    failed = sorted(failures)
    reasons = np.array([str(failures[n]) for n in failed], object)
    tables["failures"] = pd.DataFrame({"variant": job.labels[failed], "reason": reasons})
    warnings = [f"{counted(len(failed), 'variant')} failed, and `failures` says why."] * bool(
        failed
    )
    warnings += [f"In some variants: {text}" for text in warning_texts(doubts)]
    return SweepResult(
        "sweep",
        base.arrays,
        {"variants": len(job.labels), "failed": len(failed)},
        tables,
        warnings,
        hour=hour_of(base.state) if isinstance(base, Moment) else None,
    )
