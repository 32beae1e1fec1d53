"""What `break_rates` returns."""

from typing import Annotated, NamedTuple, NotRequired

import pandas as pd

from watermain._formats.gis.shapes import Shapes
from watermain._results.columns import ResultTable, Summary
from watermain._studies.result import Result

_CAUGHT = "The share of the tested breaks in the {}% of length that it ranks worst."


class Drawn(NamedTuple):
    lines: Shapes | None  # of the mains, in metres
    curves: pd.DataFrame | None  # of the back-test


class BreakRatesSummary(Summary):
    expected_breaks: Annotated[float, "The breaks that all mains are expected to have."]
    years: Annotated[int, "In how many years."]
    mains: Annotated[int, "How many mains the register has."]
    length_m: Annotated[float, "Their total length."]
    yearly_breaks_per_km: Annotated[float, "The expected rate of the whole network."]
    breaks_low: NotRequired[
        Annotated[int, "With a log, as all the rest: the start of the count's 95% interval."]
    ]
    breaks_high: NotRequired[Annotated[int, "The end of that interval."]]
    first_year: NotRequired[Annotated[int, "The first year that was learnt from."]]
    last_year: NotRequired[Annotated[int, "The last one."]]
    forecast_year: NotRequired[Annotated[int, "The first year of the forecast."]]
    breaks: NotRequired[Annotated[int, "How many breaks were learnt from."]]
    unmatched_breaks: NotRequired[Annotated[int, "How many breaks of the log match no main."]]
    predating_breaks: NotRequired[Annotated[int, "How many lie before their main was laid."]]
    frailty_shape: NotRequired[
        Annotated[float, "The gamma shape for a main of 100 m. Under 1, like mains differ much."]
    ]
    tested_first_year: NotRequired[Annotated[int, "The first year of the back-test."]]
    tested_last_year: NotRequired[Annotated[int, "The last one."]]
    tested_breaks: NotRequired[Annotated[int, "How many breaks those years had."]]
    tested_expected_breaks: NotRequired[Annotated[float, "How many the years before foretold."]]


class BreakRatesResult(Result[Drawn]):
    summary: BreakRatesSummary
    mains = ResultTable(
        "The forecast for each main, in the register's order. `renew` takes this table.",
        "id length_m",
        material="Its material.",
        diameter_mm="Its diameter, if the register gives one.",
        installed="The year in which it was laid, likewise.",
        past_breaks="How many of its breaks were learnt from.",
        expected_breaks="How many it is expected to have in the years of the forecast.",
        expected_breaks_low="The start of the 95% interval of that expectation.",
        expected_breaks_high="The end of that interval.",
        breaks_per_year="The expected breaks of one of those years.",
        yearly_breaks_per_km="The same for its length, by which mains are ranked.",
        growth_percent="By how much its rate grows each year with age.",
    )
    backtest = ResultTable(
        "How well each ranking foretold breaks that it had not seen.",
        ranking="By this forecast, by age, or by past breaks for the length.",
        worst_5_percent=_CAUGHT.format(5),
        worst_10_percent=_CAUGHT.format(10),
        worst_20_percent=_CAUGHT.format(20),
    )
    effects = ResultTable(
        "What a main's rate depends on, all else being equal.",
        term="The property of a main.",
        change="How it differs.",
        factor="By what that multiplies its breaks.",
        factor_low="The start of the factor's 95% interval.",
        factor_high="The end of that interval.",
    )
    history = ResultTable(
        "The years of the log and of the forecast.",
        year="The year.",
        breaks="The breaks of the register's mains in the log.",
        expected_breaks="Those expected with usual weather.",
    )
    left_out = ResultTable(
        "The breaks that were not used.",
        "x y",
        row="Its line or feature in the log.",
        id="The main that it names, or lies at.",
        date="Its date.",
        reason="Why it was not used.",
    )
    columns = ResultTable(
        "How the columns were read.",
        layer="Whether it is of the mains or of the breaks.",
        field="What it was taken for.",
        column="Its heading.",
        unit="The unit that it was read in.",
        basis="What that rests on.",
    )
