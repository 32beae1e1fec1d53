"""How a study declares its result: the keys of its summary, its tables and their columns."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    NamedTuple,
    NotRequired,
    TypedDict,
    get_type_hints,
    is_typeddict,
)

from watermain._results.units import split_unit

if TYPE_CHECKING:
    from pandas import DataFrame


class Column(NamedTuple):
    """The meaning of a column or a summary key whose name does not end in its unit.

    Its values are measured `like` those of another name, such as `pressure_m`. Where that differs
    by row, `like` is a function that returns each row's name. A `unit` is never converted. The
    cells of a column that `holds_names` are such names themselves.
    """

    meaning: str
    like: str | Callable[[DataFrame], Iterable[str]] = ""
    unit: str = ""
    holds_names: bool = False

    def unit_for(self, name: str) -> str:
        if callable(self.like):
            return "by row"
        return self.unit or split_unit(self.like or name)[1].metric


def by_quantity(table: DataFrame) -> Iterable[str]:
    """Stands for the unit of a column whose rows each name their `quantity`."""
    return table["quantity"]


def money(meaning: str) -> Column:
    """Declares an amount in the currency of the user's own prices."""
    return Column(meaning, unit="money")


_USUAL: dict[str, str | Column] = {
    "id": "The ID of what the row is about.",
    "x": Column("The easting of the place.", unit="map units"),
    "y": Column("The northing of the place.", unit="map units"),
    "from_node": "The node at which the pipe starts.",
    "to_node": "The node at which the pipe ends.",
    "length_m": "The length of pipe.",
    "diameter_mm": "The pipe's inner diameter.",
    "roughness": "The pipe's roughness, as the model's head loss formula takes it.",
    "demand_lps": "The demand of its consumers.",
    "pressure_m": "The pressure head.",
    "min_pressure_m": "The lowest pressure head.",
    "max_pressure_m": "The highest pressure head.",
    "min_head_m": "The lowest hydraulic head.",
    "max_head_m": "The highest hydraulic head.",
    "max_velocity_mps": "The highest velocity.",
    "required_lps": "The flow that the hydrant must give.",
    "distance_m": "The distance along the route.",
    "elevation_m": "The elevation of the node.",
    "cost": money("What it costs."),
}


class Summary(TypedDict):
    interrupted: NotRequired[Annotated[bool, "Present if Ctrl-C ended the study early."]]


class HourSummary(Summary):
    """The keys that a result gets from its `hour`."""

    at_s: Annotated[int, "The time studied, from the model's start."]
    hour_demand_lps: Annotated[float, "The demand of all consumers at that time."]
    demand_of_mean_percent: Annotated[float, "That demand as a share of the mean demand."]
    demand_of_peak_percent: Annotated[float, "That demand as a share of the peak demand."]
    peak_at_s: Annotated[int, "The time of the peak demand."]


def summary_keys(summary: type) -> dict[str, Column]:
    """Returns the meanings in a summary's `TypedDict`, the study's own keys first."""
    keys = {}
    hints = get_type_hints(summary, include_extras=True) if is_typeddict(summary) else {}
    for name, hint in hints.items():
        annotated = hint if hasattr(hint, "__metadata__") else hint.__args__[0]
        keys[name] = _column(annotated.__metadata__[0])
    return dict(sorted(keys.items(), key=lambda key: key[0] in HourSummary.__annotations__))


def _column(declared: str | Column) -> Column:
    return Column(declared) if isinstance(declared, str) else declared


class DeclaredTable:
    """A table's meaning and columns.

    `usual` lists those of its columns that mean what they usually do. `others` stands for columns
    that are named only at run time.
    """

    def __init__(
        self,
        meaning: str,
        usual: str = "",
        /,
        others: str | Column = "",
        **columns: str | Column,
    ) -> None:
        self.__doc__ = self.meaning = meaning
        columns = {name: _USUAL[name] for name in usual.split()} | columns
        self.others = _column(others) if others else None
        self.columns = {name: _column(c) for name, c in columns.items()}

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def rows(self) -> list[tuple[str, str, str]]:
        """Returns each column's name, unit and meaning."""
        rows = [(name, c.unit_for(name), c.meaning) for name, c in self.columns.items()]
        if others := self.others:
            rows.append(("(other columns)", others.unit_for(self.name), others.meaning))
        return rows


class ResultTable(DeclaredTable):
    """A table, as an attribute of a result."""

    def __get__(self, result: Any, owner: type) -> DataFrame:
        table: DataFrame = self if result is None else result.__getattr__(self.name)  # type: ignore[assignment]
        return table


class TableFamily(DeclaredTable):
    """The tables `name:A`, `name:B` and so on, as one dict by `A` and `B`."""

    def __get__(self, result: Any, owner: type) -> dict[str, DataFrame]:
        tables: dict[str, DataFrame] = self if result is None else result.__getattr__(self.name)  # type: ignore[assignment]
        return tables


def series(meaning: str, elements: str, unit: str = "") -> ResultTable:
    """Declares a table with a row for each time, `time_s`, and a column for each element."""
    return ResultTable(
        f"{meaning} The index is `time_s`.",
        others=Column(f"One for each of the {elements}.", unit=unit),
    )


def entry(name: str, unit: str, meaning: str, indent: str = "") -> str:
    """Returns one name's lines in a help text."""
    lines = textwrap.indent(textwrap.fill(meaning, 88), f"{indent}    ")
    return f"{indent}{name}{f' : {unit}' * bool(unit)}\n{lines}"
