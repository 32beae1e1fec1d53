from collections.abc import Iterator

from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

MEANING = (
    "A junction's local sensitivity is how far its pressure falls, per unit of flow, when every "
    "junction draws a little more."
)


def brief(result: Result, display: Display) -> Brief:
    say = {name: display.amount(name, value) for name, value in result.summary.items()}
    answer = (
        f"The mean local sensitivity is {say['mean_m_per_lps']}, "
        f"and the peak is {say['peak_m_per_lps']} at {say['peak_node']}."
    )
    ranking = result.nodes.sort_values("local_m_per_lps", ascending=False)
    return Brief(
        "Sensitivity", answer, [MEANING], [Listing("Most sensitive junctions", ranking, 5)]
    )


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import colour_scale, histograms
    from watermain._views.maps import Atlas, node_map

    label = display.label("local_m_per_lps", "Local sensitivity")
    local = display.values("local_m_per_lps", result.nodes["local_m_per_lps"])
    figures = [histograms("Distribution", label, "Junctions", {"Junctions": local})]
    if (atlas := Atlas(result._studied)).is_drawable:
        figures.insert(
            0, node_map(atlas, "Map", local, colour_scale(local, reverse=True), label).finished()
        )
    yield Picture("Where pressure is sensitive", "Dark is weak.", figures)
