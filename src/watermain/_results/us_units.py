"""A result's summary and tables in US units, for export."""

from copy import copy
from typing import Any

import pandas as pd

from watermain._errors import one_of
from watermain._results.columns import Column, DeclaredTable
from watermain._results.data import ResultData
from watermain._results.tables import is_series
from watermain._results.units import NO_UNIT, Unit, split_unit

_UNDECLARED = Column("")


def in_table_units(result: ResultData, system: str) -> ResultData:
    """Returns the result itself for `si`. For `us`, each name's ending says its new unit."""
    if one_of(system.lower(), ("si", "us"), "option `table_units`") == "si":
        return result
    converted, conversion = copy(result), _Conversion(result._studied.net.options.specific_gravity)
    keys, declared = result._declared_summary(), result._declared_tables()
    converted.summary = dict(
        conversion.of(name, keys.get(name, _UNDECLARED), value)
        for name, value in result.summary.items()
    )
    converted.tables, converted._is_in_us_units = {}, True
    for name, table in result.tables.items():
        own = declared.get(name.partition(":")[0], DeclaredTable(""))
        new_name = name if ":" in name else conversion.name(name)
        converted.tables[new_name] = conversion.table(name.partition(":")[0], table, own)
    return converted


class _Conversion:
    def __init__(self, specific_gravity: float) -> None:
        self._gravity = specific_gravity

    def _unit(self, name: str, column: Column = _UNDECLARED) -> Unit:
        return NO_UNIT if column.unit else split_unit(str(column.like or name), self._gravity)[1]

    def name(self, name: str, column: Column = _UNDECLARED) -> str:
        ending = self._unit(name, column).us_ending
        return split_unit(name)[0] + ending if ending else name

    def of(self, name: str, column: Column, values: Any) -> tuple[str, Any]:
        """Returns the new name and the converted value or values."""
        size = self._unit(name, column).us_size
        return self.name(name, column), values if size == 1 or values is None else _in(size, values)

    def table(self, name: str, table: pd.DataFrame, declared: DeclaredTable) -> pd.DataFrame:
        if is_series(table):
            return table / self._unit(name).us_size
        columns, labels = [], {}
        headings: list[Any] = list(table)
        for place, heading in enumerate(headings):
            values = table.iloc[:, place]
            column = declared.columns.get(heading, declared.others or _UNDECLARED)
            if callable(column.like):
                units = [self._unit(like) for like in column.like(table)]
                values = _in([unit.us_size for unit in units], values)
                labels["unit"] = [unit.us for unit in units]
            elif heading not in declared.columns and (column.like or column.unit):
                values = self.of(heading, column, values)[1]  # its heading is an ID
            elif column.holds_names:
                values = values.map(self.name)
            else:
                heading, values = self.of(heading, column, values)
            columns.append(values.rename(heading))
        converted = pd.concat(columns, axis=1) if columns else table
        if labels and "unit" in table:  # some rows' units are not ours to convert
            labels["unit"] = [
                us or own for us, own in zip(labels["unit"], table["unit"], strict=True)
            ]
        return converted.assign(**labels)


def _in(size: float | list[float], values: Any) -> Any:
    """Rounding keeps a 6 in pipe from coming back as 5.999999999999999."""
    return round(
        values.astype(float) / size if isinstance(values, pd.Series) else values / size, 11
    )
