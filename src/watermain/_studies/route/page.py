from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def _hardest(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    is_it = (table["horizon"] == result.summary["horizon"]) & (
        table["day"] == result.summary["day"]
    )
    rows: pd.DataFrame = table[is_it]
    return rows.drop(columns=["horizon", "day"])


def brief(result: Result, display: Display) -> Brief:
    summary = result.summary
    say = {name: display.amount(name, value) for name, value in summary.items()}
    case = f"{summary['horizon']}, {summary['day']} day"
    answer = (
        f"All demand can be met. The hardest case ({case}) takes {say['demand_m3_per_day']} and "
        f"costs {summary['cost_per_day']:,.2f} a day."
    )
    if summary["cases_with_deficit"]:
        answer = (
            f"Water is short in {summary['cases_with_deficit']} of {summary['cases']} cases, by "
            f"up to {say['deficit_m3_per_day']} ({case})."
        )
    listings = [
        Listing(
            f"Cheapest routing: {case}, with pumps running {summary['hours']:g} h",
            _hardest(result, result.transfers).drop(columns="kind"),
            20,
        ),
        Listing("Its balance", _hardest(result, result.balance), 20),
        Listing(
            "Its alternatives", _hardest(result, result.options).drop(columns="demand_m3_per_day")
        ),
        Listing("Balance of all cases", result.balance, 0),
        Listing("Cheapest routing of all cases", result.transfers, 0),
        Listing("Alternative routings", result.alternatives, 0),
    ]
    return Brief("Routing", answer, [], listings)


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    note = (
        f"The hardest case, in {display.unit('volume_m3_per_day')}. Grey ways are idle, and red "
        "zones are short."
    )
    yield Picture(
        "Scheme",
        note,
        [_scheme(_hardest(result, result.balance), _hardest(result, result.transfers), display)],
    )


def _places(zones: list[str], ways: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """In columns by the number of steps from a source, each in the order of what feeds it."""
    layer, places = list(ways["start"][ways["kind"] == "source"]), dict[str, tuple[float, float]]()
    while layer:
        column = len({x for x, _ in places.values()})
        places |= {name: (column, (len(layer) - 1) / 2 - n) for n, name in enumerate(layer)}
        fed = [end for name in layer for end in ways["to_zone"][ways["start"] == name]]
        layer = [name for name in dict.fromkeys(fed) if name not in places] or [
            z for z in zones if z not in places
        ][:1]
    return places


def _scheme(balance: pd.DataFrame, ways: pd.DataFrame, display: Display) -> Any:
    from bokeh.models import ColumnDataSource

    from watermain._views.charts import BLUE, GREY, INK, RED, blank, hover

    is_source = ways["kind"] == "source"
    ways = ways.assign(
        start=ways["from_zone"].where(~is_source, " " + ways["id"])
    )  # a zone may share its name
    places = _places(balance["zone"].tolist(), ways)
    xs, ys = np.transpose(list(places.values()))
    frame = {"x_range": (-0.4, xs.max() + 0.4), "y_range": (ys.min() - 0.7, ys.max() + 0.7)}
    plot = blank("", int(np.clip(160 + 110 * np.ptp(ys), 300, 1400)), **frame)
    plot.axis.visible = plot.grid.visible = False
    start, end = (np.array([places[name] for name in ways[side]]) for side in ("start", "to_zone"))
    volumes = display.values("volume_m3_per_day", ways["volume_m3_per_day"])
    # A way that passes other zones bows out round them.
    offset = end - start
    bow = np.where(
        (np.abs(offset[:, :1]) == 1) & (offset[:, :1] > 0),
        0,
        np.c_[offset[:, 0] == 0, np.sign(offset[:, 0])] * (0.35, 0.8),
    )
    bend, middle = (start + end) / 2 + bow, (start + end) / 2 + bow / 2
    colours = np.where(volumes > 0, BLUE, GREY).tolist()
    plot.quadratic(
        *start.T,
        *end.T,
        *bend.T,
        color=colours,
        line_width=1.5 + 7 * volumes / max(volumes.max(), 1e-9),
        alpha=0.6,
    )
    words = [
        f"{volume:,.0f}" if source else f"{id[:24]} {'→' if right >= 0 else '←'} {volume:,.0f}"
        for id, volume, source, right in zip(
            ways["id"], volumes, is_source, offset[:, 0], strict=True
        )
    ]
    label = {"text_align": "center", "text_font_size": "12px", "text_color": INK}
    plot.text(
        "x",
        "y",
        "text",
        source=ColumnDataSource({"x": middle[:, 0], "y": middle[:, 1], "text": words}),
        y_offset=-8,
        **label,
    )
    zones = balance.set_index("zone").reindex(list(places))
    demands, deficits = (
        display.values(name, zones[name]) for name in ("demand_m3_per_day", "deficit_m3_per_day")
    )
    data = ColumnDataSource(
        {
            "x": xs,
            "y": ys,
            "text": [
                name.strip()
                + ("" if np.isnan(d) else f"\n{d:,.0f}" + f", short {lack:,.0f}" * bool(lack))
                for name, d, lack in zip(places, demands, deficits, strict=True)
            ],
            "marker": np.where(np.isnan(demands), "inverted_triangle", "circle").tolist(),
            "colour": np.where(deficits > 0, RED, "white").tolist(),
        }
    )
    hover(
        plot,
        plot.scatter(
            "x",
            "y",
            source=data,
            marker="marker",
            size=24,
            fill_color="colour",
            line_color=INK,
            line_width=2,
        ),
        {"text": "Zone"},
    )
    plot.text("x", "y", "text", source=data, y_offset=16, text_baseline="top", **label)
    return plot
