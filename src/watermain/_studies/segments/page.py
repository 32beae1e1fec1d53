from collections.abc import Iterator

import numpy as np

from watermain._errors import counted
from watermain._studies.segments.result import SegmentsResult
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: SegmentsResult, display: Display) -> Brief:
    summary, table = result.summary, result.segments
    valves, segments = counted(summary["valves"], "valve"), counted(summary["segments"], "segment")
    longest = display.amount("length_m", table["length_m"].max())
    answer = f"With {valves} the network has {segments}; the longest holds {longest} of pipe."
    homogeneity = display.cell("", summary["homogeneity"])
    remarks = [f"The homogeneity is {homogeneity}; 0 would mean that all are equally long."]
    if idle := summary["idle_valves"]:
        remarks.append(f"Valves that isolate nothing, with one segment on both sides: {idle}.")
    return Brief(
        "Segments",
        answer,
        remarks,
        [Listing("Longest segments", table, 5), Listing("Valves", result.valves, 0)],
    )


def pictures(result: SegmentsResult, display: Display) -> Iterator[Picture]:
    from watermain._studies.valves.figures import draw_valves, segment_centres, segment_colours
    from watermain._views.charts import GREY, histograms
    from watermain._views.maps import Atlas

    parts, label = result._details, display.label("length_m")
    lengths = display.values("length_m", parts.lengths)
    if (atlas := Atlas(result._studied)).is_drawable:
        colours, centres = segment_colours(parts), segment_centres(atlas, parts)
        streets = atlas.new_map("Segments and valves")
        streets.links(
            colours=colours[parts.of_links], width=2.2, tips={"Segment": parts.ids[parts.of_links]}
        )
        draw_valves(streets, parts.valves)
        graph = atlas.new_map("Segment graph")
        graph.plot.segment(*centres[parts.sides[:, 0]].T, *centres[parts.sides[:, 1]].T, color=GREY)
        dots = graph.points(centres, {"Segment": parts.ids, label: lengths}, line_color="white")
        sizes = 4 + 20 * np.sqrt(lengths / max(lengths.max(), 1e-9))
        dots.data_source.data.update(colour=colours.tolist(), size=sizes)
        dots.glyph.update(fill_color="colour", size="size")
        note = "Diamonds are valves. In the graph, circles are segments and lines are valves."
        yield Picture("Map", note, [streets.finished(), graph.plot])
    yield Picture("Lengths", "", [histograms("", label, "Segments", {"Segments": lengths})])
