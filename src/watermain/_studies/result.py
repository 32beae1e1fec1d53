"""What every study returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any
from warnings import warn

import pandas as pd

from watermain._errors import WatermainWarning
from watermain._formats.files import PathLike
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.parts import plain

if TYPE_CHECKING:
    from watermain._studies.hours import Hour


class Result:
    """A study's `summary`, its `tables` (each also an attribute) and its `warnings`.

    A study that proposes a change carries the changed `network`; for others that is None.
    """

    def __init__(
        self,
        study: str,
        studied: Arrays,
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        warnings: Iterable[str] = (),
        network: Network | None = None,
        details: Any = None,
        hour: Hour | None = None,
    ) -> None:
        if hour is not None:
            summary, warnings = {**summary, **hour.summary}, [*warnings, *hour.warnings]
        self.study = study
        self.summary = {name: plain(value) for name, value in summary.items()}
        self.tables = dict(tables)
        self.warnings = list(dict.fromkeys([*studied.net.warnings, *warnings]))
        self.network = network
        # For the views alone.
        self._studied = studied
        self._details = details
        self._hour = hour
        self._recipe: dict[str, Any] = {}
        self._inputs: set[str] = set()

    def __getattr__(self, name: str) -> Any:
        """The tables `name:A` and `name:B` are together the dict `name`."""
        tables: dict[str, pd.DataFrame] = self.__dict__.get("tables", {})
        if name in tables:
            return tables[name]
        prefix = f"{name}:"
        if family := {k.removeprefix(prefix): v for k, v in tables.items() if k.startswith(prefix)}:
            return family
        raise AttributeError(f"This result has no {name!r}. Its tables: {', '.join(tables)}.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"<Result of {self.study}: {self.summary}; tables {', '.join(self.tables)}>"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A table is a list of rows, and a missing value is None."""
        tables = {}
        for name, table in self.tables.items():
            headings, rows = plain_rows(table)
            tables[name] = [dict(zip(headings, row, strict=True)) for row in rows]
        return {
            "study": self.study,
            "summary": dict(self.summary),
            "tables": tables,
            "warnings": list(self.warnings),
        }

    def save(
        self, path: PathLike, units: str | None = None, *, overwrite: bool = False
    ) -> list[str]:
        """Write .html, .xlsx, .csv, .json, .gpkg, .geojson or .dxf.

        `units`, `si` or `us`, applies to the report and the drawing. A file that holds more than
        an earlier result is replaced only with `overwrite`, and an input of the study never.
        Returns, and warns of, how other programs may misread the file.
        """
        from watermain._views.export import save

        for text in (notes := save(self, path, units, overwrite=overwrite)):
            warn(text, WatermainWarning, stacklevel=2)
        return notes


def by_id(ids: Any, **columns: Any) -> pd.DataFrame:
    """A result table. Its rows answer to `.loc[id]`, and the IDs are its first column too."""
    index = pd.Index(ids, dtype=object)
    return pd.DataFrame(
        {"id": pd.Series(index, index, dtype=object, copy=False), **columns}, index=index
    )


def is_series(table: pd.DataFrame) -> bool:
    return table.index.name == "time_s"


def plain_rows(table: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    """Headings and rows of plain Python values."""
    headings = [str(name) for name in table.columns]
    rows = [[plain(value) for value in row] for row in table.to_numpy(object).tolist()]
    if is_series(table):
        times = table.index.tolist()
        return ["time_s", *headings], [[t, *row] for t, row in zip(times, rows, strict=True)]
    if table.index.names[0] == "variant":
        labels = table.index.to_frame().to_numpy(object).tolist()
        rows = [[*map(plain, own), *row] for own, row in zip(labels, rows, strict=True)]
        return [*map(str, table.index.names), *headings], rows
    return headings, rows
