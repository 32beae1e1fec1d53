"""How two variants of a network differ."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd

from watermain._errors import SolveError
from watermain._formats import read
from watermain._network.arrays import Arrays
from watermain._network.changes import differences
from watermain._network.model import Network
from watermain._network.schema import LINK_TABLES, NODE_TABLES
from watermain._network.validation import checked, require_network
from watermain._results.tables import by_id
from watermain._studies.compare.result import CompareResult
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.scenarios.study import value_words
from watermain._studies.simulate.study import simulate
from watermain._studies.solve.study import solve
from watermain._studies.state import moment

Side = Annotated[
    str | Network, About("A scenario, base, or another network or its file.", is_argument=True)
]

_STATE_FIGURES = ("demand_lps", "delivered_lps", "leakage_lps", "min_pressure_m", "max_pressure_m")
_RUN_FIGURES = (
    "min_pressure_m",
    "unserved_m3",
    "leaked_m3",
    "spilled_m3",
    "energy_kwh",
    "energy_cost",
)


@study("Models and variants", has_form=False)
def compare(
    net: Network,
    a: Side = "base",
    b: Side = "base",
    *,
    at_s: o.At = 0,
) -> CompareResult:
    """Finds how two variants differ, in their data and in their results.

    Nodes and links are compared at one time; `peak` is that of `b`. Where both have a duration,
    whole runs are compared too.
    """
    known = require_network(net).scenarios
    a, b = (
        read(s) if isinstance(s, str) and s not in known and Path(s).is_file() else s
        for s in (a, b)
    )
    pair = [net.scenario(side) if isinstance(side, str) else side for side in (a, b)]
    names = [side if isinstance(side, str) else letter for side, letter in ((a, "A"), (b, "B"))]
    time_s = moment(checked(pair[1]), at_s)
    states = [solve(side, at_s=time_s) for side in pair]
    rows = [
        (
            change.action,
            change.part,
            change.id,
            change.column,
            value_words(old),
            value_words(change.value),
        )
        for change, old in differences(*pair)
    ]
    changes = pd.DataFrame(rows, columns=["action", "part", "id", "column", "before", "after"])
    nodes = _side_by_side([state.nodes for state in states], "pressure_m", "demand_lps")
    links = _side_by_side([state.links for state in states], "flow_lps", "velocity_mps")
    figures = [
        (name, "state", *(dict(state.summary)[name] for state in states)) for name in _STATE_FIGURES
    ]
    warnings = [
        f"{name}: {text}"
        for name, state in zip(names, states, strict=True)
        for text in state.warnings
        if state._hour is None or text not in state._hour.warnings
    ]
    if all(side.times.duration_s for side in pair):
        try:
            runs = [dict(simulate(side, keep=()).summary) for side in pair]
            figures += [(name, "run", *(run[name] for run in runs)) for name in _RUN_FIGURES]
        except SolveError as error:
            warnings.append(f"The whole runs are not compared. {error}")
    totals = pd.DataFrame(figures, columns=["name", "over", "before", "after"])
    totals = totals.astype({"before": float, "after": float})
    shifts = nodes["pressure_change_m"].drop([*pair[1].reservoirs.index]).dropna()
    summary = {
        "a": names[0],
        "b": names[1],
        "changes": len(changes),
        "time_s": states[0].summary["time_s"],
        "greatest_pressure_rise_m": max(shifts.max(), 0.0) if len(shifts) else np.nan,
        "greatest_pressure_fall_m": max(-shifts.min(), 0.0) if len(shifts) else np.nan,
    }
    tables = {"changes": changes, "totals": totals, "nodes": nodes, "links": links}
    return CompareResult("compare", _both(*pair), summary, tables, warnings, hour=states[1]._hour)


def _side_by_side(tables: list[pd.DataFrame], *names: str) -> pd.DataFrame:
    ids, columns = tables[1].index.union(tables[0].index, sort=False), {}
    for name in names:
        stem, _, unit = name.rpartition("_")
        before, after = (table[name].reindex(ids).to_numpy() for table in tables)
        for word, values in ("before", before), ("after", after), ("change", after - before):
            columns[f"{stem}_{word}_{unit}"] = values
    return by_id(ids, **columns)


def _both(first: Network, second: Network) -> Arrays:
    """The second with what it lacks of the first, so that a map can show what was removed."""
    both, present = second.copy(), Arrays(second)
    both.warnings, both.vertices = [], first.vertices | both.vertices
    for tables, taken in (NODE_TABLES, present.node_ids), (LINK_TABLES, present.link_ids):
        for table in tables:
            if len(lost := getattr(first, table).drop(taken, errors="ignore")):
                setattr(both, table, pd.concat([getattr(both, table), lost]))
    return Arrays(both)
