"""Replacing some sheets of a workbook, and leaving all else in it byte for byte.

Libraries that load and save a whole workbook drop its shapes, and the values of its formulas.
"""

import posixpath
import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import fromstring
from zipfile import ZIP_DEFLATED, ZipFile

from watermain._formats.workbooks import Sheet, fill_workbook
from watermain._formats.writing import replacing

_BOOK, _STYLES = "xl/workbook.xml", "xl/styles.xml"
_FORMATS = re.compile(rb"<cellXfs\b[^>]*>(.*?)</cellXfs>", re.DOTALL)
_DATE = b'<xf numFmtId="22" fontId="0" fillId="0" borderId="0" applyNumberFormat="1"/>'
_STYLED_CELL = re.compile(rb'(<c r="[A-Z]+(\d+)") s="\d+"')
_ERROR_CELL = re.compile(rb'<c r="(\w+)"[^>]*? t="e"')
_ADDITIONS = {
    "formulas": rb"<f[ >]",
    "charts or pictures": rb"<drawing ",
    "comments": rb"<legacyDrawing ",
    "an Excel table": rb"<tablePart ",
    "links": rb"<hyperlink ",
}


def _parts(book: ZipFile) -> dict[str, str]:
    """Returns where each sheet is stored, by its name in lower case."""
    relations = fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in relations}
    return {
        sheet.get("name", "").strip().lower(): posixpath.join("/xl", targets[id]).lstrip("/")
        for sheet in fromstring(book.read(_BOOK)).iterfind(".//{*}sheet")
        for key, id in sheet.items()
        if key.endswith("}id")
    }


def additions(path: Path) -> dict[str, str]:
    """Returns for each sheet, what it holds beside values and their looks."""
    with ZipFile(path) as book:
        sheets = {name: book.read(part) for name, part in _parts(book).items()}
    return {
        name: " and ".join(words for words, mark in _ADDITIONS.items() if re.search(mark, xml))
        for name, xml in sheets.items()
    }


def error_cells(path: Path) -> dict[str, list[str]]:
    """Returns for each sheet, the cells such as #DIV/0!, which calamine reads as empty."""
    with ZipFile(path) as book:
        return {
            name: [cell.decode() for cell in _ERROR_CELL.findall(book.read(part))]
            for name, part in _parts(book).items()
        }


def can_splice(path: Path) -> bool:
    with ZipFile(path) as book:
        counts_from_1904 = re.search(rb'date1904="(1|true)"', book.read(_BOOK))
        return not counts_from_1904 and bool(_FORMATS.search(book.read(_STYLES)))


def splice_sheets(path: Path, sheets: Iterable[Sheet]) -> None:
    """The workbook has a sheet of each of those names."""
    with replacing(path) as scratch:
        fill_workbook(fresh := scratch.with_stem("fresh"), sheets, path)
        with (
            ZipFile(path) as old,
            ZipFile(fresh) as new,
            ZipFile(scratch, "x", ZIP_DEFLATED) as out,
        ):
            styles, date_style = _with_dates(old.read(_STYLES))
            changed, places = {_STYLES: styles, _BOOK: _recalculating(old.read(_BOOK))}, _parts(old)
            for name, part in _parts(new).items():
                changed[places[name]] = _fitted(new.read(part), old.read(places[name]), date_style)
            # Excel's list of formulas may name cells that have none now. It makes a new one.
            for name in "[Content_Types].xml", "xl/_rels/workbook.xml.rels":
                changed[name] = re.sub(rb"<[^<>]*calcChain[^<>]*/>", b"", old.read(name))
            for name in old.namelist():
                if name != "xl/calcChain.xml":
                    out.writestr(name, changed.get(name) or old.read(name))


def _with_dates(styles: bytes) -> tuple[bytes, int]:
    """Returns the styles with one for dates among them, and its number."""
    listed = _FORMATS.findall(styles)[0]
    listed += _DATE * (_DATE not in listed)
    whole = b'<cellXfs count="%d">%s</cellXfs>' % (len(re.findall(rb"<xf\b", listed)), listed)
    number = len(re.findall(rb"<xf\b", listed.partition(_DATE)[0]))
    return _FORMATS.sub(lambda _: whole, styles, 1), number


def _recalculating(book: bytes) -> bytes:
    """Formulas on other sheets may refer to the new values."""
    book = re.sub(rb' fullCalcOnLoad="\w+"', b"", book)
    return book.replace(b"<calcPr", b'<calcPr fullCalcOnLoad="1"', 1)


def _fitted(sheet: bytes, former: bytes, date_style: int) -> bytes:
    """With the workbook's own styles. Only the first row and dates have any."""
    heading = re.search(rb'<c r="A1"[^>]*? s="(\d+)"', former)
    styles = b"%d" % date_style, heading[1] if heading else b"0"
    sheet = sheet.replace(b' tabSelected="1"', b"", 1)
    return _STYLED_CELL.sub(lambda cell: b'%s s="%s"' % (cell[1], styles[cell[2] == b"1"]), sheet)
