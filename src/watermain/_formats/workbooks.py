"""Sheets in and out of workbooks."""

import io
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from watermain._formats.files import MOST_BYTES, PathLike, file_error
from watermain._formats.writing import replacing

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Sheet = tuple[str, Sequence[str], Sequence[Sequence[Any]]]  # name, headings, rows

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_575, 16_384, 32_767
_MOST_CELLS = 30_000_000


def read_sheets(data: bytes, path: PathLike) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(io.BytesIO(data)):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(part.file_size for part in archive.infolist()) > 4 * MOST_BYTES:
                    raise file_error(
                        path, "Unpacked, this workbook is over 2 GB. Use .gpkg or CSV."
                    )
        book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
        for sheet in map(book.get_sheet_by_name, book.sheet_names):
            if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > _MOST_CELLS:
                text = f"The sheet {sheet.name} reaches too far. Delete its stray cells."
                raise file_error(path, text)
            sheets[sheet.name] = sheet.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, NotImplementedError):
        raise file_error(path, "This workbook cannot be opened. Save it again.") from None
    return sheets


def write_sheets(path: Path, sheets: Iterable[Sheet]) -> None:
    with replacing(path) as scratch:
        fill_workbook(scratch, sheets, path)


def fill_workbook(scratch: Path, sheets: Iterable[Sheet], path: Path) -> None:
    """Text is written as text, even if it looks like a formula, a link or a number."""
    import xlsxwriter

    def write_text(sheet: Any, row: int, column: int, text: str, *look: Any) -> Any:
        if len(text) > _MOST_CHARACTERS:
            raise file_error(path, f"A text in {sheet.name} is too long for a cell. Write .gpkg.")
        return sheet.write_string(row, column, text, *look) if text else 0

    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}
    # XlsxWriter leaves its files behind when it fails, and its archive open.
    book = xlsxwriter.Workbook(packed := io.BytesIO(), options | {"tmpdir": str(scratch.parent)})
    try:
        bold = book.add_format({"bold": True})
        for name, headings, rows in sheets:
            if len(rows) > _MOST_ROWS or len(headings) > _MOST_COLUMNS:
                raise file_error(path, f"The table {name} is too large for a sheet. Write .gpkg.")
            sheet = book.add_worksheet(name)
            sheet.add_write_handler(str, write_text)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(headings) - 1, 20)
            sheet.write_row(0, 0, headings, bold)
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 0, row)
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None  # the system's own error
    except xlsxwriter.exceptions.FileSizeError:
        raise file_error(path, "This is too large for a workbook. Write .gpkg.") from None
    finally:
        for sheet in book.worksheets():
            with suppress(OSError):
                sheet.row_data_fh.close()  # Windows removes no open file
    scratch.write_bytes(packed.getbuffer())
