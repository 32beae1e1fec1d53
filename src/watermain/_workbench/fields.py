"""Whatever the map can be coloured by: any column of the model or of a result, and any series."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from watermain._network.arrays import Arrays
from watermain._network.schema import LINK_TABLES, NODE_TABLES
from watermain._results.tables import is_series
from watermain._studies.result import Result
from watermain._views.charts import BLUE, COLOURS, GREY, RED
from watermain._views.display import Display, aligned
from watermain._views.map_layers import kind_of_rows
from watermain._workbench.sheets import readable

_NOT_FOR_COLOUR = ("id", "x", "y", "from_node", "to_node", "description")
_SAMPLE = 200_000


@dataclass(frozen=True)
class Field:
    """`table` has a column for each ID, and a row for each time or just one."""

    kind: str
    name: str
    table: pd.DataFrame
    words: str = ""

    @property
    def times(self) -> list[float]:
        return self.table.index.tolist() if is_series(self.table) else []

    @property
    def _is_number(self) -> bool:
        return bool(self.table.dtypes.iloc[0].kind in "fiu")

    def label(self, display: Display) -> str:
        return display.label(self.name, self.words)

    def row(self, time_s: float) -> pd.Series[Any]:
        at = np.abs(np.array(self.times) - time_s).argmin() if self.times else 0
        return self.table.iloc[int(at)]

    def _classes(self) -> list[Any]:
        return self.row(0).replace("", None).value_counts().index[: len(COLOURS)].tolist()

    def legend(self, display: Display, *others: Field, upper: float = 0.98) -> dict[str, Any]:
        """One scale for all times, and for the others too. A few extremes do not stretch it."""
        legend: dict[str, Any] = {"label": self.label(display), "times": self.times}
        if not self._is_number:
            classes = self._classes()
            colours = [{True: BLUE, False: RED}.get(c, COLOURS[n]) for n, c in enumerate(classes)]
            names = [display.cell("", name) for name in classes]
            return legend | {"classes": [*zip(names, colours, strict=True)], "other": GREY}
        values = np.concatenate([f.table.to_numpy(float).ravel() for f in (self, *others)])
        values = display.values(self.name, values[:: len(values) // _SAMPLE + 1])
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        is_size = self.kind == "link" and self.name == "flow_lps"  # arrows show the direction
        values = np.abs(values) if is_size else values
        low, high = np.quantile(values, [0.02, upper])
        low, high = (values.min(), values.max()) if low == high else (low, high)
        ticks = aligned(np.linspace(low, high, 3), 0)
        ticks[0], ticks[-1] = (
            "≤ " * int(values.min() < low) + ticks[0],
            "≥ " * int(values.max() > high) + ticks[-1],
        )
        return legend | {"low": float(low), "high": float(high), "ticks": ticks, "is_size": is_size}

    def values(self, arrays: Arrays, display: Display, time_s: float) -> np.ndarray:
        """For the shown elements; of text, the number of its class."""
        row = self.row(time_s).reindex(arrays.node_ids if self.kind == "node" else arrays.link_ids)
        if self._is_number:
            return np.asarray(display.values(self.name, row), "<f4")
        codes = {name: code for code, name in enumerate(self._classes())}
        return np.array([np.nan if pd.isna(v) else codes.get(v, np.nan) for v in row], "<f4")


def _columns(kind: str, table: pd.DataFrame) -> Iterator[tuple[str, Field]]:
    table = table[~table.index.duplicated()]
    for name in map(str, table.columns):
        column = table[name].infer_objects()
        if name not in _NOT_FOR_COLOUR and (column.notna() & (column.astype(object) != "")).any():
            values = column.to_numpy(float if column.dtype.kind in "fiu" else object)
            yield (
                f"{kind}:{name}",
                Field(kind, name, pd.DataFrame(values[None], None, table.index, values.dtype)),
            )


def model_fields(arrays: Arrays) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for kind, tables in ("node", NODE_TABLES), ("link", LINK_TABLES):
        rows = pd.concat([readable(getattr(arrays.net, table)) for table in tables])
        fields |= dict(_columns(kind, rows))
    return fields


def result_fields(result: Result) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for name, table in result.tables.items():
        if not table.size:
            continue
        if is_series(table):
            stem, _, source = name.partition(":")
            kind = "link" if name == "flow_lps" else "node"
            fields[name] = Field(kind, stem, table, source and f"Share of {source}")
        elif kind := kind_of_rows(name, table):
            for key, field in _columns(kind, table.set_index("id")):
                fields.setdefault(key, field)
    if {"links", "segments"} <= result.tables.keys():
        by_link = result.segments.reindex(result.links["segment"]).set_axis(result.links.index)
        fields |= dict(_columns("link", by_link.filter(["shortfall", "vulnerability"])))
    return fields


def run_fields(run: Result) -> dict[str, Field]:
    """Returns the series of a simulation, with the velocities and losses that follow from them."""
    arrays, flows, heads = run._studied, run.flow_lps, run.head_m
    drops = np.abs(np.subtract(*(heads.to_numpy()[:, nodes] for nodes in arrays.ends)))
    lengths = np.r_[
        arrays.pipes["length_m"], np.full(flows.shape[1] - arrays.count("pipes"), np.nan)
    ]
    losses = pd.DataFrame(1000 * drops / lengths * (flows != 0), flows.index, flows.columns)
    return {
        **{
            name: Field("node", name, run.tables[name])
            for name in ("pressure_m", "head_m", "demand_lps")
        },
        "flow_lps": Field("link", "flow_lps", flows),
        "velocity_mps": Field("link", "velocity_mps", flows.abs() / 1000 / arrays.flow_areas),
        "headloss_m_per_km": Field("link", "headloss_m_per_km", losses),
    }
