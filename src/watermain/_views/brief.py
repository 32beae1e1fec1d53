"""What a study has to say, in a form that both the terminal and the report can show."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, NamedTuple

import pandas as pd

from watermain._results.data import ResultData
from watermain._views.display import Display
from watermain._views.hour import hour_sentence


class Listing(NamedTuple):
    caption: str
    table: pd.DataFrame
    terminal_rows: int = 10  # 0 keeps it for the report


class Picture(NamedTuple):
    """Bokeh figures that stand side by side under one heading."""

    heading: str
    note: str
    figures: list[Any]


class Sheet(NamedTuple):
    """One job as a crew or a council reads it. Its sketch is None without coordinates."""

    heading: str
    facts: list[tuple[str, str]]
    table: pd.DataFrame
    sketch: Any


@dataclass
class Brief:
    title: str
    answer: str
    remarks: list[str] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)


def brief_of(result: ResultData, display: Display) -> Brief:
    """Each study has a page module, with the functions `brief` and `pictures`."""
    brief: Brief = _page(result).brief(result, display)
    brief.listings = [listing for listing in brief.listings if len(listing.table)]
    if result._hour is not None:
        brief.remarks = [*brief.remarks, hour_sentence(result, display)]
    return brief


def pictures_of(result: ResultData, display: Display) -> list[Picture]:
    return [picture for picture in _page(result).pictures(result, display) if picture.figures]


def sheets_of(result: ResultData, display: Display) -> list[Sheet]:
    """A page module may also have the function `sheets`."""
    page = _page(result)
    return list(page.sheets(result, display)) if hasattr(page, "sheets") else []


def _page(result: ResultData) -> Any:
    folder = result.study.replace("-", "_").replace("sweep", "variants")
    return import_module(f"watermain._studies.{folder}.page")
