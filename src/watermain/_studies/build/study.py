"""From layers to a network, step by step."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import shapely

from watermain._errors import counted, listing
from watermain._formats.fields import Choices, Fields, Guess
from watermain._formats.gis.features import flat_features, read_points
from watermain._formats.gis.layers import (
    AREAS,
    LINES,
    POINTS,
    Layer,
    is_drawing,
    read_layer,
    split_source,
)
from watermain._formats.gis.projection import Plane, axis_units, in_system, parse_crs
from watermain._formats.gis.shapes import Shapes
from watermain._formats.written_units import length_m
from watermain._network import materials
from watermain._network.arrays import Arrays
from watermain._network.graph import components
from watermain._network.model import Network
from watermain._network.schema import ELEMENT_TABLES, ISOLATED_ENDS
from watermain._network.validation import assumption_warnings, find_faults
from watermain._studies.build.elevations import fill_along_pipes, levels_of_lines, terrain_levels
from watermain._studies.build.findings import Repairs, distinct_ids
from watermain._studies.build.fittings import FITTING_FIELDS, Fittings
from watermain._studies.build.graph import Graph
from watermain._studies.build.heights import HeightUnits
from watermain._studies.build.nodes import NODE_FIELDS, Nodes, element_table
from watermain._studies.build.options import READING, Crs, Headings, HeadingUnits
from watermain._studies.build.pipe_data import PIPE_FIELDS, PipeData, size_in
from watermain._studies.build.result import BuildResult
from watermain._studies.build.tidying import Tidier
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._units import as_number, unit_named

_GUESSED_BEYOND_M = 10.0  # of pipe from a known elevation


_LAYERS, _JOINING = "Layers", "Joining"


@study("Models and variants", proposes=True)
def build(
    pipes: Annotated[
        o.Layer,
        About("The pipes, as lines in a Shapefile, GeoPackage, GeoJSON or DXF file.", _LAYERS),
    ],
    *,
    sources: Annotated[
        o.Layer,
        About("Reservoirs, springs and treatment works.", _LAYERS, flag="sources reservoirs"),
    ] = None,
    tanks: Annotated[
        o.Layer, About("Tanks, with their levels and a diameter or a volume.", _LAYERS)
    ] = None,
    pumps: Annotated[o.Layer, About("Pumps, with a head and a flow, or a power.", _LAYERS)] = None,
    valves: Annotated[
        o.Layer, About("Valves. They are isolation valves, unless a type says otherwise.", _LAYERS)
    ] = None,
    hydrants: Annotated[
        o.Layer, About("Hydrants, which become junctions tagged hydrant.", _LAYERS)
    ] = None,
    junctions: Annotated[
        o.Layer, About("Junctions, with IDs, elevations or demands.", _LAYERS)
    ] = None,
    elevation: Annotated[
        o.Layer, About("The ground level, as a raster, contours or spot heights.", _LAYERS)
    ] = None,
    crs: Crs = None,
    map_unit: Annotated[
        str | None,
        About(
            "The unit of coordinates without a system; by default a drawing's own, or metres.",
            READING,
            shape="UNIT",
        ),
    ] = None,
    height_unit: Annotated[
        str | None, About("The unit of heights whose source names none.", READING, shape="UNIT")
    ] = None,
    tolerance_m: Annotated[
        o.Length, About("Ends of pipes that are this close are joined.", _JOINING, positive=True)
    ] = 0.5,
    reach_m: Annotated[o.Length, About("How far a point may lie from its pipe.", _JOINING)] = 15.0,
    join_touching: Annotated[
        bool, About("Join an end to a line that it touches part-way.", _JOINING)
    ] = False,
    diameter_mm: Annotated[
        o.Diameter | None, About("The diameter of pipes that have none.", READING, positive=True)
    ] = None,
    headloss: Annotated[
        Literal["hazen-williams", "darcy-weisbach", "colebrook-white", "chezy-manning"],
        About("The model's head loss formula.", READING),
    ] = "hazen-williams",
    columns: Headings = None,
    column_units: HeadingUnits = None,
) -> BuildResult:
    """Makes a model from maps, mending what is certain and listing what is not.

    The model is the result's `network`.
    """
    tolerance_m = float(tolerance_m)
    reach_m = max(float(reach_m), tolerance_m)
    usual_mm = as_number(diameter_mm)
    map_unit = map_unit and (unit_named(map_unit, "length") or map_unit)
    findings, choices = Repairs(), Choices(columns or {}, column_units or {})
    layer = _sized_by_layer_names(pipes, usual_mm is not None, findings)
    stated_unit = layer.unit
    # GeoJSON of a town cannot span whole degrees, so then it is the option that is right.
    spans_units = np.ptp(shapely.total_bounds(layer.shapes).reshape(2, 2), axis=0).max() > 3
    is_local = layer.is_crs_implied and (not layer.crs or (bool(crs or map_unit) and spans_units))
    layer = replace(layer, crs="") if is_local else layer
    layer = replace(layer, unit=map_unit) if map_unit and is_drawing(pipes) else layer
    has_system, layer = bool(layer.crs), in_system(layer, crs or "")
    plane, unit = _plane(layer, has_system, map_unit, choices)
    units = HeightUnits(height_unit, unit, layer.crs, choices)

    def read(source: Any, name: str, kinds: tuple[int, ...]) -> Layer:
        other = read_points(source, name, kinds)
        other = replace(other, crs="") if is_local and other.is_crs_implied else other
        if is_drawing(source) and (map_unit or other.unit == stated_unit):
            other = replace(other, unit=map_unit or layer.unit)
        return in_system(other, crs or "")

    lines = plane.flatten(layer)
    fields = Fields(layer.attributes, layer.source, "pipes", PIPE_FIELDS, choices, is_main=True)
    data = PipeData(fields, headloss, usual_mm, findings)
    ids = _line_ids(fields, lines, findings)
    likeness = data.table.groupby(list(data.table.columns), dropna=False).ngroup().to_numpy()
    if layer.unit not in ("", "m", "ft") and not (map_unit or layer.crs):
        findings.warnings.append(
            f"The drawing gives its unit as {layer.unit!r}, which makes its pipes "
            f"{np.nansum(shapely.length(lines)):,.0f} m long in all. If that is wrong, "
            "give `map_unit`."
        )
    if not (graph := Tidier(ids, likeness, findings).join(lines, tolerance_m, join_touching)):
        raise layer.error(
            f"In {unit}, all its lines are without length. Check `map_unit` and `tolerance_m`."
        )

    nodes, fittings = Nodes(graph, findings, units), Fittings(graph, findings, data.is_us)
    given = {"sources": sources, "tanks": tanks, "junctions": junctions, "hydrants": hydrants}
    for role, source in (given | {"pumps": pumps, "valves": valves}).items():
        if source is not None:
            points = read(source, role, (POINTS,) if is_drawing(source) else (POINTS, LINES, AREAS))
            features, absent = flat_features(
                points, role, (NODE_FIELDS | FITTING_FIELDS)[role], plane, choices
            )
            findings.add("no geometry", (f"{role} row {row}" for row in absent), np.nan)
            (nodes if role in given else fittings).attach(features, units.of_layer(points), reach_m)
    fittings.insert(nodes.stores)
    levels = nodes.stated_elevations()
    if elevation is not None:
        ground = terrain_levels(elevation, read, plane, graph.nodes, units, choices)
        levels = np.where(np.isnan(levels), ground, levels)
    if (np.isnan(levels) & ~np.isnan(drawn := levels_of_lines(lines, graph))).any():
        size = units.z_size("pipes", units.of_layer(layer).z)
        levels = np.where(np.isnan(levels), drawn * size, levels)
    levels, is_guessed = _filled(levels, graph, fittings)
    fittings.orient(nodes.stores, levels)

    is_used = graph.degrees > 0
    is_used[
        np.concatenate([nodes.stores, *(inline.ends.ravel() for inline in fittings.inline)])
    ] = True
    node_ids, (x, y) = nodes.ids(is_used), plane.native(graph.nodes).T
    common = {"id": node_ids, "x": x, "y": y, "elevation_m": levels.round(6)}
    net = Network(crs=plane.crs, **nodes.tables(common, is_used, is_guessed))  # type: ignore[arg-type]
    net.options.headloss = headloss
    if data.is_us:
        net.options.flow_units, net.options.pressure_units = "GPM", "PSI"
    _add_pipes(
        net,
        graph,
        plane,
        node_ids,
        ids,
        data,
        data.stretches(shapely.length(lines)),
        fields,
        fittings,
    )
    widest = np.full(len(graph.nodes), 1.0)
    np.maximum.at(widest, graph.ends, net.pipes[["diameter_mm"]].to_numpy())
    fittings.add_links(net, node_ids, widest, materials.UNKNOWN.roughness(headloss))
    choices.check_all_used()
    findings.warnings += units.doubts(data.is_us)
    return _result(net, dict(zip(node_ids, graph.nodes, strict=True)), plane, findings, choices)


def _sized_by_layer_names(source: Any, has_usual_size: bool, findings: Repairs) -> Layer:
    """In a drawing, the name of a line's layer gives its diameter and its material."""
    layer = read_layer(source, (LINES,), "pipes")
    if not is_drawing(source):
        return layer
    names, are_chosen = layer.attributes["layer"], bool(split_source(source)[1])
    sizes = names.map(lambda name: " ".join(size_in(name, needs_sign=not are_chosen)).strip())
    words = names.map(lambda name: materials.recognise(name)[1])
    ratings = names.str.extract(r"(?i)((?:sdr|pn)\W*\d+)", expand=False)
    table = layer.attributes.assign(id=layer.attributes["handle"], diameter=sizes, material=words)
    table = table.assign(pressure_class=ratings).dropna(axis=1, how="all").drop(columns="handle")
    is_pipe = ((sizes != "") | are_chosen | bool(has_usual_size and (sizes == "").all())).to_numpy()
    others = listing(names[~is_pipe].unique())
    if not is_pipe.any():
        raise layer.error(
            f"No layer's name gives a diameter. Choose among {others}, as in FILE.dxf:LAYER."
        )
    if others:
        findings.warnings.append(f"These layers name no diameter, and were left out: {others}.")
    return replace(layer, attributes=table).take(is_pipe)


def _plane(
    layer: Layer, has_system: bool, map_unit: str | None, choices: Choices
) -> tuple[Plane, str]:
    """And the unit of the coordinates, which for degrees is metres."""
    if layer.crs:
        system, basis = parse_crs(layer.crs), "the layer" if has_system else "as given"
        choices.guesses.append(Guess("pipes", "coordinates", "", system.name, basis))
        plane = Plane(layer.shapes, layer.crs if has_system else system.to_string())
        return plane, axis_units(layer.crs)[0] or "m"
    west, south, east, north = shapely.total_bounds(layer.shapes)
    is_small = max(east - west, north - south) < 3 and max(abs(north), abs(south)) <= 90
    if is_small and not map_unit and layer.unit not in ("km", "mi"):
        raise layer.error(
            "Its coordinates look like degrees. Give `crs='EPSG:4326'`, or `map_unit`."
        )
    unit = map_unit or layer.unit or "m"
    basis = "as given" if map_unit else "the drawing" if layer.unit else "no system is named"
    choices.guesses.append(Guess("pipes", "coordinates", "", unit, basis))
    return Plane(layer.shapes, "", length_m(unit)), unit


def _line_ids(fields: Fields, lines: Shapes, findings: Repairs) -> np.ndarray:
    wanted = np.array(fields.texts("id"), object)
    ids = np.array(distinct_ids(wanted, "P", set()), object)
    renamed = (wanted != "") & (ids != wanted)
    findings.add(
        "repeated ID",
        wanted[renamed],
        shapely.bounds(shapely.point_on_surface(lines[renamed]))[:, :2],
        ids[renamed],
    )
    return ids


def _filled(levels: np.ndarray, graph: Graph, fittings: Fittings) -> tuple[np.ndarray, np.ndarray]:
    """By node, the level and whether it is a guess."""
    ends = np.vstack([graph.ends, *(inline.ends for inline in fittings.inline)])
    lengths = np.r_[shapely.length(graph.lines), np.zeros(len(ends) - len(graph.lines))]
    # A node that a short pipe ties to a known level is as good as known.
    is_guessed = np.isnan(levels)
    is_beside_known = np.zeros(len(levels), bool)
    for here, there in ends.T, ends.T[::-1]:
        is_beside_known[here[~is_guessed[there] & (lengths < _GUESSED_BEYOND_M)]] = True
    return fill_along_pipes(levels, ends, lengths), is_guessed & ~is_beside_known


def _add_pipes(
    net: Network,
    graph: Graph,
    plane: Plane,
    node_ids: np.ndarray,
    ids: np.ndarray,
    data: PipeData,
    stretches: np.ndarray,
    fields: Fields,
    fittings: Fittings,
) -> None:
    rows = graph.features
    table, (has_valve, is_shut) = data.table.iloc[rows], fittings.isolation()
    columns = {name: table[name].to_numpy(copy=True) for name in table.columns[:5]}
    columns["status"][is_shut] = "closed"
    columns |= {
        "id": np.array(distinct_ids(ids[rows], "P", set()), object),
        "from_node": node_ids[graph.ends[:, 0]],
        "to_node": node_ids[graph.ends[:, 1]],
        "length_m": (shapely.length(graph.lines) * stretches[rows]).round(4).clip(min=0.01),
        "isolation": np.array(ISOLATED_ENDS, object)[has_valve[:, 0] + 2 * has_valve[:, 1]],
    }
    own = pd.concat(
        [part.reset_index(drop=True) for part in (table.iloc[:, 5:], fields.others().iloc[rows])],
        axis=1,
    )
    net.pipes = element_table("pipes", columns, own, {"diameter": data.lacks_diameter[rows]})
    corners = list(map(tuple, plane.native(shapely.get_coordinates(graph.lines)).tolist()))
    stops = np.cumsum(shapely.get_num_coordinates(graph.lines)).tolist()
    for id, start, stop in zip(columns["id"], [0, *stops], stops, strict=False):
        if stop - start > 2:
            net.vertices[id] = corners[start + 1 : stop - 1]


def _result(
    net: Network, places: dict[str, Any], plane: Plane, findings: Repairs, choices: Choices
) -> BuildResult:
    arrays = Arrays(net)
    parts, junctions = components(len(arrays.node_ids), *arrays.ends), arrays.count("junctions")
    lengths = np.bincount(
        parts[arrays.ends[0][arrays.span["pipes"]]], arrays.pipes["length_m"], parts.max() + 1
    )
    is_dry = ~np.isin(parts, parts[junctions:])
    islands, firsts = np.unique(parts[is_dry], return_index=True)
    names = arrays.node_ids[is_dry][firsts]
    findings.add(
        "island", names, np.reshape([places[id] for id in names], (-1, 2)), "", lengths[islands]
    )
    repairs = findings.table(plane)
    net.warnings = assumption_warnings(net)
    warnings = [*findings.warnings, *(fault.text for fault in find_faults(arrays))]
    if junctions == len(parts):
        warnings.append(
            "The network has no source, so it cannot be solved yet. Give `sources` or `tanks`."
        )
    elif len(islands):
        warnings.append(f"No source reaches {counted(len(islands), 'part')} of the network.")
    summary = {
        **{table: arrays.count(table) for table in ELEMENT_TABLES},
        "pipe_length_m": lengths.sum(),
        "components": len(lengths),
        "islands": len(islands),
        "mended": repairs["mended"].sum(),
        "doubts": (~repairs["mended"]).sum(),
    }
    tables = {"repairs": repairs, "guesses": choices.table().drop_duplicates(ignore_index=True)}
    return BuildResult("build", arrays, summary, tables, warnings, net, details=is_dry)
