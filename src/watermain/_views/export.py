"""Any result into any file format."""

from __future__ import annotations

import csv
import io
import json
from pathlib import Path
from typing import Any

from watermain._errors import listing
from watermain._formats.files import PathLike, file_error, replacing, write_text
from watermain._studies.result import Result, plain_rows

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_384


def json_text(result: Result) -> str:
    return json.dumps(result.to_dict(), allow_nan=False)


def _save_json(result: Result, path: Path, units: str | None) -> None:
    write_text(path, json_text(result) + "\n")


def _save_html(result: Result, path: Path, units: str | None) -> None:
    from watermain._views.report import report_html  # Bokeh is slow to load

    write_text(path, report_html(result, units))


def _save_csv(result: Result, path: Path, units: str | None) -> None:
    """The first table goes to the path, and each other one beside it, with its name added."""
    tables = [(name, *plain_rows(table)) for name, table in result.tables.items()]
    for number, (name, headings, rows) in enumerate(tables or [_summary_table(result)]):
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


def _summary_table(result: Result) -> tuple[str, list[str], list[list[Any]]]:
    rows = [*map(list, result.summary.items()), *(["warning", text] for text in result.warnings)]
    return "summary", ["name", "value"], rows


def _save_workbook(result: Result, path: Path, units: str | None) -> None:
    import xlsxwriter

    for name, table in result.tables.items():
        if len(table) > _SHEET_ROWS or table.shape[1] >= _SHEET_COLUMNS:
            raise file_error(
                path, f"The table {name} is too large for a sheet. Write .csv instead."
            )
    tables = [(name, *plain_rows(table)) for name, table in result.tables.items()]
    with (
        replacing(path) as scratch,
        xlsxwriter.Workbook(scratch, {"constant_memory": True}) as book,
    ):
        bold = book.add_format({"bold": True})
        for name, headings, rows in _summary_table(result), *tables:
            sheet = book.add_worksheet(name)
            sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(headings) - 1, 20)
            sheet.write_row(0, 0, headings, bold)
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 0, row)


_WRITERS = {".html": _save_html, ".xlsx": _save_workbook, ".csv": _save_csv, ".json": _save_json}


def check_result_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _WRITERS:
        raise file_error(path, f"Its ending names no format. Choose from {listing(_WRITERS)}.")


def save(result: Result, path: PathLike, units: str | None = None) -> None:
    check_result_path(path)
    _WRITERS[Path(path).suffix.lower()](result, Path(path), units)
