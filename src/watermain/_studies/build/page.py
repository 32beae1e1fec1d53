from collections.abc import Iterator
from itertools import cycle

import numpy as np

from watermain._errors import counted
from watermain._studies.build.result import BuildResult
from watermain._studies.info import page as info
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_MARKERS = ("circle", "triangle", "square", "diamond", "inverted_triangle")


def brief(result: BuildResult, display: Display) -> Brief:
    summary, repairs = result.summary, result.repairs
    length = display.amount("length_m", summary["pipe_length_m"])
    answer = f"The model has {info.contents(result)}, in {counted(summary['components'], 'part')}."
    remarks = [f"{length} of pipe. Mended: {summary['mended']:,}. In doubt: {summary['doubts']:,}."]
    kinds = repairs.groupby(["kind", "mended", "note"], sort=False).size().reset_index(name="count")
    listings = [
        Listing("Repairs and doubts", kinds[["kind", "count", "mended", "note"]], 30),
        Listing("How the columns were read", result.guesses, 60),
        Listing("Each repair and doubt", repairs.drop(columns=["x", "y", "note"]), 0),
    ]
    return Brief("Model from maps", answer, remarks, listings)


def pictures(result: BuildResult, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import COLOURS, GREY, RED, add_legend
    from watermain._views.maps import Atlas

    arrays = result._studied
    if not (atlas := Atlas(arrays)).is_drawable:
        return
    maps, is_dry = [], result._details[arrays.ends[0]]
    for title, is_mended in ("In doubt", False), ("Mended", True):
        drawn, rows = atlas.new_map(title), result.repairs[result.repairs["mended"] == is_mended]
        drawn.links(colours=GREY)
        keys = (
            [("No source", drawn.highlight(is_dry, RED, 1.6))]
            if is_dry.any() and not is_mended
            else []
        )
        for (kind, group), colour, marker in zip(
            rows.groupby("kind"), cycle(COLOURS), cycle(_MARKERS)
        ):
            places = atlas.ground.metres(group[["x", "y"]].to_numpy(float))
            tips = {"ID": group["id"], "Other": group["other"], "What": np.array(group["note"])}
            keys.append(
                (
                    str(kind).capitalize(),
                    drawn.points(places, tips, color=colour, marker=marker, size=9),
                )
            )
        add_legend(drawn.plot, keys)
        maps.append(drawn.finished())
    yield Picture("Repairs and doubts", "Click a name to hide its marks.", maps)
    yield from info.pictures(result, display)
