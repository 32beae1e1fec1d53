"""How often each main will break, by the utility's own records."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, Any

import pandas as pd

from watermain._errors import InputError
from watermain._formats.fields import Choices
from watermain._network.model import Network
from watermain._studies.break_rates.by_material import yearly_rates
from watermain._studies.break_rates.learning import Learning
from watermain._studies.break_rates.log import read_log
from watermain._studies.break_rates.register import read_register, with_model
from watermain._studies.break_rates.result import BreakRatesResult, Drawn
from watermain._studies.break_rates.terms import SHORTEST_M, filled
from watermain._studies.build.options import READING, Crs, Headings, HeadingUnits
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o

_COLUMNS = """id material diameter_mm installed length_m past_breaks expected_breaks
expected_breaks_low expected_breaks_high breaks_per_year yearly_breaks_per_km
growth_percent""".split()  # noqa: SIM905


@study("Renewal")
def break_rates(
    mains: Annotated[
        Network | o.Layer,
        About(
            "The register: a table of id,material,diameter_mm,installed,length_m, a layer of "
            "lines, or a model whose pipes have such columns.",
            is_argument=True,
        ),
    ],
    breaks: Annotated[
        o.Layer,
        About(
            "The log: a table of id,date with the main's ID, or points with a date.",
            is_argument=True,
        ),
    ] = None,
    *,
    until: Annotated[
        int | None,
        About("The last year to learn from; by default the log's last.", least=1800, most=2200),
    ] = None,
    years: Annotated[int, About("How many years after that to forecast.", least=1, most=100)] = 5,
    since: Annotated[
        int | None,
        About("The first year in which the log is complete; by default it is found.", least=1800),
    ] = None,
    factors: Annotated[
        Iterable[str] | str | None,
        About(
            "The further columns of the register to learn from, or none; by default all that "
            "could be a cause, if they help.",
            shape="HEADINGS",
        ),
    ] = None,
    model: Annotated[
        Network | o.File | None,
        About("A model whose pipes have the mains' IDs. Their pressure is learnt from too."),
    ] = None,
    material_rates: Annotated[
        o.TableFile | None,
        About("In place of a log: a table of material,yearly_breaks_per_km."),
    ] = None,
    max_distance_m: Annotated[
        o.Length,
        About("How far from its main a break may be drawn.", READING, positive=True),
    ] = 15.0,
    crs: Crs = None,
    columns: Headings = None,
    column_units: HeadingUnits = None,
) -> BreakRatesResult:
    """Forecasts the breaks of each main from a register of mains and a log of breaks.

    A back-test against ranking by age and by past breaks shows whether to trust the forecast.
    """
    if (breaks is None) == (material_rates is None):
        raise InputError("Give either a log of `breaks` or, if there is none, `material_rates`.")
    choices = Choices(columns or {}, column_units or {})
    register = read_register(mains, crs or "", choices)
    register = register if model is None else with_model(register, model)
    table, tables, summary = register.mains, dict[str, pd.DataFrame](), dict[str, Any]()
    warnings, curves = list[str](), None
    if material_rates is not None:
        known = filled(table[["material", "length_m"]])
        lengths = known["length_m"].to_numpy().clip(min=SHORTEST_M)
        expected = years * yearly_rates(material_rates, known)
        warnings.append("Without a log, these rates have neither intervals nor a back-test.")
    else:
        log = read_log(breaks, register, float(max_distance_m), crs or "", choices)
        named = _names(factors or (), model is not None)
        learnt = Learning(register, log, since, until, years, named, factors is None)
        lengths, expected = learnt.lengths, learnt.forecast.expected
        table, tables, summary = table.assign(**learnt.columns()), learnt.tables(), learnt.summary()
        warnings, curves = list(learnt.warnings()), learnt.test.curves if learnt.test else None
    choices.check_all_used()
    table = table.assign(
        expected_breaks=expected,
        breaks_per_year=expected / years,
        yearly_breaks_per_km=1000 * expected / years / lengths,
    )
    totals = {
        "expected_breaks": expected.sum(),
        "years": years,
        "mains": len(table),
        "length_m": table["length_m"].sum(),
        "yearly_breaks_per_km": 1000 * expected.sum() / years / lengths.sum(),
    }
    tables = {"mains": table.filter(_COLUMNS).set_index(table["id"].to_numpy()), **tables}
    result = BreakRatesResult(
        "break-rates",
        register.arrays,
        totals | summary,
        tables | {"columns": choices.table()},
        warnings,
        details=Drawn(register.in_metres() if register.plane else None, curves),
    )
    if register.plane:
        result._shapes["mains"] = register.shapes, register.plane.crs
    return result


def _names(factors: Iterable[str] | str, has_model: bool) -> list[str]:
    names = [name.strip() for name in (factors.split(",") if isinstance(factors, str) else factors)]
    names = [name for name in names if name.lower() not in ("", "none")]
    return list(dict.fromkeys([*names, *["pressure_m"] * has_model]))
