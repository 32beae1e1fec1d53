"""What `calibrate` returns."""

from typing import Annotated

import pandas as pd

from watermain._results.columns import Column, ResultTable, Summary, by_quantity
from watermain._studies.result import Result


def _size_like(suspects: pd.DataFrame) -> list[str]:
    return ["flow_lps" if cause == "hidden leak" else "pressure_m" for cause in suspects["cause"]]


class CalibrateSummary(Summary):
    accepted: Annotated[bool, "Whether every test in the table verdict passes."]
    rmse_before_m: Annotated[
        float | None,
        Column("The root mean square error of pressures and levels before the fit.", "pressure_m"),
    ]
    rmse_m: Annotated[float | None, Column("The same after the fit.", "pressure_m")]
    rmse_held_out_m: Annotated[
        float | None,
        Column("The same when each gauge in turn is left out of the fit.", "pressure_m"),
    ]
    readings: Annotated[int, "How many readings were fitted."]
    adjusted: Annotated[int, "How many factors were changed."]
    faulty_gauges: Annotated[
        list[str], "The gauges that seem to have a wrong zero, and were left out."
    ]
    chance_percent: Annotated[
        float, "The chance that a factor's interval, or the leak's area, holds the truth."
    ]
    rmse_with_suspect_m: Annotated[
        float | None,
        Column("The error after the fit, with the likeliest suspect in the model.", "pressure_m"),
    ]
    leak_area_m: Annotated[float | None, "The length of the mains in the table leak_area."]
    next_gauge: Annotated[
        str | None, "The junction at which one more gauge would narrow that area most."
    ]
    leak_area_with_gauge_m: Annotated[float | None, "About how much of it would then remain."]


class CalibrateResult(Result[None]):
    summary: CalibrateSummary
    parameters = ResultTable(
        "The factors of the fit.",
        kind="What the factor multiplies, such as roughness or demand.",
        group="The group of elements that share it.",
        elements="How many elements that is.",
        factor="The fitted value over the model's, on average over the group.",
        factor_low="The least that it may be, at the stated chance.",
        factor_high="The most that it may be.",
        uncertainty_percent="The factor's standard deviation after the fit.",
        determined_percent="By how much the readings narrow that.",
        is_adjusted="Whether the factor was changed.",
        confounded_with="The factors that the readings cannot tell from this one.",
    )
    residuals = ResultTable(
        "Each reading beside the model's value.",
        "id",
        time_s="The time of the reading.",
        quantity=Column("What was measured.", holds_names=True),
        measured=Column("The reading.", by_quantity),
        before=Column("The model's value before the fit.", by_quantity),
        computed=Column("The fitted model's value.", by_quantity),
        residual=Column("The fitted value less the reading.", by_quantity),
        held_out=Column("The residual of a fit without this gauge.", by_quantity),
        is_used="Whether the reading was used.",
    )
    verdict = ResultTable(
        "The tests of acceptance.",
        "id",
        test="Whether it tests a pressure, a level, a station's delivery or a tank's turnover.",
        error_m=Column("The worst error of a pressure or a level, as a head.", "head_m"),
        error_percent="The error of a delivery or a turnover.",
        passes="Whether it is within 1 m or 5%.",
    )
    gauges = ResultTable(
        "The errors at each pressure gauge.",
        "id",
        mean_error_m=Column("Its mean residual.", "pressure_m"),
        rmse_m=Column("Its root mean square residual.", "pressure_m"),
        rmse_held_out_m=Column("The same for a fit without it.", "pressure_m"),
        is_used="Whether it was used.",
    )
    suspects = ResultTable(
        "Single faults that would explain the misfit.",
        "id",
        cause="The kind of fault.",
        explained_percent="The share of the misfit that it explains.",
        is_strong="Whether the odds of such a fault are above 1,000 to 1.",
        size=Column("The flow of a leak, or the error of a level or a gauge.", _size_like),
        alike="Other elements that would explain it as well.",
        chance_percent="The chance that the fault is here or at one of those, if there is one.",
    )
    leak_area = ResultTable(
        "The least length of main that holds a suspected leak, likeliest first.",
        "id length_m",
        chance_percent="The chance that this pipe holds it.",
    )
    hydrant_tests = ResultTable(
        "The fall from static to residual pressure in each hydrant test.",
        "id",
        measured_drop_m=Column("The measured fall.", "pressure_m"),
        before_drop_m=Column("The model's before the fit.", "pressure_m"),
        computed_drop_m=Column("The fitted model's.", "pressure_m"),
    )
