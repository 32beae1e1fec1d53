from collections.abc import Iterator

from watermain._errors import counted, listing
from watermain._network.schema import ELEMENT_TABLES
from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def contents(result: Result) -> str:
    counts = {table: result.summary[table] for table in ELEMENT_TABLES}
    return listing(counted(count, table[:-1]) for table, count in counts.items() if count)


def brief(result: Result, display: Display) -> Brief:
    summary = result.summary
    length, demand = (
        display.amount(name, summary[name]) for name in ("pipe_length_m", "base_demand_lps")
    )
    remarks = [
        f"{length} of pipe with {counted(summary['loops'], 'loop')}; base demand {demand}.",
        f"Head loss by {summary['headloss']}, flows in {summary['flow_units']}, duration "
        f"{display.cell('duration_s', summary['duration_s'])}, "
        f"{counted(summary['controls'], 'control')} and {counted(summary['rules'], 'rule')}.",
    ]
    if summary["components"] > 1:
        remarks.append(f"It falls into {summary['components']} parts that no link joins.")
    sizes = Listing("Pipes by diameter", result.diameters, 12)
    return Brief("Contents", f"The network has {contents(result)}.", remarks, [sizes])


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import colour_scale
    from watermain._views.maps import Atlas, node_map

    arrays = result._studied
    if (atlas := Atlas(arrays)).is_drawable:
        diameters = display.values("diameter_mm", arrays.link_diameters_mm)
        pipes = atlas.new_map("Diameters")
        pipes.links(
            diameters, colour_scale(diameters, reverse=True), display.label("diameter_mm"), width=2
        )
        levels = display.values("elevation_m", arrays.junctions["elevation_m"])
        ground = node_map(
            atlas, "Elevations", levels, colour_scale(levels), display.label("elevation_m")
        )
        yield Picture("The network", "", [pipes.finished(), ground.finished()])
