"""The project file. Nodes are points and links are lines, so a GIS can show and edit them."""

from __future__ import annotations

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from watermain._errors import InputError
from watermain._formats.files import file_error, replacing
from watermain._formats.gis.layers import Layer, layer_names, read_named_layer, write_layer
from watermain._formats.gis.shapes import link_shapes, node_shapes
from watermain._formats.project.stored import SETTINGS_TABLE, from_tables, to_tables
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.schema import LINK_TABLES, NODE_TABLES, SCHEMA

_TABLES = (*SCHEMA, "patterns", "curves", "vertices", "scenarios", "scenario_changes")


def write_project(net: Network, path: Path) -> None:
    tables, arrays = to_tables(net), Arrays(net)
    points, lines = node_shapes(arrays), link_shapes(arrays)
    # Only the bends of links that cannot be drawn need a table.
    is_drawn = tables["vertices"]["id"].isin(arrays.link_ids[~shapely.is_missing(lines)])
    tables["vertices"] = tables["vertices"][~is_drawn]
    with replacing(path) as scratch:
        _start_from_old_project(path, scratch)
        for name, table in tables.items():
            if name in NODE_TABLES:
                layer = Layer(table.drop(columns=["x", "y"]), points[arrays.span[name]], net.crs)
                write_layer(scratch, name, layer, "Point")
            elif name in LINK_TABLES:
                write_layer(
                    scratch, name, Layer(table, lines[arrays.span[name]], net.crs), "LineString"
                )
            else:
                write_layer(scratch, name, Layer(table))


def _start_from_old_project(path: Path, scratch: Path) -> None:
    """Layers and styles that the user added to a project file stay in it."""
    if Path(f"{path}-wal").exists() and Path(f"{path}-wal").stat().st_size:
        raise file_error(path, "Another program has changes to it open. Close it there first.")
    scratch.unlink()
    with suppress(InputError):
        if path.is_file() and SETTINGS_TABLE in layer_names(path):
            with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(scratch)) as new:
                old.backup(new)


def read_project(path: Path) -> Network:
    present = layer_names(path)
    names = [name for name in (SETTINGS_TABLE, *_TABLES) if name in present]
    layers = {name: read_named_layer(path, name) for name in names}
    tables = {name: layer.attributes for name, layer in layers.items()}
    if SETTINGS_TABLE in tables and {*NODE_TABLES, *LINK_TABLES, "vertices"} <= tables.keys():
        for name in NODE_TABLES:
            points = layers[name].shapes
            points = np.where(shapely.is_empty(points), np.array(None), points)
            tables[name] = tables[name].assign(x=shapely.get_x(points), y=shapely.get_y(points))
        bends = [_bends(layers[name]) for name in LINK_TABLES if "id" in tables[name]]
        tables["vertices"] = pd.concat([*bends, tables["vertices"]])
    return from_tables(tables, path)


def _bends(links: Layer) -> pd.DataFrame:
    corners, owners = shapely.get_coordinates(links.shapes, return_index=True)
    is_inner = np.zeros(len(owners), bool)
    is_inner[1:-1] = owners[:-2] == owners[2:]
    ids = links.attributes["id"].to_numpy(object)[owners[is_inner]]
    return pd.DataFrame({"id": ids, "x": corners[is_inner, 0], "y": corners[is_inner, 1]})
