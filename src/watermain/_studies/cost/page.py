from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from watermain._studies.cost.money import KINDS
from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: Result, display: Display) -> Brief:
    summary, table = result.summary, result.scenarios
    subject = f"The cheapest is {summary['best']}: it" if len(table) > 1 else "The network"
    answer = (
        f"{subject} costs {summary['cost']:,.0f} over {summary['years']} years, in today's money"
    )
    if summary["price_per_m3"] is not None:
        answer += (
            f". A price of {display.amount('price_per_m3', summary['price_per_m3'])} recovers that"
        )
    remarks = [
        f"Payments are discounted at {summary['discount_percent']:g}% a year. Prices, and that of "
        f"the water sold, rise by {summary['inflation_percent']:g}%."
    ]
    listings = [
        Listing("Present values", table[["id", "cost", "price_per_m3", *KINDS]], 20),
        Listing("Each year", table[["id", "cost_per_year", "volume_m3", "energy_kwh"]], 0),
        Listing("Investments", result.investments.astype({"year": int}), 0),
    ]
    return Brief("Life-cycle cost", answer + ".", remarks, listings)


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    note = "The fall in the last year is what remains of the assets."
    yield Picture("Where the money goes", note, [_bars(result), _course(result)])


def _bars(result: Result) -> Any:
    from watermain._views.charts import COLOURS, add_legend, chart, hover, in_thousands

    table, items = result.scenarios[::-1], []
    plot, ends = chart("Present value", "", "", y_range=table["id"].tolist()), np.zeros(len(table))
    for kind, colour in zip(KINDS, COLOURS, strict=False):
        if (values := table[kind].to_numpy()).any():
            starts = ends * (kind != "residual")
            data = {
                "id": table["id"].tolist(),
                "from": starts,
                "to": starts + values,
                "sum": values,
            }
            bars = plot.hbar("id", 0.6, "to", "from", source=data, color=colour)
            hover(plot, bars, {"sum": kind.capitalize()})
            items.append((kind.capitalize(), bars))
            ends = starts + values
    in_thousands(plot.xaxis)
    add_legend(plot, items)
    return plot


def _course(result: Result) -> Any:
    from watermain._views.charts import COLOURS, add_legend, chart, in_thousands

    plot, items = chart("Spent so far, discounted", "Year", ""), []
    for (name, paid), colour in zip(
        result.payments.groupby("scenario", sort=False), cycle(COLOURS)
    ):
        worth = (
            paid[KINDS].sum(axis=1) / (1 + result.summary["discount_percent"] / 100) ** paid["year"]
        )
        items.append((name, plot.line(paid["year"], worth.cumsum(), color=colour, line_width=2)))
    in_thousands(plot.yaxis)
    add_legend(plot, items)
    return plot
