from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from watermain._studies.schedule.result import ScheduleResult
from watermain._units import HOUR_S
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: ScheduleResult, display: Display) -> Brief:
    summary = result.summary
    before, after = (f"{summary[name]:,.2f}" for name in ("cost_before", "cost"))
    if summary["objective"] == "energy":
        before, after = (
            display.amount(name, summary[name]) for name in ("energy_before_kwh", "energy_kwh")
        )
    answer = (
        f"Over {summary['duration_s'] / HOUR_S:g} h the plan takes {after} in place of {before}"
    )
    if (saving := summary["saving_percent"]) is not None:
        answer += f", which is {_less(saving)}"
    if (net := summary["net_saving_percent"]) is not None and abs(net - (saving or 0)) >= 0.1:
        answer += f". With the water that each leaves in the tanks valued, it takes {_less(net)}"
    if not summary["feasible"]:
        answer = f"No plan keeps every limit. The nearest, shown here, takes {after}"
    spells = result.schedule[["id", "start_clock_s", "stop_clock_s"]].set_axis(
        ["id", "start_s", "stop_s"], axis=1
    )
    spells.insert(1, "day", result.schedule["start_s"] // 86400 + 1)
    triggers = result.tables.get("triggers", pd.DataFrame())
    levels = ["id", "first_level_m", "last_level_m", "min_level_m", "max_level_m"]
    listings = [
        Listing("Trigger levels", triggers, 40),
        Listing("Timetable, by the clock", spells, 0 if len(triggers) else 40),
        Listing("Pumps", result.pumps.drop(columns="station"), 0),
        Listing("Tanks", result.tanks[levels]),
        Listing("Sources", result.sources, 0),
    ]
    return Brief("Pump schedule", answer + ".", [], listings)


def _less(percent: float) -> str:
    return f"{abs(percent):.1f}% {'less' if percent >= 0 else 'more'}"


def pictures(result: ScheduleResult, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import time_plot

    spells_before, levels_before, prices = result._details
    ids = list(dict.fromkeys([*result.schedule["id"], *spells_before["id"]]))[::-1]
    bars = [
        _bars(title, spells, ids, prices, result.summary["duration_s"])
        for title, spells in (("Today", spells_before), ("Plan", result.schedule))
    ]
    yield Picture("Pumps", "Shaded hours have the higher tariff.", bars)
    plots = [
        time_plot(title, display, "level_m", levels)
        for title, levels in (("Today", levels_before), ("Plan", result.level_m))
        if levels.size
    ]
    yield Picture("Tank levels", "", plots)


def _bars(
    title: str, spells: pd.DataFrame, ids: list[str], prices: np.ndarray, duration_s: int
) -> Any:
    from bokeh.models import BoxAnnotation

    from watermain._views.charts import BLUE, ORANGE, chart

    plot = chart(
        title,
        "Time from the start (h)",
        "",
        110 + 28 * len(ids),
        y_range=ids or [""],
        x_range=(0, duration_s / HOUR_S),
    )
    is_peak_tariff = np.resize(prices > (prices.min() + prices.max()) / 2, duration_s // 60)
    for first, last in np.flatnonzero(np.diff(np.r_[0, is_peak_tariff, 0])).reshape(-1, 2) / 60:
        plot.add_layout(
            BoxAnnotation(
                left=first,
                right=last,
                fill_color=ORANGE,
                fill_alpha=0.12,
                line_color=None,
                level="underlay",
            )
        )
    plot.hbar(
        y=spells["id"].tolist(),
        left=spells["start_s"] / HOUR_S,
        right=spells["stop_s"] / HOUR_S,
        height=0.6,
        color=BLUE,
    )
    return plot
