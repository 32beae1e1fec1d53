from collections.abc import Iterator

from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: Result, display: Display) -> Brief:
    summary, arrays = result.summary, result._studied
    say = {name: display.amount(name, value) for name, value in summary.items()}
    answer = f"At {say['time_s']} the network delivers {say['delivered_lps']}"
    if summary["delivered_lps"] < summary["demand_lps"] * (1 - 1e-6):
        answer += f" of the {say['demand_lps']} asked for"
    if summary["min_pressure_node"] is not None:
        answer += f", at pressures from {say['min_pressure_m']} to {say['max_pressure_m']}"
    remarks = [f"Emitters, leaks and outfalls take {say['leakage_lps']}."] * bool(
        summary["leakage_lps"]
    )
    nodes = result.nodes[["id", "head_m", "pressure_m", "demand_lps"]]
    stores = nodes.iloc[arrays.count("junctions") :]
    listings = [
        Listing(
            "Lowest pressures", nodes.iloc[arrays.span["junctions"]].sort_values("pressure_m"), 5
        ),
        Listing("Highest velocities", result.links.sort_values("velocity_mps", ascending=False), 5),
        Listing(
            "Sources and tanks", stores[["id", "head_m"]].assign(outflow_lps=-stores["demand_lps"])
        ),
        Listing("Pumps", result.links.iloc[arrays.span["pumps"]].drop(columns="velocity_mps"), 0),
    ]
    return Brief("Heads and flows", answer + ".", remarks, listings)


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import colour_scale
    from watermain._views.maps import Atlas, node_map

    if not (atlas := Atlas(result._studied)).is_drawable:
        return
    pressures = display.values(
        "pressure_m", result.nodes["pressure_m"].iloc[atlas.arrays.span["junctions"]]
    )
    heads = {display.label("head_m"): display.values("head_m", result.nodes["head_m"])}
    by_node = node_map(
        atlas,
        "Pressure",
        pressures,
        colour_scale(pressures),
        display.label("pressure_m"),
        tips=heads,
    )
    velocities = display.values("velocity_mps", result.links["velocity_mps"])
    flows = {display.label("flow_lps"): display.values("flow_lps", result.links["flow_lps"])}
    by_link = atlas.new_map("Velocity")
    by_link.links(
        velocities,
        colour_scale(velocities, reverse=True),
        display.label("velocity_mps"),
        width=2.2,
        tips=flows,
    )
    yield Picture("Maps", "Grey has no value.", [by_node.finished(), by_link.finished()])
