from collections.abc import Iterator
from typing import Any

import pandas as pd

from watermain._errors import counted
from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_MOST_ZONES = 8


def brief(result: Result, display: Display) -> Brief:
    summary = result.summary
    say = {name: display.amount(name, value) for name, value in summary.items()}
    answer = f"The base demand is now {say['demand_lps']}; it was {say['before_lps']}."
    remarks = []
    if "records" in summary:
        remarks.append(
            f"{counted(summary['records'], 'record')} hold {say['records_lps']}. Not placed: "
            f"{say['unplaced']}, with {say['unplaced_lps']}."
        )
    if summary["spread_lps"]:
        remarks.append(f"{say['spread_lps']} was spread to make up the totals.")
    tables = {
        name: result.tables.get(name, pd.DataFrame())
        for name in ("zones", "days", "large", "unplaced")
    }
    zones = (
        tables["zones"].astype(object).set_index("id").T
        if len(tables["zones"])
        else tables["zones"]
    )
    figures = [
        [display.label(str(n)), *(display.cell(str(n), v) for v in row)]
        for n, row in zones.iterrows()
    ]
    listings = [
        Listing("Zones", pd.DataFrame(figures, columns=["figure", *zones.columns]), 20),
        Listing("Scenarios", tables["days"], 20),
        Listing("Large consumers", tables["large"].drop(columns=["x", "y"], errors="ignore"), 5),
        Listing(
            "Records not placed", tables["unplaced"].drop(columns=["x", "y"], errors="ignore"), 5
        ),
        Listing("How the columns were read", result.guesses, 20),
    ]
    return Brief("Demands", answer, remarks, listings)


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import RED, add_legend, colour_scale
    from watermain._views.maps import Atlas

    if (atlas := Atlas(result._studied)).is_drawable:
        drawn, values = atlas.new_map(""), display.values("demand_lps", result.nodes["demand_lps"])
        drawn.links()
        scale = colour_scale(values.clip(max=pd.Series(values).quantile(0.98)), reverse=True)
        drawn.nodes(
            values, scale, display.label("demand_lps"), size=6, tips={"Zone": result.nodes["zone"]}
        )
        if len(lost := result.tables.get("unplaced", pd.DataFrame())):
            places = atlas.ground.metres(lost[["x", "y"]].to_numpy(float))
            marks = drawn.points(
                places, {"Record": lost["id"], "Why": lost["reason"]}, marker="x", color=RED, size=9
            )
            add_legend(drawn.plot, [("Not placed", marks)])
        yield Picture("Base demand", "", [drawn.finished()])
    if "series" in result.tables:
        yield Picture(
            "Use over time",
            "Inflow less storage. Gaps and outliers are left out of all figures.",
            [_series(result, display)],
        )
        yield Picture("Patterns", "", list(_patterns(result)))


def _series(result: Result, display: Display) -> Any:
    from watermain._views.charts import COLOURS, GREY, RED, add_legend, chart

    plot, keys = chart("", "", display.label("use_lps"), x_axis_type="datetime"), []
    series = result.series.assign(use=display.values("use_lps", result.series["use_lps"]))
    for (zone, rows), colour in zip(series.groupby("zone"), COLOURS, strict=False):
        keys.append(
            (
                str(zone),
                plot.line(rows["time"], rows["use"].where(rows["state"] == "ok"), color=colour),
            )
        )
    for state, colour, marker in ("outlier", RED, "x"), ("gap", GREY, "square"):
        if len(rows := series[series["state"] == state]):
            keys.append(
                (
                    state.capitalize(),
                    plot.scatter(
                        rows["time"], rows["use"].fillna(0), color=colour, marker=marker, size=8
                    ),
                )
            )
    add_legend(plot, keys)
    return plot


def _patterns(result: Result) -> Iterator[Any]:
    from watermain._views.charts import COLOURS, add_legend, chart

    for title, table, axis in (
        ("By hour of the day", result.daily, "hour"),
        ("By day of the week", result.weekly, "day"),
    ):
        if len(table):
            days = {"x_range": table[axis].unique().tolist()} if axis == "day" else {}
            plot = chart(title, "", "Factor", **days)
            groups = zip(table.groupby("zone"), COLOURS[:_MOST_ZONES], strict=False)
            add_legend(
                plot,
                [
                    (str(zone), plot.line(rows[axis], rows["factor"], color=c, line_width=2))
                    for (zone, rows), c in groups
                ],
            )
            plot.y_range.start = 0
            yield plot
