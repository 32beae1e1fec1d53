"""Any result into any file format."""

from __future__ import annotations

import csv
import io
import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from watermain._errors import listing
from watermain._formats.files import PathLike, file_error, write_text
from watermain._formats.workbooks import write_sheets
from watermain._network.model import unused_id
from watermain._studies.result import Result, plain_rows


def plainly_named(result: Result) -> dict[str, pd.DataFrame]:
    """A table's name may hold an ID, which need not suit a file, a sheet or a layer."""
    tables: dict[str, pd.DataFrame] = {}
    for name, table in result.tables.items():
        plain = re.sub(r"[^\w-]", "-", name)[:27]
        tables[plain + unused_id(plain.lower(), [*map(str.lower, tables)])[len(plain) :]] = table
    return tables


def json_text(result: Result) -> str:
    return json.dumps(result.to_dict(), allow_nan=False)


def _save_json(result: Result, path: Path, units: str | None) -> None:
    write_text(path, json_text(result) + "\n")


def _save_html(result: Result, path: Path, units: str | None) -> None:
    from watermain._views.report import report_html  # Bokeh is slow to load

    write_text(path, report_html(result, units))


def _save_csv(result: Result, path: Path, units: str | None) -> None:
    """The first table goes to the path, and each other one beside it, with its name added."""
    tables = [(name, *plain_rows(table)) for name, table in plainly_named(result).items()]
    for number, (name, headings, rows) in enumerate(tables or [summary_table(result)]):
        if rows or not number:
            text = io.StringIO()
            csv.writer(text).writerows([map(_inert, row) for row in (headings, *rows)])
            target = path.with_stem(f"{path.stem}-{name}") if number else path
            write_text(
                target, text.getvalue(), "utf-8" if text.getvalue().isascii() else "utf-8-sig"
            )


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def summary_table(result: Result) -> tuple[str, list[str], list[list[Any]]]:
    rows = [[k, ", ".join(v) if isinstance(v, list) else v] for k, v in result.summary.items()]
    rows += [["warning", text] for text in result.warnings]
    return "summary", ["name", "value"], rows


def _save_workbook(result: Result, path: Path, units: str | None) -> None:
    tables = ((name, *plain_rows(table)) for name, table in plainly_named(result).items())
    write_sheets(path, [summary_table(result), *tables])


def _save_map(result: Result, path: Path, units: str | None) -> None:
    from watermain._views import map_files  # the GIS libraries are slow to load

    map_files.save(result, path, units)


_WRITERS = {".html": _save_html, ".xlsx": _save_workbook, ".csv": _save_csv, ".json": _save_json}
_WRITERS |= dict.fromkeys((".gpkg", ".geojson", ".dxf"), _save_map)


def check_result_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _WRITERS:
        raise file_error(path, f"Its ending names no format. Choose from {listing(_WRITERS)}.")


def save(result: Result, path: PathLike, units: str | None = None) -> None:
    check_result_path(path)
    _WRITERS[Path(path).suffix.lower()](result, Path(path), units)
