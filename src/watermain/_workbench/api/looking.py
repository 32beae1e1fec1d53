"""The map, its colours, the tables, and one element."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.embed import json_item

from watermain._errors import InputError
from watermain._network.schema import ELEMENT_TABLES, NODE_TABLES, SCHEMA
from watermain._results.tables import is_series
from watermain._views.charts import RAMP, time_plot
from watermain._views.map_layers import kind_of_rows
from watermain._workbench.bench import Bench
from watermain._workbench.edits import table_of
from watermain._workbench.fields import Field
from watermain._workbench.sheets import element_data, readable, table_page, with_links

_SHADES = 24


async def geometry(bench: Bench) -> dict[str, Any]:
    ramp = [RAMP[n] for n in np.linspace(0, len(RAMP) - 1, _SHADES).astype(int)]
    return bench.frame.geometry(bench.arrays) | {"ramp": ramp}


async def backdrop(bench: Bench) -> dict[str, Any] | None:
    return bench.backdrop


async def contents(bench: Bench) -> dict[str, Any]:
    """What can be shown, under its heading, and the warnings of the model's run."""
    fields, display, headings = await bench.fields(), bench.display, _headings(bench)
    tables = [
        [f"model/{t}", t.capitalize(), headings["model"]]
        for t in ELEMENT_TABLES
        if bench.arrays.count(t)
    ]
    tables += [
        [f"{number}/{name}", display.label(name), headings[str(number)]]
        for number, finding in reversed(bench.findings.items())
        for name, table in finding.result.tables.items()
        if finding.is_listed and len(table) and not is_series(table)
    ]
    return {
        "fields": [
            [key, field.label(display), headings[key.partition("/")[0]], field.kind]
            for key, field in fields.items()
        ],
        "tables": tables,
        "warnings": [with_links(text, bench.arrays) for text in (await bench.picture()).warnings],
    }


def _headings(bench: Bench) -> dict[str, str]:
    headings = {"run": "Hydraulics", "model": "Model"}
    for number, finding in bench.findings.items():
        is_outdated = finding.version != bench.opened.version.number
        headings[str(number)] = finding.title + " (outdated)" * is_outdated
    return headings


async def _field(bench: Bench, key: str) -> Field:
    if key not in (fields := await bench.fields()):
        raise InputError("That can no longer be shown. Choose something else.")
    return fields[key]


async def legend(bench: Bench, key: str) -> dict[str, Any]:
    return (await _field(bench, key)).legend(bench.display)


async def values(bench: Bench, key: str, time_s: float) -> bytes:
    return (await _field(bench, key)).values(bench.arrays, bench.display, time_s).tobytes()


async def element(bench: Bench, kind: str, id: str) -> dict[str, Any]:
    table = table_of(bench.arrays, kind, id)
    return {"type": table[:-1], "data": element_data(bench.arrays, bench.display, table, id)}


async def _fields_of(bench: Bench, kind: str, id: str) -> dict[str, Field]:
    """Those of the run and of the results that are not outdated."""
    fields, version = await bench.fields(), bench.opened.version.number
    current = {"run", *(str(n) for n, f in bench.findings.items() if f.version == version)}
    return {
        key: field
        for key, field in fields.items()
        if key.partition("/")[0] in current and field.kind == kind and id in field.table
    }


async def element_results(bench: Bench, kind: str, id: str, time_s: float) -> list[list[str]]:
    display, rows = bench.display, dict[str, str]()
    for field in (await _fields_of(bench, kind, id)).values():
        if not pd.isna(value := field.row(time_s)[id]):
            rows.setdefault(field.label(display), display.cell(field.name, value))
    return [[*row] for row in rows.items()]


async def element_plot(bench: Bench, kind: str, id: str, key: str) -> Any:
    """Of the series that colours the map, or else of pressure or flow."""
    fields = {k: f for k, f in (await _fields_of(bench, kind, id)).items() if len(f.times) > 1}
    usual = "run/pressure_m" if kind == "node" else "run/flow_lps"
    if (field := fields.get(key) or fields.get(usual)) is None:
        return None
    unit = "s" if field.times[-1] < 1800 else "h"
    plot = time_plot("", bench.display, field.name, field.table[[id]], field.words, unit)
    plot.update(height=190, toolbar_location=None, title=None)
    plot.legend.visible = False
    return json_item(plot)


async def table(
    bench: Bench, key: str, asked: dict[str, Any], selected: str | None, time_s: float
) -> dict[str, Any]:
    source, _, name = key.partition("/")
    if source == "model" and name in ELEMENT_TABLES:
        kind = "node" if name in NODE_TABLES else "link"
        rows = _model_table(bench, name, kind, (await bench.picture()).fields, time_s)
    else:
        rows = bench.finding(int(source)).result.tables[name]
        kind = kind_of_rows(name, rows)
    page, passing = table_page(rows, bench.display, asked, selected)
    matches = passing["id"].tolist() if kind and len(passing) < len(rows) else None
    return page | {"kind": kind, "matches": matches}


def _model_table(
    bench: Bench, name: str, kind: str, fields: dict[str, Field], time_s: float
) -> pd.DataFrame:
    """Returns the run's values, and the columns in which anything is set."""
    rows = readable(getattr(bench.arrays.net, name))
    unset = [
        column.name
        for column in SCHEMA[name]
        if column.name in rows
        and (rows[column.name].isna() | (rows[column.name] == column.default)).all()
    ]
    results = {
        field.name.replace("demand", "outflow").replace("head_m", "total_head_m"): field.row(time_s)
        for key, field in fields.items()
        if key.startswith("run/") and field.kind == kind
    }
    table: pd.DataFrame = pd.DataFrame({"id": rows.index, **results}, rows.index).join(
        rows.drop(columns=[*unset, "x", "y", "id", *results], errors="ignore")
    )
    return table.rename_axis(None)
