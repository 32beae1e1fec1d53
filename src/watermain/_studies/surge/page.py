from collections.abc import Iterator
from typing import Any

import pandas as pd

from watermain._errors import counted
from watermain._studies.surge.result import SurgeResult
from watermain._units import BAR_M, PSI_M
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import MISSING, Display

_MOST_LINES = 4


def _rating(pn: float, display: Display) -> str:
    """A class holds as many bar as its number."""
    return f"{pn * BAR_M / PSI_M:.0f} psi" if display.is_us else f"PN {pn:g}"


def _ratings(pipes: pd.DataFrame, display: Display) -> list[str]:
    return [_rating(pn, display) if pn > 0 else MISSING for pn in pipes["needed_class"]]


def brief(result: SurgeResult, display: Display) -> Brief:
    summary, pipes = result.summary, result.pipes
    say = {n: display.amount(n, value) for n, value in summary.items() if n != "events"}
    answer = (
        f"The pressure rises to {say['max_pressure_m']} at {say['max_pressure_node']}, and falls "
        f"to {say['min_pressure_m']} at {say['min_pressure_node']}. "
    )
    needed = summary["needed_class"]
    answer += (
        "No usual pressure class holds that"
        if needed is None
        else f"Pipes need {'a rating of ' * display.is_us}up to {_rating(needed, display)}"
    )
    answer += ", and the water column separates." if summary["separates"] else "."
    counts = pipes["treatment"].value_counts()
    remarks = [f"{words}." for words in summary["events"]] or ["Nothing happens in this run."]
    remarks.append(
        f"The step is {1000 * summary['step_s']:.3g} ms, with {summary['reaches']:,} reaches. Wave "
        f"speeds were changed by up to {summary['max_speed_change_percent']:.1f}%. Waves are "
        f"interpolated in {counted(counts.get('interpolated', 0), 'pipe')}; too short for a reach, "
        f"and taken as rigid: {counts.get('rigid', 0):,} ({say['rigid_percent']} by length)."
    )
    ranked = pipes.sort_values("max_pressure_m", ascending=False)
    ranked = ranked.assign(needed_class=_ratings(ranked, display)).dropna(axis=1, how="all")
    adjusted = ["wave_speed_mps", "speed_change_percent", "reaches", "treatment"]
    listings = [
        Listing("Pipes with the highest pressure", ranked.drop(columns=adjusted), 5),
        Listing("Devices", result.devices),
        Listing("Nodes", result.nodes.sort_values("max_pressure_m", ascending=False), 0),
        Listing("What was adjusted", pipes[["id", *adjusted]], 0),
    ]
    return Brief("Water hammer", answer, remarks, listings)


def pictures(result: SurgeResult, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import profile_plot, time_plot

    heads, arrays = result.head_m, result._studied
    shown = ([id for id in result._details if id in heads] or [*heads.columns])[:_MOST_LINES]
    pressures = heads[shown] - arrays.elevations[[arrays.node(id) for id in shown]]
    figures = [time_plot("Over time", display, "pressure_m", pressures, unit="s")]
    if len(result.profile) > 1:
        figures.append(profile_plot(result.profile, display))
        figures[-1].title.text.text = "From {} to {}".format(*result.profile["id"].iloc[[0, -1]])
    yield Picture("Waves and their envelope", "", figures)
    yield Picture("Extremes in each pipe", "", list(_maps(result, display)))


def _maps(result: SurgeResult, display: Display) -> Iterator[Any]:
    from watermain._views.charts import RED, add_legend, colour_scale
    from watermain._views.maps import Atlas

    if not (atlas := Atlas(result._studied)).is_drawable:
        return
    pipes = result.pipes.reindex(atlas.arrays.link_ids)
    for title, name in ("Highest", "max_pressure_m"), ("Lowest", "min_pressure_m"):
        drawn, values = atlas.new_map(f"{title} pressure"), display.values(name, pipes[name])
        if title == "Lowest" and (separates := pipes["cavity_m3"].to_numpy(float) > 0).any():
            drawn.highlight(separates, RED, 7)
            add_legend(drawn.plot, [("Vapour cavities", drawn.key(RED))])
        scale = colour_scale(values, reverse=title == "Highest")
        tips = {"Needs": _ratings(pipes, display)}
        drawn.links(values, scale, display.label("pressure_m"), width=2.5, tips=tips)
        yield drawn.finished()
