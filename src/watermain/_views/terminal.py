"""A result in the terminal."""

import re

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from watermain._results.data import ResultData
from watermain._views.brief import Listing, brief_of
from watermain._views.display import Display

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def as_text(text: str, style: str = "") -> Text:
    """IDs come from users' files, so neither markup nor escape codes in them may act."""
    return Text(_CONTROL_CHARACTERS.sub("?", text), style)


def show(result: ResultData, units: str | None, console: Console, leading: int = 0) -> None:
    """The `leading` warnings come before the answer, since they may explain it."""
    display = Display(result._studied.net, units)
    _show_warnings(result.warnings[:leading], console)
    brief = brief_of(result, display)
    console.print(as_text(brief.answer, "bold"))
    for remark in brief.remarks:
        console.print(as_text(remark))
    for listing in brief.listings:
        if listing.terminal_rows:
            _show_listing(listing, display, console)
    if later := result.warnings[leading:]:
        console.print()
        _show_warnings(later, console)


def _show_warnings(warnings: list[str], console: Console) -> None:
    for warning in warnings:
        console.print(Text("Warning: ", "yellow") + as_text(warning, "default"))


def _show_listing(listing: Listing, display: Display, console: Console) -> None:
    headings, rows, is_number = display.table(listing.table.head(listing.terminal_rows))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, is_right in zip(headings, is_number, strict=True):
        words = heading.replace(" (", "\n(") if len(heading) < 16 else heading.replace(" ", "\n", 1)
        table.add_column(as_text(words), justify="right" if is_right else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(as_text, row))
    shown = f" ({len(rows)} of {len(listing.table):,})" if len(rows) < len(listing.table) else ""
    console.print()
    console.print(as_text(listing.caption + shown, "bold"))
    console.print(table)
