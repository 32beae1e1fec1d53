from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import counted
from watermain._network.names import link_ids
from watermain._studies.reduce.result import ReduceResult
from watermain._units import HOUR_S
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_MOST_CURVES = 4


def brief(result: ReduceResult, display: Display) -> Brief:
    summary = result.summary
    say = {name: display.amount(name, value) for name, value in summary.items()}
    when = "At half, normal and one and a half times the demand"
    if summary["duration_s"]:
        when = f"Over {summary['duration_s'] / HOUR_S:.4g} h"
    answer = (
        f"The smaller model has {counted(summary['junctions'], 'junction')} in place of "
        f"{say['junctions_before']}, and {counted(summary['pipes'], 'pipe')} in place of "
        f"{say['pipes_before']}. {when}, heads at the nodes that stay differ by at most "
        f"{say['max_error_m']}."
    )
    busier = "With 20% more demand, one of the two models cannot supply all that the other does."
    if summary["busier_max_error_m"] is not None:
        busier = (
            f"With 20% more demand, which it was not fitted to, they differ by "
            f"{say['busier_mean_error_m']} on average and {say['busier_max_error_m']} at most."
        )
    remarks = [busier, "Use the whole model for fire flow, shutdowns and water quality."]
    listings = [
        Listing("Largest errors", result.nodes.sort_values("max_error_m", ascending=False), 5),
        Listing("Sizes that were tried", result.sizes, 0),
        Listing("From old elements to new", result.mapping, 0),
    ]
    return Brief("Reduction", answer, remarks, listings)


def pictures(result: ReduceResult, display: Display) -> Iterator[Picture]:
    note = "An equivalent pipe stands for many, and follows no street."
    yield Picture("Before and after", note, _maps(result, display))
    if result.summary["duration_s"]:
        note = "The junction with the largest error, and the tanks with the largest."
        yield Picture("Heads in both models", note, _curves(result, display))


def _maps(result: ReduceResult, display: Display) -> list[Any]:
    from watermain._views.charts import BLUE, GREY, INK, ORANGE, add_legend
    from watermain._views.maps import Atlas

    arrays, mapping = result._studied, result.mapping
    if result.network is None or not (atlas := Atlas(arrays)).is_drawable:
        return []
    before, after = atlas.new_map("Whole"), atlas.new_map("Reduced")
    before.links(
        colours=GREY, width=1.2, tips={"Becomes": mapping["new_id"][mapping["kind"] == "link"]}
    )
    after.links(colours="#e3e8ec", width=1)
    new = result.network.pipes[~result.network.pipes.index.isin(arrays.link_ids)]
    starts, ends = (
        atlas.points[arrays.nodes_numbered(new[end].to_numpy())] for end in ("from_node", "to_node")
    )
    is_kept = np.isin(arrays.link_ids, link_ids(result.network))
    keys = [
        ("Equivalent pipe", after.plot.segment(*starts.T, *ends.T, color=BLUE, line_width=1.4)),
        ("Link as it was", after.highlight(is_kept, INK, 2.4)),
    ]
    nodes = arrays.nodes_numbered(result.nodes["id"].to_numpy())
    errors = result.nodes["max_error_m"]
    tips = {display.label("max_error_m"): display.values("max_error_m", errors)}
    add_legend(
        before.plot, [("Node that stays", before.markers(nodes, tips, color=ORANGE, size=7))]
    )
    after.markers(nodes, tips, color=ORANGE, size=7)
    add_legend(after.plot, keys)
    return [before.finished(), after.finished()]


def _curves(result: ReduceResult, display: Display) -> list[Any]:
    from watermain._views.charts import time_plot

    whole, small = result._details
    errors, arrays = result.nodes["max_error_m"], result._studied
    junctions, tanks = (
        errors[errors.index.isin(t["id"])] for t in (arrays.junctions, arrays.tanks)
    )
    ids = [*junctions.nlargest(1).index, *tanks.nlargest(_MOST_CURVES - 1).index]
    return [
        time_plot(id, display, "head_m", pd.DataFrame({"Whole": whole[id], "Reduced": small[id]}))
        for id in ids
    ]
