"""Commands that make a model from a utility's own data."""

from typing import Annotated

import watermain as wm
from watermain._cli.options import option, pairs
from watermain._cli.studies import maker, proposal

LAYERS, JOINING, READING = "Layers, as FILE or FILE:LAYER", "Joining", "Reading the data"

Columns = Annotated[
    list[str] | None,
    option("Name a column, as diameter=DN or pumps.flow=Q.", "FIELD=HEADING", READING),
]
ColumnUnits = Annotated[
    list[str] | None, option("Give a column's unit, as pumps.flow=m3/h.", "FIELD=UNIT", READING)
]
Crs = Annotated[str | None, option("For layers that name none, as EPSG:32633.", "CODE", READING)]


@maker
def build(
    pipes: Annotated[str, option("Lines: Shapefile, GeoPackage, GeoJSON or DXF.", "FILE", LAYERS)],
    sources: Annotated[
        str | None,
        option("Reservoirs, springs and works.", "FILE", LAYERS, "--sources", "--reservoirs"),
    ] = None,
    tanks: Annotated[
        str | None, option("With levels, and a diameter or a volume.", "FILE", LAYERS)
    ] = None,
    pumps: Annotated[str | None, option("With head and flow, or power.", "FILE", LAYERS)] = None,
    valves: Annotated[
        str | None, option("Isolation valves, unless a type says otherwise.", "FILE", LAYERS)
    ] = None,
    hydrants: Annotated[
        str | None, option("They become junctions tagged `hydrant`.", "FILE", LAYERS)
    ] = None,
    junctions: Annotated[
        str | None, option("With IDs, elevations or demands.", "FILE", LAYERS)
    ] = None,
    elevation: Annotated[
        str | None, option("A raster, contours or spot heights.", "FILE", LAYERS)
    ] = None,
    tolerance: Annotated[str, option("Ends this close are joined.", "LENGTH", JOINING)] = "0.5",
    join_touching: Annotated[
        bool,
        option("Join an end to a line that it touches part-way.", None, JOINING, "--join-touching"),
    ] = False,
    reach: Annotated[
        str, option("How far a point may lie from its pipe.", "LENGTH", JOINING)
    ] = "15",
    column: Columns = None,
    column_unit: ColumnUnits = None,
    crs: Crs = None,
    map_unit: Annotated[
        str | None,
        option(
            "Of coordinates without a system; by default a drawing's own, or m.", "UNIT", READING
        ),
    ] = None,
    height_unit: Annotated[
        str | None, option("Of heights whose source names none.", "UNIT", READING)
    ] = None,
    diameter: Annotated[
        str | None, option("For pipes that have none.", "DIAMETER", READING)
    ] = None,
    headloss: Annotated[
        str, option("Or darcy-weisbach, colebrook-white, chezy-manning.", "NAME", READING)
    ] = "hazen-williams",
) -> "wm.Result":
    """Make a model from maps, mending what is certain and listing what is not."""
    return wm.build(
        pipes,
        sources=sources,
        tanks=tanks,
        pumps=pumps,
        valves=valves,
        hydrants=hydrants,
        junctions=junctions,
        elevation=elevation,
        crs=crs,
        map_unit=map_unit,
        height_unit=height_unit,
        tolerance_m=tolerance,
        reach_m=reach,
        join_touching=join_touching,
        diameter_mm=diameter,
        headloss=headloss,
        columns=pairs(column, "diameter=DN"),
        column_units=pairs(column_unit, "diameter=in"),
    )


RECORDS, TOTALS, SERIES = "Billing records", "Totals", "Patterns and design days"


@proposal
def demands(
    net: "wm.Network",
    records: Annotated[
        str | None, option("Points, or a table by pipe, by node or with x,y.", "FILE", RECORDS)
    ] = None,
    large: Annotated[
        str | None, option("From this flow, a consumer gets its own node.", "FLOW", RECORDS)
    ] = None,
    max_distance: Annotated[str, option("From a record to its pipe.", "LENGTH", RECORDS)] = "100",
    max_diameter: Annotated[
        str | None, option("Wider pipes serve nobody.", "DIAMETER", RECORDS)
    ] = None,
    districts: Annotated[
        str | None, option("Polygons, or a table of zone,demand_lps.", "FILE", TOTALS)
    ] = None,
    total: Annotated[str | None, option("For the whole network.", "FLOW", TOTALS)] = None,
    match_production: Annotated[
        bool, option("Take the mean production as the totals.", None, TOTALS, "--match-production")
    ] = False,
    spread: Annotated[str, option("What a total is shared by.", "length|area", TOTALS)] = "length",
    weights: Annotated[
        str | None,
        option("A table of node,weight, or a column of the junctions.", "FILE|NAME", TOTALS),
    ] = None,
    add: Annotated[bool, option("Keep the old demands too.", None, TOTALS, "--add")] = False,
    production: Annotated[
        str | None, option("Series of inflows and tank levels.", "FILE", SERIES)
    ] = None,
    sales: Annotated[str | None, option("A table of time,zone,volume_m3.", "FILE", SERIES)] = None,
    population: Annotated[
        str | None, option("A number, or a table of zone,population.", "N|FILE", SERIES)
    ] = None,
    peak_factor: Annotated[
        float | None, option("Of the maximum day, if not measured.", "NUMBER", SERIES)
    ] = None,
    low_factor: Annotated[float | None, option("Of the minimum day.", "NUMBER", SERIES)] = None,
    horizon: Annotated[
        list[str] | None, option("Such as 2045=1.2 or 2045=20%.", "NAME=GROWTH", SERIES)
    ] = None,
    column: Columns = None,
    column_unit: ColumnUnits = None,
    crs: Crs = None,
) -> "wm.Result":
    """Give a model its demands, patterns and design days."""
    return wm.demands(
        net,
        records=records,
        large_lps=large,
        max_distance_m=max_distance,
        max_diameter_mm=max_diameter,
        districts=districts,
        total_lps=total,
        match_production=match_production,
        spread=spread,
        weights=weights,
        add=add,
        production=production,
        sales=sales,
        population=population,
        peak_factor=peak_factor,
        low_factor=low_factor,
        horizons=pairs(horizon, "2045=1.2") or None,
        columns=pairs(column, "demand=USE"),
        column_units=pairs(column_unit, "demand=m3/y"),
        crs=crs,
    )
