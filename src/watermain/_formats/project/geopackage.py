"""The project file. Nodes are points and links are lines, so a GIS can show and edit them."""

import sqlite3
from collections.abc import Collection
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from watermain._errors import InputError, listing
from watermain._formats.gis.layers import Layer, read_named_layer, write_layer
from watermain._formats.gis.packages import check_rows, editing, opened, result_tables, table_names
from watermain._formats.gis.projection import parse_crs
from watermain._formats.gis.shapes import Shapes, link_shapes, node_shapes
from watermain._formats.numbers import cell_text
from watermain._formats.project import drawn
from watermain._formats.project.columns import add_columns, declared_types, read_table
from watermain._formats.project.stored import (
    SETTINGS_TABLE,
    TABLES,
    Contents,
    Tables,
    extra_columns,
    from_tables,
    setting,
)
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.schema import ELEMENT_TABLES, LINK_TABLES, NODE_TABLES, SCHEMA, own_columns

_BOX_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)  # between a shape's header and its WKB, by its flags


def write_project(net: Network, tables: Tables, path: Path, kept: Collection[str]) -> None:
    """The user's layers and styles stay in the file, and so do the `kept` tables."""
    arrays = Arrays(net)
    points, lines = node_shapes(arrays), link_shapes(arrays)
    # Only the bends of links that cannot be drawn need a table.
    is_drawn = tables["vertices"]["id"].isin(arrays.link_ids[~shapely.is_missing(lines)])
    tables = tables | {"vertices": tables["vertices"][~is_drawn]}
    tables = {name: table for name, table in tables.items() if name not in kept}
    own = {
        name: own_columns(name, tables[name]).drop(columns="id", errors="ignore") for name in SCHEMA
    }
    former, results = {}, []
    with suppress(InputError), opened(path) as database:
        former = {name: declared_types(database, name) for name in own}
        results = [name for name, is_as_written in result_tables(database).items() if is_as_written]
    with editing(path, [*tables, *results]) as copy:
        for name, table in tables.items():
            table = table.drop(columns=own[name].columns) if name in own else table
            if name in NODE_TABLES:
                layer = Layer(table.drop(columns=["x", "y"]), points[arrays.span[name]], net.crs)
                write_layer(copy, name, layer, "Point")
            elif name in LINK_TABLES:
                layer = Layer(table, lines[arrays.span[name]], net.crs)
                write_layer(copy, name, layer, "LineString")
            else:
                write_layer(copy, name, Layer(table))
        with closing(sqlite3.connect(copy)) as database, database:
            check_rows(database, {name: len(table) for name, table in tables.items()})
            for name, columns in own.items():
                add_columns(database, name, columns, former.get(name, {}))


def contents(path: Path) -> Contents:
    """Raises InputError if a project cannot be put there without loss."""
    with opened(path) as database:
        names = table_names(database)
        results = {name for name, is_as_written in result_tables(database).items() if is_as_written}
    if SETTINGS_TABLE in names:
        net, tables = _read(path)
        return Contents(net, setting(tables, "format", "digest"), extra_columns(tables))
    if clashes := names.intersection(TABLES) - results:
        raise InputError(f"It is no project, and has its own layer {listing(sorted(clashes))}.")
    return Contents()


def read_project(path: Path) -> Network:
    return _read(path)[0]


def _read(path: Path) -> tuple[Network, Tables]:
    with opened(path) as database:
        present = table_names(database)
        layers = {name: _layer(database, path, name) for name in TABLES if name in present}
    tables = {name: layer.attributes for name, layer in layers.items()}
    needed = {name: {"id"} for name in (*NODE_TABLES, "vertices")}
    needed |= {name: {"id", "from_node", "to_node"} for name in LINK_TABLES}
    if SETTINGS_TABLE not in tables or any(own - {*tables.get(n, ())} for n, own in needed.items()):
        return from_tables(tables, path), tables  # which says what is missing
    stated = setting(tables, "network", "crs")
    moved, crs = drawn.in_one_system({name: layers[name] for name in ELEMENT_TABLES}, stated)
    for name in NODE_TABLES:
        table, (x, y) = tables[name], drawn.places(name, moved[name]).T
        own = {axis: unused_id(axis, table) for axis in "xy"}  # the user's columns of these names
        tables[name] = table.rename(columns=own).assign(x=x, y=y)
    nodes = pd.concat(
        [tables[n][["x", "y"]].set_axis(list(map(cell_text, tables[n]["id"]))) for n in NODE_TABLES]
    )
    routes = [drawn.bends(n, moved[n], nodes[~nodes.index.duplicated()]) for n in LINK_TABLES]
    all_bends = pd.concat([*(bends for bends, _ in routes), tables["vertices"]])
    net = from_tables(tables | {"vertices": all_bends}, path)
    net.warnings += [text for _, warnings in routes for text in warnings]
    if crs != stated:
        net.crs = crs
        if stated:
            drawn.follow_layers(net, stated)
            now, before = parse_crs(crs).name, parse_crs(stated).name
            net.warnings.append(f"The layers are in {now}, so that is taken in place of {before}.")
    return net, tables


def _layer(database: sqlite3.Connection, path: Path, name: str) -> Layer:
    table = read_table(database, name)
    query = """select column_name, upper(organization), organization_coordsys_id, definition
        from gpkg_geometry_columns left join gpkg_spatial_ref_sys using (srs_id)
        where lower(table_name) = ?"""
    if name not in ELEMENT_TABLES or not (found := database.execute(query, [name]).fetchone()):
        return Layer(table, np.full(len(table), None), "", str(path))
    column, authority, code, definition = found
    crs = f"EPSG:{code}" if authority == "EPSG" else definition or ""
    shapes = _shapes(table.pop(column).tolist(), path, name)
    return Layer(table, shapes, "" if "undefined" in crs[:60].lower() else crs, str(path))


def _shapes(cells: list[bytes | None], path: Path, name: str) -> Shapes:
    try:
        bodies = [cell and cell[8 + _BOX_BYTES[cell[3] >> 1 & 7] :] for cell in cells]
        shapes = shapely.from_wkb(np.array(bodies, object), on_invalid="fix")
        is_straight = (shapely.get_type_id(shapes) <= shapely.GeometryType.GEOMETRYCOLLECTION).all()
    except (IndexError, TypeError, NotImplementedError, shapely.errors.ShapelyError):
        is_straight = False
    if not is_straight:
        shapes = read_named_layer(path, name).shapes  # GDAL turns arcs into lines
    return np.where(np.isfinite(shapely.bounds(shapes)).all(axis=1), shapes, np.array(None))
