from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from watermain._studies.calibrate.faults import GAUGE, LEAK, OPEN, SHUT
from watermain._studies.calibrate.verdict import WITHIN_M, WITHIN_PERCENT
from watermain._studies.result import Result
from watermain._units import HOUR_S
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_WORDS = {"pressure_m": "Pressure", "level_m": "Tank level", "flow_lps": "Flow"}
_MOST_SERIES = 6
_MOST_ALIKE = 6
_LEAST_CHANCE_PERCENT = 0.5
_FAULTS = {
    LEAK: "a hidden leak of about {size} near {place}",
    GAUGE: "a zero that is wrong by {size} at {place}",
    SHUT: "a shut or throttled valve at {place}",
    OPEN: "an open zone boundary at {place}",
}
_GAUGE_COLUMNS = {
    "mean_error_m": "mean_pressure_error_m",
    "rmse_m": "usual_pressure_error_m",
    "rmse_held_out_m": "pressure_error_if_held_out_m",
    "is_used": "used",
}


def brief(result: Result, display: Display) -> Brief:
    summary, tests = result.summary, result.verdict
    before, after, held_out = (
        display.amount("pressure_m", summary[f"rmse{when}_m"])
        for when in ("_before", "", "_held_out")
    )
    failed = tests[~tests["passes"]]
    answer = (
        "The model is accepted."
        if summary["accepted"]
        else f"The model is not accepted: {len(failed)} of {len(tests)} tests fail."
    )
    if summary["rmse_m"] is not None and np.isfinite(summary["rmse_m"]):
        answer += (
            f" Its error falls from {before} to {after}, and is {held_out} at a gauge held out of "
            "the fit."
        )
    suspects = _suspects(result, display)
    if len(suspects) and result.suspects["is_strong"].iloc[0]:
        cause, place, size = suspects.iloc[0][["cause", "place", "size"]]
        fault = _FAULTS[cause].format(place=place, size=size)
        answer = f"The readings point to {fault}. {answer}"
    remarks = [
        *_fault_remarks(result, display),
        f"Adjusted: {summary['adjusted']} of {len(result.parameters)} parameters. Each lies in its "
        f"range with a chance of {summary['chance_percent']:g}%.",
    ]
    parameters = result.parameters.sort_values("determined_percent", ascending=False)
    parameters = parameters.drop(columns="uncertainty_percent").rename(
        columns={"is_adjusted": "adjusted", "factor_low": "from", "factor_high": "to"}
    )
    listings = [
        Listing("Suspects", suspects),
        Listing(
            "Mains to search for the leak, likeliest for their length first", result.leak_area, 5
        ),
        Listing("Tests that fail", _tests(failed, display).drop(columns="passes"), 6),
        Listing("Hydrant tests", result.hydrant_tests),
        Listing("Parameters", parameters.drop(columns="confounded_with")),
        Listing(
            "Factors that the readings cannot tell apart",
            parameters.loc[
                parameters["confounded_with"] != "", ["kind", "group", "confounded_with"]
            ],
            5,
        ),
        Listing("Gauges", result.gauges.rename(columns=_GAUGE_COLUMNS), 0),
        Listing("All tests", _tests(tests, display), 0),
    ]
    return Brief("Calibration", answer, remarks, listings)


def _suspects(result: Result, display: Display) -> pd.DataFrame:
    """A suspect's chance includes that of the places which are alike."""
    rows = result.suspects
    rows = rows[(rows["chance_percent"] >= _LEAST_CHANCE_PERCENT) | ~rows["cause"].duplicated()]
    nouns = rows["cause"].map(lambda cause: {LEAK: "junction", GAUGE: "gauge"}.get(cause, "link"))
    sizes = [
        "" if pd.isna(size) else display.amount("flow_lps" if cause == LEAK else "pressure_m", size)
        for cause, size in zip(rows["cause"], rows["size"], strict=True)
    ]
    table: pd.DataFrame = rows[["cause"]].assign(
        place=[f"{noun} {id}" for noun, id in zip(nouns, rows["id"], strict=True)],
        size=sizes,
        chance_percent=rows["chance_percent"],
        or_just_as_well_at=rows["alike"].map(_shortened),
    )
    return table if rows["alike"].any() else table.drop(columns="or_just_as_well_at")


def _tests(tests: pd.DataFrame, display: Display) -> pd.DataFrame:
    def amount(test: str, metres: float, percent: float) -> str:
        if test in ("pressure", "level"):
            return display.amount(f"{test}_m", metres)
        return display.amount("error_percent", percent)

    errors = [*map(amount, tests["test"], tests["error_m"], tests["error_percent"])]
    limits = [amount(test, WITHIN_M, WITHIN_PERCENT) for test in tests["test"]]
    return tests[["id", "test"]].assign(worst_error=errors, limit=limits, passes=tests["passes"])


def _fault_remarks(result: Result, display: Display) -> Iterator[str]:
    summary, faults = result.summary, result.suspects[result.suspects["cause"] != GAUGE]
    if len(faults):
        yield (
            "Rule out the suspects in the field first."
            if faults["is_strong"].any()
            else "The evidence for the suspects is weak: small errors in the model may explain it."
        )
    if summary["rmse_with_suspect_m"] is not None:
        error = display.amount("pressure_m", summary["rmse_with_suspect_m"])
        yield (
            f"With that fault in it, the model's error is {error}. The factors were fitted with "
            "it. The fitted model and its tests are without it, as the network will be once it is "
            "mended. Calibrate again then."
        )
    if summary["leak_area_m"]:
        length = display.amount("length_m", summary["leak_area_m"])
        share = summary["leak_area_m"] / result._studied.pipes["length_m"].sum()
        yield (
            f"If it is one leak, {length} of main hold it with a chance of "
            f"{summary['chance_percent']:g}%. That is {share:.1%} of the network."
        )
        left = display.amount("length_m", summary["leak_area_with_gauge_m"])
        yield (
            f"One more gauge, at junction {summary['next_gauge']}, would leave about {left}."
            if summary["next_gauge"]
            else "No further pressure gauge would narrow that much."
        )


def _shortened(ids: str) -> str:
    names = ids.split(", ")
    more = len(names) - _MOST_ALIKE
    return ", ".join(names[:_MOST_ALIKE]) + (f" and {more:,} more" if more > 0 else "")


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    rows = result.residuals
    figures = [_scatter(own, str(name), display) for name, own in rows.groupby("quantity")]
    yield Picture(
        "Measured against computed", "A true model puts every point on the line.", figures
    )
    yield Picture(
        "Errors and suspects", "Computed less measured, on average.", _map(result, display)
    )
    gauges = rows[rows["is_used"]].groupby(["quantity", "id"])
    worst = gauges["residual"].agg(lambda errors: errors.abs().max())[gauges.size() > 2]
    each = _MOST_SERIES // max(worst.index.get_level_values(0).nunique(), 1)
    chosen = worst.sort_values(ascending=False).groupby(level=0).head(each).index
    plots = [_series(gauges.get_group(key), display) for key in chosen]
    for first in range(0, len(plots), 3):
        heading = "" if first else "The gauges that fit least"
        yield Picture(heading, "", plots[first : first + 3])


def _source(rows: pd.DataFrame, quantity: str, display: Display) -> Any:
    from bokeh.models import ColumnDataSource

    values = {
        name: display.values(quantity, rows[name]) for name in ("measured", "before", "computed")
    }
    return ColumnDataSource(
        values | {"id": rows["id"].tolist(), "hour": rows["time_s"].to_numpy() / HOUR_S}
    )


def _scatter(rows: pd.DataFrame, quantity: str, display: Display) -> Any:
    from bokeh.models import Slope

    from watermain._views.charts import BLUE, GREY, ORANGE, RED, add_legend, chart, hover

    plot = chart(
        _WORDS[quantity],
        display.label(quantity, "Measured"),
        display.label(quantity, "Computed"),
        400,
    )
    plot.add_layout(
        Slope(gradient=1, y_intercept=0, line_color=GREY, line_width=2, level="underlay")
    )
    items, used = [], rows["is_used"]
    layers = (
        ("Before", "before", ORANGE, used),
        ("Fitted", "computed", BLUE, used),
        ("Left out", "computed", RED, ~used),
    )
    for name, column, colour, is_shown in layers:
        if is_shown.any():
            source = _source(rows[is_shown], quantity, display)
            dots = plot.scatter("measured", column, source=source, color=colour, size=5, alpha=0.7)
            hover(plot, dots, {"id": "ID", "hour": "Hour", "measured": "Measured", column: name}, 1)
            items.append((name, dots))
    add_legend(plot, items)
    return plot


def _series(rows: pd.DataFrame, display: Display) -> Any:
    from watermain._views.charts import BLUE, INK, ORANGE, add_legend, chart

    quantity, id = rows.iloc[0][["quantity", "id"]]
    plot = chart(id, "Time from the start (h)", display.label(quantity, _WORDS[quantity]), 300)
    source = _source(rows, quantity, display)
    items = [
        ("Before", plot.line("hour", "before", source=source, color=ORANGE, line_width=2)),
        ("Fitted", plot.line("hour", "computed", source=source, color=BLUE, line_width=2)),
        ("Measured", plot.scatter("hour", "measured", source=source, color=INK, size=4)),
    ]
    add_legend(plot, items)
    return plot


def _map(result: Result, display: Display) -> list[Any]:
    from watermain._views.charts import GREEN, INK, PINK, add_colour_bar, add_legend, change_scale
    from watermain._views.maps import Atlas

    arrays, gauges = result._studied, result.gauges
    if not (atlas := Atlas(arrays)).is_drawable or not len(gauges):
        return []
    drawn, label = atlas.new_map("Gauges"), display.label("pressure_m", "Error")
    drawn.links(width=1.2)
    named: dict[bool, list[str]] = {True: [], False: []}
    for cause, id, alike in result.suspects[["cause", "id", "alike"]].to_numpy():
        if cause != LEAK:
            named[cause == GAUGE] += [id, *filter(None, alike.split(", "))]
    named[True] += result.suspects.query("cause == @LEAK")["id"].head(1).tolist()
    drawn.highlight(pd.Index(arrays.link_ids).isin(result.leak_area.index), GREEN, 5)
    drawn.highlight(pd.Index(arrays.link_ids).isin(named[False]), PINK, 6)
    drawn.markers(
        np.flatnonzero(pd.Index(arrays.node_ids).isin(named[True])),
        {},
        "Suspect",
        color=PINK,
        size=20,
        alpha=0.5,
    )
    errors = display.values("pressure_m", gauges["mean_error_m"])
    scale = change_scale(errors)
    colour = {"field": "tip0", "transform": scale}
    drawn.markers(
        arrays.nodes_numbered(gauges.index),
        {label: errors},
        "Gauge",
        fill_color=colour,
        line_color=INK,
        size=12,
    )
    add_colour_bar(drawn.plot, scale, label)
    keys = [("Suspects", drawn.key(PINK, "circle"))] if any(named.values()) else []
    if len(result.leak_area):
        keys.append(("Mains to search for the leak", drawn.key(GREEN)))
    if gauge := result.summary["next_gauge"]:
        style = {"marker": "star", "fill_color": "white", "line_color": INK, "size": 18}
        keys.append(("Next gauge", drawn.markers([arrays.node(gauge)], {}, "Next gauge", **style)))
    if keys:
        add_legend(drawn.plot, keys)
    return [drawn.finished()]
