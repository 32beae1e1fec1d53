from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely

from watermain._errors import counted
from watermain._studies.break_rates.backtest import MODEL
from watermain._studies.break_rates.result import BreakRatesResult
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_RATE = "yearly_breaks_per_km"
_MOST_LISTED, _STUB_M = 100, 20.0
_MOST_DRAWN = 30_000  # mains; of more, a browser gets the worst


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first} to {last}"


def brief(result: BreakRatesResult, display: Display) -> Brief:
    summary, mains = result.summary, result.mains
    expected, remarks = f"{summary['expected_breaks']:,.0f} breaks are expected", []
    answer = f"{expected} in {counted(summary['years'], 'year')}, at the rates of their materials."
    if "breaks" in summary:
        coming = _span(summary["forecast_year"], summary["forecast_year"] + summary["years"] - 1)
        answer = (
            f"{expected} in {coming}; with a chance of 95%, between {summary['breaks_low']:,} and "
            f"{summary['breaks_high']:,}."
        )
        remarks.append(
            f"That was learnt from {counted(summary['breaks'], 'break')} of "
            f"{_span(summary['first_year'], summary['last_year'])}, on "
            f"{counted(summary['mains'], 'main')}."
        )
    if "tested_breaks" in summary:
        caught = result.backtest.set_index("ranking")["worst_10_percent"]
        remarks.append(
            f"As a test, {_span(summary['tested_first_year'], summary['tested_last_year'])} was "
            f"forecast from the years before: {summary['tested_expected_breaks']:,.0f} breaks, "
            f"where there were {summary['tested_breaks']:,}. The tenth of the length that was "
            f"ranked worst had {caught[MODEL]:.0f}% of them; ranked by age it had "
            f"{caught['age']:.0f}%, and by past breaks {caught['past breaks']:.0f}%."
        )
    if lacking := summary.get("unmatched_breaks", 0) + summary.get("predating_breaks", 0):
        remarks.append(
            f"Another {counted(lacking, 'break')} of the log fit no main of the register, perhaps "
            "since theirs was renewed. They count in none of these figures."
        )
    worst = mains[mains["length_m"] >= min(_STUB_M, mains["length_m"].median())]
    worst = worst.nlargest(_MOST_LISTED, _RATE).filter(
        ["id", "material", "installed", _RATE, "length_m", "past_breaks", "expected_breaks"]
    )
    most = mains.nlargest(_MOST_LISTED, "expected_breaks")[worst.columns]
    by_material = mains.groupby("material")[["length_m", "expected_breaks"]].sum()
    by_material[_RATE] = 1000 * by_material["expected_breaks"] / by_material["length_m"]
    by_material[_RATE] /= summary["years"]
    tables = {
        name: result.tables.get(name, pd.DataFrame())
        for name in ("backtest", "effects", "left_out")
    }
    listings = [
        Listing(
            f"The {len(worst)} mains that will break most for their length, stubs apart", worst
        ),
        Listing(f"The {len(most)} with the most breaks", most, 0),
        Listing(
            "Back-test: the share of the breaks in the worst 5, 10 and 20%", tables["backtest"]
        ),
        Listing(
            "By material",
            by_material.sort_values("expected_breaks", ascending=False).reset_index(),
            0,
        ),
        Listing("What multiplies a main's breaks, all else being equal", tables["effects"], 0),
        Listing("Breaks that were left out", tables["left_out"], 0),
    ]
    return Brief("Break rates", answer, remarks, listings)


def pictures(result: BreakRatesResult, display: Display) -> Iterator[Picture]:
    lines, curves = result._details
    if lines is not None:
        note = f"Only the worst {_MOST_DRAWN:,} mains are drawn." * (len(lines) > _MOST_DRAWN)
        yield Picture("Map", note, [_map(result.mains, lines, display)])
    if "history" in result.tables:
        note = "Mains that have left the register count neither in the past nor in the forecast."
        tested = [] if curves is None else [_curves(curves)]
        yield Picture("How far to trust it", note, [*tested, _history(result.history)])


def _map(mains: pd.DataFrame, lines: np.ndarray, display: Display) -> Any:
    from watermain._views.charts import add_colour_bar, colour_scale, hover
    from watermain._views.maps import blank_map

    order = np.argsort(mains[_RATE].to_numpy(), kind="stable")[-_MOST_DRAWN:]  # the worst on top
    parts, owners = shapely.get_parts(shapely.simplify(lines[order], 1.0), return_index=True)
    corners, of_part = shapely.get_coordinates(parts, return_index=True)
    starts = np.flatnonzero(of_part[1:] == of_part[:-1])
    rows = mains.iloc[order[owners[of_part[starts]]]]
    data = dict(
        zip(("x0", "y0", "x1", "y1"), np.c_[corners[starts], corners[starts + 1]].T, strict=True)
    )
    data |= {name: rows[name].to_numpy() for name in ("id", "material", "expected_breaks")}
    data["rate"] = rates = display.values(_RATE, rows[_RATE])
    scale = colour_scale([0, np.quantile(rates, 0.98)], reverse=True)
    plot = blank_map("Expected breaks of each main", len(starts))
    colour = {"field": "rate", "transform": scale}
    drawn = plot.segment("x0", "y0", "x1", "y1", source=data, color=colour, line_width=2.2)
    tips = {"id": "Main", "material": "Material", "expected_breaks": "Expected breaks"}
    hover(plot, drawn, tips | {"rate": display.label(_RATE)}, 1)
    add_colour_bar(plot, scale, display.label(_RATE))
    return plot


def _curves(curves: pd.DataFrame) -> Any:
    from watermain._views.charts import COLOURS, GREY, add_legend, chart

    plot = chart("Back-test", "Share of the length, worst first (%)", "Share of the breaks (%)")
    items = [
        (f"By {name}", plot.line(curves.index, curves[name], color=colour, line_width=2))
        for name, colour in zip(curves.columns, COLOURS, strict=False)
    ]
    items.append(("By chance", plot.line([0, 100], [0, 100], color=GREY, line_dash="dashed")))
    add_legend(plot, items)
    return plot


def _history(history: pd.DataFrame) -> Any:
    from watermain._views.charts import BLUE, GREY, add_legend, chart

    plot, recorded = chart("Breaks by year", "Year", "Breaks"), history.dropna(subset="breaks")
    bars = plot.vbar(recorded["year"], 0.8, recorded["breaks"], color=GREY)
    line = plot.line(history["year"], history["expected_breaks"], color=BLUE, line_width=2)
    plot.y_range.start = 0
    add_legend(plot, [("Recorded", bars), ("Expected", line)])
    return plot
