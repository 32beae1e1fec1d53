from collections.abc import Iterator

import numpy as np
import pandas as pd

from watermain._errors import counted
from watermain._network.schema import LINK_TABLES, NODE_TABLES
from watermain._studies.compare.wording import worded_changes
from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: Result, display: Display) -> Brief:
    summary = result.summary
    say = {name: display.amount(name, value) for name, value in summary.items()}
    answer = (
        f"{summary['b']} differs from {summary['a']} by {counted(summary['changes'], 'change')}. "
        f"At {say['time_s']}, pressures rise by up to {say['greatest_pressure_rise_m']} and fall "
        f"by up to {say['greatest_pressure_fall_m']}."
    )
    rows = [
        (
            display.label(name),
            "whole run" if over == "run" else say["time_s"],
            *(display.cell(name, value) for value in values),
        )
        for name, over, *values in result.totals.itertuples(index=False)
    ]
    listings = [
        Listing("Totals", pd.DataFrame(rows, columns=["figure", "when", "before", "after"])),
        Listing("Changes in data", worded_changes(result.changes, display)),
        Listing("Largest changes in pressure", _largest(result.nodes, "pressure_change_m"), 5),
        Listing("Largest changes in flow", _largest(result.links, "flow_change_lps"), 0),
    ]
    return Brief("Comparison", answer, [], listings)


def _largest(table: pd.DataFrame, column: str) -> pd.DataFrame:
    changed = table[table[column].abs() > 1e-3]
    return changed.sort_values(column, key=np.abs, ascending=False).iloc[:, :4]


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import GREEN, GREY, ORANGE, RED, add_legend, change_scale
    from watermain._views.maps import Atlas, node_map

    arrays = result._studied
    if not (atlas := Atlas(arrays)).is_drawable:
        return
    label = display.label("pressure_change_m")
    shifts = display.values(
        "pressure_change_m", result.nodes["pressure_change_m"][arrays.junctions["id"]]
    )
    pressures = node_map(atlas, "Change in pressure", shifts, change_scale(shifts), label)
    data = atlas.new_map("Changes in data")
    data.links(colours=GREY, width=1.2)
    keys = []
    for action, words, colour in (
        ("set", "Changed", ORANGE),
        ("add", "Added", GREEN),
        ("remove", "Removed", RED),
    ):
        changes = result.changes[result.changes["action"] == action]
        links, nodes = (
            changes["id"][changes["part"].isin(t)].unique() for t in (LINK_TABLES, NODE_TABLES)
        )
        if len(links):
            data.highlight(np.isin(arrays.link_ids, links), colour)
        if len(nodes):
            data.markers(list(map(arrays.node, nodes)), {}, color=colour, size=7)
        keys += [(words, data.key(colour))] * bool(len(links) or len(nodes))
    add_legend(data.plot, keys)
    note = "Black has no pressure on one of the two sides."
    yield Picture("Maps", note, [data.finished(), pressures.finished()])
