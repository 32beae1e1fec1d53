"""The data of a result, which is all that the views need."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.parts import plain
from watermain._results.hour import Hour
from watermain._results.tables import plain_rows


class ResultData:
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
